import csv
import io
import pickle
import shutil
import subprocess
import unicodedata
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sre.report.formats import cell
from sre.report.summary import Summary, Table
from sre.report.tex import beyond_pdflatex, tex

NAMES = [
    "(first)",
    "<script>alert(1)</script>",
    "a_b",
    "5%",
    "S&P 500",
    "$x$",
    'a,"b"',
    "=1+1",
    "@cmd",
    "-2+3",
    "[x]",
    "*y",
    r"\input{x}^~#",
    "Ørsted β",
]


def awkward():
    data = pd.DataFrame({name: np.arange(len(NAMES)) / -3 for name in NAMES}, NAMES)
    tables = [Table(data.assign(text=NAMES), name) for name in NAMES[:2]]
    return Summary(NAMES[1], zip(NAMES, NAMES, strict=True), tables, NAMES)


def columns_used(line):
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line)


def test_text_is_ruled_and_aligned():
    data = pd.DataFrame({"coef": [0.5, -12.25], "n": [3, 4000]}, pd.Index(["a", "bb"], name="x"))
    header = {"Rows": 1200, "From": pd.Timestamp("2015-01-02"), "Stable": True}
    lines = Summary("Title", header, [Table(data, "Part")], ["Mind."]).as_text().splitlines()
    assert lines[2].split() == ["Rows:", "1,200", "Stable:", "yes"]
    assert lines[3].split() == ["From:", "2015-01-02"]
    assert lines[4:] == [
        "=" * 78,
        "Part",
        "x       coef      n",
        "-" * 78,
        "a     0.5000      3",
        "bb  -12.2500  4,000",
        "=" * 78,
        "",
        "Notes:",
        "[1] Mind.",
    ]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    names=st.lists(st.text("ab 日本\n_", max_size=130), min_size=2, max_size=4),
    stretch=st.integers(1, 12),
    count=st.integers(0, 25),
    power=st.integers(-12, 12),
)
def test_text_fits_whatever_it_holds(names, stretch, count, power):
    names = [name * stretch for name in names]
    index = pd.MultiIndex.from_arrays([names, names[::-1]], names=names[:2])
    data = pd.DataFrame(np.full((len(names), count), -1.2345 * 10.0**power), index)
    data[names[0]] = names
    tables = [Table(data, names[0]), data.reset_index(drop=True)]
    summary = Summary(names[0], zip(names, names[::-1], strict=True), tables, names)
    assert max(map(columns_used, summary.as_text().splitlines())) <= 100


def test_long_names_and_wide_tables_lose_nothing():
    names = [f"Manufacturing of rather durable goods, other than those listed: {k}" for k in "AB"]
    data = pd.DataFrame(np.arange(80).reshape(2, 40) + 0.5, names)
    text = Summary("", tables=[data]).as_text()
    assert all(name in text for name in names)
    assert {f"{value:.4f}" for value in data.to_numpy().ravel()} <= set(text.split())


@pytest.mark.parametrize("power", range(-12, 13))
def test_numbers_keep_their_digits(power):
    values = np.array([1.2345, -9.8765, 0.031, 470.0]) * 10.0**power
    (column,) = Table(pd.DataFrame({"x": values})).columns()
    np.testing.assert_allclose([float(text) for text in column.cells], values, rtol=0.05)
    assert max(map(len, column.cells)) <= 10


@pytest.mark.parametrize(
    ("value", "text"), [(1 / 5001, "0.0002"), (1 / 100001, "1e-05"), (0.5, "0.5000")]
)
def test_a_small_pvalue_is_not_zero(value, text):
    assert cell(value, "pvalue") == text


def test_html_keeps_names_as_text():
    summary = awkward()
    root = ElementTree.fromstring(summary.as_html())
    tags = {element.tag for element in root.iter()}
    assert tags == {"div", "table", "caption", "tr", "th", "td", "ol", "li"}
    for tag in ("th", "td", "li"):
        assert set(NAMES) <= {element.text for element in root.iter(tag)}
    assert summary._repr_html_() == summary.as_html()


def test_csv_keeps_names_as_text_and_numbers_whole():
    rows = list(csv.reader(io.StringIO(awkward().as_csv())))
    marked = ["'" + name if name[0] in "=@-" else name for name in NAMES]
    start = rows.index(["", *marked, "text"]) + 1
    body = rows[start : start + len(NAMES)]
    assert [row[0] for row in body] == [row[-1] for row in body] == marked
    assert [float(row[1]) for row in body] == list(np.arange(len(NAMES)) / -3)
    assert not any(field.startswith(("=", "@")) for row in rows for field in row)


def test_latex_names_an_engine_only_for_letters_that_pdflatex_lacks():
    assert "XeLaTeX" not in Summary("CO₂ węgiel Đurđevac Þór Łódź Ștefan").as_latex()
    assert (
        "XeLaTeX or LuaLaTeX, and a font (fontspec) that has: ệ 日" in Summary("Việt 日").as_latex()
    )


def test_latex_escapes_names():
    latex = awkward().as_latex()
    for text in (r"a\_b", r"5\%", r"S\&P 500", r"\$x\$", r"\textless{}script", r"$\beta$"):
        assert text in latex
    assert r"\input" not in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(tmp_path):
    long = pd.DataFrame(np.ones((90, 8)), [f"{'long name ' * 8}{k}" for k in range(90)])
    letters = [each for each in map(chr, range(0xA1, 0x2300)) if not beyond_pdflatex(tex(each))]
    body = (
        awkward().as_latex()
        + Summary("Letters", notes=[" ".join(letters)]).as_latex()
        + Summary("Long", {"Formula": "x_1 + " * 900}, [long, long[:0]]).as_latex()
    )
    (tmp_path / "a.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
        + f"\n{body}\\end{{document}}",
        "utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout


def test_a_summary_pickles_and_may_be_bare():
    assert str(pickle.loads(pickle.dumps(awkward()))) == awkward().as_text()
    bare = Summary("Only a title")
    for text in (bare.as_text(), bare.as_html(), bare.as_latex(), bare.as_csv()):
        assert "Only a title" in text


def test_an_interval_around_a_large_number_keeps_its_width():
    data = pd.DataFrame({"lower": [1234.4996, 1200.0], "upper": [1234.5004, 1300.0]})
    assert [column.cells for column in Table(data).columns()] == [
        ["1234.4996", "1200.00"],
        ["1234.5004", "1300.00"],
    ]


def test_a_number_that_rounds_to_zero_has_no_sign():
    table = Table(pd.DataFrame({"t": [-0.001, -0.01]}), "", {"t": ".2f"})
    text = Summary("Title", {}, [table], []).as_text()
    assert "-0.00" not in text and "-0.01" in text
