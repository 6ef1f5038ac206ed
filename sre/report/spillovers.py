"""The pictures of a connectedness table: a heat map, and a network."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sre.report import canvas
from sre.report.graph import plot_network

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FONT = canvas.USUAL_FONT
# The most series whose cells can hold their numbers.
_NUMBERED = 12


def plot_table(table: pd.DataFrame, net: pd.Series, title: str, ax: "Axes | None") -> "Figure":
    """Colour what each row receives from each column and, in a new figure, add bars of ``net``.

    The diagonal is grey, since own shares would leave no colour for the rest.
    """
    names, size = canvas.distinct(table.index, 24), len(table)
    side, margin = np.clip(0.5 * size, 3, 9), 0.07 * max(map(len, names))
    if ax is None:
        figure, (ax, bars) = canvas.require("matplotlib.pyplot").subplots(
            ncols=2,
            sharey=True,
            width_ratios=[side, 1.8],
            figsize=(side + margin + 3.4, side + margin + 0.9),
            layout="constrained",
        )
        colours = np.where(net > 0, canvas.BLUE, canvas.VERMILION)
        bars.barh(range(size), net.to_numpy(), color=colours, height=0.7)
        bars.axvline(0, color="black", linewidth=0.6)
        bars.set_xlabel(str(net.name), fontsize=_FONT)
        bars.tick_params(left=False, labelsize=_FONT - 1)
        bars.spines[["top", "right", "left"]].set_visible(False)
        figure.suptitle(title)
    else:
        figure, ax = canvas.figure_and_axes(ax, (side, side))
        ax.set_title(title, fontsize=_FONT + 1)
    shares = table.to_numpy()
    others = np.where(np.eye(size, dtype=bool), np.nan, shares)
    reach = np.nanmax(others, initial=0) or 1
    blues = canvas.require("matplotlib").colormaps["Blues"].with_extremes(bad="#DDDDDD")
    image = ax.imshow(others, blues, vmin=0, vmax=reach, aspect="auto", interpolation="nearest")
    scale = figure.colorbar(image, ax=ax, fraction=0.04, pad=0.02, aspect=30)
    scale.set_label("Percent of the row's forecast error variance", fontsize=_FONT)
    scale.ax.tick_params(labelsize=_FONT - 1)
    ax.set_xlabel("From a shock to", fontsize=_FONT)
    ax.set_ylabel("To", fontsize=_FONT)
    for row, column in np.argwhere(np.isfinite(shares)) if size <= _NUMBERED else ():
        ink = "white" if others[row, column] > 0.6 * reach else "black"
        text = f"{shares[row, column]:.1f}"
        ax.text(column, row, text, color=ink, fontsize=_FONT, ha="center", va="center")
    canvas.label_ticks(ax, x=names, y=names)
    return figure


def plot_links(
    nodes: pd.Index,
    edges: pd.DataFrame,
    groups: Sequence[Hashable] | None,
    title: str,
    ax: "Axes | None",
) -> "Figure":
    """Draw net pairwise links, whose sizes are the ``estimate`` of ``edges``, as a network."""
    figure = plot_network(nodes, edges, groups, True, title, ax)
    legend = (ax or figure.axes[0]).get_legend()
    if legend is not None and len(edges):  # Its last entry is that of the arrows.
        sizes = edges["estimate"]
        legend.get_texts()[-1].set_text(f"net {sizes.min():.1f} to {sizes.max():.1f}")
    return figure
