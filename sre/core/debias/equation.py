"""One equation, fitted on a chosen set of its regressors by least squares or at the median."""

from typing import NamedTuple

import numpy as np

from sre.core.arrays import Floats, Indices, Mask
from sre.core.debias import median
from sre.core.debias.low_rank import LowRankUpdate, form
from sre.core.runtime.compiler import in_place
from sre.core.selection.lasso import Lasso
from sre.core.selection.pool import Regression, least_squares, residuals
from sre.core.selection.standardize import System
from sre.core.settings import Settings

# The position that stands for the intercept, after an equation's columns.
CONSTANT = -1


class Equation(NamedTuple):
    """A fit in standardised units.

    ``coef`` has an entry for each column, and then the intercept at position ``CONSTANT``.
    ``fitted`` counts the coefficients that were estimated.
    """

    system: System
    number: int
    support: Mask
    coef: Floats
    resid: Floats
    fitted: int

    @property
    def regression(self) -> Regression:
        return self.system.equations[self.number]

    @property
    def used(self) -> Indices:
        """The positions of the regressors that have a coefficient."""
        return np.flatnonzero(self.coef[:CONSTANT])

    def regressors(self, positions: Indices) -> Floats:
        values = self.system.pool.values[np.append(self.regression.columns, 0)[positions]]
        values[positions == CONSTANT] = 1
        return values

    def fitted_regressors(self) -> Floats:
        """The regressors that have a coefficient, and the constant if there is one."""
        constant = bool(self.system.intercept[self.number])
        return self.regressors(np.append(self.used, CONSTANT) if constant else self.used)

    def moments(self, instruments: LowRankUpdate, positions: Indices) -> tuple[Floats, Floats]:
        """``v'v`` and ``v'x`` for each instrument and the regressor at its position."""
        out, v = np.empty((2, len(positions))), np.empty(self.system.nobs)
        rows = np.append(self.regression.columns, CONSTANT)[positions]
        _moments(instruments.stacked(), self.system.pool.values, rows, v, out)
        return out[0], out[1]

    def union(self, position: int, nodewise: Lasso) -> Mask:
        """A target, and the regressors that this fit or the target's nodewise fit selected."""
        selected = np.zeros(len(self.system.pool.values), bool)
        selected[nodewise.regression.columns[nodewise.support]] = True
        union = self.support | selected[self.regression.columns]
        if position != CONSTANT:
            union[position] = True
        return union

    def partial_out(self, position: int, support: Mask) -> Floats:
        """What is left of one regressor, or of the constant, given the others in ``support``."""
        system, (_, columns, free) = self.system, self.regression
        if position == CONSTANT:
            # Uncentred regressors can be nearly constant, too nearly for the normal equations.
            rows, ones = columns[support], np.ones(system.nobs)
            raw = system.pool.values[rows] + (system.means[rows] / system.scales[rows])[:, None]
            return ones - np.linalg.lstsq(raw.T, ones, rcond=None)[0] @ raw
        others = support.copy()
        others[position] = False
        on_others = Regression(int(columns[position]), columns, free)
        return residuals(system.pool, on_others, least_squares(system.pool, on_others, others))

    def refit(self, support: Mask) -> "Equation":
        """OLS on ``support``."""
        coef = least_squares(self.system.pool, self.regression, support)
        return _with_coef(self.system, self.number, support, coef)

    def at_median(self, settings: Settings) -> "Equation":
        """The median regression on the same regressors, found from this fit's residuals."""
        system, used = self.system, self.used
        regressors = self.regressors(used)
        shift = median.median_regression(
            self.resid,
            regressors,
            bool(system.intercept[self.number]),
            settings.rules.median_tolerance,
        )
        coef = self.coef[:CONSTANT].copy()
        coef[used] += shift[1:]
        return self._replace(
            coef=np.append(coef, system.constant(self.number, coef) + shift[0]),
            resid=self.resid - shift[0] - shift[1:] @ regressors,
        )


def first_fit(system: System, j: int, fit: Lasso, settings: Settings) -> Equation:
    """The fit that de-biasing starts from: the LASSO's, or its refit at the median."""
    if settings.median and settings.post_lasso and settings.rules.corrects_small_samples:
        return median_fit(system, j, fit, settings)
    return _with_coef(system, j, fit.support, fit.coef(settings.post_lasso))


def median_fit(system: System, j: int, fit: Lasso, settings: Settings) -> Equation:
    """The median regression on what the LASSO selected."""
    return _with_coef(system, j, fit.support, fit.refitted).at_median(settings)


def _with_coef(system: System, j: int, support: Mask, coef: Floats) -> Equation:
    resid = residuals(system.pool, system.equations[j], coef)
    fitted = int(np.count_nonzero(coef) + system.intercept[j])
    return Equation(system, j, support, np.append(coef, system.constant(j, coef)), resid, fitted)


@in_place
def _moments(
    instruments: LowRankUpdate, values: Floats, rows: Indices, v: Floats, out: Floats
) -> None:
    for i in range(len(rows)):
        form(instruments, 0, i, v)
        x, square, product, total = values[rows[i]], 0.0, 0.0, 0.0
        for t in range(len(v)):
            square, product, total = square + v[t] * v[t], product + v[t] * x[t], total + v[t]
        out[0, i], out[1, i] = square, total if rows[i] == CONSTANT else product
