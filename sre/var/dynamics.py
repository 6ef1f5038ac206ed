"""What the coefficients of a VAR imply: forecasts, responses, decompositions, connectedness."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from sre.core.arrays import Floats
from sre.exceptions import check_alpha
from sre.model import Missing
from sre.report.panels import first_panels
from sre.systems.inputs import positions
from sre.var.connectedness.measures import TableKind
from sre.var.connectedness.spillover_table import Connectedness, connectedness_of
from sre.var.estimation.reduced_form import FittedVAR
from sre.var.forecast import also_as_in_statsmodels, forecast, new_blocks, one_step
from sre.var.responses.external_instruments import StructuralResults, identify
from sre.var.responses.historical_decomposition import plot_history, series_history
from sre.var.responses.identification import Kind
from sre.var.responses.impulse_responses import ImpulseResponses, series_responses
from sre.var.responses.variance_decomposition import VarianceDecomposition, series_fevd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Dynamics:
    """The part of a VAR's results that needs no inference.

    It comes from the coefficients ``coefs``, and ``dynamics`` says which they are. They are not the
    ``params``, whose penalty is set for tests and drops every weak link. Forecasts may use more
    shrinkage: see `forecaster`.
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
        """Where ``coefs`` come from: ``"ols"``, ``"bayes"``, ``"shrinkage"`` or ``"lasso"``."""
        return self._var.estimator

    @property
    def forecaster(self) -> Self:
        """These results with the ``coefs``, ``resid`` and so on of forecasts and `predict`."""
        results: Any = self
        return replace(results, _var=self._var.forecaster)

    @property
    def intercept(self) -> pd.Series:
        """The intercepts that go with ``coefs``."""
        var = self._var
        return pd.Series(var.estimate.table[:, 0].copy(), var.names.copy(), name="Intercept")

    @property
    def coefs_exog(self) -> pd.DataFrame:
        """What goes with ``coefs`` for ``exog``, the trend and the seasons: equations x terms."""
        var, first = self._var, self.lags * len(self._var.names)
        values = var.estimate.coefs_exog.copy()
        return pd.DataFrame(values, var.names.copy(), var.design.regressors[first:])

    @property
    def resid(self) -> pd.DataFrame:
        """The data less the ``fittedvalues``, dates x series."""
        return self._var.design.endog - self.fittedvalues

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The sample's fit by ``coefs``, dates x series."""
        return one_step(self._var, None)

    @property
    def coefs(self) -> Floats:
        """The coefficients of the dynamics as an array, lag x effect x cause, as in statsmodels."""
        return self._var.estimate.coefs.copy()

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The residuals' covariance, corrected for each equation's degrees of freedom."""
        var, resid = self._var, self._var.estimate.scaled_resid
        return pd.DataFrame(
            var.pad_excluded(resid.T @ resid, 0, 1), var.names.copy(), var.names.copy()
        )

    @property
    def spectral_radius(self) -> float:
        """The largest modulus among the eigenvalues of the companion matrix."""
        return self._var.process.spectral_radius

    def is_stable(self) -> bool:
        """Whether shocks die out.

        Returns
        -------
        bool
            True if `spectral_radius` is below one.
        """
        return self.spectral_radius < 1

    def predict(self, data: Any = None, exog: Any = None) -> pd.DataFrame:
        """The one-step forecast for each date, from the dates before it.

        Parameters
        ----------
        data : DataFrame or array, optional
            A new ``y``; by default the sample.
        exog : DataFrame, Series or array, optional
            Its ``exog``, if the model has any.

        Returns
        -------
        DataFrame
            Dates x series.
        """
        return one_step(self._var.forecaster, new_blocks(self._var, data, exog))

    @also_as_in_statsmodels("exog")
    def forecast(
        self, steps: int = 1, exog: Any = None, *, history: Any = None, dates: Any = None
    ) -> pd.DataFrame:
        """Forecast every series for the next ``steps`` dates.

        statsmodels' ``forecast(y, steps, exog_future)`` also works, with ``y`` as the history.
        Values that are missing at the end of the sample are replaced by the VAR's predictions of
        them, with a warning.

        Parameters
        ----------
        steps : int
            The number of future dates.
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

    @also_as_in_statsmodels("alpha", "exog")
    def forecast_interval(
        self, steps: int = 1, exog: Any = None, *, alpha: float = 0.05, **start: Any
    ) -> pd.DataFrame:
        """The `forecast`, with normal intervals that take the coefficients as known.

        Parameters
        ----------
        steps, exog
            As in `forecast`. statsmodels' ``forecast_interval(y, steps, alpha)`` also works.
        alpha : float
            One less the coverage.
        **start
            ``history`` and ``dates``, as in `forecast`.

        Returns
        -------
        DataFrame
            Future dates x (``"forecast"``, ``"lower"`` or ``"upper"``, series).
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
        """Draw the recent past, the forecast and its interval.

        Parameters
        ----------
        steps : int
            The number of future dates.
        series : label or list, optional
            A panel for each; by default all, or the first twelve.
        alpha : float
            One less the intervals' coverage.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each series.
        **given
            ``exog``, ``history`` and ``dates``, as for `forecast`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sre.report.paths import plot_forecasts

        title = f"Forecasts with {100 * (1 - check_alpha(alpha)):g}% intervals"
        chosen, title = first_panels(positions(self._var.names, series), series, title)
        found = forecast(self._var, steps, **given)
        bands = found.intervals(alpha)
        frames = (found.history, found.mean, bands["lower"], bands["upper"])
        past, mean, lower, upper = (frame.iloc[:, chosen] for frame in frames)
        return plot_forecasts(past, mean, lower, upper, title, ax)

    def irf(
        self,
        steps: int = 10,
        kind: Kind = "plain",
        *,
        shocks: Any = None,
        cumulative: Any = False,
        unit: Any = None,
    ) -> ImpulseResponses:
        """The response of every series to a shock in each.

        Parameters
        ----------
        steps : int
            The last step; step 0 is the impact.
        kind : {"plain", "orthogonalized", "generalized", "long-run"}
            A plain shock is one unit of one equation's error, with the others held at zero. The
            other kinds are one standard deviation. An orthogonalised (Cholesky) shock has no effect
            on impact on the series before its own, and a long-run shock no lasting effect on their
            sums. With a generalised shock, the other errors move as they usually do with its own.
        shocks : label or list, optional
            The series to shock; by default each. The name of an ``exog`` gives the responses to one
            unit of it, for one period.
        cumulative : bool or list
            Sum the responses over the steps, of all series or of those named. That turns responses
            of growth rates into those of levels.
        unit : label, optional
            Scale each shock to raise this series by one on impact.

        Returns
        -------
        ImpulseResponses

        Notes
        -----
        The responses are ``Θ_h = Σ_l A_l Θ_{h−l}``, from an impact matrix ``Θ_0 = B``. For the four
        kinds, B is the identity; the lower Cholesky factor of Σ; ``Σ diag(Σ)^(−1/2)``; and the
        matrix with ``BB' = Σ`` for which ``(I − Σ_l A_l)⁻¹ B`` is lower triangular, with a positive
        diagonal.

        References
        ----------
        Blanchard, O. J. and D. Quah (1989). The dynamic effects of aggregate demand and supply
        disturbances. *American Economic Review* 79(4).

        Pesaran, H. H. and Y. Shin (1998). Generalized impulse response analysis in linear
        multivariate models. *Economics Letters* 58(1).

        Examples
        --------
        >>> import sre
        >>> res = sre.VAR(sre.datasets.load_employment().iloc[:, :3], lags=2).fit_lasso()
        >>> res.irf(12, "long-run", cumulative=True).irfs.shape
        (13, 3, 3)
        """
        return series_responses(self._var, steps, kind, shocks, cumulative, unit)

    def fevd(
        self, periods: int = 10, kind: str = "orthogonalized", *, cumulative: Any = False
    ) -> VarianceDecomposition:
        """The forecast error variance decomposition: each shock's share, by series and horizon.

        Parameters
        ----------
        periods : int
            The longest horizon.
        kind : {"orthogonalized", "long-run", "generalized"}
            As in `irf`. Generalised shocks are correlated, and their shares are rescaled to sum
            to one.
        cumulative : bool or list
            Decompose the errors in the sums of all series, or of those named: the level of a
            series that enters as a growth rate.

        Returns
        -------
        VarianceDecomposition

        Notes
        -----
        The share of shock j in series i at horizon h is ``Σ_{s<h} Θ_s[i, j]²``, over the sum of the
        same for all shocks.

        Examples
        --------
        >>> import sre
        >>> res = sre.VAR(sre.datasets.load_employment().iloc[:, :3], lags=2).fit_lasso()
        >>> res.fevd(12).decomp[0, 0].tolist()  # On impact, only its own shock moves the first.
        [1.0, 0.0, 0.0]
        """
        return series_fevd(self._var, periods, kind, cumulative)

    def historical_decomposition(self, kind: str = "orthogonalized") -> pd.DataFrame:
        """What each shock has added to each series by each date.

        Parameters
        ----------
        kind : {"orthogonalized", "long-run", "plain"}
            As in `irf`.

        Returns
        -------
        DataFrame
            Dates x (series, part). The parts are the shocks, under their series' names, and
            ``"baseline"``. They add up to the series.

        Notes
        -----
        The part of shock j on date t is ``Σ_h Θ_h[:, j] e_{t−h, j}``, back to the first residual,
        for ``e_t = B⁻¹ u_t``. The baseline is the path without shocks, from the first dates, the
        deterministic terms and ``exog``. It also holds the unknown shocks of any dropped dates.

        References
        ----------
        Kilian, L. and H. Lütkepohl (2017). *Structural Vector Autoregressive Analysis*, chapter 4.
        Cambridge University Press.
        """
        return series_history(self._var, kind)

    def plot_decomposition(
        self,
        series: Any = None,
        kind: str = "orthogonalized",
        *,
        baseline: bool = True,
        ax: Any = None,
    ) -> "Figure":
        """Draw the `historical_decomposition` as stacked bars under the series.

        Parameters
        ----------
        series : label or list, optional
            A panel for each; by default all, or the first eight. Of many shocks, the series' own
            and the six largest others are named, and the rest are pooled.
        kind : {"orthogonalized", "long-run", "plain"}
            As in `irf`.
        baseline : bool
            Start the bars at the baseline. If False, draw the series less its baseline.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each series.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_history(self.historical_decomposition(kind), series, baseline, ax)

    def connectedness(self, horizon: int = 10, kind: TableKind = "generalized") -> Connectedness:
        """Diebold and Yilmaz's table: the `fevd` at one horizon, with its margins.

        Parameters
        ----------
        horizon : int
            The errors are those of forecasts this many steps ahead.
        kind : {"generalized", "orthogonalized"}
            As in `irf`. The generalised table does not depend on the order of the series.

        Returns
        -------
        Connectedness

        References
        ----------
        Diebold, F. X. and K. Yilmaz (2009). Measuring financial asset return and volatility
        spillovers, with application to global equity markets. *Economic Journal* 119(534).

        Diebold, F. X. and K. Yilmaz (2012). Better to give than to receive. *International Journal
        of Forecasting* 28(1).

        Examples
        --------
        >>> import sre
        >>> res = sre.VAR(sre.datasets.load_employment().iloc[:, :3], lags=2).fit_lasso()
        >>> res.connectedness(10).table.sum(axis=1).round().tolist()
        [100.0, 100.0, 100.0]
        """
        return connectedness_of(self._var, horizon, kind)

    def identify(
        self, instruments: Any, *, unit: Any = None, missing: Missing = "drop", **options: Any
    ) -> StructuralResults:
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

        Returns
        -------
        StructuralResults
        """
        return identify(self._var, instruments, unit, missing, options)
