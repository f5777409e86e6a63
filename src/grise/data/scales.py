"""The order that an alphabet has by itself: that of numbers, or of a common answer scale."""

import re
from collections.abc import Sequence
from typing import Any

from grise.data.intervals import top_of

# Each scale rises from left to right. Words that are joined by / stand at the same place.
_SCALES = [
    "never, almost never/hardly ever/very rarely, rarely/seldom, occasionally, sometimes, "
    "fairly often, often/frequently, usually/very often/very frequently/most of the time, "
    "almost always/nearly always, always/all the time/all of the time",
    "none of the time, a little of the time, some of the time, a good bit of the time, "
    "most of the time, all of the time",
    "not at all, several days, more than half the days, nearly every day",
    "never, yearly, monthly, weekly, daily",
    "not at all, very slightly/very little, a little/a little bit/slightly, somewhat, moderately, "
    "quite a bit/quite a lot, very/a lot/very much, extremely/a great deal",
    "none/absent, minimal/very mild, mild/slight, moderate, moderately severe, severe, "
    "very severe/extreme",
    "none/zero, very low, low, medium/moderate/middle/mid/average/normal, high, very high",
    "very small, small, medium, large/big, very large",
    "terrible/very poor/very bad, poor/bad, below average, fair/average, above average, good, "
    "very good, excellent",
    "much worse, worse, somewhat worse, same/the same/about the same/no change, somewhat better, "
    "better, much better",
    "not at all important, not important, slightly important, somewhat important, "
    "moderately important/fairly important, important, very important, extremely important",
    "no, maybe, yes",
]
_OPPOSITES = [
    ("disagree", "agree"),
    ("dissatisfied", "satisfied"),
    ("unsatisfied", "satisfied"),
    ("unlikely", "likely"),
    ("inaccurate", "accurate"),
    ("unimportant", "important"),
    ("unhappy", "happy"),
    ("disapprove", "approve"),
    ("oppose", "support"),
    ("difficult", "easy"),
]
_DEGREES = [  # rising
    "slightly {0}/{0} slightly/{0} a little",
    "somewhat {0}/{0} somewhat/moderately {0}/fairly {0}/tend to {0}",
    "{0}",
    "strongly {0}/{0} strongly/very {0}",
    "completely {0}/totally {0}/extremely {0}",
]
_MIDDLE = "neutral/neither/undecided/neither {0} nor {1}/neither {1} nor {0}/neither {1} or {0}"


def _steps(low: str, high: str) -> list[str]:
    below, above = ([degree.format(word) for degree in _DEGREES] for word in (low, high))
    return [*reversed(below), _MIDDLE.format(low, high), *above]


_PLACES = [
    {words: place for place, step in enumerate(steps) for words in step.split("/")}
    for steps in [*(scale.split(", ") for scale in _SCALES), *(_steps(*o) for o in _OPPOSITES)]
]


def natural_order(letters: Sequence[Any]) -> tuple[Any, ...] | None:
    """The letters in rising order, if they are numbers, intervals, or the steps of one scale."""
    if not any(isinstance(letter, str) for letter in letters):
        return tuple(sorted(letters))
    if all(isinstance(x, str) and re.fullmatch(r"[+-]?[0-9]+(\.[0-9]+)?", x) for x in letters):
        return tuple(sorted(letters, key=lambda numeral: (float(numeral), numeral)))
    tops = {letter: top_of(letter) for letter in letters}
    if None not in tops.values():
        return tuple(sorted(letters, key=lambda letter: tops[letter] or 0))
    words = {re.sub(r"[\s_-]+", " ", str(x)).strip().lower(): x for x in letters}
    for places in _PLACES:
        if len({places[word] for word in words if word in places}) == len(letters):
            return tuple(words[word] for word in sorted(words, key=places.__getitem__))
    return None
