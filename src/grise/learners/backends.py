"""The backends by name. Each is loaded when it is first asked for."""

from typing import Any

from grise.backend import Backend
from grise.problem.options import MAX_ITER, Method
from grise.utils.errors import InputError, one_of

BACKENDS = ("fast", "reference")


def backend_of(
    name: str | None, method: Method = "auto", max_iter: int = MAX_ITER, start: Any = None
) -> Backend:
    """The backend with these options. It raises if one of them would do nothing."""
    if one_of("backend", "fast" if name is None else name, BACKENDS) == "reference":
        from grise.reference.certified.backend import Reference

        given = {"method": method != "auto", "max_iter": max_iter != MAX_ITER}
        given["start"] = start is not None
        for option in filter(given.get, given):
            raise InputError(f"{option} belongs to the fast backend")
        return Reference()

    if callable(method):
        from grise.fast.outside import Outside

        if start is not None:
            raise InputError("your own solver is given no start: leave start out")
        return Outside(max_iter=max_iter, solver=method)

    from grise.fast.backend import Fast

    return Fast(method, max_iter)
