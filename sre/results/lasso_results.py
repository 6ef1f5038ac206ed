"""The results of the LASSO alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Mask
from sre.core.selection.stage import FirstStage
from sre.core.selection.standardize import predict
from sre.core.settings import Settings
from sre.formula import Design
from sre.report.summary import Summary
from sre.results import groups
from sre.results.summaries import lasso_summary


@dataclass(frozen=True, eq=False, repr=False)
class LassoResults:
    """LASSO and post-LASSO estimates of a system, in the units of the data.

    Returned by `SystemOfEquations.fit_lasso`. The frames of coefficients are regressors x
    equations, with NaN where an equation lacks a regressor or cannot be estimated.
    """

    _design: Design
    _stage: FirstStage
    _settings: Settings
    _notes: tuple[str, ...]

    @property
    def params(self) -> pd.DataFrame:
        """Post-LASSO coefficients: OLS on the selected regressors, and zero for the rest."""
        return self._frame(self._coef(post_lasso=True))

    @property
    def penalized_params(self) -> pd.DataFrame:
        """The LASSO's own coefficients, which are shrunk toward zero."""
        return self._frame(self._coef(post_lasso=False))

    @property
    def support(self) -> pd.DataFrame:
        """Which regressors are in each equation's fit; the unpenalised always are."""
        return self._frame(self._support)

    @property
    def loadings(self) -> pd.DataFrame:
        """Penalty loadings of the penalised regressors, regressors x equations.

        Each is the long-run standard deviation of a centred regressor times the equation's
        post-LASSO residual.
        """
        scales, fits = self._stage.system.scales, self._stage.fits
        penalized = np.zeros(self._stage.system.width, bool)
        penalized[1:] = True
        values = []
        for fit, slots in zip(fits, self._stage.system.slots, strict=True):
            response, columns, free = fit.regression
            values.append(np.where(free, np.nan, fit.loadings * scales[response] * scales[columns]))
            penalized[slots[free]] = False
        table = self._by_slot(values)
        return groups.frame(self._design, table, penalized | np.isfinite(table).any(axis=0))

    @property
    def penalty(self) -> pd.Series:
        """The penalty level λ of each equation; they are equal unless its scope is the equation."""
        levels = [fit.level for fit in self._stage.fits]
        return pd.Series(levels, self._design.equations.copy(), name="penalty")

    @property
    def block_size(self) -> int:
        """The number of consecutive dates in a block of the bootstrap."""
        return self._stage.block_size

    @property
    def nobs(self) -> int:
        """The number of dates used."""
        return len(self._design.dates)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The post-LASSO fit, dates x equations."""
        return self._predict(self._design.dates, self._design.pool)

    @property
    def resid(self) -> pd.DataFrame:
        """The post-LASSO residuals, dates x equations."""
        return self._design.endog - self.fittedvalues

    def predict(self, data: Any = None) -> pd.DataFrame:
        """The post-LASSO prediction for each date of ``data``, dates x equations.

        Variables and units are matched by name, and lags are taken from ``data`` itself. A
        prediction is NaN where a regressor that its equation selected is missing. Without
        ``data`` these are the fitted values.
        """
        return (
            self.fittedvalues if data is None else self._predict(*self._design.recipe.build(data))
        )

    def summary(self, max_rows: int | None = 30) -> Summary:
        """The settings and the selected coefficients; at most ``max_rows`` of them."""
        return lasso_summary(self, max_rows)

    def __repr__(self) -> str:
        size = f"{len(self._design.equations)} equations, {self.nobs} rows"
        return f"<{type(self).__name__}: {self._design.formula}; {size}>"

    @property
    def _exact(self) -> Mask:
        return self._stage.exact

    @property
    def _support(self) -> Mask:
        held = self._by_slot([fit.support for fit in self._stage.fits]) == 1
        held[:, 0] = self._design.intercept & ~self._exact
        return held

    def _coef(self, post_lasso: bool) -> Floats:
        return np.where(self._exact[:, None], np.nan, self._stage.coef(post_lasso))

    def _by_slot(self, values: list[Any]) -> Floats:
        system = self._stage.system
        table = np.full((len(values), system.width), np.nan)
        for j in np.flatnonzero(~self._exact):
            table[j, system.slots[j]] = values[j]
        return table

    def _frame(self, values: Floats | Mask) -> pd.DataFrame:
        return groups.frame(self._design, values, np.any(groups.present(self._design), axis=0))

    def _predict(self, dates: pd.Index, pool: Floats) -> pd.DataFrame:
        values = predict(pool, self._design.columns, self._coef(self._settings.post_lasso))
        values[:, self._exact] = np.nan
        return pd.DataFrame(values, dates.copy(), self._design.equations.copy())
