"""Equations that have the same rows form a sample, and share their work."""

import numpy as np

from sre.core.arrays import Indices
from sre.core.selection.standardize import Problem, Sample
from sre.core.settings import FEWEST_ROWS, PLENTIFUL, Settings


def rows_needed(problem: Problem, settings: Settings) -> Indices:
    """For each equation, one more than the coefficients that it must fit."""
    fitted = (problem.columns >= 0) & (problem.free | (settings.instruments == "exact"))
    return fitted.sum(axis=1) + problem.intercept + 1


def samples_of(problem: Problem, settings: Settings) -> list[Sample]:
    """The samples, by where the responses are not NaN. Equations with too few rows are in none.

    A sample has one kind of instruments, so equations whose rows are plentiful stand apart.
    """
    used = ~np.isnan(problem.endog.T)
    rows = used.sum(axis=1)
    plentiful = rows >= PLENTIFUL * (problem.columns >= 0).sum(axis=1)
    plentiful &= settings.rules.adapts_instruments
    members: dict[tuple[bytes, bool], list[int]] = {}
    for j in np.flatnonzero(
        rows >= np.maximum(rows_needed(problem, settings), FEWEST_ROWS)
    ).tolist():
        members.setdefault((used[j].tobytes(), plentiful[j]), []).append(j)
    return [
        Sample(np.array(numbers), np.flatnonzero(used[numbers[0]]), used.shape[1])
        for numbers in members.values()
    ]


def restrict(problem: Problem, sample: Sample) -> Problem:
    """A sample's equations, on its rows and with the columns that they use."""
    equations, rows, _ = sample
    if (len(rows), len(equations)) == problem.endog.shape:
        return problem
    columns = problem.columns[equations]
    needed = np.unique(columns[columns >= 0])
    return Problem(
        problem.endog[np.ix_(rows, equations)],
        problem.exog.T[needed].take(rows, axis=1).T,
        np.where(columns >= 0, np.searchsorted(needed, columns), -1),
        problem.intercept[equations],
        problem.free[equations],
    )
