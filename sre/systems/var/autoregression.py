"""Large vector autoregressions."""

import inspect
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import gammaln

from sre.core.settings import Method, check_integer
from sre.exceptions import MissingDataWarning, SREWarning, check_choice
from sre.formula import Design
from sre.model import Missing, SystemOfEquations, model_of
from sre.results import groups
from sre.results.groups import Group
from sre.results.lasso_results import LassoResults
from sre.systems.inputs import as_blocks, design_of
from sre.systems.var.reduced_form import FittedVAR
from sre.systems.var.var_results import VARLassoResults, VARResults

_MOST_LAGS = 12
_DATES_PER_LAG = 12


class VAR:
    """A vector autoregression, ``y ~ every(lags(y, p)) + exog``, of any number of series.

    Parameters
    ----------
    y : DataFrame or array
        Dates x series. They must be stationary.
    lags : int, "auto" or list of int
        The lag order, or the orders to choose from by BIC when the model is fitted. ``"auto"``,
        or ``"bic"``, tries 1 to 12, and at most one lag for every twelve dates.
    exog : DataFrame, Series or array, optional
        Further regressors of every equation, at the same date.
    unpenalized : group, optional
        Regressors that are always in the fit. Besides the usual names, such as ``"exog"``,
        ``"own"`` stands for each series' own lags, which usually improves forecasts.
    missing : {"drop", "raise"}
        Whether incomplete rows are dropped, with a warning, or are an error.

    Examples
    --------
    >>> import sre
    >>> res = sre.VAR(sre.datasets.load_employment().iloc[:, :10], lags=2).fit()
    >>> res.forecast(6).shape
    (6, 10)
    """

    def __init__(
        self,
        y: Any,
        lags: int | Literal["auto", "bic"] | Iterable[int] = 1,
        exog: Any = None,
        *,
        unpenalized: Group = (),
        missing: Missing = "drop",
    ) -> None:
        self._blocks = as_blocks(y=y) if exog is None else as_blocks(y=y, exog=exog)
        self._automatic = isinstance(lags, str)
        self._orders = _orders(lags, len(self._blocks["y"]))
        self._missing = missing
        with warnings.catch_warnings():
            if len(self._orders) > 1:  # Which rows are lost is known once the order is.
                warnings.simplefilter("ignore", MissingDataWarning)
            self._longest = self._design(self._orders[-1])
        self._free = self._unpenalized(unpenalized)

    def fit(self, method: Method = "ls-iv", **options: Any) -> VARResults:
        """Estimate the VAR, with inference. The options are those of `SystemOfEquations.fit`.

        Among them, ``maxlags`` belongs to the long-run variances and is not the VAR's order.
        """
        if isinstance(method, int):
            raise TypeError(
                f"The lag order belongs to the model: write VAR(y, lags={method}).fit()."
            )
        order, criteria = self._choose(options)
        fit = self._model(order).fit(method, **options)
        return VARResults(fit.record, _var=self._fitted(fit.lasso, order, criteria))

    def fit_lasso(self, **options: Any) -> VARLassoResults:
        """Estimate the VAR without inference: much faster, and enough for all but the tests."""
        order, criteria = self._choose(options)
        fit = self._model(order).fit_lasso(**options)
        return VARLassoResults(fit.record, _var=self._fitted(fit, order, criteria))

    def __repr__(self) -> str:
        dates, series = self._blocks["y"].shape
        lags = self._orders if len(self._orders) > 1 else self._orders[0]
        return f"<{type(self).__name__}: {series} series, {dates} dates, lags={lags}>"

    def _design(self, order: int) -> Design:
        formula = f"y ~ every(lags(y, {order}))" + " + exog" * ("exog" in self._blocks)
        return design_of(formula, self._blocks, self._missing)

    def _unpenalized(self, group: Any) -> pd.DataFrame:
        """The group as a table over the regressors of the longest order."""
        design, size = self._longest, len(self._longest.equations)
        members = [group] if isinstance(group, str) else () if group is None else group
        own = isinstance(members, list | tuple) and "own" in members
        free = groups.resolve(
            design, [each for each in members if each != "own"] if own else members
        )
        if own:
            free[:, 1 : 1 + self._orders[-1] * size] |= np.tile(
                np.eye(size, dtype=bool), self._orders[-1]
            )
        return groups.frame(design, free, np.ones(free.shape[1], bool))

    def _model(self, order: int) -> SystemOfEquations:
        design = self._longest if len(self._orders) == 1 else self._design(order)
        return model_of(design, self._free.loc[design.regressors])

    def _fitted(self, lasso: LassoResults, order: int, criteria: pd.Series | None) -> FittedVAR:
        return FittedVAR(lasso, order, self._blocks["y"], self._blocks.get("exog"), criteria)

    def _choose(self, options: dict[str, Any]) -> tuple[int, pd.Series | None]:
        """The order with the least criterion, all being fitted on the dates of the longest."""
        design, orders = self._longest, self._orders
        if len(orders) == 1:
            return orders[0], None
        size = len(design.equations)
        if self._automatic and options.get("penalty") == 0:  # OLS must keep rows to spare.
            orders = [order for order in orders if 2 * order * size < len(design.dates)] or [1]
        accepted = inspect.signature(SystemOfEquations.fit_lasso).parameters
        options = {name: value for name, value in options.items() if name in accepted}
        values = []
        for order in orders:
            columns = design.columns.copy()
            columns[:, order * size : self._orders[-1] * size] = -1
            model = model_of(replace(design, columns=columns), self._free)
            with warnings.catch_warnings():  # The final fit gives those that still apply.
                warnings.simplefilter("ignore", SREWarning)
                values.append(_criterion(model.fit_lasso(**options), order, order == orders[0]))
        criteria = pd.Series(values, pd.Index(orders, name="lags"), name="bic")
        return int(criteria.idxmin()), criteria


def _orders(lags: Any, dates: int) -> list[int]:
    if isinstance(lags, str):
        check_choice("lags", lags, ("auto", "bic"))
        return list(range(1, int(np.clip(dates // _DATES_PER_LAG, 1, _MOST_LAGS)) + 1))
    given = lags if np.iterable(lags) else [lags]
    orders = sorted({check_integer("lags", order, 1) for order in given})
    if not orders:
        raise ValueError("lags is an empty list; give the orders to choose from, or 'auto'.")
    return orders


def _criterion(fit: LassoResults, order: int, shortest: bool) -> float:
    """The extended BIC of Chen and Chen, over ``n``; NaN if the fit leaves its last lag unused.

    The residual covariance may be singular, so its diagonal stands in for its determinant. Besides
    ``log n`` for each coefficient, each lag pays for the number of ways to pick its support.
    """
    variances = fit.resid.var(ddof=0).to_numpy()
    size, support = len(variances), fit.record.support
    counts = support[:, 1 : 1 + order * size].reshape(size, order, size).sum(axis=(0, 2))
    if not counts[-1] and not shortest:
        return np.nan
    ways = gammaln(size**2 + 1) - gammaln(counts + 1) - gammaln(size**2 - counts + 1)
    cost = np.log(fit.nobs) * support.sum() + 2 * ways.sum()
    return float(np.nansum(np.log(variances)) + cost / fit.nobs)
