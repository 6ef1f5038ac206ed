"""The results of a VAR, with and without inference."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from sre.core.arrays import Mask
from sre.core.inference.quadratic import Statistic
from sre.exceptions import DataError, FormulaError
from sre.report.summary import Summary
from sre.results.joint import JointTest
from sre.results.lasso_results import LassoResults
from sre.results.links import find_network
from sre.results.network import Groups, Network
from sre.results.system_results import SystemResults
from sre.systems.inputs import positions
from sre.var.dynamics import Dynamics
from sre.var.estimation.reduced_form import FittedVAR
from sre.var.forecast import new_blocks


@dataclass(frozen=True, eq=False, repr=False)
class VARLassoResults(Dynamics, LassoResults):
    """The `LassoResults` of a VAR, with its dynamics. Returned by `VAR.fit_lasso`."""

    _var: FittedVAR

    def summary(self, max_rows: int | None = 30) -> Summary:
        """The summary of the regressions, with the lag order and the largest root.

        Parameters
        ----------
        max_rows : int or None
            As in `LassoResults.summary`.

        Returns
        -------
        Summary
        """
        return _with_dynamics(self._var, super().summary(max_rows))


@dataclass(frozen=True, eq=False, repr=False)
class VARResults(Dynamics, SystemResults):
    """The `SystemResults` of a VAR, with its dynamics and Granger tests. Returned by `VAR.fit`.

    ``params`` and the tests are de-biased, with rows such as ``lag(y, 2)[gdp]``. Impulse
    responses, decompositions and connectedness come from ``coefs``.
    """

    _var: FittedVAR

    def predict(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """One-step forecasts as in `VARLassoResults.predict`, but of the median after its fit.

        Parameters
        ----------
        data, exog
            As in `VARLassoResults.predict`.

        Returns
        -------
        DataFrame
        """
        if self.record.settings.median:  # The dynamics describe the mean.
            return SystemResults.predict(self, new_blocks(self._var, data, exog))
        return super().predict(data, exog)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The fit of ``coefs``, or after a fit at the median that fit's, dates x series."""
        return self.predict() if self.record.settings.median else super().fittedvalues

    def granger(
        self, cause: Any, effect: Any = None, *, statistic: Statistic = "auto"
    ) -> JointTest:
        """Test that no lag of any ``cause`` enters the equation of any ``effect``.

        Parameters
        ----------
        cause, effect : label, list or None
            ``None`` is all series. A series that is in both sets is not counted as its own cause,
            unless it is the only one.
        statistic : {"auto", "max", "wald", "sum"}
            As in `joint_test`. The largest ``|t|`` finds one strong lag, and the Wald statistic
            and the sum of squares find many weak ones. ``"auto"`` chooses by the number of
            coefficients, without reading the estimates, and the result's ``kind`` says which.

        Returns
        -------
        JointTest
        """
        names = self._var.names
        links = np.zeros((len(names), len(names)), bool)
        links[np.ix_(positions(names, effect), positions(names, cause))] = True
        if links.sum() > 1:
            np.fill_diagonal(links, False)
        return self.record.targets.test(self._all_lags(links), 0.0, statistic)

    def granger_network(
        self,
        alpha: float = 0.05,
        control: Literal["fwer", "fdr", "none"] = "fwer",
        groups: Groups | None = None,
        *,
        statistic: Statistic = "auto",
    ) -> Network:
        """Which series Granger-causes which: for each ordered pair, one joint test over the lags.

        By default the chance of any false edge in the whole network is at most ``alpha``. A
        series' own lags are not tested.

        Parameters
        ----------
        alpha, control, groups, statistic
            As in `SystemResults.network`.

        Returns
        -------
        Network
        """
        if len(self._var.names) < 2:
            raise DataError("A network needs at least two series.")
        chosen = self._all_lags(~np.eye(len(self._var.names), dtype=bool))
        return find_network(
            self.record.targets,
            chosen,
            alpha,
            control,
            groups,
            statistic=statistic,
            title="Granger network",
            notes=self.record.notes,
        )

    def summary(self, alpha: float = 0.05, max_rows: int | None = 30) -> Summary:
        """The summary of the regressions, with the lag order and the largest root.

        Parameters
        ----------
        alpha, max_rows
            As in `SystemResults.summary`.

        Returns
        -------
        Summary
        """
        return _with_dynamics(self._var, super().summary(alpha, max_rows))

    def _all_lags(self, links: Mask) -> Mask:
        """The coefficients behind ``links``, effect x cause, by equation and slot."""
        chosen = np.zeros_like(self.record.targets.mask)
        chosen[:, 1 : 1 + self.lags * len(links)] = np.tile(links, self.lags)
        if (chosen & ~self.record.targets.mask).any():
            raise FormulaError(
                "A Granger test needs every lag of its causes among the targets. Fit without "
                "targets=, or name those lags in it."
            )
        return chosen


def _with_dynamics(var: FittedVAR, base: Summary) -> Summary:
    """The regressions' summary, with the lag order and stability."""
    try:
        radius = var.process.spectral_radius
        root = f"{radius:.4f} ({'stable' if radius < 1 else 'NOT stable'})"
    except DataError:  # The notes already name the equations that are missing.
        root = "unknown"
    order = f"{var.lags}" + (
        "" if var.criteria is None else f", by {str(var.criteria.name).upper()}"
    )
    added = {"Lag order": order, "Dynamics": var.label, "Largest root": root}
    note = (
        f"coefs, the largest root, residuals, {'' if var.forecasting else 'forecasts, '}impulse "
        f"responses, decompositions and connectedness come from {var.description}."
    )
    if var.forecasting:
        note += f" Forecasts come from {var.forecaster.description}."
    if var.lasso.record.settings.median:
        note = note.replace("residuals, ", "") + " They describe the mean, not the median."
    header = [*base.header, *added.items()]
    return Summary("Vector Autoregression Results", header, base.tables, [*base.notes, note])
