import io
import itertools
import sys
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PolyCollection

import sre
from sre.report import coefficients
from sre.results.network import Network

NAMES = ["$a_$", "_hidden", "<b>&%", r"\frac{", "=1,2", "x" * 90]
PAIR = [("$a_$", "vix"), ("_hidden", "B[$a_$]")]
PLOTS = {
    "heatmap": lambda res, ax: res.plot_heatmap(ax=ax),
    "intervals": lambda res, ax: res.plot_intervals("vix", ax=ax),
    "region": lambda res, ax: res.joint_region(PAIR).plot(ax=ax),
    "network": lambda res, ax: res.network("B").plot({name: name for name in NAMES}, ax=ax),
}


@pytest.fixture(scope="module")
def res():
    panel = sre.simulate.sentiment_panel(250, 6, links=5)
    data = {**panel.data, **{k: panel.data[k].set_axis(NAMES, axis=1) for k in "rB"}}
    return sre.SystemOfEquations(panel.formula, data).fit(draws=499)


def ring(count, directed=True):
    names = [f"Series number {k}" for k in range(count)]
    tests = {"source": names, "target": np.roll(names, 2), "estimate": 1.0, "pvalue": 0.01}
    return Network(pd.DataFrame(tests), names, names, directed=directed)


def assert_within(figure):
    figure.canvas.draw()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
    assert page.contains(*drawn.min) and page.contains(*drawn.max)


@pytest.mark.parametrize("kind", PLOTS)
def test_plots_show_names_as_text_within_the_page(res, kind):
    figure = PLOTS[kind](res, None)
    assert_within(figure)
    out = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(out, format="svg")
    shown = " ".join(ElementTree.fromstring(out.getvalue()).itertext())
    assert all(name in shown for name in NAMES[: 2 if kind == "region" else 5])


@pytest.mark.parametrize("kind", PLOTS)
def test_plots_draw_on_the_axes_given(res, kind):
    figure, (other, ax) = plt.subplots(1, 2)
    assert PLOTS[kind](res, ax) is figure
    assert ax.has_data() and not other.has_data()
    assert plt.get_fignums() == [figure.number]


@pytest.mark.parametrize("kind", PLOTS)
def test_plots_name_the_missing_extra(res, kind, monkeypatch):
    for module in ("matplotlib", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match="'plot' extra"):
        PLOTS[kind](res, None)


def test_heatmap_shows_estimates_and_marks_rejections(res):
    ax = res.plot_heatmap("B").axes[0]
    np.testing.assert_array_equal(ax.images[0].get_array(), res.params[:6])
    assert sum(ax.images[0].get_clim()) == 0
    marked = {
        (res.params.columns[x], res.params.index[y])
        for x, y in ax.lines[0].get_xydata().astype(int)
    }
    assert marked == set(res.stepdown("B").query("reject").index) != set()


def test_heatmap_of_several_terms_shows_tvalues(res):
    np.testing.assert_array_equal(res.plot_heatmap().axes[0].images[0].get_array(), res.tvalues)


def test_intervals_are_those_of_the_results(res):
    joint, single = res.plot_intervals("vix", 0.1).axes[0].collections
    bounds = res.joint_region("vix", 0.1).bounds
    np.testing.assert_allclose(np.array(joint.get_segments())[:, :, 0], bounds)
    expected = res.conf_int(0.1).loc[bounds.index]
    np.testing.assert_allclose(np.array(single.get_segments())[:, :, 0], expected, rtol=1e-5)


def test_region_is_the_rectangle_of_its_bounds(res):
    region = res.joint_region(PAIR)
    patches = region.plot().axes[0].patches
    for patch, bounds in zip(patches, (region.bounds, res.conf_int().loc[PAIR]), strict=True):
        np.testing.assert_allclose(patch.get_xy().min(axis=0), bounds["lower"])
        np.testing.assert_allclose(patch.get_xy().max(axis=0), bounds["upper"])


def test_plots_refuse_what_they_cannot_draw(res):
    with pytest.raises(ValueError, match="two coefficients, and this has 36"):
        res.joint_region("B").plot()
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        res.plot_intervals(ax=plt.subplots(2)[1])
    with pytest.raises(ValueError, match="Did you mean 'tvalues'"):
        res.plot_heatmap(values="tvalue")


@pytest.mark.parametrize(("count", "least"), [(10, 10), (100, 100), (400, 80)])
def test_tick_labels_do_not_overlap(count, least):
    names = [f"Series {k}" for k in range(count)]
    values = pd.DataFrame(np.eye(count), names, names)
    figure = coefficients.plot_heatmap(values, np.eye(count, dtype=bool), "", "", None)
    figure.canvas.draw()
    for ticks in (figure.axes[0].get_xticklabels(), figure.axes[0].get_yticklabels()):
        boxes = [tick.get_window_extent() for tick in ticks]
        assert len(boxes) >= least
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


@pytest.mark.parametrize("count", [1, 2, 10, 100])
def test_network_arrows_run_from_source_to_target(count):
    network = ring(count)
    figure = network.plot()
    assert_within(figure)
    ax = figure.axes[0]
    places = pd.DataFrame({text.get_text(): text.xy for text in ax.texts}).T
    curves, heads = ax.collections
    for edge, curve, head in zip(
        network.edges.itertuples(), curves.get_segments(), heads.get_paths(), strict=True
    ):
        np.testing.assert_allclose(curve[0], places.loc[edge.source], atol=1e-9)
        assert ((places - head.vertices[0]) ** 2).sum(axis=1).idxmin() == edge.target


def test_an_undirected_network_has_no_arrows():
    kinds = [type(each) for each in ring(5, directed=False).plot().axes[0].collections]
    assert LineCollection in kinds and PolyCollection not in kinds


def test_network_keeps_groups_together_and_apart():
    network = ring(33)
    groups = {name: k % 11 for k, name in enumerate(network.nodes)}
    ax = network.plot(groups).axes[0]
    around = sorted(ax.texts, key=lambda text: np.arctan2(*text.xy) % (2 * np.pi))
    assert [groups[text.get_text()] for text in around] == sorted(groups.values())
    assert len({(line.get_color(), line.get_marker()) for line in ax.lines}) == 11


LONG = [
    f"Industrial production: {kind} goods, seasonally adjusted" for kind in ("durable", "capital")
]
OF_LONG_NAMES = {
    "heatmap": lambda y: sre.VAR(y, 1).fit(draws=499).plot_heatmap(),
    "intervals": lambda y: sre.VAR(y, 1).fit(draws=499).plot_intervals(),
    "responses": lambda y: sre.VAR(y, 1).fit(draws=499).irf(4).plot(),
    "forecasts": lambda y: sre.VAR(y, 1).fit(draws=499).plot_forecast(4),
    "connectedness": lambda y: sre.VAR(y, 1).fit(draws=499).connectedness().plot(),
    "projections": lambda y: sre.LocalProjections(y, y[LONG[0]], horizon=3).fit(draws=499).plot(),
}


@pytest.mark.parametrize("kind", OF_LONG_NAMES)
def test_names_that_differ_only_in_the_middle_are_not_cut(kind):
    y = pd.DataFrame(np.random.default_rng(0).standard_normal((200, 2)), columns=LONG)
    figure = OF_LONG_NAMES[kind](y)
    assert_within(figure)
    shown = " ".join(text.get_text() for text in figure.findobj(plt.Text))
    assert "durable" in shown and "capital" in shown
