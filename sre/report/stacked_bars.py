"""Stacked bars for a VAR's decompositions: variance shares, and the shocks' parts of history."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sre.report import canvas
from sre.report.panels import add_legend, date_ticks, ordered_axis, panel_grid, panel_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panels = Sequence[tuple[Hashable, pd.DataFrame]]
# Black is for the series itself, and grey for the parts that are pooled.
_COLOURS, _OWN, _POOLED = canvas.PALETTE[:7], "0.45", "0.82"


def plot_shares(panels: Panels, title: str, ax: Any) -> "Figure":
    """Draw each series' shares in percent, horizons x shocks."""
    figure, axes = panel_grid(len(panels), (3.8, 2.5), title, ax)
    handles = _stack(axes, panels, panels[0][1].index.to_numpy(float))
    for panel in axes:
        panel.set_ylim(0, 100)
        panel.set_xlabel("Horizon", fontsize=canvas.USUAL_FONT, labelpad=1)
        panel.set_ylabel("Percent", fontsize=canvas.USUAL_FONT - 1)
        panel.locator_params(axis="x", integer=True)
    add_legend(figure, None if ax is None else axes[0], *handles)
    return figure


def plot_contributions(panels: Panels, baseline: bool, title: str, ax: Any) -> "Figure":
    """Draw each series over its parts, dates x parts, of which the last is the baseline.

    The bars rise and fall from the baseline or, if that is left out, from zero.
    """
    figure, axes = panel_grid(len(panels), (9.0, 2.6), title, ax, columns=1)
    times = ordered_axis(panels[0][1].index)
    places = (
        canvas.require("matplotlib.dates").date2num(times) if times.dtype.kind == "M" else times
    )
    bases = [table.iloc[:, -1].to_numpy() * baseline for _, table in panels]
    shocks = [(name, table.iloc[:, :-1]) for name, table in panels]
    width = np.clip(300 / len(times), 0.15, 0.9)  # Thin enough for many dates to show their bars.
    handles, labels = _stack(axes, shocks, places.astype(float), bases)
    for panel, (_, table), base in zip(axes, shocks, bases, strict=True):
        lines = panel.plot(times, base + table.sum(axis=1, min_count=1), "k", linewidth=width)
        lines += panel.plot(times, base, "k--" if baseline else "k", linewidth=0.6)
        date_ticks(panel, times)
    names = ["The series", "Baseline"] if baseline else ["The series less its baseline"]
    add_legend(
        figure, None if ax is None else axes[0], lines[: len(names)] + handles, names + labels
    )
    return figure


def _stack(
    axes: list["Axes"], panels: Panels, places: np.ndarray, bases: Any = None
) -> tuple[list[Any], list[str]]:
    """Stack each panel's columns up and down from its base, and return the legend's entries.

    A column keeps its colour in all panels. If there are more columns than colours, each panel's
    own is dark grey, the largest others are named and the rest are pooled.
    """
    names = panels[0][1].columns
    values = np.nan_to_num([table.to_numpy() for _, table in panels])
    layers = list(
        zip(canvas.distinct(names, 24), _COLOURS, values.transpose(2, 0, 1), strict=False)
    )
    if len(names) > len(_COLOURS):
        own = np.array([[name == series for name in names] for series, _ in panels])[:, None]
        others = values * ~own
        scales = np.abs(values).sum(axis=(1, 2)).clip(np.finfo(float).tiny)[:, None]
        sizes = (np.abs(others).sum(axis=1) / scales).sum(axis=0)
        named, labels = np.argsort(-sizes, kind="stable")[:6], canvas.distinct(names, 24)
        layers = [("Own shock", _OWN, (values * own).sum(axis=2))] * bool(own.any())
        layers += [(labels[k], c, others[:, :, k]) for k, c in zip(named, _COLOURS, strict=False)]
        layers.append(("All other shocks", _POOLED, np.delete(others, named, axis=2).sum(axis=2)))
    half = np.median(np.diff(places)) / 2 if len(places) > 1 else 0.5
    edges = np.r_[places[0] - half, (places[1:] + places[:-1]) / 2, places[-1] + half]
    titles = canvas.distinct((name for name, _ in panels), 44)
    for k, (panel, title) in enumerate(zip(axes, titles, strict=True)):
        top = bottom = np.zeros(len(places)) if bases is None else np.nan_to_num(bases[k])
        handles = []
        for _, colour, part in layers:
            start = np.where(part[k] >= 0, top, bottom)
            # One patch for all of a layer's bars, since thousands of rectangles draw slowly.
            bars = panel.stairs(start + part[k], edges, baseline=start, fill=True, fc=colour, lw=0)
            handles.append(bars)
            top, bottom = top + part[k].clip(min=0), bottom + part[k].clip(max=0)
        panel.use_sticky_edges = False
        panel.margins(x=0)
        panel_title(panel, title)
    return handles, [label for label, _, _ in layers]
