"""The fitted reduced form of a VAR: `Estimate` on plain arrays, and `FittedVAR` with labels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices, Mask
from sre.exceptions import DataError, IdentificationWarning, PersistenceWarning, listing, warn
from sre.formula import Design
from sre.results.lasso_results import LassoResults
from sre.var.estimation.companion import Process, spectral_radius
from sre.var.estimation.deterministic import Deterministic
from sre.var.estimation.shrinkage import RidgeSystem, plentiful, shrunk

Estimator = Literal["auto", "ols", "shrinkage", "lasso"]
# A residual that is this small beside its series' variation is rounding error.
_PERFECT = 1e-7
# Rows for each regressor that is left unshrunk without being asked for.
_ROWS_PER_FREE = 6
# An identity leaves this share of the variance, with so many rows to spare that it is no chance.
_IDENTITY, _SPARE_ROWS = 1e-12, 5


@dataclass(frozen=True, eq=False)
class Estimate:
    """``table`` holds by equation the intercept, each lag of each series, and the other regressors.

    An equation that is constant or fitted perfectly is NaN there and in ``resid``, and its series
    is not ``live``. ``regressions`` are those of the live series, unless the LASSO gave the table.
    """

    lags: int
    table: Floats
    resid: Floats
    freedom: Floats
    regressions: RidgeSystem | None = None

    @cached_property
    def live(self) -> Mask:
        return np.isfinite(self.resid[0])

    @property
    def coefs(self) -> Floats:
        size = len(self.table)
        return self.table[:, 1 : 1 + self.lags * size].reshape(size, -1, size).swapaxes(0, 1)

    @cached_property
    def root(self) -> Floats:
        """Residuals whose cross product is their covariance, less each one's degrees of freedom."""
        return (self.resid / np.sqrt(np.maximum(self.freedom, 1)))[:, self.live]

    @property
    def lacking(self) -> Mask:
        """The series that the dynamics need but have no equation for; all, if none has one."""
        needed = np.nan_to_num(self.coefs[:, self.live]).any(axis=(0, 1))
        return ~self.live & (needed | ~self.live.any())

    @cached_property
    def process(self) -> Process:
        return Process(np.nan_to_num(self.coefs[:, self.live][:, :, self.live]), self.root)

    def spread(self, values: Floats, *axes: int) -> Floats:
        """Widen ``axes`` from the live series to all of them."""
        for axis in () if self.live.all() else axes:
            values = np.insert(values, np.cumsum(self.live)[~self.live], np.nan, axis=axis)
        return values


def lag_columns(live: Mask, lags: int) -> Indices:
    """Where the lags of the live series stand in the table."""
    return 1 + np.flatnonzero(np.tile(live, lags))


def own_lags(size: int, lags: int, width: int) -> Mask:
    """Each series' own first ``lags`` lags, in a table of ``width`` columns."""
    own = np.zeros((size, width), bool)
    own[:, 1 : 1 + lags * size] = np.tile(np.eye(size, dtype=bool), lags)
    return own


def tied(x: Floats, y: Floats, lags: int) -> Mask:
    """The series of which a sum is fixed, or follows from as many lags as the rows allow."""
    rows, size = y.shape
    width = x.shape[1] - lags * size
    depth = min((rows - width - _SPARE_ROWS) // size - 1, lags)
    varying = y.std(axis=0) > 1e-13 * np.abs(y).max(axis=0)
    if depth < 0 or varying.sum() < 2:
        return np.zeros(size, bool)
    given = np.delete(x, np.s_[1 + depth * size : 1 + lags * size], axis=1)
    free = np.tile(np.arange(given.shape[1]) == 0, (varying.sum(), 1))
    ols = RidgeSystem(given, y[:, varying], free, np.ones(given.shape[1])).estimator()
    resid = ols.fit(y[:, varying])[1] / y[:, varying].std(axis=0)
    variances, directions = np.linalg.eigh(resid.T @ resid / rows)
    found = np.zeros(size, bool)
    found[varying] = np.square(directions[:, variances < _IDENTITY]).sum(axis=1) > 1e-8
    return found


def estimate(
    x: Floats, y: Floats, lags: int, estimator: Estimator, free: Mask, live: Mask | bool = True
) -> Estimate:
    """Regress the series that are ``live`` by OLS or with shrinkage, which spares the ``free``.

    It also spares the intercept and, unless they are many, own lags and the other regressors; and a
    common factor, which is well estimated and carries much of a system's connectedness.
    """
    (rows, width), size = x.shape, y.shape[1]
    end, most = 1 + lags * size, rows // _ROWS_PER_FREE
    if estimator == "ols" and rows <= np.count_nonzero(x.any(axis=0)):
        raise DataError(
            f"OLS needs more rows than the {width} coefficients of an equation, and has {rows}. "
            "Use fewer lags or series, or leave penalty= and dynamics= out."
        )
    ols = estimator == "ols" or (estimator == "auto" and plentiful(rows, width, size))
    spared = free | own_lags(size, min(lags, most), width)
    spared[:, 0] = True
    spared[:, end:] |= width - end <= most
    weights = np.ones(width)
    weights[1:end] = 1 / np.repeat(np.arange(1, lags + 1), size)  # Distant lags matter less.
    variation = y.std(axis=0)
    alive = live & (variation > 1e-13 * np.abs(y).max(axis=0))
    table, resid = np.full((size, width), np.nan), np.full(y.shape, np.nan)
    freedom = np.full(size, np.nan)
    if not alive.any():
        return Estimate(lags, table, resid, freedom)

    found = RidgeSystem(x, y[:, alive], spared[alive], weights, spare_factors=True)
    if ols:
        found = replace(found, free=np.tile(np.arange(width) == 0, (alive.sum(), 1)))
    else:
        columns = lag_columns(alive, lags)
        found = shrunk(found, lambda trial: spectral_radius(trial[:, columns]) < 1)
    ridge = found.estimator()
    table[alive], resid[:, alive] = ridge.fit(found.y)
    freedom[alive] = ridge.freedom
    perfect = resid.std(axis=0) < _PERFECT * variation
    if perfect.any():
        return estimate(x, y, lags, estimator, free, alive & ~perfect)
    return Estimate(lags, table, resid, freedom, found)


@dataclass(frozen=True, eq=False)
class FittedVAR:
    """The first stage of a VAR, with its data and the criterion of each lag order tried.

    The dynamics come from ``dense``, or without it from the LASSO. A series whose equation could
    not be estimated takes no part in them, and is NaN in all that comes from them.
    """

    lasso: LassoResults
    lags: int
    y: pd.DataFrame
    exog: pd.DataFrame | None
    criteria: pd.Series | None
    dense: Estimate | None = None
    terms: Deterministic = Deterministic()  # noqa: RUF009 (it is frozen)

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
    def estimator(self) -> str:
        """The value of ``dynamics=`` that gives these coefficients."""
        if self.dense is None:
            return "lasso"
        return "shrinkage" if self.dense.regressions and self.dense.regressions.strength else "ols"

    @property
    def label(self) -> str:
        lasso = "post-LASSO" if self.lasso.record.settings.post_lasso else "LASSO"
        return {"ols": "OLS", "lasso": lasso}.get(self.estimator, self.estimator)

    @property
    def description(self) -> str:
        """The coefficients of the dynamics, in words."""
        if self.estimator != "shrinkage":
            return f"the {self.label} coefficients"
        assert self.dense is not None and self.dense.regressions is not None
        strong = int(np.sum(self.dense.regressions.strong))
        return (
            f"a ridge regression whose shrinkage was chosen by forecast error, and which spares "
            f"own lags, any common factor and {strong:,} strong link{'s' * (strong != 1)}"
        )

    def resampled(self, always_ols: bool = True) -> Estimate:
        """The estimate that intervals come from. Around a sparse one, most would have no width.

        Unless ``always_ols``, it is not OLS where rows are scarce: a system with that much noise
        in it is too unlike the truth to learn the bias of sums of squares from.
        """
        scarce = not plentiful(self.lasso.nobs, self.estimate.table.shape[1], len(self.names))
        if self.dense is not None and (always_ols or not scarce or self.estimator != "ols"):
            return self.dense
        x, y = regressors_of(self.design), self.design.endog
        free = np.zeros(self.estimate.table.shape, bool)
        found = estimate(x, y, self.lags, "auto", free, self.live)
        if found.lacking.any() or (found.live != self.live).any():
            raise self._lacking(~found.live)
        return found

    @property
    def live(self) -> Mask:
        return self.estimate.live

    @property
    def resid(self) -> pd.DataFrame:
        return pd.DataFrame(self.estimate.resid.copy(), self.design.dates.copy(), self.names.copy())

    @property
    def process(self) -> Process:
        if self.estimate.lacking.any():
            raise self._lacking(self.estimate.lacking)
        return self.estimate.process

    def checked_process(self, product: str) -> Process:
        """The process, with a warning if ``product`` is not what it may be taken for."""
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

    def predict(self, x: Floats) -> tuple[Floats, Mask]:
        """The prediction from each row of regressors, and which of them had to be bounded.

        It is NaN where a regressor that the equation uses is missing.
        """
        table, known = np.nan_to_num(self.estimate.table[self.live]), np.nan_to_num(x)
        regressions = self.estimate.regressions
        if regressions is None or not regressions.strength:
            values, far = known @ table.T, np.zeros(x.shape, bool)
        else:
            bounded = regressions.bounded(known)
            values = regressions.predict(table, known, bounded)
            shrunk = np.any((table != 0) & ~regressions.free, axis=0)
            far = (bounded != known) & np.isfinite(x) & shrunk
        if np.isnan(x).any():
            values[np.isnan(x) @ (table != 0).T.astype(float) > 0] = np.nan
        return self.spread(values, 1), far

    def report_bounded(self, far: Mask) -> None:
        """Warn of the regressors that `predict` did not take as they were."""
        if far.any():
            names = listing(self.design.regressors[far[:, 1:].any(axis=0)], 3)
            warn(
                f"Some values of {names} lie far outside the sample's range. In other series' "
                "equations they count as if they were at its edge. To extrapolate instead, fit "
                "with dynamics='ols' or 'lasso'."
            )

    def spread(self, values: Floats, *axes: int) -> Floats:
        """Widen ``axes`` from the live series to all of them."""
        return self.estimate.spread(values, *axes)

    def seed(self, given: Any) -> int:
        """The seed that was given, or else the fit's."""
        if given is None:
            return self.lasso.record.settings.seed
        return int(np.random.default_rng(given).integers(2**63))

    def _lacking(self, which: Mask) -> DataError:
        return DataError(
            f"The dynamics need the equations of {listing(self.names[which])}, which are constant "
            "or fitted perfectly. Drop these series, or pass a deterministic one as exog."
        )


def source_of(var: FittedVAR | None) -> FittedVAR:
    """The fit behind responses or connectedness, which the first release did not keep."""
    if var is None:
        raise DataError(
            "This result was stored by sre 0.1.0, without the fit that intervals need. Compute it "
            "again from the VAR's results."
        )
    return var


def regressors_of(design: Design, pool: Floats | None = None) -> Floats:
    """The columns of an `Estimate`'s table. Without an intercept, the first is zero."""
    values = (design.pool if pool is None else pool)[:, design.columns[0]]
    return np.column_stack([np.full(len(values), float(design.intercept[0])), values])


def warn_of_identities(design: Design, lags: int, live: Mask | bool = True) -> None:
    """Name the ``live`` series that an identity ties, such as a total and its parts."""
    names = design.equations[tied(regressors_of(design), design.endog, lags) & live]
    if len(names) > 1:
        warn(
            f"An exact identity ties {listing(names)}, so none has a shock of its own. Plain "
            "responses to them are arbitrary, and connectedness counts the same shock twice. Drop "
            "one series of each identity.",
            IdentificationWarning,
        )


def lasso_estimate(lasso: LassoResults, lags: int) -> Estimate:
    record = lasso.record
    freedom = lasso.nobs - record.support.sum(axis=1)
    table = record.coef(record.settings.post_lasso)
    return Estimate(lags, table, lasso.resid.to_numpy(), freedom)
