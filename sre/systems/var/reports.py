"""What the summaries of the ready-made systems say."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sre.exceptions import DataError
from sre.report.summary import PVALUE, Summary, Table, check_max_rows, excerpt_title

if TYPE_CHECKING:
    from sre.systems.var.connectedness import Connectedness
    from sre.systems.var.fitted import FittedVAR
    from sre.systems.var.responses import ImpulseResponses
    from sre.systems.var.structural import StructuralResults

_FORMATS: dict[Hashable, str] = {
    **dict.fromkeys(["t", "statistic", "own", "to", "from", "net"], ".2f"),
    **dict.fromkeys(["P>|t|", "step-down", "pvalue"], PVALUE),
}


def var_summary(var: "FittedVAR", base: Summary) -> Summary:
    """The regressions' summary, with the lag order and stability."""
    try:
        radius = var.process.spectral_radius
        root = f"{radius:.4f} ({'stable' if radius < 1 else 'NOT stable'})"
    except DataError:  # The notes already name the equations that are missing.
        root = "unknown"
    order = f"{var.lags}" + ("" if var.criteria is None else ", by BIC")
    note = "coefs, the largest root, forecasts and impulse responses come from the post-LASSO fit."
    header = [*base.header, ("Lag order", order), ("Largest root", root)]
    notes = [*base.notes, note] if var.lasso.record.settings.post_lasso else base.notes
    return Summary("Vector Autoregression Results", header, base.tables, notes)


def structural_summary(results: "StructuralResults", base: Summary) -> Summary:
    """The regressions' summary, after the instruments' relevance."""
    tables = [Table(results.relevance, "Relevance of the instruments", _FORMATS), *base.tables]
    note = (
        "An instrument's coefficients are its shock's row of A in A u = e, up to scale. The "
        "shock's effects on impact, a column of the inverse of A, are in .impact."
    )
    return Summary(
        "Structural VAR by External Instruments", base.header, tables, [note, *base.notes]
    )


def responses_summary(irf: "ImpulseResponses", max_rows: int | None) -> Summary:
    """The strongest responses of a series to a shock other than its own."""
    values, sizes = irf._values, irf._sizes()
    order = np.argsort(-sizes, axis=None, kind="stable")[: np.count_nonzero(sizes)]
    shown = check_max_rows(max_rows, len(order))
    effects, shocks = np.unravel_index(order[:shown], sizes.shape)
    paths = values[:, effects, shocks]
    peaks = np.abs(paths).argmax(axis=0)
    index = pd.MultiIndex([irf._shocks, irf._series], [shocks, effects], names=["shock", "effect"])
    columns = {
        "impact": paths[0],
        "peak": paths[peaks, np.arange(shown)],
        "at step": peaks,
        "last": paths[-1],
    }
    header = {"Series": values.shape[1], "Shocks": values.shape[2], "Steps": len(values) - 1}
    table = Table(
        pd.DataFrame(columns, index), excerpt_title("Largest responses", shown, len(order))
    )
    note = (
        "Point estimates, in the units of each effect and ranked in standard deviations of its "
        "residual. A series' response to its own shock is left out; to_frame() has everything."
    )
    return Summary(irf._title(), header, [table] if shown else [], [note])


def connectedness_summary(found: "Connectedness", max_rows: int | None) -> Summary:
    """The total, and the largest net transmitters and receivers."""
    table = pd.concat([found.to, found.from_, found.net], axis=1).assign(own=np.diag(found.table))
    table = table.sort_values("net", ascending=False, kind="stable").rename_axis("series")
    shown = check_max_rows(max_rows, len(table))
    title = excerpt_title("Net transmitters first, net receivers last", shown, len(table))
    ends = np.r_[: shown - shown // 2, len(table) - shown // 2 : len(table)]
    header = {"Series": len(table), "Horizon": found.horizon, "Total": f"{found.total:.2f}%"}
    note = (
        "In percent of forecast error variance, by the generalised decomposition. 'from' is the "
        "share of a series' variance that is due to the others, 'to' the sum of its shares in "
        "theirs, and the total is the mean of either. These are point estimates."
    )
    return Summary("Connectedness", header, [Table(table.iloc[ends], title, _FORMATS)], [note])
