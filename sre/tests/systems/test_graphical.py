import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sre
from sre.tests.systems.samples import FAST, monthly


def chain(nobs, size, slope=0.6):
    """Each of the first five series depends on the one before: all are correlated, few linked."""
    x = np.random.default_rng(0).standard_normal((nobs, size))
    for k in range(1, 5):
        x[:, k] += slope * (-1) ** k * x[:, k - 1]
    return monthly(x)


def test_a_chain_is_recovered_with_one_test_for_each_pair():
    network = pickle.loads(pickle.dumps(sre.graphical_model(chain(500, 8), **FAST)))
    expected = np.zeros((8, 8))
    expected[range(4), range(1, 5)] = 1
    assert_allclose(network.adjacency, expected + expected.T)
    assert len(network.tests) == 28
    graph = network.to_networkx()
    assert not graph.is_directed()
    assert graph["s1"]["s0"]["weight"] < 0 < graph["s1"]["s2"]["weight"]
    assert "partial correlation" in str(network.summary())


def test_no_penalty_gives_the_sample_partial_correlations():
    x = chain(200, 5) * [1e7, 1, 1e-7, 1, 5]
    precision = np.linalg.inv(x.corr())
    expected = -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    tests = sre.graphical_model(x.set_axis(range(5), axis=1), penalty=0, **FAST).tests
    assert_allclose(tests["estimate"], expected[tests["source"], tests["target"]], atol=1e-8)


def test_more_series_than_dates():
    x = pd.DataFrame(np.random.default_rng(0).standard_normal((80, 90)))
    x[7] += 2 * x[3]
    assert sre.graphical_model(x, **FAST).edges[["source", "target"]].to_numpy().tolist() == [
        [3, 7]
    ]


def test_a_constant_series_stays_unlinked():
    x = chain(500, 5).assign(flat=1.0)
    x.columns = pd.MultiIndex.from_product([["a", "b"], range(3)])
    with pytest.warns(sre.IdentificationWarning):
        network = sre.graphical_model(x, **FAST)
    assert network.degrees["degree"].tolist() == [1, 2, 2, 2, 1, 0]
    assert np.isfinite(network.tests["estimate"]).all()


def test_bad_input():
    with pytest.raises(sre.DataError, match="two series"):
        sre.graphical_model(chain(50, 5)["s0"])
    with pytest.raises(ValueError, match="Did you mean 'fwer'"):
        sre.graphical_model(chain(50, 5), control="fwe")


@pytest.mark.parametrize(
    "form",
    [pd.DataFrame.corr, lambda x: x.cov().to_numpy()[::-1], lambda x: np.tril(x.corr().round(2))],
)
def test_a_correlation_matrix_is_not_data(form):
    with pytest.raises(sre.DataError, match="correlation matrix"):
        sre.graphical_model(form(chain(200, 30)))


def test_a_total_of_more_series_than_dates_is_found():
    x = chain(40, 60)
    with pytest.raises(sre.DataError, match="add up to a constant"):
        sre.graphical_model(x.sub(x.mean(axis=1), axis=0))
    with pytest.raises(sre.DataError, match="market is a total"):
        sre.graphical_model(x.assign(market=x.mean(axis=1)))


def test_shares_that_were_rounded_are_named():
    sizes = np.exp(chain(300, 40, slope=0) / 3)
    shares = (100 * sizes.div(sizes.sum(axis=1), axis=0)).round(2)
    # Given the rest, two shares make up a known total, or do so with the one that is left out.
    for some, expected in (shares, -1), (shares.iloc[:, 1:], -0.5):
        assert_allclose(sre.graphical_model(some, **FAST).tests["estimate"], expected, atol=0.2)
        with pytest.warns(sre.IdentificationWarning, match="identity.*penalty=0"):
            sre.graphical_model(some, instruments="lasso", **FAST)
    with pytest.warns(sre.IdentificationWarning, match="identity.*penalty=0"):
        sre.graphical_model(shares[:60], **FAST)
    assert sre.graphical_model(shares, penalty=0, **FAST).tests["estimate"].max() < -0.99


def test_codes_of_categories_are_not_a_series():
    with pytest.raises(sre.DataError, match=r"x\[sector\] holds categories"):
        sre.graphical_model(chain(60, 5).assign(sector=pd.Categorical([1, 2, 3] * 20)))


@pytest.mark.parametrize("extra", [1e-7, lambda x: x["s0"]])
def test_a_constant_or_a_copy_leaves_the_other_partial_correlations_alone(extra):
    x = chain(150, 40, slope=0.3)
    precision = np.linalg.inv(x.corr())
    expected = -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    with pytest.warns(sre.IdentificationWarning):
        tests = sre.graphical_model(x.assign(extra=extra), **FAST).tests
    i, j = (x.columns.get_indexer(tests[end]) for end in ("source", "target"))
    assert_allclose(tests["estimate"], expected[i, j], atol=1e-8)


@pytest.mark.parametrize("method", ["lad-iv", "double-lad"])
def test_a_gross_error_does_not_turn_a_link_at_the_median_around(method):
    x = chain(400, 5)
    x.iloc[100, 1] = 500
    with pytest.warns(sre.InferenceWarning, match="outliers"):
        graph = sre.graphical_model(x, method=method, **FAST).to_networkx()
    # Without the error they are -0.45 and 0.49. As a regressor, s1 is still spoilt by it.
    assert graph["s0"]["s1"]["weight"] < -0.15 and graph["s1"]["s2"]["weight"] > 0.15
