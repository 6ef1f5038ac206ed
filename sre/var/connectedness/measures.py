"""Connectedness tables and their margins, on plain arrays whose last two axes are the table."""

from typing import Literal

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Mask
from sre.results.network import Groups, groups_of, labels
from sre.var.estimation.companion import Process, moving_average
from sre.var.responses.identification import Shocks

TableKind = Literal["generalized", "orthogonalized"]


def percent_table(
    process: Process, kind: str, horizon: int, frequencies: Mask | None = None
) -> Floats:
    """``Σ_{h < horizon} Θ_h[i, j]²``, or its part at these frequencies, in percent of row i."""
    resid, size = process.scaled_resid, len(process.stacked)
    impact = Shocks(kind, np.arange(size)).impact(resid, process.stacked, np.empty((size, 0)))
    paths = moving_average(process.stacked, np.nan_to_num(impact), horizon - 1)
    parts = sums_of_squares(frequencies, paths)
    return 100 * parts[0] / parts.sum(axis=(0, 2))[:, None]


def sums_of_squares(frequencies: Mask | None, paths: Floats) -> Floats:
    """The responses' sums of squares: whole, or by Parseval's identity in and outside a band."""
    if frequencies is None:
        return np.square(paths).sum(axis=0, keepdims=True)
    power = np.square(np.abs(np.fft.fft(paths, axis=0))) / len(paths)
    return np.array([power[frequencies].sum(axis=0), power[~frequencies].sum(axis=0)])


def to_others(percent: Floats) -> Floats:
    """The sums of the columns of each table in the last two axes, less the diagonal."""
    return np.nansum(percent, axis=-2) - np.diagonal(percent, 0, -2, -1)


def from_others(percent: Floats) -> Floats:
    """The sums of the rows, less the diagonal."""
    return to_others(percent.swapaxes(-2, -1))


def margins(percent: Floats) -> dict[str, Floats]:
    """The measures ``to``, ``from`` and ``net`` of each table."""
    to, from_ = to_others(percent), from_others(percent)
    return {"to": to, "from": from_, "net": to - from_}


def membership(names: pd.Index, groups: Groups) -> tuple[pd.Index, Floats]:
    """The groups' names, and a matrix of names x groups that is one for a member."""
    given = groups_of(names, groups)
    found = labels(given, "group")
    return found, np.array([[group == name for name in found] for group in given], float)


def group_means(percent: Floats, sizes: Floats, members: Floats) -> Floats:
    """The table between groups: the sum of the members' columns, and the mean of their rows.

    ``sizes`` is the number of series that each row stands for, and weights it in the mean.
    """
    sums = members.T @ np.nan_to_num(sizes[..., None] * percent) @ members
    counts = sizes @ members
    counts[counts == 0] = np.nan  # None of the group's series has an equation.
    return np.where(np.isnan(counts[..., None, :]), np.nan, sums / counts[..., None])


def both_ends(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """So many rows of a ranking, half from its top and half from its bottom."""
    return table.iloc[np.r_[: count - count // 2, len(table) - count // 2 : len(table)]]
