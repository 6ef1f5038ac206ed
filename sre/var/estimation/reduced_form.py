"""The fitted reduced form of a VAR: its coefficients with their data and labels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices, Mask
from sre.exceptions import DataError, PersistenceWarning, listing, warn
from sre.formula import Design
from sre.results.lasso_results import LassoResults
from sre.systems.inputs import positions
from sre.var.estimation.companion import Process
from sre.var.estimation.deterministic import Deterministic
from sre.var.estimation.estimators import (
    Estimate,
    Estimator,
    estimate,
    lasso_estimate,
    regressors_of,
)
from sre.var.estimation.shrinkage import enough_for_ols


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

    def included_positions(self, names: Any) -> Indices:
        """Where the named series stand among those that have an equation."""
        found = positions(self.names, names)
        if not self.included[found].all():
            raise DataError(
                f"{listing(names)} is constant or fitted perfectly, so no shock moves it."
            )
        return np.cumsum(self.included)[found] - 1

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


def require_fit(var: FittedVAR | None) -> FittedVAR:
    """The fit behind responses or connectedness, which version 0.1.0 did not store."""
    if var is None:
        raise DataError(
            "This result was stored by sre 0.1.0, without the fit that this needs. Compute it "
            "again from the VAR's results."
        )
    return var
