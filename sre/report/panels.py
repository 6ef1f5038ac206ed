"""Grids of small panels, with their titles, legend and date axes."""

from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sre.report import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Panels in a row of the grid, and the most that can still be read in one figure.
_COLUMNS, _MOST_PANELS = 3, 120
_FONT = canvas.USUAL_FONT


def first_panels(
    chosen: np.ndarray, named: Any, title: str, most: int = 12
) -> tuple[np.ndarray, str]:
    """Keep to a page of panels unless the user ``named`` them, and say so in the title."""
    if named is not None or len(chosen) <= most:
        return chosen, title
    return chosen[:most], f"{title}\nThe first {most} of {len(chosen):,}"


def panel_title(panel: "Axes", text: str) -> None:
    """Set a title that wraps to the width of a small panel."""
    panel.set_title(fill(text, 46), fontsize=_FONT + 1)


def add_legend(figure: "Figure", own: "Axes | None", handles: list[Any], labels: list[str]) -> None:
    """One legend below all panels or, if the figure is the caller's, above the data in ``own``."""
    # Older matplotlib drops a label that starts with an underscore, so the texts come after.
    blanks = ["-"] * len(labels)
    inches = figure.get_figwidth() if own is None else canvas.points(own)[0] / 72
    fitting = int(inches / (0.7 + 0.06 * max(map(len, labels))))
    style: dict[str, Any] = {"fontsize": _FONT - 1, "frameon": False}
    style["ncols"] = columns = max(min(len(labels), fitting), 1)
    if own is None:
        legend = figure.legend(handles, blanks, loc="outside lower center", **style)
    else:
        legend = own.legend(handles, blanks, loc="upper center", **style)
        needed = 1.6 * (_FONT - 1) * (0.7 + np.ceil(len(labels) / columns))  # In points.
        low, high = own.get_ylim()
        own.set_ylim(low, low + (high - low) / max(1 - needed / canvas.points(own)[1], 0.3))
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def date_ticks(panel: "Axes", times: np.ndarray) -> None:
    """Label the horizontal axis with a few short dates, if it holds dates."""
    if times.dtype.kind == "M":
        dates = canvas.require("matplotlib.dates")
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def ordered_axis(dates: pd.Index) -> np.ndarray:
    """The places of the dates along an axis; their row numbers if they are mere labels."""
    times = axis_times(dates)
    usable = dates.is_monotonic_increasing and times.dtype.kind in "iufM"
    return times if usable else np.arange(len(dates))


def axis_times(dates: pd.Index) -> np.ndarray:
    """Dates as matplotlib can place them. Numbers such as 199912 are months, not quantities."""
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp()
    elif dates.dtype.kind in "iu" and dates.astype(str).str.fullmatch(r"(19|20)(\d\d){2,3}").all():
        days = pd.to_datetime((dates.astype(str) + "01").str[:8], format="%Y%m%d", errors="coerce")
        dates = dates if days.hasnans else days
    return (dates.tz_localize(None) if isinstance(dates, pd.DatetimeIndex) else dates).to_numpy()


def panel_grid(
    count: int, size: tuple[float, float], title: str, ax: Any, columns: int | None = None
) -> tuple["Figure", list["Axes"]]:
    """The caller's axes, or ``count`` new ones of ``size`` inches under ``title``."""
    if ax is not None:
        axes = list(np.ravel(ax))
        if len(axes) != count:
            raise ValueError(
                f"The plot has {count} panels, but ax holds {len(axes)}. Pass one Axes for each, "
                "or name what to draw."
            )
        return canvas.figure_and_axes(axes[0], size)[0], axes
    if count > _MOST_PANELS:
        raise ValueError(f"{count} panels cannot be read. Name at most {_MOST_PANELS}.")
    if columns is None or columns > 2 * _COLUMNS:
        columns = 2 if count == 4 else min(count, _COLUMNS if count <= 15 else 5)
    rows = -(-count // columns)
    inches = (max(size[0] * columns, 6), max(size[1] * rows, 3.5) + 0.3)
    figure = canvas.require("matplotlib.pyplot").figure(figsize=inches, layout="constrained")
    figure.suptitle(title.replace("$", r"\$"), wrap=True)
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for panel in axes:
        panel.tick_params(labelsize=_FONT - 1)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes
