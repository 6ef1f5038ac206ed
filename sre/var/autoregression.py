"""Large vector autoregressions."""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Literal, Self, get_args

import numpy as np
import pandas as pd

from sre.core.arrays import Mask
from sre.core.runtime.workers import single_threaded_blas
from sre.core.settings import Method, check_integer
from sre.dates import Calendar
from sre.exceptions import MissingDataWarning, check_choice, held_warnings, warn
from sre.formula import Design
from sre.model import Missing, SystemOfEquations, model_of
from sre.results import groups
from sre.results.groups import Group
from sre.results.lasso_results import LassoResults
from sre.storage.storable import Versioned
from sre.systems.input_checks import refuse_correlations, refuse_transposed
from sre.systems.inputs import as_blocks, design_of
from sre.var.connectedness.measures import TableKind
from sre.var.connectedness.rolling_windows import RollingConnectedness
from sre.var.connectedness.window_fits import Windows, fit_windows
from sre.var.estimation import lag_order
from sre.var.estimation.deterministic import Deterministic, Trend, deterministic
from sre.var.estimation.estimators import (
    Estimator,
    estimate,
    estimate_for_forecasts,
    later_lags,
    own_lags,
    regressors_of,
)
from sre.var.estimation.identities import warn_of_identities
from sre.var.estimation.reduced_form import FittedVAR
from sre.var.var_results import VARLassoResults, VARResults


class VAR(Versioned):
    """A vector autoregression, ``y ~ every(lags(y, p)) + exog``, of any number of series.

    Parameters
    ----------
    y : DataFrame or array
        Dates x series. They must be stationary.
    lags : int, "auto" or list of int, optional
        The lag order, or the orders to choose from by BIC when the model is fitted. ``"auto"``,
        or ``"bic"``, tries 1 to 12, and at most one lag for every twelve dates. The default is
        1, or what ``maxlags`` and ``ic`` say in `fit`.
    exog : DataFrame, Series or array, optional
        Further regressors of every equation, at the same date.
    trend : {"c", "n", "ct", "ctt"}
        An intercept; none; or an intercept and a linear, or also a quadratic, trend.
    seasonal : bool or int
        A dummy for each month, quarter or day of the week, as the dates suggest; or for each period
        of a cycle of this length. Like the trend, they are never penalised and continue by
        themselves in forecasts.
    unpenalized : group, optional
        Regressors that are always in the fit. Besides the usual names, such as ``"exog"``,
        ``"own"`` stands for each series' own lags, which helps Granger tests in short samples.
    missing : {"drop", "raise"}
        Whether incomplete rows are dropped, with a warning, or are an error.

    Notes
    -----
    The model is ``y_t = d_t + A_1 y_{t−1} + ... + A_p y_{t−p} + C x_t + u_t``, for deterministic
    terms d and ``exog`` x. There may be more series than dates.

    References
    ----------
    Lütkepohl, H. (2005). *New Introduction to Multiple Time Series Analysis*. Springer.

    Examples
    --------
    >>> import sre
    >>> res = sre.VAR(sre.datasets.load_employment().iloc[:, :10], lags=2).fit()
    >>> res.forecast(6).shape
    (6, 10)
    """

    # Defaults for the fields that a model stored by an earlier release lacks.
    _terms, _lags_given = Deterministic(), True
    _group: Group = None
    _free: pd.DataFrame

    def __init__(
        self,
        y: Any,
        lags: int | Literal["auto", "bic"] | Iterable[int] | None = None,
        exog: Any = None,
        *,
        trend: Trend = "c",
        seasonal: bool | int = False,
        unpenalized: Group = (),
        missing: Missing = "drop",
    ) -> None:
        refuse_transposed(y, "y")
        refuse_correlations(y, "y")
        self._blocks = as_blocks(y=y) if exog is None else as_blocks(y=y, exog=exog)
        self._automatic, self._lags_given = isinstance(lags, str), lags is not None
        self._orders = lag_order.orders_of(1 if lags is None else lags, len(self._blocks["y"]))
        self._terms = deterministic(trend, seasonal, Calendar({"y": self._blocks["y"].index}))
        self._missing, self._group = missing, () if unpenalized is None else unpenalized
        self._build()

    def fit(
        self, method: Method = "ls-iv", *, dynamics: Estimator = "auto", **options: Any
    ) -> VARResults:
        """Estimate the VAR, with inference.

        Parameters
        ----------
        method : {"ls-iv", "lad-iv", "double-ls", "double-lad"}
            How ``params`` are de-biased for the tests. They do not bear on the dynamics.
        dynamics : {"auto", "ols", "bayes", "shrinkage", "lasso"}
            The coefficients behind responses, decompositions, connectedness and forecasts: OLS, a
            ridge tuned by the marginal likelihood, one tuned by forecast error, or the LASSO's.
            ``"auto"`` is OLS where rows are plentiful and ``"bayes"`` elsewhere, but forecasts by
            ``"shrinkage"`` unless OLS has ten rows for each coefficient. If you set the
            ``penalty`` (a number or a `Penalty`) or ``post_lasso=False``, it follows that fit.
        **options
            ``maxlags``, ``ic`` and ``trend`` as in statsmodels: the order, or with ``ic``
            (``"aic"``, ``"bic"``, ``"hqic"`` or ``"fpe"``) the longest order to try. ``hac_lags``
            for the long-run variances, which `SystemOfEquations.fit` calls ``maxlags``; and the
            others of that method.

        Returns
        -------
        VARResults
        """
        if isinstance(method, int | np.integer):
            raise TypeError(
                f"The lag order belongs to the model: write VAR(y, lags={method}).fit()."
            )
        if method == "ols":
            raise ValueError("For OLS, write fit(penalty=0).")
        estimator = _estimator(dynamics, options)
        model, criteria = self._choose_order(options)
        fit = model._system().fit(method, **options)
        return VARResults(fit.record, _var=model._fitted(fit.lasso, estimator, criteria))

    def fit_lasso(self, *, dynamics: Estimator = "auto", **options: Any) -> VARLassoResults:
        """Estimate the VAR without the tests, which is faster.

        Parameters
        ----------
        dynamics, **options
            As in `fit`.

        Returns
        -------
        VARLassoResults
        """
        estimator = _estimator(dynamics, options)
        model, criteria = self._choose_order(options)
        fit = model._system().fit_lasso(**options)
        return VARLassoResults(fit.record, _var=model._fitted(fit, estimator, criteria))

    def rolling_connectedness(
        self,
        window: int,
        horizon: int = 10,
        step: int = 1,
        *,
        kind: TableKind = "generalized",
        dynamics: Estimator = "auto",
        **options: Any,
    ) -> RollingConnectedness:
        """The connectedness of a fit to each window of consecutive dates.

        Parameters
        ----------
        window : int
            The dates in a window, of which the first ``lags`` serve only as lags.
        horizon, kind
            As in `VARResults.connectedness`.
        step : int
            The dates from one window to the next.
        dynamics, **options
            As in `fit_lasso`; ``n_jobs`` and ``client`` share out the windows. A lag order that is
            left open is chosen once, on the whole sample. ``progress`` shows a bar.

        Returns
        -------
        RollingConnectedness
        """
        estimator = _estimator(dynamics, options)
        model, _ = self._choose_order(options)
        warn_of_identities(model._longest, model._orders[0])
        windows = Windows(model._longest, model._free, model._orders[0], estimator, options)
        return fit_windows(windows, self._blocks["y"].index, window, horizon, step, kind)

    def __repr__(self) -> str:
        dates, series = self._blocks["y"].shape
        lags = self._orders if len(self._orders) > 1 else self._orders[0]
        return f"<{type(self).__name__}: {series} series, {dates} dates, lags={lags}>"

    def _build(self) -> None:
        """Make the design of the longest order, and the table of what is unpenalised in it."""
        dates, lags = self._blocks["y"].index, self._orders[-1]
        blocks = self._blocks | self._terms.blocks(dates, Calendar({"y": dates}).period_numbers)
        terms = ["0"] * (self._terms.trend == "n") + [f"every(lags(y, {lags}))", *list(blocks)[1:]]
        # Which rows are lost is known once the order is.
        with held_warnings(MissingDataWarning) if len(self._orders) > 1 else nullcontext():
            self._longest = design = design_of(f"y ~ {' + '.join(terms)}", blocks, self._missing)
        if self._group is None:
            self._group = self._free
        free = _unpenalized(design, self._group, lags)
        free |= groups.resolve(design, [name for name in blocks if name not in self._blocks])
        self._free = groups.frame(design, free, np.ones(free.shape[1], bool))

    def _with(self, **fields: Any) -> Self:
        """A copy with these fields changed, and its design built again."""
        other = object.__new__(type(self))
        vars(other).update(vars(self) | fields)
        other._build()
        return other

    def _with_trend(self, trend: Trend | None) -> Self:
        """The model with a trend that was given to `fit`, as it is in statsmodels."""
        if trend is None or trend == self._terms.trend:
            return self
        if self._terms.trend != "c":
            raise ValueError(f"The model has trend={self._terms.trend!r}. Give it only once.")
        check_choice("trend", trend, get_args(Trend))
        with held_warnings():  # The constructor has warned already.
            return self._with(_terms=replace(self._terms, trend=trend))

    def _choose_order(self, options: dict[str, Any]) -> tuple[Self, pd.Series | None]:
        """The model with a single lag order, and the criterion of each that was tried.

        It takes statsmodels' options out of ``options``, which then suit `SystemOfEquations.fit`.
        """
        maxlags, ic, hac_lags = (options.pop(name, None) for name in ("maxlags", "ic", "hac_lags"))
        model = self._with_trend(options.pop("trend", None))
        if ic is not None:
            check_choice("ic", ic, lag_order.CRITERIA)
        if not self._lags_given and (maxlags is not None or ic is not None):
            if maxlags is None:
                dates, size = self._blocks["y"].shape
                others = len(model._free) - size
                maxlags = lag_order.usual_maximum(dates, size, others)
            longest = check_integer("maxlags, the VAR's order,", maxlags, 1)
            model = model._with(_orders=list(range(1 if ic else longest, longest + 1)))
        elif ic is not None and (len(self._orders) == 1 or maxlags is not None):
            raise ValueError("The model has its lags already. Write VAR(y).fit(maxlags=, ic=).")
        elif maxlags is not None:
            if hac_lags is not None:
                raise ValueError("The model has its lags already, so leave maxlags out.")
            hac_lags = maxlags
            warn(
                f"The model has its lags already, so maxlags={maxlags} sets those of the long-run "
                f"variances. If you mean that, write hac_lags={maxlags}; for the VAR's order, "
                f"write VAR(y, lags={maxlags})."
            )
        if hac_lags is not None:
            options["maxlags"] = hac_lags
        if len(model._orders) == 1:
            return model, None
        criteria = model._criteria(ic, options)
        return model._with_order(int(criteria.idxmin())), criteria

    def _criteria(self, ic: str | None, options: dict[str, Any]) -> pd.Series:
        design, orders = self._longest, self._orders
        if ic is not None:
            return lag_order.by_least_squares(design, orders[-1], orders, ic)
        if self._automatic and options.get("penalty") == 0:  # OLS must keep rows to spare.
            most = (len(design.dates) - 1) // (2 * len(design.equations))
            orders = orders[: max(most, 1)]
        return lag_order.by_lasso(design, self._orders[-1], orders, self._free, options)

    def _with_order(self, order: int) -> Self:
        """The model of a shorter order, on all the dates that it leaves."""
        size, kept = len(self._longest.equations), np.ones(len(self._free), bool)
        kept[later_lags(size, order, self._orders[-1])] = False
        return self._with(_orders=[order], _group=self._free[kept].iloc[1:])

    def _system(self) -> SystemOfEquations:
        return model_of(self._longest, self._free.iloc[1:])

    def _fitted(
        self, lasso: LassoResults, estimator: Estimator, criteria: pd.Series | None
    ) -> FittedVAR:
        """Add to the LASSO's fit the coefficients of the dynamics and of forecasts."""
        design, (lags,), dense, forecasting = self._longest, self._orders, None, None
        x, free, included = regressors_of(design), self._free.to_numpy().T, ~lasso.record.exact
        with single_threaded_blas():
            if estimator != "lasso":
                dense = estimate(x, design.endog, lags, estimator, free, included)
                if estimator == "auto" and dense.included.any():
                    forecasting = estimate_for_forecasts(x, design.endog, free, dense)
            warn_of_identities(design, lags, included)
        y, exog = self._blocks["y"], self._blocks.get("exog")
        return FittedVAR(lasso, lags, y, exog, criteria, dense, self._terms, forecasting)


def _unpenalized(design: Design, group: Any, lags: int) -> Mask:
    """The group as a mask of equations x coefficients, where ``"own"`` is each series' own lags."""
    members = [group] if isinstance(group, str) else group
    if not isinstance(members, list | tuple | set) or "own" not in members:
        return groups.resolve(design, members)
    free = groups.resolve(design, [each for each in members if each != "own"])
    return free | own_lags(len(free), lags, free.shape[1])


def _estimator(dynamics: Estimator, options: dict[str, Any]) -> Estimator:
    """The estimator of the dynamics. Under ``"auto"`` it follows a penalty that the user set."""
    check_choice("dynamics", dynamics, get_args(Estimator))
    penalty = options.get("penalty", "joint")
    if dynamics != "auto" or (isinstance(penalty, str) and options.get("post_lasso", True)):
        return dynamics
    return "ols" if penalty == 0 else "lasso"
