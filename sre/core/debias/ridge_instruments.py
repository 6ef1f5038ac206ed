"""Ridge instruments, for equations that are not sparse and have too few rows for exact ones.

Let the coefficients that the first stage left out be random, with variance ``σ² / λ``. The errors
of the first stage then have the n x n covariance ``σ² (I + X X' / λ)``.
One ridge regression thus gives both a test of sparsity, by the restricted likelihood of that
model, and an instrument, which is what generalised least squares would use.

The columns that most equations share are factorised once. An equation's own columns, those that it
lacks and those that it selected enter by Woodbury's identity.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from sre.core.arrays import EXACT, Floats, Indices, Mask
from sre.core.debias.span import span_of
from sre.core.selection.lasso import Lasso
from sre.core.selection.stage import FirstStage
from sre.core.selection.standardize import System

# A ridge's λ is the number of regressors over its signal-to-noise ratio: the variance that omitted
# regressors explain, over the errors'. The first ratio is far above the true one, because the bias
# is largest when their effects on target and response line up, which the model takes to be rare.
# The second gives a lighter ridge, for a bias so large that a fraction of it would matter.
RIDGE_SIGNALS = 80.0, 1000.0
# Under the test's alternative they explain this multiple of √K / n of the errors' variance, which
# is about the least that it can find.
_TEST_SIGNAL = 3.5
# The constants below were set by the study of error rates.
# Sparsity is rejected for an equation if twice its log likelihood ratio is above this.
_OWN_RATIO = 8.0
# It is rejected for a whole sample if the equations' average is above this.
_MEAN_RATIO = 1.5
# In an average, no statistic counts for more than this.
_LARGEST_COUNTED = 15.0
# The ridge's share of an instrument rises from 0 to 1 between these values of a target's own
# Hausman statistic, or of its regressor's mean one.
_HAUSMAN = 2.5, 5.0
# In a dense equation it also does between these values of an upper bound on that mean.
_MEAN_HAUSMAN = 2.0, 3.0
# That bound is so many standard errors above the mean, so that few equations get the ridge.
_BOUND_IN_ERRORS = 6
# Between these values of the own or mean statistic, an instrument moves on to the lighter ridge's.
_LIGHTER_HAUSMAN = 6.0, 12.0


class _Update(NamedTuple):
    """One equation's inverse covariance, ``A − D' M D``, as a change to the shared one of `Ridge`.

    ``D`` is ``directions`` and ``M`` is ``inverse``. ``log_determinant`` is the log-determinant
    term of the restricted likelihood.
    """

    directions: Floats
    inverse: Floats
    log_determinant: float


@dataclass(frozen=True, eq=False)
class Ridge:
    """``A = (I + X X' / λ)⁻¹ = I − root' root`` for the shared columns, and ``log |A|``."""

    penalty: float
    root: Floats
    log_determinant: float

    @classmethod
    def of(cls, shared: Floats, penalty: float) -> "Ridge":
        if len(shared) > shared.shape[1]:  # The QR factor has fewer rows, and the same X X'.
            shared = qr(shared, mode="r")[0][: shared.shape[1]]
        factor = np.linalg.cholesky(shared @ shared.T / penalty + np.eye(len(shared)))
        root = solve_triangular(factor, shared, lower=True) if len(shared) else shared
        return cls(penalty, root / np.sqrt(penalty), -2 * np.log(factor.diagonal()).sum())

    def residuals(self, series: Floats) -> Floats:
        """``A`` times each series: the residuals of its ridge regression on the shared columns."""
        return series - (series @ self.root.T) @ self.root

    def update(self, fixed: Floats, added: Floats, lacking: Floats) -> _Update:
        """For an equation with the unpenalised columns ``fixed``, which has the penalised columns
        ``added`` beyond the shared ones, and not those ``lacking``."""
        series = np.vstack([fixed, added, lacking])
        penalties = self.penalty * np.repeat([0, 1, -1], [len(fixed), len(added), len(lacking)])
        directions = self.residuals(series)
        middle = directions @ series.T + np.diag(penalties)
        logs = np.linalg.slogdet(middle)[1] - (len(added) + len(lacking)) * np.log(self.penalty)
        inverse = np.linalg.pinv(middle, 1e-11, hermitian=True)
        return _Update(directions, inverse, self.log_determinant - logs)


@dataclass(frozen=True, eq=False)
class RidgeInstruments:
    """The ridge of a sample, and its residuals for each shared column."""

    ridge: Ridge
    shared: Floats

    @classmethod
    def of(cls, system: System, signal: float) -> "RidgeInstruments":
        shared, width = system.pool.values[: system.shared], max(system.widest, 1)
        ridge = Ridge.of(shared, width / signal)
        return cls(ridge, ridge.residuals(shared))

    def blend(
        self, system: System, fit: Lasso, positions: Indices, lasso: Floats, shares: Floats
    ) -> Floats:
        """Move the ``lasso`` instruments of an equation's targets toward the ridge's.

        The result is scaled like a regression's residual, so that ``v'x = v'v``.
        """
        v, step = self._start_and_step(system, fit, positions, lasso)
        v += shares[:, None] * step
        return v / np.maximum(np.square(v).sum(axis=1, keepdims=True), 1e-300)

    def hausman(self, system: System, fit: Lasso, positions: Indices, lasso: Floats) -> Floats:
        """The squared t-value of the difference between each target's two estimates."""
        step, resid = self._start_and_step(system, fit, positions, lasso)[1], fit.resid(system.pool)
        variance = resid @ resid / max(system.nobs - fit.support.sum() - 1, 1)
        return np.square(step @ resid) / np.maximum(variance * np.square(step).sum(axis=1), 1e-300)

    def _start_and_step(
        self, system: System, fit: Lasso, positions: Indices, lasso: Floats
    ) -> tuple[Floats, Floats]:
        """The LASSO's instruments, and the ridge's less those, each scaled to ``v'x = 1``."""
        x = system.pool.values[fit.regression.columns[positions]]
        start, end = (
            v / np.maximum((v * x).sum(axis=1, keepdims=True), EXACT)
            for v in (lasso, self._instruments(system, fit, positions))
        )
        return start, end - start

    def _instruments(self, system: System, fit: Lasso, positions: Indices) -> Floats:
        """What is left of each target given the selection and a ridge on all other regressors."""
        values, columns = system.pool.values, fit.regression.columns[positions]
        groups = _column_groups(system, fit)
        directions, inverse, _ = self.ridge.update(*(values[each] for each in groups))
        inside, v = columns < system.shared, np.empty((len(columns), system.nobs))
        v[inside] = self.shared[columns[inside]]
        v[~inside] = self.ridge.residuals(values[columns[~inside]])
        v -= (values[columns] @ directions.T @ inverse) @ directions
        # Leaving a target out of the ridge only rescales its instrument. A selected target's is
        # its row of the generalised least squares estimator.
        targets, places = np.nonzero(columns[:, None] == groups[0])
        v[targets] = inverse[places] @ directions
        return v


def dense_equations(stage: FirstStage) -> Mask:
    """The equations in which the regressors that were left out matter, all together.

    One equation says little, so the sample's average speaks for all of them.
    """
    live, dense = np.flatnonzero(~stage.exact), np.zeros(len(stage.fits), bool)
    if len(live):
        system = _whitened(stage, live)
        penalty = np.sqrt(system.widest) * system.nobs / _TEST_SIGNAL
        ridge = Ridge.of(system.pool.values[: system.shared], penalty)
        ratios = np.array([_likelihood_ratio(ridge, system, stage.fits[j]) for j in live])
        mean = np.minimum(ratios, _LARGEST_COUNTED).mean()
        dense[live] = (ratios > _OWN_RATIO) | (mean > _MEAN_RATIO)
    return dense


def ridge_shares(hausman: Floats, dense: Mask) -> Floats:
    """Each instrument's place from the LASSO's (0) to the ridge's (1) and the lighter one's (2).

    ``hausman`` has the squared t-values of the difference between the two estimates, by equation
    and slot, and NaN where there is none. Without bias they average 1. A bias too small to show in
    one equation shows in a regressor's average over all. For the ``dense`` equations that is taken
    six standard errors high, so that with few of them, which cannot rule out a bias, the ridge is
    the rule.
    """
    judged, own = np.isfinite(hausman), np.nan_to_num(hausman)
    counts = np.maximum(judged.sum(axis=0), 1)
    means = np.minimum(own, _LARGEST_COUNTED).sum(axis=0) / counts
    larger = np.maximum(own, means) * judged
    shares = np.interp(larger, _HAUSMAN, (0, 1))
    pooled = np.interp(means + _BOUND_IN_ERRORS * np.sqrt(2 / counts), _MEAN_HAUSMAN, (0, 1))
    shares[dense] = np.maximum(shares[dense], pooled)
    return shares + np.interp(larger, _LIGHTER_HAUSMAN, (0, 1))


def _whitened(stage: FirstStage, live: Indices) -> System:
    """The sample, quasi-differenced by the residuals' mean AR(1) coefficient and weighted by the
    regressors' inverse volatility. Either would otherwise pass for many small effects."""
    system = stage.system
    resid = np.array([stage.fits[j].resid(system.pool) for j in live])
    rho = np.mean((resid[:, 1:] * resid[:, :-1]).sum(axis=1) / np.square(resid).sum(axis=1))
    values = system.pool.values[:, 1:] - rho * system.pool.values[:, :-1]
    volatility = np.sqrt(np.square(values[: -len(stage.fits)]).mean(axis=0))
    values /= np.maximum(volatility, volatility.mean() / 2)
    return replace(system, pool=system.pool._replace(values=values))


def _likelihood_ratio(ridge: Ridge, system: System, fit: Lasso) -> float:
    """Twice the log restricted likelihood of random coefficients, less that of none."""
    values, y = system.pool.values, system.pool.values[fit.regression.response]
    selected, added, lacking = (values[each] for each in _column_groups(system, fit))
    basis = span_of(selected).basis
    directions, inverse, log_determinant = ridge.update(basis, added, lacking)
    random = y @ ridge.residuals(y) - (directions @ y) @ inverse @ (directions @ y)
    sparse = y @ y - np.square(basis @ y).sum()
    return log_determinant - (len(y) - len(basis)) * np.log(
        max(random, 1e-300) / max(sparse, 1e-300)
    )


def _column_groups(system: System, fit: Lasso) -> tuple[Indices, Indices, Indices]:
    """An equation's selected or unpenalised columns, its other own ones, and the shared ones that
    it lacks."""
    _, columns, free = system.equations[fit.regression.response - len(system.pool.values)]
    selected = free | (fit.refitted != 0)
    lacking = np.setdiff1d(np.arange(system.shared), columns)
    return columns[selected], columns[~selected & (columns >= system.shared)], lacking
