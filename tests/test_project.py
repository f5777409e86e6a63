"""The layout's rules."""

import ast
import re
import subprocess
import sys
import tomllib

import networkx as nx
import pytest

from helpers import ROOT, modules

MODULES = modules()

# Within a package, a part may import only parts that stand before it. Parts that share a string
# may not import each other. Parts that are not named come last, in any order.
ORDER = {
    "grise": [
        "utils",
        "data",
        "model",
        "problem",
        "parallel",
        "constraints",
        "backend",
        "reference fast",
        "certificates",
        "results",
        "analysis",
        "report",
        "fit",
        "directed_fit",
        "learners",
        "verbs groups io regions",
        "learning",
        "comparison ising proving",
        "validation",
    ],
    "grise.model": ["basis normalisation", "inference"],
    "grise.constraints": ["conic", "local", "penalties feasibility job", "region", "duals"],
    "grise.fast": ["conditional", "design", "sets", "solvers"],
    "grise.reference": ["centring", "objective", "estimator", "entropic structure", "certified"],
    "grise.validation": ["theory verify", "checks", "harness", "experiments bench", "suite"],
}
# A backend's front page offers the verbs, under the names that users call.
FRONT_PAGES = {("grise.fast", None, "grise.verbs"), ("grise.reference", None, "grise.verbs")}
PLAIN = [f"grise.reference.{n}" for level in ORDER["grise.reference"][:-1] for n in level.split()]


def tree(module):
    return ast.parse(MODULES[module].read_text("utf-8"))


def imports(node, function=None):
    """(the enclosing function, the module) for each import, deferred or for type checking too."""
    if isinstance(node, ast.Import):
        yield from ((function, alias.name) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "imports are absolute"
        for alias in node.names:
            name = f"{node.module}.{alias.name}"
            yield function, name if name in MODULES else node.module
    for child in ast.iter_child_nodes(node):
        yield from imports(child, node.name if isinstance(node, ast.FunctionDef) else function)


EDGES = {
    (module, function, target)
    for module in MODULES
    for function, target in imports(tree(module))
    if target.partition(".")[0] == "grise"
}


def against_the_order(source, target):
    for package, levels in ORDER.items():
        if (source + ".").startswith(package + ".") and (target + ".").startswith(package + "."):
            ours, theirs = (name[len(package) + 1 :].partition(".")[0] for name in (source, target))
            rank = {part: place for place, level in enumerate(levels) for part in level.split()}
            if ours != theirs and ours in rank and rank.get(theirs, len(levels)) >= rank[ours]:
                return True
    return False


def test_imports_run_one_way():
    assert {edge for edge in EDGES if against_the_order(edge[0], edge[2])} == FRONT_PAGES


def test_no_import_closes_a_cycle():
    graph = nx.DiGraph((source, target) for source, _, target in EDGES)
    assert set(graph) <= set(MODULES)
    assert len(graph.edges) > 1000
    assert next(nx.simple_cycles(graph), None) is None


def test_the_plain_reference_is_short_and_needs_three_libraries():
    used = {target for module in PLAIN for _, target in imports(tree(module))} - set(PLAIN)
    libraries = {name.partition(".")[0] for name in used} - sys.stdlib_module_names
    assert libraries == {"numpy", "cvxpy", "networkx"}
    text = "".join(MODULES[module].read_text("utf-8") for module in PLAIN)
    assert len(re.sub(r'(?s) *""".*?"""\n', "", text).splitlines()) < 250


@pytest.mark.parametrize("backend", ["reference", "fast"])
def test_a_backend_does_not_borrow_the_models_centring(backend):
    for path in (ROOT / backend).rglob("*.py"):
        assert not re.search(r"\b(\w+ly_centred|centred|potential)\(", path.read_text("utf-8"))


def test_importing_and_learning_load_no_heavy_library():
    code = (
        "import sys, grise, grise.cli;"
        "grise.learn([[0, 0], [0, 1], [1, 1]], radius=1, min_strength=0.1).summary();"
        "heavy = {'cvxpy', 'jinja2', 'matplotlib', 'nbformat', 'networkx', 'pandas', 'sklearn'};"
        "print(heavy & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_command_starts_without_a_backend_or_the_random_module():
    code = "import sys, grise.cli; print({'grise.fast', 'numpy.random'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    found = {m if path.stem == "__init__" else m.rpartition(".")[0] for m, path in MODULES.items()}
    assert set(listed["packages"]) == found
