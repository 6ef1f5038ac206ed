"""Choose the numbers for a fit's plots; ``sre.report`` draws them."""

from typing import TYPE_CHECKING

import numpy as np

from sre.exceptions import check_choice
from sre.report import canvas, coefficients
from sre.report.summary import check_max_rows
from sre.results import excerpt, groups
from sre.results.links import adjustment
from sre.results.network import describe_level
from sre.results.targets import Targets

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def heatmap(
    targets: Targets,
    group: groups.Group,
    alpha: float,
    control: str,
    values: str,
    ax: "Axes | None",
) -> "Figure":
    """See `SystemResults.plot_heatmap`."""
    check_choice("values", values, ("auto", "params", "tvalues"))
    canvas.require("matplotlib")
    chosen = targets.choose(group)
    slots, equations = np.any(chosen, axis=0), np.any(chosen, axis=1)
    if values == "auto":
        terms = np.unique(groups.term_labels(targets.design)[slots])
        values = "params" if len(terms) == 1 else "tvalues"
    numbers = targets.by_slot(targets.found.values if values == "params" else targets.found.tvalues)
    frame = groups.frame(targets.design, np.where(chosen, numbers, np.nan), slots)
    rejected = np.zeros_like(chosen)
    rejected[chosen] = targets.decide(chosen, adjustment(control), alpha)["reject"]
    title = (
        f"Dots: {rejected.sum():,} of {len(targets.members(chosen)):,} significant, "
        f"{describe_level(control, alpha)}"
    )
    quantity = "coefficient" if values == "params" else "t-value"
    marked = rejected[np.ix_(equations, slots)].T
    return coefficients.plot_heatmap(frame.loc[:, equations], marked, quantity, title, ax)


def intervals(
    targets: Targets, group: groups.Group, alpha: float, max_rows: int | None, ax: "Axes | None"
) -> "Figure":
    """See `SystemResults.plot_intervals`."""
    chosen = targets.choose(group)
    total = int(chosen.sum())
    rows = check_max_rows(max_rows, total)
    if not rows:
        raise ValueError("max_rows=0 leaves nothing to plot.")
    shown = excerpt.strongest(targets.design, chosen, excerpt.strengths(targets), rows)
    table = excerpt.table(targets, shown, alpha, targets.critical(chosen, alpha))
    title = f"{100 * (1 - alpha):g}% intervals, single and joint over {total:,} coefficients"
    if rows < total:
        title += f"\nThe {rows:,} with the largest |t|, term by term"
    return coefficients.plot_intervals(table, title, ax)
