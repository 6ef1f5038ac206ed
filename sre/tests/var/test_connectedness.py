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


@pytest.mark.parametrize("dynamics", ["auto", "bayes", "shrinkage", "lasso"])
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


def test_what_crosses_a_border_is_the_sum_of_the_members_nets(spill):
    groups = pd.Series(["a", "b", "b", "b"], Y.columns)
    grouped = spill.by_group(groups)
    border = grouped.across_border
    assert_allclose(border["net"], spill.net.groupby(groups).sum())
    assert border.loc["b", "from"] == pytest.approx(spill.table["s0"][1:].sum())
    matrix, ranking = (table.data for table in grouped.summary().tables)
    assert_allclose(matrix.loc["Net across border"][:2], border["net"])
    assert_allclose(ranking.loc[["a", "b"], "net as one series"], grouped.net)
    lower, upper = grouped.conf_int(draws=40).loc[("net across border", "a")]
    assert lower < border.loc["a", "net"] < upper


def test_the_matrix_of_many_groups_is_printed():
    y = np.random.default_rng(0).standard_normal((100, 40))
    spill = sre.VAR(y).fit_lasso(**FAST).connectedness(2)
    grouped = spill.by_group({name: min(k, 34) for k, name in enumerate(spill.net.index)})
    assert_allclose(grouped.summary().tables[1].data.iloc[:35, :35], grouped.table)
    assert len(spill.summary().tables) == 1


@pytest.mark.parametrize("kind", ["generalized", "orthogonalized"])
def test_frequency_bands_follow_their_formula_and_add_up(kind):
    res = sre.VAR(Y, 2).fit_lasso(**FAST)
    whole = res.connectedness(40, kind)
    bands, paths = whole.by_frequency([8, 20]), res.irf(39, kind).irfs
    assert list(bands) == ["up to 8", "8 to 20", "over 20"]
    assert_allclose(sum(band.table for band in bands.values()), whole.table)
    assert sum(band.total for band in bands.values()) == pytest.approx(whole.total)
    waves = np.exp(-2j * np.pi * np.outer([2, 3, 4], np.arange(40)) / 40)  # 20, 13.3 and 10 periods
    power = 2 * np.square(np.abs(np.tensordot(waves, paths, 1))).sum(axis=0) / 40
    band = bands["8 to 20"]
    assert_allclose(band.table, 100 * power / np.square(paths).sum(axis=(0, 2))[:, None])
    lower, upper = band.conf_int(draws=80).loc[("total", "")]
    assert 0.4 * band.total < lower < band.total < upper < 1.6 * band.total
    groups = dict(zip(Y, "abbc", strict=True))
    other = whole.by_group(groups).by_frequency([8, 20])["8 to 20"]
    assert_allclose(band.by_group(groups).table, other.table)


@pytest.mark.parametrize(
    ("periods", "message"),
    [([20, 8], "rising"), ([0.3, 3.14], "2π/ω"), ([], "rising"), ([12, 20], "no cycle of 12 to")],
)
def test_bad_bands(spill, periods, message):
    with pytest.raises(ValueError, match=message):
        spill.by_frequency(periods)


def test_windows_take_a_kind_and_groups():
    groups = dict(zip(Y, "abbb", strict=True))
    rolling = sre.VAR(Y).rolling_connectedness(120, step=60, kind="orthogonalized").by_group(groups)
    alone = sre.VAR(Y[60:180]).fit_lasso(**FAST).connectedness(kind="orthogonalized")
    assert_allclose(rolling.net.iloc[1], alone.by_group(groups).net)
    assert_allclose(rolling.across_border["to"].iloc[1], alone.by_group(groups).across_border["to"])
    assert "net across border" in rolling.summary().tables[0].data
