"""The system as the estimator sees it: one standardised pool and a regression for each equation.

Coefficients are addressed by equation and *slot*: slot 0 is the intercept and slot ``r + 1`` is
regressor ``r`` of the design.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sre.core.arrays import Floats, Indices, Mask, without_copies
from sre.core.selection.pool import Pool, Regression, make_pool

# A Gram matrix pays when it is small, or when enough regressions read it.
_SMALL_GRAM = 1_000
_COLUMNS_PER_REGRESSION = 20


class Problem(NamedTuple):
    """A system in the user's units.

    ``endog`` is n x J and ``exog`` n x P. ``columns`` (J x R) holds each equation's columns of
    ``exog``, with -1 where it has none, and ``free`` marks those that are not penalised.
    """

    endog: Floats
    exog: Floats
    columns: Indices
    intercept: Mask
    free: Mask


class Sample(NamedTuple):
    """Some equations of a system, and the rows that they have among the calendar's ``span``."""

    equations: Indices
    rows: Indices
    span: int


def predict(exog: Floats, columns: Indices, coef: Floats) -> Floats:
    """Fitted values, n x J, from coefficients by equation and slot.

    A missing value spoils only the equations that give its column a coefficient.
    """
    known = np.nan_to_num(coef)
    j, r = np.nonzero(known[:, 1:])
    slopes = sparse.csr_array((known[j, r + 1], (j, columns[j, r])), (len(coef), exog.shape[1]))
    return (slopes @ exog.T).T + known[:, 0]


@dataclass(frozen=True, eq=False)
class System:
    """The standardised equations of one sample.

    Attributes
    ----------
    pool : Pool
        First the ``shared`` regressors, which most equations use, then the other regressors, then
        the responses.
    means, scales : ndarray
        A series in the user's units is ``mean + scale * value``. Equations without an intercept
        use series that are not centred, whose ``mean`` is zero.
    equations, slots : list
        Each equation's regression, and the slot of each of its columns.
    intercept : ndarray of bool
        Which equations have one.
    width : int
        The number of slots.
    sample : Sample
        Where these equations and their rows stand in the whole system.
    """

    pool: Pool
    shared: int
    means: Floats
    scales: Floats
    equations: list[Regression]
    slots: list[Indices]
    intercept: Mask
    width: int
    sample: Sample

    @property
    def nobs(self) -> int:
        return self.pool.values.shape[1]

    @property
    def widest(self) -> int:
        """The largest number of regressors in an equation."""
        return max(len(equation.columns) for equation in self.equations)

    def constant(self, j: int, coef: Floats) -> float:
        """The intercept that goes with ``coef``, in units of the standardised response."""
        response, columns, _ = self.equations[j]
        offsets = self.means[columns] / self.scales[columns]
        return float(self.means[response] / self.scales[response] - coef @ offsets)

    def units(self, j: int) -> Floats:
        """By slot, the factor that takes a coefficient to the user's units; NaN if it is absent."""
        response, columns, _ = self.equations[j]
        out = np.full(self.width, np.nan)
        out[0] = self.scales[response] if self.intercept[j] else np.nan
        out[self.slots[j]] = self.scales[response] / self.scales[columns]
        return out

    def unscale(self, j: int, coef: Floats) -> Floats:
        """An equation's coefficients by slot and in the user's units, with its intercept."""
        out = np.zeros(self.width)
        out[0], out[self.slots[j]] = self.constant(j, coef), coef
        return out * self.units(j)


def is_constant(data: Floats) -> Mask:
    """Which columns vary by no more than rounding error."""
    low, high = data.min(axis=0), data.max(axis=0)
    return high - low <= 8 * np.finfo(float).eps * np.maximum(np.abs(low), np.abs(high))


def gram_size(shared: int, regressions: int) -> int:
    """For how many of the shared series a Gram matrix is kept: all or none."""
    return shared if shared <= max(_SMALL_GRAM, _COLUMNS_PER_REGRESSION * regressions) else 0


def standardize(problem: Problem, sample: Sample, nodewise: int = 0) -> System:
    """Centre and scale, leaving out constant regressors; about ``nodewise`` regressions follow."""
    endog, exog, columns, intercept, free = problem
    count, distinct = endog.shape[1], exog.shape[1]
    used = np.append(~is_constant(exog), False)[columns]
    # A column that serves equations with and without an intercept is held both ways.
    keys = columns + distinct * ~intercept[:, None]
    uses = np.bincount(keys[used], minlength=2 * distinct)
    common = 2 * uses > count
    order = np.concatenate([np.flatnonzero(common), np.flatnonzero(~common & (uses > 0))])
    position = np.zeros(2 * distinct, np.int64)
    position[order] = np.arange(len(order))

    values = np.empty((len(order) + count, len(endog)))
    values[: len(order)], values[len(order) :] = exog.T[order % max(distinct, 1)], endog.T
    centred = np.concatenate([order < distinct, intercept])
    means = np.where(centred, values.mean(axis=1), 0.0)
    values -= means[:, None]
    values[len(order) + np.flatnonzero(is_constant(endog))] = 0
    # Dividing by the peak first keeps the squares clear of overflow and underflow.
    scales = _divide(values, np.abs(values).max(axis=1))
    scales = scales * _divide(values, np.sqrt(np.einsum("it,it->i", values, values) / len(endog)))

    shared = int(common.sum())
    return System(
        pool=make_pool(values, gram_size(shared, count + nodewise)),
        shared=shared,
        means=means,
        scales=scales,
        equations=[
            Regression(len(order) + j, position[keys[j, used[j]]], free[j, used[j]])
            for j in range(count)
        ],
        slots=without_copies(np.flatnonzero(row) + 1 for row in used),
        intercept=intercept,
        width=columns.shape[1] + 1,
        sample=sample,
    )


def _divide(values: Floats, sizes: Floats) -> Floats:
    """Divide each row in place by its size, or by 1 if that is zero; return the divisors."""
    divisors = np.where(sizes > 0, sizes, 1.0)
    values /= divisors[:, None]
    return divisors
