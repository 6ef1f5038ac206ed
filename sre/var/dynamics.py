"""What the coefficients of a VAR imply: stability, forecasts, responses and connectedness."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from sre.core.arrays import Floats
from sre.core.settings import check_integer
from sre.memory import check_memory
from sre.model import Missing
from sre.systems.inputs import positions
from sre.var.connectedness.spillover_table import Connectedness
from sre.var.estimation.reduced_form import FittedVAR
from sre.var.forecast import forecast, new_blocks, one_step
from sre.var.responses import external_instruments, impulse_responses

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS = 12


class Dynamics:
    """The part of a VAR's results that needs no inference.

    All of it comes from one set of coefficients, ``coefs``, and ``dynamics`` says which. They are
    not the ``params``, whose penalty is set for tests and drops every weak link.
    """

    _var: FittedVAR

    @property
    def lags(self) -> int:
        """The lag order."""
        return self._var.lags

    @property
    def lag_criteria(self) -> pd.Series | None:
        """The criterion of each lag order that was tried, or None if the order was given."""
        return None if self._var.criteria is None else self._var.criteria.copy()

    @property
    def dynamics(self) -> str:
        """Where ``coefs`` come from: ``"ols"``, ``"shrinkage"`` or ``"lasso"``."""
        return self._var.estimator

    @property
    def intercept(self) -> pd.Series:
        """The intercepts that go with ``coefs``."""
        var = self._var
        return pd.Series(var.estimate.table[:, 0].copy(), var.names.copy(), name="Intercept")

    @property
    def coefs_exog(self) -> pd.DataFrame:
        """What goes with ``coefs`` for ``exog``, the trend and the seasons: equations x terms."""
        var, first = self._var, self.lags * len(self._var.names)
        values = var.estimate.table[:, 1 + first :].copy()
        return pd.DataFrame(values, var.names.copy(), var.design.regressors[first:])

    @property
    def resid(self) -> pd.DataFrame:
        """The data less the ``fittedvalues``, dates x series."""
        return self._var.design.endog - self.fittedvalues

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The one-step predictions of the sample, dates x series."""
        return self.predict()

    @property
    def coefs(self) -> Floats:
        """The coefficients of the dynamics as an array, lag x effect x cause, as in statsmodels."""
        return self._var.estimate.coefs.copy()

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The residuals' covariance, corrected for each equation's degrees of freedom."""
        var, root = self._var, self._var.estimate.root
        return pd.DataFrame(var.spread(root.T @ root, 0, 1), var.names.copy(), var.names.copy())

    @property
    def spectral_radius(self) -> float:
        """The largest modulus among the eigenvalues of the companion matrix."""
        return self._var.process.spectral_radius

    def is_stable(self) -> bool:
        """Whether shocks die out: `spectral_radius` is below one."""
        return self.spectral_radius < 1

    def predict(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """The one-step prediction for each date of ``data``, a new ``y``, from its own lags."""
        return one_step(self._var, new_blocks(self._var, data, exog))

    def forecast(
        self, steps: int = 1, exog: Any = None, *, history: Any = None, dates: Any = None
    ) -> pd.DataFrame:
        """Forecast every series for the next ``steps`` dates.

        Values that are missing at the end of the sample are replaced by the VAR's predictions of
        them, with a warning.

        Parameters
        ----------
        steps : int
        exog : DataFrame, Series or array, optional
            The future values of ``exog``, by date or with a row for each step. They are needed
            unless the model's own ``exog`` runs that far.
        history : DataFrame or array, optional
            Forecast from the end of these data instead of the sample's, without refitting.
        dates : sequence, optional
            The future dates. By default the calendar is continued, knowing of no holidays.

        Returns
        -------
        DataFrame
            Future dates x series.
        """
        return forecast(self._var, steps, exog, history, dates).mean

    def forecast_interval(
        self, steps: int = 1, exog: Any = None, *, alpha: float = 0.05, **start: Any
    ) -> pd.DataFrame:
        """The `forecast`, with normal intervals that take the coefficients as known.

        ``start`` is ``history`` and ``dates``. The columns are (``"forecast"``, ``"lower"`` or
        ``"upper"``, series).
        """
        return forecast(self._var, steps, exog, **start).intervals(alpha)

    def plot_forecast(
        self,
        steps: int = 12,
        series: Any = None,
        *,
        alpha: float = 0.05,
        ax: Any = None,
        **given: Any,
    ) -> "Figure":
        """Draw the recent past, the forecast and its interval, and return the figure.

        Parameters
        ----------
        steps : int
        series : label or list, optional
            A panel for each; by default all, or the first twelve.
        alpha : float
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each series.
        **given
            ``exog``, ``history`` and ``dates``, as for `forecast`.
        """
        from sre.report.paths import plot_forecasts

        names = self._var.names
        chosen = positions(names, names[:_PANELS] if series is None else series)
        found = forecast(self._var, steps, **given)
        bands = found.intervals(alpha)
        frames = (found.history, found.mean, bands["lower"], bands["upper"])
        past, mean, lower, upper = (frame.iloc[:, chosen] for frame in frames)
        title = f"Forecasts with {100 * (1 - alpha):g}% intervals"
        if series is None and len(chosen) < len(names):
            title += f": the first {len(chosen)} of {len(names):,} series"
        return plot_forecasts(past, mean, lower, upper, title, ax)

    def irf(
        self,
        steps: int = 10,
        kind: impulse_responses.Kind = "plain",
        *,
        shocks: Any = None,
        cumulative: bool = False,
    ) -> impulse_responses.ImpulseResponses:
        """The response of every series to a shock in each, at steps 0 to ``steps``.

        Parameters
        ----------
        steps : int
        kind : {"plain", "orthogonalized", "generalized"}
            A plain shock is one unit of one equation's error, with the others held at zero. An
            orthogonalised one is a standard deviation of a Cholesky shock, in the order of the
            columns. A generalised one (Pesaran and Shin) is a standard deviation of one error,
            with the others moving as they usually do with it.
        shocks : label or list, optional
            The series to shock; by default each.
        cumulative : bool
            Sum the responses over the steps, which turns those of growth rates into levels.
        """
        return impulse_responses.of_series(self._var, steps, kind, shocks, cumulative)

    def connectedness(self, horizon: int = 10) -> Connectedness:
        """Diebold and Yilmaz's table, from the errors of forecasts ``horizon`` steps ahead."""
        horizon, var = check_integer("horizon", horizon, 1), self._var
        check_memory(16 * horizon * len(var.names) ** 2, "Use a shorter horizon.")
        shares = var.checked_process("variance shares").variance_shares(horizon)
        return Connectedness(horizon, var.spread(100 * shares, 0, 1), var.names, var)

    def identify(
        self, instruments: Any, *, unit: Any = None, missing: Missing = "drop", **options: Any
    ) -> external_instruments.StructuralResults:
        """Identify a structural shock from each external instrument.

        Parameters
        ----------
        instruments : DataFrame, Series or array
            Each must be correlated with one shock, and with no other nor with the past of ``y``.
            They are matched to the residuals by date, or for an array by position in time order.
        unit : label or list, optional
            The series whose residual the instruments are meant for, or one for each: the first
            stage of ``relevance["F"]``. By default it is the most correlated.
        missing : {"drop", "raise"}
            What to do about dates that lack an instrument.
        **options
            Those of `SystemOfEquations.fit`, for the regressions of the instruments on the
            residuals. They are not inherited from the VAR's fit.
        """
        return external_instruments.identify(self._var, instruments, unit, missing, options)
