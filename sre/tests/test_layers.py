"""Imports go one way, modules keep to their own business, and importing the package is cheap."""

import ast
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import sre

PACKAGE = Path(sre.__file__).parent
LAYERS = [
    *("exceptions", "memory", "dates", "formula", "core", "report", "storage", "results"),
    *("diagnostics", "model", "systems", "var", "projections"),
    *("files", "measures", "simulate", "datasets", "cli"),
]
STRANGERS = {"core": {"formula", "pandas", "patsy"}, "report": {"core", "formula"}}
FILES = [file for file in PACKAGE.rglob("*.py") if not file.is_relative_to(PACKAGE / "tests")]
MODULES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): [
        *ast.walk(ast.parse(file.read_bytes()))
    ]
    for file in FILES
}


def imports(module):
    """The dotted names that a module imports anywhere: inside functions, or only for types."""
    names = []
    for node in MODULES[module]:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import, which these tests cannot see."
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


def imported(layer):
    """The layers of this package, and the other packages, that a layer imports."""
    modules = [module for module in MODULES if module.split(".")[1:2] == [layer]]
    assert modules
    return {name.removeprefix("sre.").split(".")[0] for each in modules for name in imports(each)}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    forbidden = {*LAYERS[LAYERS.index(layer) + 1 :], *STRANGERS.get(layer, ())}
    assert not imported(layer) & forbidden


def test_there_is_no_import_cycle():
    def module_of(name):
        return name if name in MODULES else name.rpartition(".")[0]

    graph = {module: {*map(module_of, imports(module))} for module in MODULES}
    assert "sre.model" in [*TopologicalSorter(graph).static_order()]  # A cycle raises, named.


def test_no_file_name_is_used_twice():
    counts = Counter(file.name for file in FILES if not file.name.startswith("__"))
    assert not [name for name, count in counts.items() if count > 1]


def test_no_module_reads_the_private_names_of_another():
    def private(name):
        return name.startswith("_") and not name.endswith("__")

    ours, foreign = set(), []
    for module, nodes in MODULES.items():
        own, read = set(), [name.rpartition(".")[2] for name in imports(module)]
        for node in nodes:
            match node:
                case ast.FunctionDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                    own.add(name)
                case ast.Attribute(value=ast.Name(id="self" | "cls"), attr=name):
                    own.add(name)
                case ast.Attribute(attr=name):
                    read.append(name)
        ours |= own
        foreign += [(module, name) for name in read if private(name) and name not in own]
    ours -= {"_asdict", "_fields", "_make", "_replace"}  # A named tuple's are public.
    assert not [(module, name) for module, name in foreign if name in ours]


def test_importing_the_package_loads_nothing_heavy():
    heavy = {"numba", "numpy", "pandas", "patsy", "scipy", "statsmodels"}
    code = f"import sys, sre; print(*{heavy} & set(sys.modules))"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, cwd=PACKAGE.parent)
    assert (run.returncode, run.stdout.strip()) == (0, b"")
