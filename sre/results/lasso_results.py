"""The results of the LASSO alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Mask
from sre.core.selection.lasso import Lasso
from sre.core.selection.standardize import System
from sre.report.summary import Summary
from sre.results import groups
from sre.results.record import Selection
from sre.results.summaries import lasso_summary
from sre.storage.storable import Storable


@dataclass(frozen=True, eq=False, repr=False)
class LassoResults(Storable):
    """LASSO and post-LASSO estimates of a system, in the units of the data.

    Returned by `SystemOfEquations.fit_lasso`. The frames of coefficients are regressors x
    equations, with NaN where an equation lacks a regressor or cannot be estimated.
    """

    record: Selection

    @property
    def params(self) -> pd.DataFrame:
        """Post-LASSO coefficients: OLS on the selected regressors, and zero for the rest."""
        return self._frame(self.record.coef(post_lasso=True))

    @property
    def penalized_params(self) -> pd.DataFrame:
        """The LASSO's own coefficients, which are shrunk toward zero."""
        return self._frame(self.record.coef(post_lasso=False))

    @property
    def support(self) -> pd.DataFrame:
        """Which regressors are in each equation's fit; the unpenalised always are."""
        return self._frame(self.record.support)

    @property
    def loadings(self) -> pd.DataFrame:
        """Penalty loadings of the penalised regressors, regressors x equations.

        Each is the long-run standard deviation of a centred regressor times the equation's
        post-LASSO residual.
        """

        def in_units(system: System, fit: Lasso) -> Floats:
            response, columns, free = fit.regression
            units = system.scales[response] * system.scales[columns]
            return np.where(free, np.nan, fit.loadings * units)

        table = self.record.by_slot(in_units)
        free = (self.record.by_slot(lambda _, fit: fit.regression.free) == 1).any(axis=0)
        free[0] = True
        return groups.frame(self.record.design, table, ~free | np.isfinite(table).any(axis=0))

    @property
    def penalty(self) -> pd.Series:
        """The penalty level λ of each equation; they are equal unless its scope is the equation."""
        return pd.Series(self.record.levels, self.record.design.equations.copy(), name="penalty")

    @property
    def block_size(self) -> int:
        """The number of consecutive dates in a block of the bootstrap."""
        return self.record.block_size

    @property
    def nobs(self) -> int:
        """The number of dates that any equation uses."""
        return len(self.record.design.dates)

    @property
    def nobs_by_equation(self) -> pd.Series:
        """The number of dates in each equation; they differ only with ``missing="by_equation"``."""
        design = self.record.design
        return pd.Series(design.used.sum(axis=0), design.equations.copy(), name="nobs")

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The post-LASSO fit, dates x equations."""
        return LassoResults.predict(self)

    @property
    def resid(self) -> pd.DataFrame:
        """The post-LASSO residuals, dates x equations."""
        return self.record.design.endog - self.fittedvalues

    def predict(self, data: Any = None) -> pd.DataFrame:
        """The post-LASSO prediction for each date of ``data``, dates x equations.

        Parameters
        ----------
        data : mapping or DataFrame, optional
            In the form of the model's data, which are the default. Variables and units are matched
            by name, and lags are taken from ``data`` itself.

        Returns
        -------
        DataFrame
            NaN where a regressor that the equation selected is missing.
        """
        return self.record.predict(self.record.coef(self.record.settings.post_lasso), data)

    def summary(self, max_rows: int | None = 30) -> Summary:
        """Summarise the settings and the selected coefficients.

        Parameters
        ----------
        max_rows : int or None
            How many coefficients to show, the largest first; ``None`` shows all.

        Returns
        -------
        Summary
        """
        return lasso_summary(self.record, max_rows)

    def __repr__(self) -> str:
        size = f"{len(self.record.design.equations)} equations, {self.nobs} rows"
        return f"<{type(self).__name__}: {self.record.design.formula}; {size}>"

    def _frame(self, values: Floats | Mask) -> pd.DataFrame:
        return groups.frame(
            self.record.design, values, np.any(groups.present(self.record.design), axis=0)
        )
