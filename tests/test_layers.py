"""Imports go one way: dataflows to operators to models."""

import ast
import doctest
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from itertools import count
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ("dataflows", "operators", "models")
KAFKA = ("kafka", "confluent_kafka")
FORBIDDEN = {
    "models": ("hurstwatch.operators", "hurstwatch.dataflows", "bytewax", *KAFKA),
    "operators": ("hurstwatch.dataflows", *KAFKA),
}


def imports_of(path: Path):
    package = ".".join(("hurstwatch", *path.relative_to(ROOT).parent.parts))
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_a_layer_imports_nothing_above_it(layer):
    imports = [(path.name, name) for path in (ROOT / layer).rglob("*.py") for name in imports_of(path)]
    assert any(name.startswith("hurstwatch.") for _, name in imports)
    prefixes = tuple(f"{name}." for name in FORBIDDEN[layer])
    assert [(file, name) for file, name in imports if f"{name}.".startswith(prefixes)] == []


def test_the_command_line_loads_nothing_heavy_before_a_command_runs():
    code = "import sys, hurstwatch.dataflows.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "click" in loaded
    assert not {"numpy", "numba", "pandas", "pydantic", "bytewax", *KAFKA} & set(loaded)


def modules():
    files = [*ROOT.glob("*.py"), *(path for layer in LAYERS for path in (ROOT / layer).rglob("*.py"))]
    return {("hurstwatch", *path.relative_to(ROOT).with_suffix("").parts): path for path in files}


def find_circle(imports):
    """`imports` holds pairs of files, as tuples of names. Each counts between the two siblings where the paths part."""
    graph = defaultdict(set)
    for user, used in imports:
        if user != used:
            depth = next(n for n in count(1) if user[:n] != used[:n])
            graph[user[:depth]].add(used[:depth])
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return sorted({".".join(name) for name in error.args[1]})
    return None


def test_no_files_or_sub_packages_import_each_other_in_a_circle():
    known = modules()

    def file_of(name):
        parts = tuple(name.split("."))
        return next((each for each in (parts, parts[:-1], (*parts[:-1], "__init__")) if each in known), None)

    imports = [(user, used) for user, path in known.items() for name in imports_of(path) if (used := file_of(name))]
    assert len(imports) > len(known)
    assert find_circle(imports) is None


def test_a_circle_between_sub_packages_is_found_although_no_files_form_one():
    assert find_circle([(("a", "x"), ("b", "y")), (("b", "z"), ("a", "w"))]) == ["a", "b"]
    assert find_circle([(("a", "x"), ("a", "y")), (("a", "y"), ("a", "x"))]) == ["a.x", "a.y"]


@pytest.mark.parametrize("name", [".".join(name) for name, path in modules().items() if ">>> " in path.read_text()])
def test_the_examples_in_docstrings_run(name):
    failed, tried = doctest.testmod(import_module(name))
    assert tried and not failed
