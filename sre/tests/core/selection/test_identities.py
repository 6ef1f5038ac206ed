"""Identities that are too long for the LASSO to find."""

import numpy as np
import pytest

from sre.core.selection.exact_fits import free_identities
from sre.core.selection.standardize import Problem, Sample, standardize

RNG = np.random.default_rng(0)
X = RNG.standard_normal((120, 50)) * np.geomspace(0.1, 10, 50)


def freed(endog, exog, columns):
    columns = np.array(columns)
    problem = Problem(endog, exog, columns, np.full(len(columns), True), columns < -1)
    sample = Sample(np.arange(len(columns)), np.arange(len(endog)), len(endog))
    system = free_identities(standardize(problem, sample))
    return [
        row[slots[equation.free] - 1].tolist()
        for row, slots, equation in zip(columns, system.slots, system.equations, strict=True)
    ]


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_each_series_of_an_identity_is_reproduced_by_the_others(precision):
    x = np.column_stack([X, 3 + X[:, :40].sum(axis=1)]).astype(precision).astype(float)
    tied = {*range(40), 50}
    found = freed(x, x, np.where(np.eye(51, dtype=bool), -1, np.arange(51)))
    for j, columns in enumerate(found):
        assert set(columns) >= tied - {j} if j in tied else not columns


def test_an_identity_may_take_shared_and_own_regressors():
    endog = np.column_stack([X[:, :30].sum(axis=1) + X[:, 47]] * 3)
    assert freed(endog, X, [[*range(40), own] for own in (47, 48, 49)]) == [
        [*range(30), 47],
        [],
        [],
    ]


def test_a_close_fit_or_too_few_rows_is_no_identity():
    total = X.sum(axis=1, keepdims=True)
    assert freed(total + 0.01 * RNG.standard_normal((120, 1)), X, [range(50)]) == [[]]
    assert freed(RNG.standard_normal((51, 1)), X[:51], [range(50)]) == [[]]
