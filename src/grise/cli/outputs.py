"""Checking where results will go, and putting them there."""

import logging
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

from grise.certificates.certificate import Certificate, rows_path
from grise.data.variables import Scope
from grise.model.directed import DirectedModel
from grise.model.model import Model
from grise.utils import disk
from grise.utils.errors import InputError
from grise.utils.text import label, table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

log = logging.getLogger("grise")


def check_outputs(
    sources: Iterable[str | None], *files: str | None, pictures: Iterable[str | None] = ()
) -> None:
    """Refuse, before any work, an output that cannot be written, or that would replace another."""
    taken = {disk.identity(source): "is the input" for source in sources if source is not None}
    if (shown := disk.identity("/dev/stdout")) in taken:
        raise InputError("standard output goes to an input: writing there would destroy it")
    taken[shown] = "is also standard output"
    for path in (drawn := [path for path in pictures if path is not None]):
        from grise.plot.canvas import picture_format

        picture_format(path)
    for path in [*(path for path in files if path is not None), *drawn]:
        if path == "-":
            raise InputError("an output needs the name of a file, not -")
        disk.check_writable(path)
        place = disk.identity(path)
        if place in taken and not (disk.is_descriptor(path) and taken[place] != "is the input"):
            raise InputError(f"{path} {taken[place]}: writing there would destroy it")
        taken[place] = "is already an output"


def picture(kind: str, *arguments: Any, **options: Any) -> "Axes":
    """One of `grise.plot`'s pictures, with no window."""
    import matplotlib

    from grise import plot

    matplotlib.use("agg")
    return cast("Axes", getattr(plot, kind)(*arguments, **options))


def draw(path: str | None, kind: str, *arguments: Any, **options: Any) -> None:
    """Save a picture, if there is a path for it."""
    if path is not None:
        from grise.plot.canvas import save

        save(picture(kind, *arguments, **options), path)


def terms_of(model: Model | DirectedModel, convention: str) -> dict[Scope, float]:
    """The coefficients of a model of two-letter variables. A directed one's have its past too."""
    return (model._energy if isinstance(model, DirectedModel) else model).terms(convention)


def in_convention(model: Model | DirectedModel, convention: str | None) -> str | None:
    """Every parameter of a model of two-letter variables, as a table."""
    if not convention:
        return None
    heading = "in spins -1 and +1" if convention == "spin" else "in 0 and 1 (the + letter)"
    rows = [[label(scope), f"{c:+.3f}"] for scope, c in terms_of(model, convention).items()]
    return table([[f"term, {heading}", "coefficient"], *rows])


def print_parts(*parts: object) -> None:
    print(*(part for part in parts if part is not None), sep="\n\n")


def save_certificate(certificate: Certificate, path: str) -> None:
    certificate.save(path)
    what = "the certificate" + f" that {certificate.claim}" * bool(certificate.claim)
    log.info("%s is %s. The table's rows are in %s", what, path, rows_path(path))
