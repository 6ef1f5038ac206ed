"""The fitted reduced form of a VAR: `Estimate` on plain arrays, and `FittedVAR` with labels.

A series that is constant or fitted perfectly has no equation. It is *excluded* from the dynamics,
and is NaN in all that comes from them.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices, Mask
from sre.diagnostics import redundant_columns
from sre.exceptions import DataError, IdentificationWarning, PersistenceWarning, listing, warn
from sre.formula import Design
from sre.results.lasso_results import LassoResults
from sre.var.estimation.companion import Process, spectral_radius
from sre.var.estimation.deterministic import Deterministic
from sre.var.estimation.ridge import Ridge
from sre.var.estimation.shrinkage import (
    RidgeSystem,
    enough_for_ols,
    learn_weights,
    tune_by_forecasts,
    tune_by_likelihood,
)

Estimator = Literal["auto", "ols", "bayes", "shrinkage", "lasso"]
# A residual below this share of its series' standard deviation is rounding error.
_PERFECT_FIT = 1e-7
# Own lags and exog are left unshrunk as long as each has this many rows.
_ROWS_PER_UNSHRUNK = 6
# Rows for each coefficient from which OLS also forecasts. In small macroeconomic VARs with fewer,
# its errors are a tenth to a third larger than an autoregression's.
_OLS_FORECAST_ROWS = 10
# The Bayesian ridge leaves up to eight factors unshrunk, about as many as US macroeconomic panels
# have, but at most one for every 10 series and for every 30 rows.
_MAX_FACTORS, _SERIES_PER_FACTOR, _ROWS_PER_FACTOR = 8, 10, 30
# It leaves so many own lags unshrunk. Later ones are small, and one outlier near the end of the
# sample can make them explosive.
_BAYES_OWN_LAGS = 4
# It learns a weight for each series if each has this many rows; with fewer, they are mostly noise.
_ROWS_PER_WEIGHT = 2
# What it tries in turn until the VAR is stable: a share of the factors, and a multiple of the
# likelihood's shrinkage. Series that nearly duplicate each other can get a spurious root from
# their unshrunk terms. Much more shrinkage would remove it too, but with the responses.
_STABILISING_TRIALS = ((1, 1), (1, 0.3), (0.5, 1), (0.5, 0.3), (0, 1), (0, 0.3), (0, 3))
# A combination of standardised residuals with less variance than this is an exact identity,
# provided that the regression leaves so many degrees of freedom that it is no accident.
_IDENTITY_VARIANCE, _IDENTITY_FREEDOM = 1e-12, 5


@dataclass(frozen=True, eq=False)
class Estimate:
    """``table`` holds by equation the intercept, each lag of each series, and the other regressors.

    An excluded series is NaN there and in ``resid``. ``freedom`` is each equation's residual
    degrees of freedom. ``regressions`` are those of the included series, unless the LASSO gave the
    table.
    """

    lags: int
    table: Floats
    resid: Floats
    freedom: Floats
    regressions: RidgeSystem | None = None

    @cached_property
    def included(self) -> Mask:
        return np.isfinite(self.resid[0])

    @property
    def coefs(self) -> Floats:
        size = len(self.table)
        return self.table[:, 1 : 1 + self.lags * size].reshape(size, -1, size).swapaxes(0, 1)

    @property
    def coefs_exog(self) -> Floats:
        return self.table[:, 1 + self.lags * len(self.table) :]

    @cached_property
    def scaled_resid(self) -> Floats:
        """The included residuals over the root of their degrees of freedom: R, with ``R'R = Σ``."""
        return (self.resid / np.sqrt(np.maximum(self.freedom, 1)))[:, self.included]

    @property
    def missing_equations(self) -> Mask:
        """The excluded series whose lags other equations use; all, if none is included."""
        needed = np.nan_to_num(self.coefs[:, self.included]).any(axis=(0, 1))
        return ~self.included & (needed | ~self.included.any())

    @cached_property
    def process(self) -> Process:
        coefs = self.coefs[:, self.included][:, :, self.included]
        return Process(np.nan_to_num(coefs), self.scaled_resid)

    def pad_excluded(self, values: Floats, *axes: int) -> Floats:
        """Widen ``axes`` from the included series to all, with NaN for the excluded."""
        for axis in () if self.included.all() else axes:
            values = np.insert(values, np.cumsum(self.included)[~self.included], np.nan, axis=axis)
        return values


@dataclass(frozen=True, eq=False)
class FittedVAR:
    """The first stage of a VAR, with its data and the criterion of each lag order tried.

    The dynamics come from ``dense``, or without it from the LASSO. Forecasts come from
    ``forecasting`` if there is one.
    """

    lasso: LassoResults
    lags: int
    y: pd.DataFrame
    exog: pd.DataFrame | None
    criteria: pd.Series | None
    dense: Estimate | None = None
    terms: Deterministic = Deterministic()  # noqa: RUF009 (it is frozen)
    forecasting: Estimate | None = None

    @property
    def names(self) -> pd.Index:
        return self.y.columns

    @property
    def design(self) -> Design:
        return self.lasso.record.design

    @cached_property
    def estimate(self) -> Estimate:
        return self.dense or lasso_estimate(self.lasso, self.lags)

    @property
    def forecaster(self) -> "FittedVAR":
        """The same VAR with the coefficients that forecasts use."""
        return replace(self, dense=self.forecasting, forecasting=None) if self.forecasting else self

    @property
    def estimator(self) -> str:
        """The value of ``dynamics=`` that gives these coefficients."""
        if self.dense is None:
            return "lasso"
        if not (self.dense.regressions and self.dense.regressions.strength):
            return "ols"
        return "bayes" if self.dense.regressions.bayes else "shrinkage"

    @property
    def label(self) -> str:
        lasso = "post-LASSO" if self.lasso.record.settings.post_lasso else "LASSO"
        labels = {"ols": "OLS", "bayes": "Bayesian ridge", "lasso": lasso}
        return labels.get(self.estimator, self.estimator)

    @property
    def description(self) -> str:
        """The coefficients of the dynamics, in words."""
        ridge = self.estimate.regressions
        if ridge is None or not ridge.strength:
            return f"the {self.label} coefficients"
        strong = int(np.sum(ridge.strong))
        factors = f"{ridge.factors} factors" if ridge.factors > 1 else "any common factor"
        links = f", {strong:,} strong link{'s' * (strong != 1)}" * bool(strong)
        return (
            f"a ridge regression whose shrinkage was chosen by "
            f"{'the marginal likelihood' if ridge.bayes else 'forecast error'}, and which does not "
            f"shrink {'recent ' * ridge.bayes}own lags{links} or {factors}"
        )

    @property
    def included(self) -> Mask:
        return self.estimate.included

    @property
    def resid(self) -> pd.DataFrame:
        return pd.DataFrame(self.estimate.resid.copy(), self.design.dates.copy(), self.names.copy())

    @property
    def process(self) -> Process:
        if self.estimate.missing_equations.any():
            raise self._missing_equations(self.estimate.missing_equations)
        return self.estimate.process

    def checked_process(self, product: str) -> Process:
        """The process, with a warning if it is unstable or the fit was one of the median."""
        if self.lasso.record.settings.median:
            warn(
                f"The {product} come from least squares and describe the mean, although the tests "
                "of this fit describe the median. fit_lasso() gives them without this warning."
            )
        radius = self.process.spectral_radius
        if radius >= 1:
            warn(
                f"The VAR is not stable: its largest root is {radius:.4f}, so shocks never die out "
                f"and {product} are unreliable beyond the first steps. Difference the series that "
                "wander or trend.",
                PersistenceWarning,
            )
        return self.process

    def refitted(self, estimator: Estimator) -> Estimate:
        """The same regressions by another estimator."""
        x, free = regressors_of(self.design), np.zeros(self.estimate.table.shape, bool)
        found = estimate(x, self.design.endog, self.lags, estimator, free, self.included)
        if found.missing_equations.any() or (found.included != self.included).any():
            raise self._missing_equations(~found.included)
        return found

    def bootstrap_estimate(self, always_ols: bool = True) -> Estimate:
        """The estimate that the bootstrap starts from. Around the LASSO, most bands would vanish.

        Unless ``always_ols``, it is not OLS where rows are scarce: samples from so noisy a system
        would misjudge the bias of sums of squares.
        """
        enough = enough_for_ols(self.lasso.nobs, self.estimate.table.shape[1], len(self.names))
        if self.dense is not None and (always_ols or enough or self.estimator != "ols"):
            return self.dense
        return self.refitted("ols" if enough else "shrinkage")

    def predict(self, x: Floats) -> tuple[Floats, Mask]:
        """The prediction from each row of regressors, and which of those were winsorised.

        It is NaN where a regressor that the equation uses is missing.
        """
        table, known = np.nan_to_num(self.estimate.table[self.included]), np.nan_to_num(x)
        regressions = self.estimate.regressions
        if regressions is None or not regressions.strength:
            values, outliers = known @ table.T, np.zeros(x.shape, bool)
        else:
            winsorized = regressions.winsorized(known)
            values = regressions.predict(table, known, winsorized)
            shrunk = np.any((table != 0) & ~regressions.free, axis=0)
            outliers = (winsorized != known) & np.isfinite(x) & shrunk
        if np.isnan(x).any():
            values[np.isnan(x) @ (table != 0).T.astype(float) > 0] = np.nan
        return self.pad_excluded(values, 1), outliers

    def warn_of_outliers(self, outliers: Mask) -> None:
        """Name the regressors that `predict` winsorised."""
        if outliers.any():
            names = listing(self.design.regressors[outliers[:, 1:].any(axis=0)], 3)
            warn(
                f"Some values of {names} lie far outside the sample's range. In other series' "
                "equations they count as if they were at its edge. To extrapolate instead, fit "
                "with dynamics='ols' or 'lasso'."
            )

    def pad_excluded(self, values: Floats, *axes: int) -> Floats:
        return self.estimate.pad_excluded(values, *axes)

    def seed(self, given: Any) -> int:
        """The seed that was given, or else the fit's."""
        if given is None:
            return self.lasso.record.settings.seed
        return int(np.random.default_rng(given).integers(2**63))

    def _missing_equations(self, which: Mask) -> DataError:
        return DataError(
            f"The dynamics need the equations of {listing(self.names[which])}, which are constant "
            "or fitted perfectly. Drop these series, or pass a deterministic one as exog."
        )


def estimate(
    x: Floats, y: Floats, lags: int, estimator: Estimator, free: Mask, included: Mask | bool = True
) -> Estimate:
    """Regress the ``included`` series by OLS, or by a ridge that does not penalise the ``free``.

    Nor does it penalise the intercept, common factors and, unless they are many, own lags and exog.
    As in a Minnesota prior, distant lags are shrunk more: lag l has the weight 1/l.
    """
    (rows, width), size = x.shape, y.shape[1]
    if estimator == "ols" and rows <= np.count_nonzero(x.any(axis=0)):
        raise DataError(
            f"OLS needs more rows than the {width} coefficients of an equation, and has {rows}. "
            "Use fewer lags or series, or leave penalty= and dynamics= out."
        )
    if estimator == "auto":
        estimator = "ols" if enough_for_ols(rows, width, size) else "bayes"
    variation = y.std(axis=0)
    kept = included & (variation > 1e-13 * np.abs(y).max(axis=0))
    if not kept.any():
        return Estimate(lags, np.full(free.shape, np.nan), np.nan * y, np.full(size, np.nan))

    end, most = 1 + lags * size, rows // _ROWS_PER_UNSHRUNK
    unshrunk = np.zeros_like(free)
    if estimator != "ols":
        own = min(lags, most, _BAYES_OWN_LAGS if estimator == "bayes" else lags)
        unshrunk = free | own_lags(size, own, width)
        unshrunk[:, end:] |= width - end <= most
    unshrunk[:, 0] = True
    weights = np.ones(width)
    weights[1:end] /= np.repeat(np.arange(1, lags + 1), size)
    system = RidgeSystem(x, y[:, kept], unshrunk[kept], weights, spare_factors=True)
    if estimator == "bayes":
        found = _bayesian_ridge(system, lags, kept)
    else:
        if estimator == "shrinkage":
            columns = lag_columns(kept, lags)
            system = tune_by_forecasts(system, lambda table: spectral_radius(table[:, columns]) < 1)
        found = _fitted(system, system.estimator(), lags, kept)
    perfect = found.resid.std(axis=0) < _PERFECT_FIT * variation
    return estimate(x, y, lags, estimator, free, kept & ~perfect) if perfect.any() else found


def estimate_for_forecasts(x: Floats, y: Floats, free: Mask, main: Estimate) -> Estimate | None:
    """The default's coefficients for forecasts, or None if the ``main`` ones serve."""
    assert main.regressions is not None
    if not main.regressions.strength and len(x) >= _OLS_FORECAST_ROWS * x.shape[1]:
        return None
    return estimate(x, y, main.lags, "shrinkage", free, main.included)


def _bayesian_ridge(system: RidgeSystem, lags: int, included: Mask) -> Estimate:
    """The ridge that the marginal likelihood tunes, with unshrunk factors.

    Lag l starts with the weight ``l^−1.5``, between the usual two of a Minnesota prior. All lags of
    a series share one scale, even if an outlier is among only some of them.
    """
    columns = slice(1, 1 + lags * len(included))
    weights, deviations = system.weights**1.5, system.x[:, columns].std(axis=0).reshape(lags, -1)
    weights[columns] *= (deviations / deviations.max(axis=0).clip(np.finfo(float).tiny)).ravel()
    factors = _count_factors(system.y)
    system = replace(system, weights=weights, factors=factors, bayes=True)
    if len(system.y) >= _ROWS_PER_WEIGHT * len(included):
        system = learn_weights(system, lags, len(included))
    basis = system.estimator().basis
    tuned, trials = tune_by_likelihood(system, basis), []
    for share, multiple in _STABILISING_TRIALS:
        system = replace(tuned, factors=int(share * factors), strength=multiple * tuned.strength)
        trials.append(_fitted(system, system.estimator(basis), lags, included))
        if trials[-1].process.spectral_radius < 1:
            break
    return min(trials, key=lambda trial: trial.process.spectral_radius)


def _count_factors(y: Floats) -> int:
    """The k that minimises Bai and Ng's ``IC_p2 = log V(k) + k log(min(N, T)) (N + T) / NT``.

    V(k) is the variance that k principal components leave of the standardised series.
    """
    rows, size = y.shape
    most = min(_MAX_FACTORS, size // _SERIES_PER_FACTOR, rows // _ROWS_PER_FACTOR)
    if not most:
        return 0
    left = np.linalg.eigvalsh(np.corrcoef(y.T)).cumsum()[::-1][: most + 1]
    price = np.log(min(rows, size)) * (rows + size) / (rows * size)
    return int(np.argmin(np.log(left.clip(_IDENTITY_VARIANCE)) + price * np.arange(most + 1)))


def _fitted(system: RidgeSystem, ridge: Ridge, lags: int, included: Mask) -> Estimate:
    (rows, width), size = system.x.shape, len(included)
    table, resid, freedom = (
        np.full(shape, np.nan) for shape in ((size, width), (rows, size), size)
    )
    table[included], resid[:, included] = ridge.fit(system.y)
    freedom[included] = ridge.freedom
    return Estimate(lags, table, resid, freedom, system)


def lasso_estimate(lasso: LassoResults, lags: int) -> Estimate:
    record = lasso.record
    freedom = lasso.nobs - record.support.sum(axis=1)
    table = record.coef(record.settings.post_lasso)
    return Estimate(lags, table, lasso.resid.to_numpy(), freedom)


def require_fit(var: FittedVAR | None) -> FittedVAR:
    """The fit behind responses or connectedness, which version 0.1.0 did not store."""
    if var is None:
        raise DataError(
            "This result was stored by sre 0.1.0, without the fit that this needs. Compute it "
            "again from the VAR's results."
        )
    return var


def regressors_of(design: Design, pool: Floats | None = None) -> Floats:
    """The columns of an `Estimate`'s table. Without an intercept, the first is zero."""
    values = (design.pool if pool is None else pool)[:, design.columns[0]]
    return np.column_stack([np.full(len(values), float(design.intercept[0])), values])


def lag_columns(included: Mask, lags: int) -> Indices:
    """Where the lags of the included series stand in the table."""
    return 1 + np.flatnonzero(np.tile(included, lags))


def own_lags(size: int, lags: int, width: int) -> Mask:
    """Each series' own first ``lags`` lags, in a table of ``width`` columns."""
    own = np.zeros((size, width), bool)
    own[:, 1 : 1 + lags * size] = np.tile(np.eye(size, dtype=bool), lags)
    return own


def warn_of_identities(design: Design, lags: int, included: Mask | bool = True) -> None:
    """Name the series that an exact identity ties, such as a total and its parts.

    An identity makes the covariance of the OLS residuals singular. It may involve lags, so the
    regression takes as many as the rows allow.
    """
    x, y = regressors_of(design), design.endog
    (rows, size), others = y.shape, x.shape[1] - lags * y.shape[1]
    depth = min((rows - others - _IDENTITY_FREEDOM) // size - 1, lags)
    varying = included & (y.std(axis=0) > 1e-13 * np.abs(y).max(axis=0))
    if depth < 0 or varying.sum() < 2:
        return
    x, y = np.delete(x, np.s_[1 + depth * size : 1 + lags * size], axis=1), y[:, varying]
    free = np.tile(np.arange(x.shape[1]) == 0, (y.shape[1], 1))
    resid = RidgeSystem(x, y, free, np.ones(x.shape[1])).estimator().fit(y)[1]
    variances, directions = np.linalg.eigh(resid.T @ resid / rows / np.outer(*[y.std(axis=0)] * 2))
    tied = np.square(directions[:, variances < _IDENTITY_VARIANCE]).sum(axis=1) > 1e-8
    names = design.equations[varying][tied]
    if len(names) > 1:
        redundant = listing(names[redundant_columns(resid[:, tied])], 20)
        warn(
            f"An exact identity ties {listing(names)}, so none has a shock of its own. Plain "
            "responses to them are arbitrary, and connectedness counts the same shock twice. Drop "
            f"{redundant or 'one series of each identity'}.",
            IdentificationWarning,
        )
