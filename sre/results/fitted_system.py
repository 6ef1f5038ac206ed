"""What the results of the LASSO alone and those of a full fit have in common."""

from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats
from sre.core.selection.lasso import Lasso
from sre.core.selection.standardize import System
from sre.results import groups
from sre.results.record import Selection
from sre.storage.storable import Storable


class FittedSystem(Storable):
    """The sample, the penalty and the predictions of a fit."""

    @property
    def _selection(self) -> Selection:
        raise NotImplementedError

    @property
    def _predicting(self) -> Floats:
        """The coefficients that predict, by equation and slot."""
        raise NotImplementedError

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

        table = self._selection.by_slot(in_units)
        free = (self._selection.by_slot(lambda _, fit: fit.regression.free) == 1).any(axis=0)
        free[0] = True
        return groups.frame(self._selection.design, table, ~free | np.isfinite(table).any(axis=0))

    @property
    def penalty(self) -> pd.Series:
        """The penalty level λ of each equation; they are equal unless its scope is the equation."""
        return pd.Series(
            self._selection.levels, self._selection.design.equations.copy(), name="penalty"
        )

    @property
    def block_size(self) -> int:
        """The number of consecutive dates in a block of the bootstrap."""
        return self._selection.block_size

    @property
    def nobs(self) -> int:
        """The number of dates that any equation uses."""
        return len(self._selection.design.dates)

    @property
    def nobs_by_equation(self) -> pd.Series:
        """The number of dates in each equation; they differ only with ``missing="by_equation"``."""
        design = self._selection.design
        return pd.Series(design.used.sum(axis=0), design.equations.copy(), name="nobs")

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The post-LASSO fit, dates x equations; after a LAD method, refitted at the median."""
        return self._selection.predict(self._predicting)

    @property
    def resid(self) -> pd.DataFrame:
        """The response less ``fittedvalues``, dates x equations."""
        return self._selection.design.endog - self.fittedvalues

    def predict(self, data: Any = None) -> pd.DataFrame:
        """Predict each date of ``data`` with the coefficients behind ``fittedvalues``.

        Parameters
        ----------
        data : mapping or DataFrame, optional
            In the form of the model's data, which are the default. Variables and units are matched
            by name, and lags are taken from ``data`` itself.

        Returns
        -------
        DataFrame
            Dates x equations; NaN where a regressor that the equation selected is missing.
        """
        return self._selection.predict(self._predicting, data)
