"""One assignment a file: `parts(rng)` sets its problems. handouts/ has what students get."""

ORDER = ("objective", "cone", "entropic", "projection", "suprise", "hidden")
