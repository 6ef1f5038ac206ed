import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sre
from sre.tests.systems.samples import FAST, autoregression, small_var

Y, _ = small_var()


@pytest.fixture(scope="module")
def spill():
    return sre.VAR(Y, 2).fit_lasso(**FAST).connectedness()


def test_pairwise_measures_sum_to_the_net(spill):
    assert (
        spill.pairwise.loc["s1", "s0"] == spill.table.loc["s1", "s0"] - spill.table.loc["s0", "s1"]
    )
    assert_allclose(spill.pairwise.sum(), spill.net)


def test_groups(spill):
    grouped = spill.by_group({"s0": "a", "s1": "b", "s2": "b", "s3": "c"})
    assert grouped.table.loc["b", "a"] == pytest.approx(spill.table.loc[["s1", "s2"], "s0"].mean())
    assert grouped.table.loc["a", "b"] == pytest.approx(spill.table.loc["s0", ["s1", "s2"]].sum())
    assert "3 groups" in repr(grouped)
    twice = grouped.by_group({"a": 1, "b": 1, "c": 2})
    once = spill.by_group(pd.Series([2, 1, 1, 1], ["s3", "s2", "s1", "s0"]))
    assert_allclose(twice.table, once.table)
    assert_allclose(twice.conf_int(draws=40), once.conf_int(draws=40))
    with pytest.raises(sre.DataError, match="no group for 's3'"):
        spill.by_group({"s0": 1, "s1": 1, "s2": 2})


def test_a_small_summary_is_the_table_with_its_margins(spill):
    table = spill.summary().tables[0].data
    assert_allclose(table.iloc[:4, :4], spill.table)
    assert_allclose(table["From others"][:5], [*spill.from_, spill.total])
    assert_allclose(table.iloc[4:, :4], [spill.to, spill.net])


def test_intervals_tell_transmitters_from_receivers(spill):
    found = spill.conf_int(draws=99)
    assert found.index.names == ["measure", "series"]
    assert found.loc[("total", ""), "lower"] < spill.total < found.loc[("total", ""), "upper"]
    assert found.loc[("net", "s0"), "lower"] > 0 > found.loc[("net", "s1"), "upper"]


@pytest.mark.parametrize("dynamics", ["auto", "ols"])
def test_the_interval_allows_for_the_noise_in_a_sum_of_squares(dynamics):
    y = autoregression([0.5 * np.eye(25)], np.random.default_rng(0).standard_normal((200, 25)))
    unrelated = sre.VAR(y).fit_lasso(dynamics=dynamics, **FAST).connectedness()
    lower, upper = unrelated.conf_int(draws=80).loc[("total", "")]
    assert lower == 0
    assert upper < unrelated.total


@pytest.mark.parametrize("dynamics", ["auto", "shrinkage", "lasso"])
def test_each_window_is_a_fit_of_its_own(dynamics):
    x = pd.Series(np.random.default_rng(0).standard_normal(240), Y.index)
    terms, options = {"trend": "ct", "seasonal": 4}, {"dynamics": dynamics, "draws": 99}
    rolling = sre.VAR(Y, 2, x, **terms).rolling_connectedness(120, 5, 50, **options)
    assert rolling.total.index.equals(Y.index[119::50])
    alone = sre.VAR(Y[50:170], 2, x, **terms).fit_lasso(**options).connectedness(5)
    for measure in ("total", "to", "from_", "net"):
        assert_allclose(getattr(rolling, measure).iloc[1], getattr(alone, measure))
    assert rolling.pairwise["s0", "s1"].iloc[1] == pytest.approx(alone.pairwise.loc["s1", "s0"])
    assert "Windows" in str(rolling.summary())


def test_windows_that_cannot_be_trusted_are_named():
    y = Y.copy()
    y.iloc[:50], y.iloc[175:, 0] = np.nan, 1.0
    with pytest.warns(sre.SREWarning) as caught:
        rolling = sre.VAR(y).rolling_connectedness(60, step=60)
    said = " ".join(str(each.message) for each in caught)
    assert "1 of 4 windows, the first ending on 1994-12-01, are NaN" in said
    assert "leave out s0" in said
    assert rolling.total.isna().tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 500}, "longer than the sample"),
        ({"window": "12MS"}, "number of dates"),
        ({"window": 20, "penalty": 0}, "No window"),
        ({"window": 100, "penalty": "jiont"}, "Did you mean 'joint'"),
        ({"window": 100, "penality": 0}, "Did you mean 'penalty'"),
    ],
)
def test_bad_windows(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sre.VAR(Y, 4).rolling_connectedness(**options)
