"""Pictures of coefficients: a heat map, intervals, and a joint region."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sre.report import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_heatmap(
    values: pd.DataFrame, marked: np.ndarray, quantity: str, title: str, ax: "Axes | None"
) -> "Figure":
    """Colour each of ``values``, grey if it is NaN, and put a dot on the ``marked`` cells."""
    rows, columns = map(canvas.distinct, values.axes)
    size = (
        max(_extent(len(columns)) + _inches(rows) + 1.6, 5.5),
        _extent(len(rows)) + _inches(columns) + 1.2,
    )
    figure, ax = canvas.figure_and_axes(ax, size)
    numbers = values.to_numpy(float)
    reach = np.nanmax(np.abs(numbers), initial=0) or 1
    colours = canvas.require("matplotlib").colormaps[canvas.DIVERGING].with_extremes(bad="#BBBBBB")
    image = ax.imshow(
        numbers, colours, vmin=-reach, vmax=reach, aspect="auto", interpolation="nearest"
    )
    figure.colorbar(image, ax=ax, label=quantity, fraction=0.04, pad=0.02, aspect=30)
    ax.set(xlabel="equation", ylabel="regressor")
    ax.set_title(title + "\nGrey: no estimate" * bool(np.isnan(numbers).any()), fontsize=10)
    canvas.label_ticks(ax, x=columns, y=rows)

    cell = np.min(np.divide(canvas.points(ax), numbers.shape[::-1]))
    down, across = np.nonzero(marked)
    # Black with a white rim shows on dark and light cells alike.
    dot = float(np.clip(0.5 * cell, 2.5, 7))
    ax.plot(across, down, "o", ms=dot, c="black", mec="white", mew=dot / 7)
    return figure


def plot_intervals(table: pd.DataFrame, title: str, ax: "Axes | None") -> "Figure":
    """One row for each ``estimate``, with its single and its joint bounds.

    ``table`` is by (equation, regressor), and also has ``lower``, ``upper``, ``joint_lower`` and
    ``joint_upper``.
    """
    names = _names(table.index)
    size = (5.5 + _inches(names), min(1.8 + 0.19 * len(names), 14))
    figure, ax = canvas.figure_and_axes(ax, size)
    rows = np.arange(len(table))
    bar = float(np.clip(0.5 * canvas.points(ax)[1] / len(rows), 1, 5))
    ax.axvline(0, c=canvas.GREY, lw=0.8)
    ax.hlines(rows, table["joint_lower"], table["joint_upper"], canvas.BLUE, lw=1, label="joint")
    ax.hlines(rows, table["lower"], table["upper"], canvas.SKY, lw=bar, label="single")
    ax.plot(table["estimate"], rows, "o", c="black", ms=bar, label="estimate")
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel="coefficient")
    _caption(ax, title)
    canvas.label_ticks(ax, y=names)
    return figure


def plot_region(table: pd.DataFrame, title: str, ax: "Axes | None") -> "Figure":
    """The rectangle of two coefficients' joint bounds. ``table`` is as in `plot_intervals`."""
    figure, ax = canvas.figure_and_axes(ax, (5.5, 5))
    x, y = table.iloc[0], table.iloc[1]

    def corners(lower: str, upper: str) -> tuple[pd.Series, pd.Series]:
        return x[[lower, upper, upper, lower]], y[[lower, lower, upper, upper]]

    ax.fill(*corners("joint_lower", "joint_upper"), fc="#CCE8F8", ec=canvas.BLUE, label="joint")
    ax.fill(*corners("lower", "upper"), fill=False, ec="black", ls="--", label="single")
    ax.plot(x["estimate"], y["estimate"], "o", c="black", label="estimate")
    ax.axhline(0, c=canvas.GREY, lw=0.8)
    ax.axvline(0, c=canvas.GREY, lw=0.8)
    ax.update_datalim([(0, 0)])
    ax.margins(0.12)
    across, up = _names(table.index)
    ax.set(xlabel=across, ylabel=up)
    _caption(ax, title)
    return figure


def _caption(ax: "Axes", title: str) -> None:
    """A title and a legend above the axes, where they hide nothing."""
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=8, frameon=False)
    ax.set_title(title, fontsize=10, pad=22)
    ax.locator_params(axis="x", nbins=6)


def _names(pairs: pd.Index) -> list[str]:
    sides = map(canvas.distinct, zip(*pairs, strict=True), (28, 36))
    return [f"{equation} ~ {regressor}" for equation, regressor in zip(*sides, strict=True)]


def _extent(cells: int) -> float:
    """Inches for a side of the heat map: 0.3 a cell, shrinking to 0.11 for many, 13 at most."""
    return float(np.clip(0.3 * cells, 1, np.clip(0.11 * cells, 6, 13)))


def _inches(names: Sequence[str]) -> float:
    """The width of the longest name."""
    return 0.07 * max(map(len, names))
