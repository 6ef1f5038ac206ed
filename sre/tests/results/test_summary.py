import numpy as np
import pandas as pd
import pytest

import sre


@pytest.fixture(scope="module")
def panel():
    return sre.simulate.sentiment_panel(250, 12, links=4, effect=0.5)


@pytest.fixture(scope="module")
def res(panel):
    return sre.SystemOfEquations(panel.formula, panel.data).fit(draws=999)


def test_header_describes_the_fit(res):
    header = dict(res.summary().header)
    expected = {
        "Formula": "r ~ B + vix + lag(r)",
        "Sample": "2015-01-05 to 2015-12-17",
        "No. Observations": 249,
        "Rows dropped": 1,
        "Equations": 12,
        "Targets": 168,
        "Method": "ls-iv",
        "Calibration": "spectral",
        "Block size": res.block_size,
        "Bootstrap draws": 999,
    }
    assert {name: header[name] for name in expected} == expected
    assert float(header["Penalty level"]) == pytest.approx(res.penalty.iloc[0], rel=1e-3)
    assert "12 columns in every equation" in str(res.summary())


@pytest.mark.parametrize("alpha", [0.05, 0.1])
@pytest.mark.parametrize("calibration", ["spectral", "studentized"])
def test_numbers_are_those_of_the_results(panel, alpha, calibration):
    res = sre.SystemOfEquations(panel.formula, panel.data).fit(draws=999, calibration=calibration)
    terms, coefficients, _ = (table.data for table in res.summary(alpha, None).tables)
    tidy = res.tidy(alpha).set_index(["equation", "regressor"])
    assert list(coefficients.index) == list(tidy.index)
    np.testing.assert_allclose(coefficients, tidy.loc[:, "estimate":"joint_upper"], rtol=1e-5)
    assert f"[{alpha / 2:g}" in coefficients
    for term in ("B", "vix", "lag(r)"):
        strongest = tidy["tvalue"][tidy["term"] == term].abs().idxmax()
        test = res.joint_test(term)
        critical = res.joint_region(term, alpha).critical_values[strongest]
        assert list(terms.loc[term, "tested":]) == [
            test.size,
            test.statistic,
            critical,
            test.pvalue,
        ]


def test_terms_share_the_rows(res):
    summary = res.summary(max_rows=12)
    tidy = res.tidy().set_index(["equation", "regressor"])
    best = tidy["tvalue"].abs().groupby(tidy["term"], sort=False).nlargest(4).droplevel(0)
    assert list(summary.tables[1].data.index) == list(best.index)
    assert "12 of 168" in str(summary) and "max_rows=None" in str(summary)


def test_a_small_term_leaves_its_rows_to_the_others(res):
    regressors = res.summary(max_rows=60).tables[1].data.index.get_level_values("regressor")
    assert regressors.str[:1].value_counts().to_dict() == {"B": 36, "v": 12, "l": 12}


def test_summary_draws_nothing_again_for_the_targets(res, monkeypatch):
    draws = res.record.targets.inference.bootstrap
    squares = type(draws).squares

    def of_the_mean_effects_only(self, *arguments):
        assert self is not draws
        return squares(self, *arguments)

    monkeypatch.setattr(type(draws), "squares", of_the_mean_effects_only)
    assert "all 168 estimated targets" in " ".join(res.summary().notes)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_text_fits_with_long_names_and_extreme_units(panel, scale):
    names = [f"Nondurable goods, other than those listed elsewhere, no. {k}" for k in range(3)]
    data = {k: panel.data[k].iloc[:, :3].set_axis(names, axis=1) for k in "rB"}
    res = sre.SystemOfEquations("r ~ B", {**data, "r": data["r"] * scale}).fit(draws=99)
    for text in (str(res.summary()), str(res.lasso.summary()), str(res.network("B").summary())):
        assert max(map(len, text.splitlines())) <= 100
    assert f"{res.params.iloc[0, 0]:.2e}" in str(res.summary())


def test_of_hundreds_of_terms_the_strongest_are_shown():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 201))).add_prefix("x")
    data["x0"] += 3 * data["x170"]
    res = sre.SystemOfEquations("x0 ~ " + " + ".join(data.columns[1:]), data).fit(draws=99)
    for results in (res, res.lasso):
        summary = results.summary()
        assert len(summary.tables[0].data) == 30 and "x170" in summary.tables[0].data.index
        assert max(map(len, str(summary).splitlines())) <= 100
        assert len(results.summary(max_rows=None).tables[0].data) == 201


def test_warnings_become_notes_and_lost_estimates_stay_in_sight(panel):
    data = {**panel.data, "one": panel.data["vix"] * 0 + 1, "twin": panel.data["vix"] * 2}
    data["r"] = data["r"].iloc[:, :3].assign(flat=0.0)
    with pytest.warns(sre.IdentificationWarning) as caught:
        res = sre.SystemOfEquations("r ~ one + vix + twin + lag(r)", data).fit(draws=99)
    summary = res.summary()
    assert {str(each.message) for each in caught} <= set(summary.notes)
    assert summary.tables[0].data["tested"].to_list() == [0, 0, 0, 0, 3]
    assert summary.tables[1].data["coef"].isna().sum() == 13
    assert res.summary(max_rows=3).tables[1].data["coef"].notna().all()
    assert str(caught[0].message) in res.lasso.summary().notes


def test_intercepts_alone(panel):
    res = sre.SystemOfEquations("r ~ vix", panel.data).fit(targets="Intercept", draws=99)
    terms = res.summary().tables[0].data
    assert terms["tested"].to_dict() == {"Intercept": 12, "vix": 0}
    assert terms.loc["Intercept", "P>max|t|"] == res.joint_test().pvalue


def test_lasso_summary_lists_what_was_selected(res, panel):
    lasso = res.lasso
    terms, table = (each.data for each in lasso.summary(None).tables)
    assert len(table) == terms["selected"].sum() == lasso.support.sum().sum()
    for (equation, regressor), row in table.iterrows():
        assert row["post-LASSO"] == lasso.params.loc[regressor, equation]
        assert row["LASSO"] == lasso.penalized_params.loc[regressor, equation]
    vix = table.xs("vix", level="regressor")
    ratio = panel.data["vix"][1:].std() / panel.data["r"][1:].std()[vix.index]
    np.testing.assert_allclose(vix["standardised"], vix["post-LASSO"] * ratio)


def test_lasso_summary_with_nothing_selected(panel):
    lasso = sre.SystemOfEquations("r ~ B - 1", panel.data).fit_lasso(penalty=1e6)
    summary = lasso.summary()
    assert dict(summary.header)["Selected"] == 0 and summary.tables[1].data.empty
    assert "post-LASSO" in summary.as_text()


@pytest.mark.parametrize(
    "options", [{"max_rows": -1}, {"max_rows": 2.5}, {"alpha": 95}, {"alpha": 1e-6}]
)
def test_bad_options_are_named(res, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        res.summary(**options)
