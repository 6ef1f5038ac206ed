"""The code in the README, the manual and the docstrings runs as it stands."""

import doctest
import re
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sre

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
TEXTS = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in ROOT.glob("sre/**/*.py")
    if "tests" not in path.relative_to(ROOT).parts and ">>> " in path.read_text("utf-8")
)


@pytest.mark.parametrize(
    "page", sorted(page for page in TEXTS if BLOCK.search(TEXTS[page])), ids=lambda page: page.name
)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    variables = {"__name__": "__main__"}
    for block in BLOCK.findall(TEXTS[page]):
        exec(compile(block, page.name, "exec"), variables)
    plt.close("all")
    assert variables["sre"] is sre


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_docstring_examples_are_right(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    outcome = doctest.testmod(import_module(module), optionflags=doctest.NORMALIZE_WHITESPACE)
    plt.close("all")
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("name", sre.__all__)
def test_the_api_page_has_every_public_name(name):
    assert getattr(sre, name) is not None
    assert re.search(rf"^::: sre\.([\w.]+\.)?{name}$", TEXTS[ROOT / "docs/api.md"], re.MULTILINE)
