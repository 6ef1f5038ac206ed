"""Equations that have the same rows form a sample, and share their work."""

import numpy as np

from sre.core.selection.standardize import Problem, Sample
from sre.core.settings import FEWEST_ROWS


def samples_of(problem: Problem) -> list[Sample]:
    """The samples, by where the responses are not NaN. Equations with too few rows are in none."""
    used = ~np.isnan(problem.endog.T)
    forced = (problem.free & (problem.columns >= 0)).sum(axis=1) + problem.intercept
    members: dict[bytes, list[int]] = {}
    for j in np.flatnonzero(used.sum(axis=1) >= np.maximum(forced + 1, FEWEST_ROWS)).tolist():
        members.setdefault(used[j].tobytes(), []).append(j)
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
        problem.exog[np.ix_(rows, needed)],
        np.where(columns >= 0, np.searchsorted(needed, columns), -1),
        problem.intercept[equations],
        problem.free[equations],
    )
