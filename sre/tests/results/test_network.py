import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import sre
from sre.results.links import find_network


@pytest.fixture(scope="module")
def panel():
    return sre.simulate.sentiment_panel(400, 10, links=6)


@pytest.fixture(scope="module")
def res(panel):
    return sre.SystemOfEquations(panel.formula, panel.data).fit(draws=999)


@pytest.fixture(scope="module")
def truth(panel):
    return (panel.params[:10] != 0).set_axis(panel.params.columns).astype(int)


def noise(names, seed=0, nobs=300):
    index = pd.Index(names, tupleize_cols=False)
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(nobs, len(names))), columns=index)


def links(network):
    return set(zip(network.edges["source"], network.edges["target"], strict=True))


def test_planted_links_are_recovered(res, truth):
    network = res.network("B")
    pd.testing.assert_frame_equal(network.adjacency, truth, check_names=False)
    assert network.degrees["out_degree"].to_dict() == truth.sum(axis=1).to_dict()
    assert network.degrees["in_degree"].to_dict() == truth.sum().to_dict()
    assert network.edges["statistic"].is_monotonic_decreasing


def test_planted_group_links_are_recovered(res, panel, truth):
    expected = truth.groupby(panel.groups).max().T.groupby(panel.groups).max().T
    for groups in (panel.groups[::-1], {**panel.groups, "unused": "Other"}):
        found = res.network("B", groups=groups).adjacency
        pd.testing.assert_frame_equal(found, expected, check_names=False)


@pytest.mark.parametrize("control", ["fwer", "fdr", "none"])
def test_pairs_carry_the_numbers_of_the_results(res, control):
    network = res.network("B", 0.1, control)
    tests = network.tests.set_index(["equation", "regressor"])
    pvalues = {
        "fwer": res.stepdown("B", 0.1)["pvalue"],
        "fdr": res.fdr("B", 0.1)["pvalue"],
        "none": res.pvalues.unstack(),
    }[control]
    for columns, expected in [
        ("pvalue", pvalues),
        ("estimate", res.params.unstack()),
        (["lower", "upper"], res.conf_int(0.1)),
        (["joint_lower", "joint_upper"], res.joint_region("B", 0.1).bounds),
    ]:
        np.testing.assert_allclose(tests[columns], expected.loc[tests.index], atol=1e-6)
    assert len(tests) == 100 and len(network.edges) == (tests["pvalue"] <= 0.1).sum()


@pytest.mark.parametrize("self_links", [True, False])
@pytest.mark.parametrize("statistic", ["max", "wald"])
def test_a_group_link_is_a_joint_test(res, panel, self_links, statistic):
    sector, options = panel.groups, {"self_links": self_links, "statistic": statistic}
    tests = res.network("B", 0.05, "none", sector, **options).tests
    assert len(tests) == 25
    for row in tests.itertuples():
        block = [
            (target, f"B[{source}]")
            for source in sector.index[sector == row.source]
            for target in sector.index[sector == row.target]
            if self_links or source != target
        ]
        test = res.joint_test(block, statistic=statistic)
        found = row.statistic, row.pvalue, row.coefficients
        np.testing.assert_allclose(found, (test.statistic, test.pvalue, test.size), rtol=1e-10)
        assert abs(res.tvalues.loc[row.regressor, row.equation]) == res.joint_test(block).statistic
    adjusted = res.network("B", 0.05, "fdr", sector, **options).tests
    np.testing.assert_allclose(
        adjusted["pvalue"], multipletests(tests["pvalue"], method="fdr_bh")[1]
    )


def test_group_networks_keep_their_level():
    any_link, share = [], []
    for seed in range(100):
        panel = sre.simulate.sentiment_panel(500, 10, links=0, seed=seed)
        res = sre.SystemOfEquations("r ~ B + vix", panel.data).fit(draws=199, seed=seed, n_jobs=1)
        any_link.append(len(res.network("B", 0.1, groups=panel.groups).edges) > 0)
        share.append(len(res.network("B", 0.1, "none", panel.groups).edges) / 25)
    # Two and a half standard errors either side of 0.1; the shares are averages of 25 tests.
    assert 0.025 <= np.mean(any_link) <= 0.175
    assert 0.07 <= np.mean(share) <= 0.13


def test_lags_of_a_source_are_tested_together():
    y = noise(list("abc"))
    y["b"] += 0.7 * y["a"].shift(2, fill_value=0)
    res = sre.SystemOfEquations("y ~ every(lags(y, 3))", {"y": y}).fit(draws=499)
    network = res.network("every(lags(y, 3))", self_links=False)
    (edge,) = network.edges.itertuples()
    assert (edge.source, edge.target, edge.regressor) == ("a", "b", "lag(y, 2)[a]")
    assert network.tests["coefficients"].to_list() == [3] * 6
    assert network.adjacency.shape == (3, 3)


@pytest.mark.parametrize("names", [list("abcd"), [3, 2, 1, 0], [("x", k) for k in range(4)]])
def test_own_effects_are_self_links_unless_left_out(names):
    x = noise(names, 1)
    data = {"y": noise(names) + x, "x": x.iloc[:, ::-1]}
    res = sre.SystemOfEquations("y ~ x", data).fit(draws=499)
    groups = dict(zip(names, "GGHH", strict=True))
    assert list(res.network("x").adjacency.index) == names
    np.testing.assert_array_equal(res.network("x").adjacency, np.eye(4))
    assert links(res.network("x", groups=groups)) == {("G", "G"), ("H", "H")}
    assert set(res.network("x").to_networkx().edges) == {(name, name) for name in names}
    assert dict(res.network("x").summary().header)["Self-links"] == 4
    for grouping in (None, groups):
        empty = res.network("x", groups=grouping, self_links=False)
        assert not links(empty) and not empty.adjacency.any(axis=None)


def test_sources_need_not_be_targets(res):
    network = res.network("vix")
    assert network.adjacency.shape == (1, 10)
    assert network.degrees.loc["vix"].to_list() == [10, 0]


def test_an_undirected_pair_is_one_hypothesis():
    x = noise(list("abcd"))
    x["c"] += x["a"]
    res = sre.SystemOfEquations("x ~ others(x)", {"x": x}).fit(draws=499)
    network = find_network(res.record.targets, res.record.targets.mask, directed=False)
    assert links(network) == {("a", "c")} and len(network.tests) == 6
    np.testing.assert_array_equal(network.adjacency, network.adjacency.T)
    assert network.degrees["degree"].to_list() == [1, 0, 1, 0]
    assert not network.to_networkx().is_directed()


def test_a_pair_without_an_estimate_is_not_tested():
    data = {"y": noise(list("ab")), "x": noise(list("ab"), 1).assign(b=1.0), "z": np.ones(300)}
    with pytest.warns(sre.IdentificationWarning):
        res = sre.SystemOfEquations("y ~ x + z", data).fit(draws=99)
    network = res.network("x")
    assert set(network.tests["source"]) == {"a"} and network.adjacency.shape == (2, 2)
    assert "Constant regressors" in str(network.summary())
    assert res.network("z").tests.empty


def test_networkx_has_every_node_and_the_edges_numbers(res):
    network = res.network("B")
    graph, edge = network.to_networkx(), network.edges.iloc[0]
    assert list(graph) == list(res.params.columns) and set(graph.edges) == links(network)
    assert graph.edges[edge["source"], edge["target"]]["estimate"] == edge["estimate"]


def test_networkx_missing(res, monkeypatch):
    monkeypatch.setitem(sys.modules, "networkx", None)
    with pytest.raises(ImportError, match=r"networkx.*'plot' extra"):
        res.network("B").to_networkx()


def test_a_network_is_immutable_and_pickles(res):
    network = res.network("B")
    copy = pickle.loads(pickle.dumps(network))
    for frame in (network.tests, network.edges, network.adjacency, network.degrees):
        frame.iloc[:, -3:] = frame.iloc[::-1, -3:].to_numpy()
    with pytest.raises(AttributeError):
        network.alpha = 0.5
    pd.testing.assert_frame_equal(network.tests, copy.tests)
    pd.testing.assert_frame_equal(network.adjacency, copy.adjacency)


def test_summary_counts_links_and_says_where_the_rest_are(res):
    summary = res.network("B").summary(max_rows=2)
    assert dict(summary.header)["Links"] == 6 and len(summary.tables[0].data) == 2
    assert "the rest are in .edges" in str(summary)


def test_bad_groups_are_explained(res, panel):
    sector = panel.groups
    for groups, error, message in [
        (sector.rename({"ENE1": "ENE-1"}), sre.DataError, "for 'ENE1'.*Did you mean 'ENE-1'"),
        (sector.where(sector != "Tech"), sre.DataError, "no group for 'TEC1', 'TEC2'"),
        (pd.concat([sector, pd.Series({"ENE1": "Tech"})]), sre.DataError, "'ENE1' in both"),
        ({"Energy": ["ENE1", "ENE2"]}, sre.DataError, "unit: group"),
        (list(sector), TypeError, "dict or a Series"),
    ]:
        with pytest.raises(error, match=message):
            res.network("B", groups=groups)


def test_bad_options_are_explained(res, panel):
    with pytest.raises(ValueError, match="Did you mean 'fwer'"):
        res.network("B", control="fwe")
    with pytest.raises(ValueError, match="alpha must lie"):
        res.network("B", 5)
    with pytest.raises(sre.FormulaError, match="nothing to test"):
        res.network("lag(r)", self_links=False)
    alphas = sre.SystemOfEquations("r ~ vix", panel.data).fit(targets="Intercept", draws=99)
    with pytest.raises(sre.FormulaError, match="intercept has no source"):
        alphas.network("Intercept")


def test_a_firms_number_is_printed_as_a_name():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.standard_normal((200, 2)), columns=[10001, 10002])
    data = {"x": x, "y": x.shift().fillna(0) + rng.standard_normal((200, 2))}
    network = sre.SystemOfEquations("y ~ every(lags(x, 2))", data).fit(draws=99).network(None)
    for text in network.summary().as_text(), network.summary().as_latex():
        assert "10002" in text
        assert "10,00" not in text


def test_a_link_needs_both_its_nodes():
    tests = pd.DataFrame({"source": ["q"], "target": ["a"], "estimate": 1.0, "pvalue": 0.0})
    with pytest.raises(sre.DataError, match="q, which the sources lack"):
        sre.Network(tests, "ab", "ab")


def test_self_links_cannot_be_left_out_when_the_blocks_name_their_units_differently():
    data = {"y": noise(["AAPL", "KO"]), "x": noise(["aapl", "ko"], 1)}
    res = sre.SystemOfEquations("y ~ every(x) + own(lag(y))", data).fit(draws=99)
    with pytest.warns(sre.SREWarning, match="leaves nothing out.*aapl, ko against AAPL, KO"):
        network = res.network("x", self_links=False)
    assert len(network.tests) == 4 and "not tested" not in str(network.summary())


def test_the_summary_counts_the_pairs_that_could_not_be_tested():
    with pytest.warns(sre.IdentificationWarning):
        res = sre.VAR(noise(list("abc")).assign(flat=1.0), 2).fit(draws=99)
    assert "no test, for 6 of the 12 pairs" in str(res.granger_network().summary())


def test_a_link_cannot_be_counted_twice():
    tests = pd.DataFrame({"source": [*"ab"], "target": [*"ba"], "estimate": 1.0, "pvalue": 0.0})
    assert len(sre.Network(tests, "ab", "ab").edges) == 2
    for twice, directed in (tests, False), (tests.iloc[[0, 0]], True):
        with pytest.raises(sre.DataError, match="lists a link twice"):
            sre.Network(twice, "ab", "ab", directed=directed)


def test_the_summary_names_only_the_statistic_that_was_used(res, panel):
    summary = res.network("B", groups=panel.groups, statistic="sum").summary()
    text = " ".join(str(summary).split())
    assert "by sum of t^2" in text and "by the largest" not in text


def test_a_table_of_sectors_may_spell_tickers_in_another_case(res, panel):
    expected = res.network("B", groups=panel.groups).tests
    assert res.network("B", groups=panel.groups.rename(str.lower)).tests.equals(expected)
    # A name that is spelt as the unit is settles it.
    both = {**panel.groups, "ene1": "Tech"}
    assert res.network("B", groups=both).tests.equals(expected)


def test_a_network_says_which_statistic_tested_its_pairs(res, panel, tmp_path):
    assert res.network("B").statistic == "max"
    res.network("B", groups=panel.groups).save(tmp_path / "sectors.sre")
    assert sre.load(tmp_path / "sectors.sre").statistic == "wald"
