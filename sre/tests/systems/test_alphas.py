import pickle
import re

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import sre
from sre.tests.systems.samples import FAST, monthly


def market(nobs, assets, factors, seed=0):
    """Three priced factors matter, and every alpha is zero."""
    rng = np.random.default_rng(seed)
    f = monthly(0.5 + 3 * rng.standard_normal((nobs, factors))).add_prefix("f_")
    errors = rng.standard_normal((nobs, assets)) + 0.5 * rng.standard_normal((nobs, 1))
    return monthly(f.to_numpy()[:, :3] @ rng.uniform(0.5, 1.5, (3, assets)) + errors), f


@pytest.mark.parametrize(
    ("factors", "options"), [(5, {}), (40, {"penalty": 0}), (5, {"method": "double-ls"})]
)
def test_alphas_equal_ols_without_penalty_and_by_default_with_few_factors(factors, options):
    r, f = market(120, 6, factors)
    expected = [sm.OLS(r[name], sm.add_constant(f)).fit().params["const"] for name in r]
    assert_allclose(sre.alpha_test(r, f, **options, **FAST).alphas["alpha"], expected, atol=1e-8)


@pytest.mark.parametrize("factors", [3, 130])
def test_planted_alphas_are_found_with_more_assets_than_dates(factors):
    r, f = market(120, 150, factors, seed=1)
    test = sre.alpha_test(r + np.r_[1.5, -1.5, np.zeros(148)], f, **FAST)
    alphas = test.alphas
    assert test.pvalue < 0.01
    assert test.statistic == alphas["tvalue"].abs().max()
    assert alphas.index[alphas["reject"]].tolist() == ["s0", "s1"]
    assert alphas.loc["s0", "joint_lower"] < 1.5 < alphas.loc["s0", "joint_upper"]
    assert len(test.results.loadings) == (0 if factors == 3 else 130)


def test_the_level_holds_with_no_alpha():
    pvalues = [sre.alpha_test(*market(60, 20, 3, seed), **FAST).pvalue for seed in range(60)]
    assert np.sum(np.array(pvalues) <= 0.05) <= 7
    assert 0.35 < np.mean(pvalues) < 0.65


def test_factors_are_left_unpenalized_by_name():
    r, f = market(120, 3, 4)
    f.columns = ["Mkt-RF", 1, ("a", "b"), "C"]
    for names, count in [("Mkt-RF", 3), ([1, "C"], 2), (("a", "b"), 3), ([], 4)]:
        assert len(sre.alpha_test(r, f, unpenalized=names, **FAST).results.loadings) == count
    with pytest.raises(sre.FormulaError, match="Did you mean 'Mkt-RF'"):
        sre.alpha_test(r, f, unpenalized="Mkt")


def test_one_asset_on_one_factor():
    r, f = market(120, 2, 3)
    test = pickle.loads(pickle.dumps(sre.alpha_test(r["s1"], f["f_s0"].to_numpy(), **FAST)))
    assert test.alphas.loc["s1", "alpha"] == pytest.approx(np.polyfit(f["f_s0"], r["s1"], 1)[1])
    assert "s1" in str(test.summary())


def test_an_asset_that_is_a_factor_is_nan():
    r, f = market(120, 4, 3)
    with pytest.warns(sre.IdentificationWarning, match="index"):
        test = sre.alpha_test(r.assign(index=f["f_s0"]), f, **FAST)
    assert test.alphas["alpha"].isna().tolist() == [False] * 4 + [True]
    assert test.statistic == pytest.approx(sre.alpha_test(r, f, **FAST).statistic)
    assert "fitted perfectly" in " ".join(test.summary().notes)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r, f: (r, f.assign(RF=np.abs(f["f_s0"].to_numpy()[::-1]))), "risk-free rate.*: RF"),
        (lambda r, f: (r.assign(s2=r["s2"][40:]).fillna(0), f), "s2 start or end with"),
        (lambda r, f: (r, f.assign(m=f["f_s0"] + np.arange(120) % 7 / 20)), "m less f_s0"),
        (lambda r, f: (1 + r / 100, f), "gross returns"),
        (lambda r, f: (r / 100 - 0.3, f), "other units"),
        (lambda r, f: (r, f - f.mean()), "factors have a mean of exactly zero"),
        (lambda r, f: (r.mask(r == r.iloc[5, 1], -99.99), f), "missing value in s1"),
        (lambda r, f: (r[1:], f[["f_s0"]].assign(m=r.mean(axis=1)).shift()[1:]), r"shift\(-1\)"),
    ],
)
def test_what_is_no_excess_return_is_named(spoil, message):
    with pytest.warns(sre.SREWarning) as said:
        test = sre.alpha_test(*spoil(*market(120, 4, 3)), **FAST)
    assert re.search(message, str(said[0].message))
    assert str(said[0].message) in test.summary().notes


def test_a_confidence_level_and_dates_that_run_across_are_named():
    r, f = market(60, 4, 3)
    with pytest.warns(sre.SREWarning, match="confidence level"):
        sre.alpha_test(r, f, 0.95, **FAST)
    with pytest.raises(sre.DataError, match=r"returns\.T"):
        sre.alpha_test(r.T, f)


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_rows_and_columns_makes_no_difference(seed):
    r, f = market(60, 5, 4, seed)
    shuffled = [
        each.sample(frac=1, random_state=k).sample(frac=1, axis=1, random_state=seed)
        for k, each in enumerate((r, f))
    ]
    expected = sre.alpha_test(r, f, **FAST).alphas
    assert_allclose(
        sre.alpha_test(*shuffled, **FAST).alphas.loc[r.columns] * 1.0, expected * 1.0, 1e-5
    )


def test_grs_is_the_textbook_formula_whatever_the_units_or_the_fit():
    r, f = market(90, 12, 3)
    r += 0.15
    ols = [sm.OLS(r[name], sm.add_constant(f)).fit() for name in r]
    alphas, sigma = [x.params["const"] for x in ols], np.cov([x.resid for x in ols], ddof=0)
    sharpe = f.mean() @ np.linalg.solve(f.cov(ddof=0), f.mean())
    expected = (90 - 12 - 3) / 12 * (alphas @ np.linalg.solve(sigma, alphas)) / (1 + sharpe)
    test = sre.alpha_test(r, f, **FAST)
    assert_allclose(test.grs, [expected, stats.f.sf(expected, 12, 75)])
    assert f"{expected:.3f}" in test.summary().as_text()
    repeated = (1e7 * r).assign(copy=r["s0"])
    assert_allclose(sre.alpha_test(repeated, 1e-7 * f, unpenalized=[], **FAST).grs, test.grs)


def test_grs_needs_more_dates_than_assets_and_factors():
    assert sre.alpha_test(*market(60, 56, 3), **FAST).grs.pvalue > 0
    test = sre.alpha_test(*market(60, 57, 3), **FAST)
    assert test.grs is None
    assert "GRS" not in test.summary().as_text()


@pytest.mark.parametrize(("assets", "kind"), [(10, "wald"), (40, "max")])
def test_the_default_statistic_suits_the_number_of_assets(assets, kind):
    r, f = market(120, assets, 3)
    test = sre.alpha_test(r, f, **FAST)
    assert test.kind == kind
    assert test.pvalue == sre.alpha_test(r, f, statistic=kind, **FAST).pvalue
