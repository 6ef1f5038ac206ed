"""Imports go one way, and importing the package is cheap."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sre

PACKAGE = Path(sre.__file__).parent
LAYERS = [
    *(
        "exceptions",
        "memory",
        "formula",
        "core",
        "report",
        "storage",
        "results",
        "diagnostics",
        "model",
    ),
    *("systems", "files", "measures", "simulate", "datasets", "cli"),
]
STRANGERS = {"core": {"formula", "pandas", "patsy"}, "report": {"core", "formula"}}


def imported(layer):
    """The layers of this package, and the other packages, that a layer imports."""
    files = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert files
    names = []
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_bytes()))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return {name.removeprefix("sre.").split(".")[0] for name in names}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    forbidden = {*LAYERS[LAYERS.index(layer) + 1 :], *STRANGERS.get(layer, ())}
    assert not imported(layer) & forbidden


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, sre; print(*{'numba', 'scipy', 'statsmodels', 'patsy'} & set(sys.modules))"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, cwd=PACKAGE.parent)
    assert (run.returncode, run.stdout.strip()) == (0, b"")
