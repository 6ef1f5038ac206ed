"""The choice of a VAR's lag order, among fits on the dates that the longest order leaves."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from sre.core.settings import check_integer
from sre.exceptions import DataError, InferenceWarning, check_choice, held_warnings, warn
from sre.formula import Design
from sre.model import SystemOfEquations, model_of
from sre.results.lasso_results import LassoResults
from sre.var.estimation.estimators import later_lags, regressors_of
from sre.var.estimation.ridge import ols_residuals

CRITERIA = ("aic", "bic", "hqic", "fpe")
LASSO_OPTIONS = list(inspect.signature(SystemOfEquations.fit_lasso).parameters)[1:-1]
# lags="auto" tries up to a year of monthly lags, and one for every twelve dates at most.
_MAX_LAGS, _DATES_PER_LAG = 12, 12


def orders_of(lags: Any, dates: int) -> list[int]:
    """The orders that the model's ``lags`` stands for."""
    if isinstance(lags, str):
        if lags in CRITERIA and lags != "bic":
            raise ValueError(f"To choose the order by {lags}, write VAR(y).fit(ic={lags!r}).")
        check_choice("lags", lags, ("auto", "bic"))
        return list(range(1, int(np.clip(dates // _DATES_PER_LAG, 1, _MAX_LAGS)) + 1))
    if isinstance(lags, pd.DataFrame) or np.ndim(lags) > 1 or np.size(lags) == dates:
        raise TypeError("The second argument is the lag order. Pass regressors as exog=.")
    given = lags if np.iterable(lags) else [lags]
    orders = sorted({check_integer("lags", order, 1) for order in given})
    if not orders:
        raise ValueError("lags is an empty list; give the orders to choose from, or 'auto'.")
    return orders


def usual_maximum(dates: int, size: int, others: int) -> int:
    """Schwert's ``12 (n / 100)^¼`` as in statsmodels, but leaving each coefficient two rows."""
    return max(min(round(12 * (dates / 100) ** 0.25), (dates - 2 * others) // (1 + 2 * size)), 1)


def by_least_squares(design: Design, longest: int, orders: list[int], ic: str) -> pd.Series:
    """Lütkepohl's criteria, as statsmodels has them, from the determinant of the OLS covariance."""
    x, (rows, size) = regressors_of(design), design.endog.shape
    if rows < np.count_nonzero(x.any(axis=0)) + size:
        raise DataError(
            f"ic={ic!r} compares OLS fits, and {rows} rows are too few for {longest} lags of "
            f"{size} series. Lower maxlags, or use VAR(y, lags='auto'), which compares LASSO fits."
        )
    y = design.endog[:, np.ptp(design.endog, axis=0) > 0]
    totals, values = np.linalg.norm(ols_residuals(x[:, :1], y)[0], axis=0), []
    for order in [0, *orders]:
        resid, count = ols_residuals(np.delete(x, later_lags(size, order, longest), axis=1), y)
        sizes = np.linalg.norm(resid, axis=0)
        roots = np.linalg.svd(resid / sizes, compute_uv=False)
        if roots[-1] < 1e-7 or (sizes < 1e-7 * totals).any():
            raise DataError(
                f"ic={ic!r} needs the determinant of the residuals' covariance, which is zero with "
                f"{order} lags: the series obey an exact identity. Drop one series of it."
            )
        logdet = 2 * np.log(roots * sizes).sum() - y.shape[1] * np.log(rows)
        price = {"aic": 2, "bic": np.log(rows), "hqic": 2 * np.log(np.log(rows))}
        # The final prediction error itself would overflow or vanish, so this is its logarithm.
        cost = np.log((rows + count) / (rows - count)) if ic == "fpe" else price[ic] * count / rows
        values.append(logdet + y.shape[1] * cost)
    best = int(np.argmin(values[1:]))
    if 2 * (x.shape[1] - (longest - orders[best]) * size) > rows:
        warn(
            f"{ic} chose {orders[best]} lags, which leaves under two rows for each coefficient. "
            "A fit that close always wins, whatever the true order. Lower maxlags.",
            InferenceWarning,
        )
    if orders[0] == 1 and np.argmin(values) == 0:
        warn(
            f"By {ic} these series need no lag at all. The VAR is fitted with the best other order."
        )
    return pd.Series(
        values[1:], pd.Index(orders, name="lags"), name="log fpe" if ic == "fpe" else ic
    )


def by_lasso(
    design: Design, longest: int, orders: list[int], free: pd.DataFrame, options: dict[str, Any]
) -> pd.Series:
    """The extended BIC of a LASSO fit of each order."""
    size, values = len(design.equations), []
    options = {name: value for name, value in options.items() if name in LASSO_OPTIONS}
    for order in orders:
        columns = design.columns.copy()
        columns[:, order * size : longest * size] = -1
        with held_warnings():  # The final fit gives those that still apply.
            fit = model_of(replace(design, columns=columns), free).fit_lasso(**options)
        values.append(_extended_bic(fit, order, order == orders[0]))
    return pd.Series(values, pd.Index(orders, name="lags"), name="bic")


def _extended_bic(fit: LassoResults, order: int, shortest: bool) -> float:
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
