"""Print docs/api.md, from the docstrings: `python .ci/api.py > docs/api.md`."""

import ast
import inspect
import pkgutil
import re
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from textwrap import dedent
from typing import Any

SURFACE = Path(__file__).parent.parent / "tests/surface.txt"


def prose(text: str | None) -> str:
    """A docstring, with its examples fenced."""
    return re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", inspect.cleandoc(text or ""))


def member_text(owner: Any, name: str) -> str:
    """A method's or property's docstring, or the text under a field."""
    for cls in owner.__mro__:
        if name in vars(cls).get("__annotations__", {}):
            for field, after in pairwise(ast.parse(dedent(inspect.getsource(cls))).body[0].body):
                if isinstance(field, ast.AnnAssign) and field.target.id == name:
                    return prose(after.value.value if isinstance(after, ast.Expr) else None)
    return prose(getattr(owner, name).__doc__ if name != "__init__" else None)


def page() -> Iterator[str]:
    yield "# API reference"
    yield "This is the whole public surface. `grise COMMAND --help` covers the command."
    lines = [
        line for line in SURFACE.read_text("utf-8").splitlines() if not line.startswith("grise ")
    ]
    members = [
        found.groups() for line in lines if (found := re.fullmatch(r"([\w.]+): (\w+)(.*)", line))
    ]
    entries = dict(
        re.fullmatch(r"([\w.]+)(.*)", line).groups() for line in lines if ": " not in line
    )
    entries |= {owner: "" for owner, *_ in members if owner not in entries}
    module = None
    for name in sorted(entries, key=lambda name: (".core." in name, *name.rpartition("."))):
        holder, _, short = name.rpartition(".")
        if (title := "Results that functions return" if ".core." in name else holder) != module:
            yield f"## {(module := title)}"
        thing = pkgutil.resolve_name(name)
        yield f"### {short}"
        yield f"`{name}{entries[name]}`" if entries[name] else ""
        yield prose(thing.__doc__)
        own = [(member, arguments) for owner, member, arguments in members if owner == name]
        texts = [" ".join(member_text(thing, member).split("```")[0].split()) for member, _ in own]
        yield "\n".join(
            f"- `{short if member == '__init__' else member}{arguments}`{': ' * bool(text)}{text}"
            for (member, arguments), text in zip(own, texts, strict=True)
        )


if __name__ == "__main__":
    sys.stdout.buffer.write(("\n\n".join(filter(None, page())) + "\n").encode())
