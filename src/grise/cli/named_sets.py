"""Constraint sets as the command line names them."""

import ast
import inspect
import runpy
from pathlib import Path
from typing import Any

from grise import constraints
from grise.problem.sets import ConstraintSet, as_set
from grise.utils.errors import InputError, listing

_TOOLS = ("ConstraintSet", "per_node", "whole_model")
CATALOGUE = [name for name in constraints.__all__ if name not in _TOOLS]


def parse_constraint(text: str) -> ConstraintSet:
    """The set that `nonnegative`, `box(-1, 1)`, `mine.py:rules` or `mine.py:make(2)` stands for."""
    if joined := _joined(text):
        first, second = (parse_constraint(ast.unparse(s)) for s in (joined.left, joined.right))
        return first & second if isinstance(joined.op, ast.BitAnd) else first | second
    path, is_file, call = text.partition(".py:")
    try:
        if text.endswith(".py"):
            raise InputError("say which of the file's sets to use, as FILE.py:NAME")
        name, arguments, options = _call(call if is_file else text.strip())
        if is_file:
            found = _from_file(f"{path}.py", name)
            return as_set(found if arguments is None else found(*arguments, **options))
        if name not in CATALOGUE:
            raise InputError(f"the catalogue has {listing(CATALOGUE, 30)}; or give FILE.py:NAME")
        make = getattr(constraints, name)
        try:
            inspect.signature(make).bind(*arguments or (), **options)
        except TypeError as error:
            usage = ", ".join(inspect.signature(make).parameters)
            raise InputError(f"{error}; write it as '{name}({usage})'") from None
        return as_set(make(*arguments or (), **options))
    except Exception as error:  # the user's file may raise anything
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"--constraint {text}: {cause}") from error


def _joined(text: str) -> ast.BinOp | None:
    """The two sides, if the text is catalogue sets joined by & or |."""
    try:
        top = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        return None
    return top if isinstance(top, ast.BinOp) and type(top.op) in (ast.BitAnd, ast.BitOr) else None


def _call(text: str) -> tuple[str, list[Any] | None, dict[str, Any]]:
    """A name, with its arguments if it is called. They are read as literals, and never run."""
    head, bracket, rest = text.partition("(")
    name = head.strip().replace("-", "_")
    if not bracket:
        return name, None, {}
    try:
        call = ast.parse(f"f({rest}", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
            options = {str(option.arg): _literal(option.value) for option in call.keywords}
            return name, list(map(_literal, call.args)), options
    except (SyntaxError, ValueError):
        pass
    raise InputError(
        "arguments must be numbers, quoted names, or lists and dicts of them. For anything more, "
        "write a Python file, and give FILE.py:NAME"
    )


def _literal(node: ast.expr) -> Any:
    text = ast.unparse(node)
    return float(text) if text in ("inf", "-inf") else ast.literal_eval(node)


def _from_file(path: str, name: str) -> Any:
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}")
    if name not in (names := runpy.run_path(path)):
        raise InputError(f"{path} does not define {name!r}")
    return names[name]
