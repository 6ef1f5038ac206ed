"""A network of very many pairs holds names as categories, and behaves like any other."""

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import sre
from sre.results import links, summaries

PANEL = sre.simulate.sentiment_panel(300, 10, links=6)


@pytest.fixture(scope="module")
def res():
    return sre.SystemOfEquations(PANEL.formula, PANEL.data).fit(draws=399)


def shown(network):
    labels = [text.get_text() for ax in network.plot().axes for text in ax.texts]
    plt.close("all")
    return str(network.summary()), labels, list(network.to_networkx().edges(data=True))


@pytest.mark.parametrize(
    "options",
    [{}, {"groups": PANEL.groups}, {"control": "fdr", "self_links": False}, {"group": "lag(r)"}],
    ids=["stocks", "sectors", "false discoveries", "no link"],
)
def test_categories_change_nothing_that_is_shown_or_stored(res, options, monkeypatch, tmp_path):
    options = dict(options)
    group = options.pop("group", "B")
    usual = res.network(group, **options)
    monkeypatch.setattr(links, "_MOST_NAMED", 0)
    large = res.network(group, **options)
    large.save(tmp_path / "network.sre")
    for network in large, sre.load(tmp_path / "network.sre"):
        assert network.tests["source"].dtype == "category"
        pd.testing.assert_frame_equal(network.tests.astype(object), usual.tests.astype(object))
        for name in "edges", "adjacency", "degrees":
            pd.testing.assert_frame_equal(getattr(network, name), getattr(usual, name))
        pd.testing.assert_frame_equal(network.nearest.astype(object), usual.nearest.astype(object))
        assert shown(network) == shown(usual)


def test_a_very_large_summary_points_to_the_mean_effects(res, monkeypatch):
    assert len(res.summary().tables) == 3
    monkeypatch.setattr(summaries, "_MOST_FOR_MEANS", 100)
    summary = res.summary()
    assert len(summary.tables) == 2
    assert any("mean_effects()" in note for note in summary.notes)
