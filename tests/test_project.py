"""The layout's rules, and the public surface."""

import ast
import inspect
import pkgutil
import re
import subprocess
import sys

import pytest

import grise
from grise.cli import parser
from helpers import ROOT

MAY_IMPORT = {
    "core": {"core"},
    "reference": {"core", "reference"},
    "fast": {"core", "fast"},
    "validation": {"core", "reference", "fast", "validation"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    names = [name.split(".") for path in (ROOT / folder).rglob("*.py") for name in imports(path)]
    used = {"".join(name[1:2]) for name in names if name[0] == "grise"}
    assert "core" in used <= MAY_IMPORT[folder]


@pytest.mark.parametrize("wing", ["reference", "fast"])
def test_a_wing_does_not_borrow_cores_centring(wing):
    for path in (ROOT / wing).rglob("*.py"):
        assert not re.search(r"\b(\w+ly_centred|centred|potential)\(", path.read_text("utf-8"))


def test_importing_and_learning_load_no_heavy_library():
    code = (
        "import sys, grise, grise.cli;"
        "grise.learn([[0, 0], [0, 1], [1, 1]], radius=1, min_strength=0.1).summary();"
        "print({'cvxpy', 'matplotlib', 'networkx', 'sklearn', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_package_is_listed_for_the_wheel():
    listed = re.search(r"^packages = (\[.*?\])", (ROOT / "pyproject.toml").read_text(), re.M | re.S)
    found = {
        ".".join(["grise", *path.parent.relative_to(ROOT).parts]).replace(".interface", "")
        for folder in [*MAY_IMPORT, "interface"]
        for path in (ROOT / folder).rglob("*.py")
    }
    assert set(ast.literal_eval(listed[1])) == found


def signature(function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([p for p in bare if p.name != "self"]))


def surface():
    """One line for each public name, with its arguments, and for each command with its flags."""
    for module in ["grise", *(f"grise.{name}" for name in dir(grise))]:
        if inspect.ismodule(holder := pkgutil.resolve_name(module)):
            for name in holder.__all__:
                if inspect.isfunction(thing := getattr(holder, name)):
                    yield f"{module}.{name}{signature(thing)}"
                elif inspect.isclass(thing):
                    yield f"{module}.{name}"
    commands = next(action for action in parser()._actions if action.choices)
    for name, command in commands.choices.items():
        yield " ".join(["grise", name, *sorted(command._option_string_actions)])


def test_the_public_surface_is_the_one_on_record():
    """A line in surface.txt may gain an optional argument or a flag, and may lose nothing."""
    lines = (ROOT / "tests/surface.txt").read_text().splitlines()
    names, members = [n for n in lines if ":" not in n], [n for n in lines if ":" in n]
    assert sorted(surface()) == sorted(names)
    for line in members:
        owner, member, arguments = re.fullmatch(r"(.*): (\w+)(.*)", line).groups()
        cls = pkgutil.resolve_name(owner)
        if arguments:
            assert signature(getattr(cls, member)) == arguments
        else:
            assert hasattr(cls, member) or member in cls.__annotations__
