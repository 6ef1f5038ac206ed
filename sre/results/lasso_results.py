"""The results of the LASSO alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Mask
from sre.report.summary import Summary
from sre.results import groups
from sre.results.fitted_system import FittedSystem
from sre.results.record import Selection
from sre.results.summaries import lasso_summary


@dataclass(frozen=True, eq=False, repr=False)
class LassoResults(FittedSystem):
    """LASSO and post-LASSO estimates of a system, in the units of the data.

    Returned by `SystemOfEquations.fit_lasso`. The frames of coefficients are regressors x
    equations, with NaN where an equation lacks a regressor or cannot be estimated.

    Examples
    --------
    >>> import sre
    >>> panel = sre.datasets.load_sentiment()  # Simulated.
    >>> lasso = sre.SystemOfEquations(panel.formula, panel.data).fit_lasso()
    >>> bool(lasso.support.loc["vix"].all()), lasso.fittedvalues.shape
    (True, (499, 20))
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

    @property
    def _selection(self) -> Selection:
        return self.record

    @property
    def _predicting(self) -> Floats:
        return self.record.coef(self.record.settings.post_lasso)

    def _frame(self, values: Floats | Mask) -> pd.DataFrame:
        return groups.frame(
            self.record.design, values, np.any(groups.present(self.record.design), axis=0)
        )
