"""Plots of paths over horizons or dates: responses, bands, forecasts and rolling measures."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sre.report import canvas
from sre.report.panels import (
    add_legend,
    axis_times,
    date_ticks,
    ordered_axis,
    panel_grid,
    panel_title,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Each named line differs in its dashes as well as its colour.
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
# A thin yellow line is hard to see.
_COLOURS = canvas.PALETTE[:6] + canvas.PALETTE[7:]
# The dates shown before a forecast, at least: three years of months.
_FEWEST_PAST = 36
_FONT = canvas.USUAL_FONT


def plot_bands(
    bands: pd.DataFrame,
    title: str,
    alpha: float | None,
    ax: Any = None,
    *,
    compare: str | None = None,
    columns: int | None = None,
) -> "Figure":
    """Draw each path of a table of bands in a panel, with its single and its joint band.

    The last level of the index is the horizon, and the others name the panels. Paths that differ
    only in the level ``compare`` share a panel, each in a colour that it keeps in all of them.
    The legend gives the coverage if ``alpha`` is known, and names only the bands that can be seen.
    """
    levels = [name for name in bands.index.names[:-1] if name != compare]
    panels = list(bands.groupby([bands.index.get_level_values(k) for k in levels], sort=False))
    kinds = list(bands.index.unique(compare)) if compare else [None]
    figure, axes = panel_grid(len(panels), (3.6, 2.5), title, ax, columns)
    sides = zip(*(names for names, _ in panels), strict=True)
    titles = zip(*(canvas.distinct(side, 40 // len(levels)) for side in sides), strict=True)
    for panel, names, (_, table) in zip(axes, titles, panels, strict=True):
        panel.axhline(0, color="black", linewidth=0.6)
        for k, kind in enumerate(kinds):
            path = table[table.index.get_level_values(compare) == kind] if compare else table
            _draw_band(panel, path, canvas.PALETTE[k % len(canvas.PALETTE)], _DASHES[k % 5])
        panel_title(panel, " → ".join(names))
        panel.set_xlabel("Horizon", fontsize=_FONT, labelpad=1)
        panel.locator_params(axis="x", integer=True)
        panel.margins(x=0)
    level = "" if alpha is None else f"{100 * (1 - alpha):g}% "
    patch = canvas.require("matplotlib.patches").Patch
    handles = [*axes[0].lines[1:][-len(kinds) :]]
    labels = canvas.distinct(kinds, 24) if compare else ["Estimate"]
    single = (bands["upper"] - bands["lower"]).fillna(0)
    joint = bands["joint_upper"] - bands["joint_lower"]
    for visible, depth, name in (
        (single > 0, 0.4, "at each horizon" if level else "Band at each horizon"),
        (joint > 1.02 * single, 0.15, "joint band" if level else "Joint band"),
    ):
        if visible.any():
            handles.append(patch(color=canvas.GREY if compare else canvas.BLUE, alpha=depth, lw=0))
            labels.append(level + name)
    add_legend(figure, axes[0] if ax is not None else None, handles, labels)
    return figure


def _draw_band(panel: "Axes", path: pd.DataFrame, colour: str, dashes: Any) -> None:
    steps = path.index.get_level_values(-1).to_numpy()
    span = steps if len(steps) > 1 else steps + np.array([-0.5, 0.5])
    for prefix, depth in (("joint_", 0.15), ("", 0.3)):
        low, high = path[f"{prefix}lower"].to_numpy(), path[f"{prefix}upper"].to_numpy()
        panel.fill_between(span, low, high, color=colour, alpha=depth, linewidth=0)
    marker = "o" if len(steps) == 1 else ""
    panel.plot(steps, path["estimate"].to_numpy(), color=colour, linestyle=dashes, marker=marker)


def plot_responses(
    panels: Sequence[tuple[Hashable, pd.DataFrame]], title: str, units: str, ax: Any
) -> "Figure":
    """Draw each shock's responses, steps x series. The largest have one colour in all panels."""
    figure, axes = panel_grid(len(panels), (4.0, 2.8), title, ax)
    peaks = np.array([paths.abs().max().fillna(0) for _, paths in panels])
    sizes = (peaks / np.maximum(peaks.max(axis=1, keepdims=True), np.finfo(float).tiny)).max(axis=0)
    named = np.argsort(-sizes, kind="stable")[: len(_COLOURS)]
    if len(sizes) > len(_COLOURS):
        named = named[sizes[named] > 0]
    shocks = canvas.distinct((shock for shock, _ in panels), 36)
    for panel, shock, (_, paths) in zip(axes, shocks, panels, strict=True):
        values, marker = paths.to_numpy(), "o" * (len(paths) == 1)
        rest = np.delete(values, named, axis=1)
        panel.axhline(0, color="black", linewidth=0.6)
        grey = panel.plot(rest, color="0.75", linewidth=0.6) if rest.size else []
        lines = [
            panel.plot(values[:, k], color=colour, linestyle=dashes, marker=marker)[0]
            for k, colour, dashes in zip(named, _COLOURS, _DASHES * 2, strict=False)
        ]
        panel_title(panel, f"Shock to {shock}")
        panel.set_xlabel("Horizon", fontsize=_FONT, labelpad=1)
        panel.set_ylabel(units, fontsize=_FONT - 1)
        panel.locator_params(axis="x", integer=True)
    names = [canvas.distinct(paths.columns, 24)[k] for k in named]
    names += [f"{len(grey)} more"] * bool(grey)
    add_legend(figure, None if ax is None else axes[0], [*lines, *grey[:1]], names)
    return figure


def plot_forecasts(
    past: pd.DataFrame,
    mean: pd.DataFrame,
    lower: pd.DataFrame,
    upper: pd.DataFrame,
    title: str,
    ax: Any,
) -> "Figure":
    """Draw for each column its last values, and then its forecast within a band."""
    figure, axes = panel_grid(mean.shape[1], (4.0, 2.2), title, ax)
    past = past.iloc[-max(_FEWEST_PAST, 3 * len(mean)) :]
    before, after = axis_times(past.index), axis_times(mean.index)
    if mean.index.name == "step":
        before = np.arange(1 - len(past), 1)
    for k, (panel, name) in enumerate(zip(axes, canvas.distinct(mean.columns, 44), strict=True)):
        # The forecast and its band set out from the last observation.
        times = np.append(before[-1:], after)
        low, middle, high = (
            np.append(past.iloc[-1, k], f.iloc[:, k]) for f in (lower, mean, upper)
        )
        panel.plot(before, past.iloc[:, k].to_numpy(), color="black", linewidth=0.9)
        panel.fill_between(times, low, high, color=canvas.SKY, alpha=0.35, linewidth=0)
        panel.plot(times, middle, color=canvas.BLUE, linestyle="--")
        panel_title(panel, name)
        date_ticks(panel, times)
    return figure


def plot_histories(table: pd.DataFrame, title: str, units: str, ax: Any) -> "Figure":
    """Draw each column over its dates, on one scale, and shade it down or up to zero."""
    figure, axes = panel_grid(
        table.shape[1], (8.0, 3.4) if table.shape[1] == 1 else (4.0, 2.2), title, ax
    )
    times = ordered_axis(table.index)
    low, high = (extreme(table.to_numpy(), initial=0) for extreme in (np.nanmin, np.nanmax))
    for k, (panel, name) in enumerate(zip(axes, canvas.distinct(table.columns, 44), strict=True)):
        values = table.iloc[:, k].to_numpy()
        panel.plot(times, values, color="black", linewidth=0.7, marker="o" * (len(times) == 1))
        for part, colour in (
            (values.clip(min=0), canvas.BLUE),
            (values.clip(max=0), canvas.VERMILION),
        ):
            panel.fill_between(times, part, color=colour, alpha=0.35, linewidth=0)
        panel_title(panel, name)
        panel.set_ylabel(units, fontsize=_FONT - 1)
        panel.set_ylim(1.05 * low, 1.05 * high or 1)
        panel.margins(x=0)
        date_ticks(panel, times)
    return figure
