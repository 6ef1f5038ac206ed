"""``sre.compare``. The data are simulated."""

import csv
import io
import pickle
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from linearmodels import IV2SLS, SUR, PanelOLS

import sre
from sre.report.summary import Summary

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(150, 3)), columns=["x", "z", "w"])
Y = pd.DataFrame(RNG.normal(size=(150, 2)), columns=["a", "b"]) + X[["x", "z"]].to_numpy() * [
    1,
    -0.2,
]
FLAT = Y.join(X)
AWKWARD = ["<b>&", "5%_$x$", "=1+1", r"\input{x}", "[a]", "(b)"]


@pytest.fixture(scope="module")
def res():
    return sre.SystemOfEquations("y ~ X", {"y": Y, "X": X}).fit(draws=999)


def rows(table):
    return list(csv.reader(io.StringIO(table.as_csv())))


def row(table, name, below=0):
    found = rows(table)
    return found[[each[0] for each in found].index(name) + below][1:]


def stars(pvalue):
    return "***" if pvalue < 0.01 else "**" if pvalue < 0.05 else "*" if pvalue < 0.1 else ""


def test_one_fit_has_a_column_for_each_equation(res):
    table = sre.compare(res, ["b", "a"], ["X[z]", "X[x]"], labels={"X[z]": "Z", "a": "A"})
    assert isinstance(table, Summary)
    assert [each[0] for each in rows(table)[:-1]] == [
        *("", "Z", "", "X[x]", "", "Observations", "R²", "Method")
    ]
    assert rows(table)[0] == ["", "b", "A"]
    values, errors, pvalues = (
        x.loc["X[z]", ["b", "a"]] for x in (res.params, res.bse, res.pvalues)
    )
    assert row(table, "Z") == [f"{v:.3f}{stars(p)}" for v, p in zip(values, pvalues, strict=True)]
    assert row(table, "Z", 1) == [f"({error:.3f})" for error in errors]
    assert row(table, "Observations") == ["150", "150"]
    assert "* p<0.1, ** p<0.05, *** p<0.01" in table.notes[1]
    assert str(pickle.loads(pickle.dumps(table))) == table.as_text()


def test_ols_agrees_by_every_road():
    ours = sre.SystemOfEquations("a ~ x + z + w", FLAT).fit(targets=["Intercept", "x"], draws=99)
    fits = {
        "sre": ours,
        "formula": smf.ols("a ~ Q('x') + z + w", FLAT).fit(),
        "arrays": sm.OLS(Y["a"].to_numpy(), sm.add_constant(X.to_numpy())).fit(),
        "linearmodels": IV2SLS(Y["a"], sm.add_constant(X), None, None).fit(),
    }
    table = sre.compare(fits, labels={"x1": "x"}, stars=False, digits=5)
    assert row(table, "x") == [f"{fits['formula'].params.iloc[1]:.5f}"] * 4
    assert row(table, "Intercept") == [f"{fits['formula'].params.iloc[0]:.5f}"] * 4
    assert row(table, "R²") == [f"{fits['formula'].rsquared:.3f}"] * 4
    assert row(table, "Method") == ["ls-iv", "OLS", "OLS", "IV2SLS"]
    assert row(table, "x", 1)[3] == f"({fits['linearmodels'].std_errors['x']:.5f})"
    assert row(table, "z")[0] == "included"
    assert "*" not in table.as_text()


def test_systems_and_panels_of_other_packages():
    long = pd.DataFrame({"y": Y.stack(), "x": X[["x", "z"]].stack().to_numpy()}).swaplevel()
    panel = PanelOLS.from_formula("y ~ x + EntityEffects", long).fit()
    system = SUR.from_formula({"first": "a ~ 1 + x", "second": "b ~ 1 + z"}, FLAT).fit()
    table = sre.compare([panel, system], stars=False)
    assert rows(table)[:2] == [["", "(1)", "(2)", "(2)"], ["", "y", "first", "second"]]
    assert row(table, "x") == [f"{panel.params['x']:.3f}", f"{system.params['first_x']:.3f}", ""]
    assert row(table, "Observations") == ["300", "150", "150"]


def test_a_var_lines_up_with_that_of_statsmodels():
    table = sre.compare([sre.VAR(Y, 2).fit(draws=99), sm.tsa.VAR(Y).fit(2)], "b", stars=False)
    for name in "lag(y)[a]", "lag(y, 2)[b]":
        ours, theirs = row(table, name)
        assert ours == theirs != ""


def test_a_median_fit_has_the_pseudo_r_squared():
    ours = sre.SystemOfEquations("a ~ x", FLAT).fit("double-lad", penalty=0, draws=99)
    theirs = smf.quantreg("a ~ x", FLAT).fit()
    assert row(sre.compare([ours, theirs]), "R²") == [f"{theirs.prsquared:.3f}"] * 2


def test_joint_stars_are_those_of_the_step_down_test():
    # With a weak effect of w, the two kinds of stars differ.
    res = sre.SystemOfEquations("y ~ X", {"y": Y.add(0.1 * X["w"], axis=0), "X": X}).fit(draws=999)
    adjusted = res.stepdown()["pvalue"].unstack(0).loc[res.params.index]
    assert (adjusted.map(stars) != res.pvalues.map(stars)).any(axis=None)
    table = sre.compare(res, stars="joint")
    for name, pvalues in adjusted.iterrows():
        assert [x.count("*") for x in row(table, name)] == [len(stars(p)) for p in pvalues]
    assert "step-down" in table.as_text()


def test_projections_have_a_row_for_each_horizon(res):
    lp = sre.LocalProjections(Y, X["x"], horizon=3, lags=1).fit(draws=999)
    table = sre.compare({"LP": lp, "system": res}, "a", [0, 2, "X[x]"])
    assert row(table, "Horizon 0") == [f"{lp.params.loc[0, 'a']:.3f}***", ""]
    assert row(table, "Horizon 2", 1) == [f"({lp.bse.loc[2, 'a']:.3f})", ""]
    assert row(table, "Observations") == ["146–149", "150"]
    assert "Horizon 1" not in table.as_text()
    joint = sre.compare(lp, stars="joint")
    assert [x.count("*") for x in row(joint, "Horizon 0")] == [3, 0]


def test_a_response_stands_for_its_column_in_each_state():
    state = pd.Series(np.resize(["high", "low"], 150))
    lp = sre.LocalProjections(Y, X["x"], horizon=1, lags=1, state=state).fit(draws=99)
    assert rows(sre.compare(lp, "b"))[0] == ["", "high, b", "low, b"]
    table = sre.compare(lp, ("low", "a"), stars=False)
    assert row(table, "Horizon 1") == [f"{lp.params.loc[1, ('low', 'a')]:.3f}"]


def test_a_term_stands_for_its_regressors(res):
    assert [each[0] for each in rows(sre.compare(res, "a", "X"))[1:7:2]] == list(res.params.index)


def test_a_small_standard_error_does_not_print_as_zero():
    fit = smf.ols("a ~ x", FLAT.assign(a=FLAT["a"] / 1e4)).fit()
    assert float(row(sre.compare(fit), "x", 1)[0].strip("()")) == pytest.approx(fit.bse["x"], 0.3)
    assert row(sre.compare(fit, digits=3), "x", 1) == ["(0.000)"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"equations": ["a", "bb"]}, "Unknown equation 'bb'. Did you mean 'b'"),
        ({"equations": "c"}, "no equation 'c'"),
        ({"regressors": "X[xx]"}, r"Did you mean 'X\[x\]'"),
        ({"regressors": "Intercept"}, "targets="),
        ({"stars": "fwer"}, "Unknown stars"),
        ({"digits": -1}, "digits"),
        ({"labels": {"X[x]": "same", "X[z]": "same"}}, "one name to"),
    ],
)
def test_bad_arguments(res, options, message):
    with pytest.raises(ValueError, match=message):
        sre.compare(res, **options)


def test_a_fit_without_standard_errors_is_refused(res):
    with pytest.raises(TypeError, match="LassoResults has none"):
        sre.compare(res.lasso)


def awkward(res):
    labels = dict(zip([*res.params.index, "a", "b"], AWKWARD, strict=False))
    with pytest.warns(sre.SREWarning, match="'tab:a--'"):
        fits = {AWKWARD[5]: res, AWKWARD[2]: res}
        return sre.compare(fits, labels=labels, caption=AWKWARD[1], label="tab:a}%")


def test_names_stay_text(res):
    table = awkward(res)
    root = ElementTree.fromstring(table.as_html())
    assert set(AWKWARD) <= {element.text for element in root.iter("th")}
    assert not any(field.startswith("=") for each in rows(table) for field in each)
    assert r"\caption{5\%\_\$x\$}\label{tab:a--}" in table.as_latex()
    assert r"\input" not in table.as_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_a_large_table_continues_on_further_pages(res, tmp_path):
    data = {
        "y": pd.DataFrame(RNG.normal(size=(150, 9))),
        "X": pd.DataFrame(RNG.normal(size=(150, 20))),
    }
    large = sre.compare(sre.SystemOfEquations("y ~ X", data).fit(draws=99), caption="Large")
    assert large.as_latex().count("(continued)") == 3
    assert max(map(len, large.as_text().splitlines())) <= 100
    (tmp_path / "a.tex").write_text(
        r"\documentclass[11pt]{article}\usepackage{booktabs,graphicx}\begin{document}"
        + f"\n{awkward(res).as_latex()}{large.as_latex()}\\end{{document}}",
        "utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout and "too large" not in run.stdout
