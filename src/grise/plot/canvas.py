"""Helpers for plots: making axes, drawing users' text literally, and saving figures."""

from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any, cast

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from grise.plot.fonts import width as text_width
from grise.utils import disk
from grise.utils.errors import InputError, listing
from grise.utils.text import printable

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # so that a $ in a name is not math
LARGEST = 40.0  # the longest side of a new figure, in inches


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    """The axes given, or those of a new figure of this size."""
    size = min(width, LARGEST), min(height, LARGEST)
    return ax or pyplot.subplots(figsize=size, layout="constrained")[1]


def label_ticks(axis: Any, labels: Iterable[object], **style: Any) -> None:
    """Put ticks at 0, 1, ..., with the labels drawn literally."""
    texts = list(map(printable, labels))
    axis.set_ticks(range(len(texts)), texts, **PLAIN, **style)


def longest(labels: Iterable[object], size: float) -> float:
    """The width in inches of the longest label, at a font size in points."""
    return text_width(map(printable, labels), size)


def picture_format(path: disk.Location) -> str:
    """The image format that the path's suffix names."""
    known = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff")
    if (ending := Path(path).suffix.lower()[1:]) not in known:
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
