"""A network drawn on a circle, group by group."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sre.report import canvas
from sre.report.canvas import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# There are more sectors than safe colours, so shapes tell groups apart as well.
_MARKERS = "osD^vPX"
# Up to this many nodes have horizontal names; more have theirs along the radius.
_MOST_HORIZONTAL_NAMES = 12
_STYLES = {"positive": (canvas.BLUE, "solid"), "negative": (canvas.VERMILION, (0, (4, 2)))}


def plot_network(
    nodes: pd.Index,
    edges: pd.DataFrame,
    groups: Sequence[Hashable] | None,
    directed: bool,
    title: str,
    ax: "Axes | None",
) -> "Figure":
    """Draw ``edges`` (``source``, ``target``, ``estimate``) between ``nodes``, one group each."""
    names = canvas.distinct(nodes, 28)
    longest = max(map(len, names))
    side = float(np.clip(4.5 + 0.035 * len(nodes), 5, 13) + 0.11 * longest)
    figure, ax = canvas.figure_and_axes(ax, (side, side + 0.5 + 0.6 * (groups is not None)))
    membership = [None] * len(nodes) if groups is None else groups
    codes = {group: code for code, group in enumerate(dict.fromkeys(membership))}
    numbers = np.array([codes[group] for group in membership])
    angles, step = _angles(numbers)

    # The circle has radius 1, and its labels take up the rest of the axes.
    half = min(canvas.points(ax)) / 2 * 1.1
    font = float(np.clip(0.7 * half * step, canvas.SMALLEST_FONT, canvas.USUAL_FONT))
    radius = max(half - 0.6 * font * longest - 14, 0.4 * half)
    size = float(np.clip(0.6 * radius * step, 2, 13))
    places = np.column_stack([np.cos(angles), np.sin(angles)])

    handles = []
    for code, group in enumerate(canvas.distinct(codes, 28)):
        colour = canvas.GREY if groups is None else canvas.PALETTE[code % len(canvas.PALETTE)]
        style: dict[str, Any] = {"marker": _MARKERS[code % len(_MARKERS)], "ls": "", "c": colour}
        ax.plot(*places[numbers == code].T, ms=size, mec="black", mew=0.4, zorder=3, **style)
        if groups is not None:
            handles.append((group, {**style, "mec": "black", "mew": 0.4}))
    # Where the names would overlap, the linked nodes keep theirs.
    linked = {*edges["source"], *edges["target"]}
    for node, name, angle in zip(nodes, names, angles, strict=True):
        if radius * step >= 0.9 * font or node in linked:
            _label_node(
                ax, name, angle, size / 2 + 4, font, level=len(nodes) <= _MOST_HORIZONTAL_NAMES
            )
    handles += _links(ax, dict(zip(nodes, places, strict=True)), edges, directed, size, radius)

    if handles:
        line = canvas.require("matplotlib.lines").Line2D
        ax.legend(
            [line([], [], **style) for _, style in handles],
            [name for name, _ in handles],
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=max(1, int(2 * half / (40 + 4.5 * max(len(name) for name, _ in handles)))),
            fontsize=8,
            frameon=False,
        )
    reach = half / radius
    ax.update_datalim([(-reach, -reach), (reach, reach)])
    ax.margins(0)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_title("\n".join(plain(line, 70) for line in title.splitlines()), fontsize=11)
    ax.set_axis_off()
    return figure


def _angles(groups: np.ndarray) -> tuple[np.ndarray, float]:
    """Clockwise from the top, with a gap after each group; and the angle between neighbours."""
    places = np.argsort(np.argsort(groups, kind="stable")) + groups
    step = 2 * np.pi / (places.max() + 1 + groups.any())
    return np.pi / 2 - step * (places + 0.5), step


def _label_node(
    ax: "Axes", name: str, angle: float, offset: float, font: float, level: bool
) -> None:
    """Write a node's name: horizontally if ``level``, else along the radius and upright."""
    outward = np.array([np.cos(angle), np.sin(angle)])
    left = outward[0] < 0
    ax.annotate(
        name,
        tuple(outward),
        tuple(offset * outward),
        textcoords="offset points",
        rotation=0 if level else np.degrees(angle) + 180 * left,
        rotation_mode="anchor",
        ha="right" if left else "left",
        va=("top", "center", "bottom")[round(outward[1] * 0.6) + 1] if level else "center",
        fontsize=font,
    )


def _links(
    ax: "Axes",
    places: dict[Hashable, np.ndarray],
    edges: pd.DataFrame,
    directed: bool,
    size: float,
    radius: float,
) -> list[tuple[str, dict[str, Any]]]:
    """Draw chords that bend toward the centre, and return their entries in the legend.

    They are collections, since thousands of separate arrows take minutes to draw.
    """
    collections = canvas.require("matplotlib.collections")
    weight = float(np.clip(9 / np.sqrt(len(edges) + 1), 0.4, 1.4))
    opacity = float(np.clip(14 / np.sqrt(len(edges) + 1), 0.2, 0.9))
    # A link that tests several coefficients has the sign of the strongest, so the legend says so.
    several = "coefficients" in edges and (edges["coefficients"] > 1).any()
    what = "at the largest |t|" if several else "estimate"
    handles = []
    for sign, (colour, dashes) in _STYLES.items():
        some = edges[(edges["estimate"] < 0) == (sign == "negative")]
        if some.empty:
            continue
        pairs = zip(some["source"], some["target"], strict=True)
        curves = [_curve(places[a], places[b], directed, size / 2 / radius) for a, b in pairs]
        style = {"color": colour, "alpha": opacity}
        ax.add_collection(collections.LineCollection(curves, lw=weight, ls=dashes, **style))
        if directed:
            heads = [_arrowhead(curve, (3.5 + 3 * weight) / radius) for curve in curves]
            ax.add_collection(collections.PolyCollection(heads, lw=0, **style))
        handles.append((f"{sign} {what}", {"c": colour, "ls": dashes}))
    return handles


def _curve(start: np.ndarray, end: np.ndarray, directed: bool, clearance: float) -> np.ndarray:
    """Points from ``start`` to the rim of the node at ``end``; a loop if they are the same."""
    t = np.linspace(0, 1, 80)[:, None]
    if (start == end).all():
        loop = 3 * clearance + 0.04
        curve = start - 4 * loop * t * (1 - t) * (start + (1 - 2 * t) * _perpendicular(start))
    else:
        # Bending to one side keeps the two links of a mutual pair apart.
        inward = 0.8 - 0.3 * np.linalg.norm(end - start)
        control = inward * (start + end) / 2 + 0.07 * directed * _perpendicular(end - start)
        curve = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
    return curve[(np.linalg.norm(curve - end, axis=1) > 1.1 * clearance) | (t[:, 0] < 0.5)]


def _arrowhead(curve: np.ndarray, length: float) -> np.ndarray:
    """The corners of the arrowhead at the end of ``curve``."""
    direction = curve[-1] - curve[-3]
    direction *= length / np.linalg.norm(direction)
    base, wing = curve[-1] - direction, 0.35 * _perpendicular(direction)
    return np.array([curve[-1], base + wing, base - wing])


def _perpendicular(vector: np.ndarray) -> np.ndarray:
    return np.array([-vector[1], vector[0]])
