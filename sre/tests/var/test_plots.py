import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sre
from sre.tests.systems.samples import FAST, monthly, small_var

plt.switch_backend("agg")
Y = small_var()[0].rename(columns={"s0": r"$\bad$", "s1": "_hidden"})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def res():
    return sre.VAR(Y, 2).fit_lasso(**FAST)


def test_responses_are_drawn_on_the_given_axes_with_names_as_text(res):
    figure, ax = plt.subplots()
    assert res.irf(6).plot(r"$\bad$", "_hidden", ax=ax) is figure
    assert_allclose(ax.lines[-1].get_ydata(), res.irf(6)[r"$\bad$"]["_hidden"])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_hidden"]
    figure.canvas.draw()
    with pytest.raises(ValueError, match="4 panels"):
        res.irf(6).plot(ax=ax)


@pytest.mark.parametrize(
    "index",
    [Y.index, Y.index.to_period(), Y.index.strftime("%Y%m").astype(int), pd.RangeIndex(240)],
)
def test_a_forecast_continues_the_past(res, index):
    figure = res.plot_forecast(5, "s3", history=Y.set_axis(index))
    past, future = figure.axes[0].lines
    assert past.get_xdata()[-1] == future.get_xdata()[0]
    assert_allclose(future.get_ydata(), [Y["s3"].iloc[-1], *res.forecast(5)["s3"]])


def test_series_in_other_units_are_drawn_in_standard_deviations():
    res = sre.VAR(Y * [1, 1, 1, 1e6], 2).fit_lasso(**FAST)
    (ax,) = res.irf(2, "generalized").plot("s3").axes
    assert "standard deviations" in ax.get_ylabel()
    assert ax.lines[1].get_ydata()[0] == pytest.approx(1)


def test_many_series_are_cut_to_what_can_be_read():
    res = sre.VAR(monthly(np.random.default_rng(0).standard_normal((60, 30)))).fit_lasso(**FAST)
    responses, forecasts = res.irf(3, "generalized").plot(), res.plot_forecast(3)
    assert (len(responses.axes), len(forecasts.axes)) == (6, 12)
    assert responses.legends[0].get_texts()[-1].get_text() == "23 more"
    assert "12 of 30" in forecasts.get_suptitle()


def test_a_colour_means_one_series_in_every_panel():
    y = monthly(np.random.default_rng(0).standard_normal((120, 9)))
    irf = sre.VAR(y).fit_lasso(penalty=0, **FAST).irf(3, "generalized")
    figure = irf.plot(["s0", "s4", "s8"])
    legend = figure.legends[0]
    named = zip(legend.legend_handles[:-1], legend.get_texts(), strict=False)
    series = {line.get_color(): text.get_text() for line, text in named}
    assert len(series) == 7
    for shock, panel in zip(["s0", "s4", "s8"], figure.axes, strict=True):
        for line in panel.lines[-7:]:
            assert_allclose(line.get_ydata(), irf[shock][series[line.get_color()]])


def test_bands_are_drawn_as_the_table_has_them(res):
    irf, options = res.irf(4, "orthogonalized"), {"alpha": 0.1, "draws": 59}
    figure = irf.plot("s2", ["s3", "_hidden"], bands=True, **options)
    table = res.irf(4, "orthogonalized", shocks="s2").bands(**options).loc["s2"]
    assert [panel.get_title() for panel in figure.axes] == ["s2 → s3", "s2 → _hidden"]
    for name, panel in zip(["s3", "_hidden"], figure.axes, strict=True):
        for prefix, band in zip(["joint_", ""], panel.collections, strict=True):
            edges = table.loc[name, [f"{prefix}lower", f"{prefix}upper"]].to_numpy()
            assert_allclose(np.unique(band.get_paths()[0].vertices[:, 1]), np.unique(edges))
    assert "90%" in figure.legends[0].get_texts()[-1].get_text()
    with pytest.raises(TypeError, match="orth only with bands"):
        irf.plot(orth=True)


def test_connectedness_is_drawn_with_its_numbers(res):
    spill = res.connectedness()
    figure = spill.plot()
    figure.canvas.draw()
    assert [text.get_text() for text in figure.axes[0].texts][1] == f"{spill.table.iloc[0, 1]:.1f}"
    assert_allclose([bar.get_width() for bar in figure.axes[1].patches], spill.net)
    rolling = sre.VAR(Y).rolling_connectedness(100, step=20)
    assert_allclose(rolling.plot().axes[0].lines[0].get_ydata(), rolling.total)
    assert_allclose(rolling.plot("net", "s3").axes[0].lines[0].get_ydata(), rolling.net["s3"])
    (panel,) = rolling.plot("pairwise", ["s3", "s2"]).axes
    assert_allclose(panel.lines[0].get_ydata(), rolling.pairwise["s3", "s2"])


def test_computed_bands_are_drawn_as_they_are(res):
    irf = res.irf(4, "orthogonalized")
    table = irf.bands(0.32, draws=39)
    figure = irf.plot(bands=table)
    edges = figure.axes[6].collections[1].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(edges), np.unique(table.loc["_hidden", "s2"][["lower", "upper"]]))
    assert "68%" in figure.legends[0].get_texts()[1].get_text()
    assert len(irf.plot(bands=table.loc[["s2"]]).axes) == 4
    with pytest.raises(sre.DataError, match="lacks some"):
        irf.plot("s3", bands=table.loc[["s2"]])
    with pytest.raises(sre.DataError, match="other responses"):
        res.irf(4).plot(bands=table)
    with pytest.raises(TypeError, match="three index levels"):
        irf.plot(bands=table.loc["s2"])
    with pytest.raises(TypeError, match="alpha only with bands=True"):
        irf.plot(bands=table, alpha=0.1)


def test_a_legend_names_only_what_is_drawn_and_stays_clear_of_it(res):
    assert len(res.irf(0).plot(bands=True, draws=39).legends[0].get_texts()) == 1
    figure, ax = plt.subplots(figsize=(3, 2.5))
    res.irf(6, cumulative=True).plot("s2", "s3", bands=True, draws=39, ax=ax)
    figure.canvas.draw()
    bottom = ax.get_legend().get_window_extent().transformed(ax.transData.inverted()).y0
    assert bottom > ax.dataLim.y1


def heights(panel):
    return np.array([data.values - data.baseline for data in (p.get_data() for p in panel.patches)])


def test_decompositions_are_stacked_to_their_totals(res):
    fevd, figure = res.fevd(5), res.plot_decomposition("s3")
    assert_allclose(heights(fevd.plot("s3").axes[0]).T, 100 * fevd["s3"], atol=1e-9)
    parts = res.historical_decomposition()["s3"]
    assert_allclose(heights(figure.axes[0]).T, parts.iloc[:, :-1], atol=1e-9)
    assert_allclose(figure.axes[0].lines[0].get_ydata(), Y["s3"][2:])
    figure.canvas.draw()
    (panel,) = res.plot_decomposition("s3", baseline=False).axes
    assert_allclose(panel.lines[0].get_ydata(), Y["s3"][2:] - parts["baseline"])


def test_many_shocks_are_pooled():
    res = sre.VAR(np.random.default_rng(0).standard_normal((60, 30))).fit_lasso(**FAST)
    figure = res.fevd(3).plot()
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert (labels[0], labels[-1], len(labels)) == ("Own shock", "All other shocks", 8)
    assert_allclose([heights(panel).sum(axis=0) for panel in figure.axes], 100)
    assert len(res.plot_decomposition().axes) == 8


def test_the_network_has_the_largest_net_link(res):
    spill = res.connectedness()
    (ax,) = spill.plot_network(dict(zip(Y, "aabb", strict=True)), links=1).axes
    (curve,) = ax.collections[0].get_segments()
    source = spill.pairwise.max().argmax()
    assert_allclose(curve[0], np.vstack([line.get_xydata() for line in ax.lines])[source])
    assert f"{spill.pairwise.max().max():.1f}" in ax.get_legend().get_texts()[-1].get_text()
