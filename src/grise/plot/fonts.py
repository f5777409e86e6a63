"""Users' text in any script: from a font that has its letters, or else as codes."""

import unicodedata
from collections.abc import Callable, Iterable
from functools import cache, wraps
from typing import ParamSpec

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from grise.utils.errors import listing, warn

P = ParamSpec("P")

_SHAPES = matplotlib.__version_info__ >= (3, 11)  # whether it joins letters, and writes leftward


def legible(draw: Callable[P, Axes]) -> Callable[P, Axes]:
    """Give a plot's text the fonts that it needs, and warn once of what cannot be drawn."""

    @wraps(draw)
    def drawn(*arguments: P.args, **options: P.kwargs) -> Axes:
        ax, wrong = draw(*arguments, **options), dict[str, None]()
        for axis in (ax.xaxis, ax.yaxis):  # ticks get their text anew at each drawing
            texts = [tick.get_text() for tick in axis.get_ticklabels()]
            if (shown := [_lettering(text)[0] for text in texts]) != texts:
                wrong |= dict.fromkeys(filter(_is_wrong, texts))
                axis.set_ticklabels(shown)
        for text in ax.findobj(Text):
            if not (given := text.get_text()).isascii():
                wrong |= dict.fromkeys(filter(_is_wrong, [given]))
                replaced, families = _lettering(given)
                text.set(text=replaced, fontfamily=families)
        if wrong:
            warn(
                f"the picture cannot show {listing(wrong, 3)} as written. Letters that no font "
                "has are drawn as codes: install one that has them, such as Noto, and delete the "
                f"font list in {matplotlib.get_cachedir()}"
                + ". Right-to-left scripts need matplotlib 3.11"
                * (not _SHAPES)
            )
        return ax

    return drawn


def width(lines: Iterable[str], size: float) -> float:
    """The width in inches of the longest line, at a font size in points."""
    widths = [0.0]
    for text, families in map(_lettering, lines):
        font = FontProperties(family=families, size=size)
        widths.append(text_to_path.get_text_width_height_descent(text, font, False)[0])
    return max(widths) / 72


def _lettering(text: str) -> tuple[str, list[str]]:
    """The text with codes for the letters that no font has, and the font families to draw it."""
    families, letters = list(matplotlib.rcParams["font.family"]), []
    for letter in text:
        if letter.isascii() or any(_has(_file(family), letter) for family in families):
            letters.append(letter)
        elif family := _family_with(letter):
            letters.append(letter)
            families.append(family)
        else:
            letters.append(ascii(letter)[1:-1])
    return "".join(letters), families


def _is_wrong(text: str) -> bool:
    leftward = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text)
    return _lettering(text)[0] != text or (leftward and not _SHAPES)


@cache
def _family_with(letter: str) -> str | None:
    """An installed family that has a letter, with a sans-serif one preferred."""
    fonts = font_manager.fontManager.ttflist
    names = {font.name for font in fonts if (font.style, font.weight) == ("normal", 400)}
    for name in sorted(names, key=lambda name: ("Sans" not in name, len(name), name)):
        if not name.startswith(("Last Resort", "cm")) and _has(_file(name), letter):
            return name
    return None


def _file(family: str) -> str:
    return font_manager.findfont(FontProperties(family=[family]))


def _has(file: str, letter: str) -> bool:
    try:
        return bool(font_manager.get_font(file).get_char_index(ord(letter)))
    except (OSError, RuntimeError):  # the font is gone, or cannot be scaled
        return False
