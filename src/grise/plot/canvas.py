"""Helpers for plots: making axes, drawing users' text literally, and saving figures."""

from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any, cast

from matplotlib import font_manager, pyplot, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.textpath import text_to_path

from grise.utils import disk
from grise.utils.errors import InputError, listing
from grise.utils.text import printable

LARGEST = 40.0  # the longest side of a new figure, in inches

# Fonts with many scripts. Matplotlib draws each letter from the first font in a list that has it.
_FONTS = (
    *("STIXGeneral", "Arial Unicode MS"),  # of matplotlib, and of macOS
    *("Segoe UI", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),  # of Windows
    *("Noto Sans", "Noto Sans CJK JP", "Droid Sans Fallback", "FreeSerif"),  # of Linux
)


def literal() -> dict[str, Any]:
    """The style of users' text: it may be in any script, and a $ in it is not mathematics."""
    installed = font_manager.get_font_names()
    families = [*rcParams["font.family"], *(name for name in _FONTS if name in installed)]
    return {"fontfamily": families, "parse_math": False, "usetex": False}


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """The axes given, or those of a new figure of this size."""
    size = min(width, LARGEST), min(height, LARGEST)
    return ax or pyplot.subplots(figsize=size, layout="constrained")[1]


def label_ticks(axis: Any, labels: Iterable[object], **style: Any) -> None:
    """Put ticks at 0, 1, ..., with the labels drawn literally."""
    texts = list(map(printable, labels))
    axis.set_ticks(range(len(texts)), texts, **literal(), **style)


def longest(labels: Iterable[object], size: float) -> float:
    """The width in inches of the longest label, at a font size in points."""
    font = font_manager.FontProperties(family=literal()["fontfamily"], size=size)
    measure = text_to_path.get_text_width_height_descent
    points = [measure(printable(label), font, ismath=False)[0] for label in labels]
    return max(points, default=0) / 72


def picture_format(path: disk.Location) -> str:
    """The image format that the path's suffix names."""
    known = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
    ending = Path(path).suffix.lower()[1:]
    if ending not in known:
        raise InputError(f"{path}: a picture's name must end in one of {listing(known, 9)}")
    return ending


def save(ax: Axes, path: disk.Location) -> None:
    """Write the figure atomically, and close it."""
    with disk.writing_bytes(path) as file:
        write(ax, file, picture_format(path))


def write(ax: Axes, file: IO[bytes], format: str) -> None:
    """Write the figure to an open file, and close the figure."""
    figure = cast(Figure, ax.figure)
    figure.savefig(file, format=format, dpi=200)
    pyplot.close(figure)
