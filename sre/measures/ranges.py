"""The variance of a day's return, from the range of its prices."""

from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import DataError, MissingDataWarning, listing, warn
from sre.measures.numeric_inputs import as_floats, as_pandas, name_cells

# How far, in logs, rounding may put an adjusted or single-precision price outside its range.
_ROUNDING = 1e-6
# The fewest days on which a pattern in the prices is worth a warning.
_MIN_DAYS = 20
# The largest ratio of high to low that is taken for real. Pence for pounds give 100.
_MAX_HIGH_OVER_LOW = 20


def garman_klass(open: Any, high: Any, low: Any, close: Any) -> Any:
    """Estimate the variance of each day's log return from its four prices.

    Parameters
    ----------
    open, high, low, close : DataFrame, Series or array
        Prices, all four of one kind. Dates and stocks are matched by label, arrays by position.

    Returns
    -------
    DataFrame, Series or ndarray
        The variance, not its square root. It is NaN where a price is missing and, with a warning,
        where one is not positive and finite or the open or close is outside the day's range.

    Notes
    -----
    With ``u``, ``d`` and ``c`` the logs of the high, low and close over the open, the estimate is
    ``0.511 (u − d)² − 0.019 (c (u + d) − 2ud) − 0.383 c²``. It covers trading hours only.

    References
    ----------
    Garman and Klass (1980), On the estimation of security price volatilities from historical
    data, *Journal of Business* 53(1).

    Examples
    --------
    >>> print(f"{garman_klass(open=50, high=52, low=49, close=51):.5f}")
    0.00162
    """
    given = {"open": open, "high": high, "low": low, "close": close}
    given = {name: _labelled(prices) for name, prices in given.items()}
    open, frames = given["open"], _matched(given)
    template = frames["open"]
    prices = np.stack([as_floats(frame, name) for name, frame in frames.items()])

    unusable = np.asarray(((prices <= 0) | np.isinf(prices)).any(axis=0))
    logs = np.log(np.where(unusable, np.nan, prices))
    u, d, c = logs[1:] - logs[0]
    outside = (np.maximum(c, 0) > u + _ROUNDING) | (np.minimum(c, 0) < d - _ROUNDING)
    u, d = np.maximum(u, np.maximum(c, 0)), np.minimum(d, np.minimum(c, 0))
    variance = 0.511 * (u - d) ** 2 - 0.019 * (c * (u + d) - 2 * u * d) - 0.383 * c**2
    variance[outside] = np.nan

    for where, message in [
        (unusable, "The variance is NaN where a price is zero, negative or infinite"),
        (outside, "The variance is NaN where the open or close is outside the low and high"),
    ]:
        if where.any():
            warn(f"{message}: {name_cells(template, where)}.", MissingDataWarning)
    if len(outside) >= _MIN_DAYS and (outside.mean(axis=0) > 0.1).any():
        warn(
            "So many prices are outside their day's range that the rest are in doubt too. Pass "
            "open, high, low and close in that order, and adjust all four for splits and dividends "
            "or none: an adjusted close does not go with the other three unadjusted."
        )
    copied, ranging = ((c == 0) & (u > d)).sum(axis=0), (u > d).sum(axis=0)
    if ((copied >= _MIN_DAYS) & (copied > 0.9 * ranging)).any():
        warn("The open equals the close on nearly every day, as if one had been passed for both.")
    if (wild := u - d > np.log(_MAX_HIGH_OVER_LOW)).any():
        warn(
            f"The high is over {_MAX_HIGH_OVER_LOW} times the low, as when a price is in other "
            f"units (pence for pounds) or is no price: {name_cells(template, wild)}."
        )
    if (variance == 0).any():
        warn(
            "The variance is zero, and has no log, where the high equals the low: "
            f"{name_cells(template, variance == 0)}."
        )

    if isinstance(open, pd.DataFrame):
        return pd.DataFrame(variance, index=template.index, columns=template.columns)
    if isinstance(open, pd.Series):
        return pd.Series(variance[:, 0], index=template.index, name="variance")
    return variance.reshape(np.shape(open))[()]


def _labelled(prices: Any) -> Any:
    """Prices by date. A table without an index, as in polars, has its dates in a column."""
    prices = as_pandas(prices)
    if isinstance(prices, pd.DataFrame):
        dates = [name for name, kind in prices.dtypes.items() if kind.kind == "M"]
        if len(dates) == 1:
            return prices.set_index(dates)
    return prices


def _matched(given: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Put the four prices in frames with the same rows and columns."""
    kinds = {(isinstance(p, pd.DataFrame), isinstance(p, pd.Series)) for p in given.values()}
    if len(kinds) > 1:
        raise DataError("The four prices must be all DataFrames, all Series or all arrays.")
    if not isinstance(given["open"], pd.DataFrame | pd.Series):
        if len(shapes := {np.shape(prices) for prices in given.values()}) > 1:
            raise DataError(f"The four prices must have one shape, not {listing(sorted(shapes))}.")
        return {name: pd.DataFrame(np.atleast_1d(prices)) for name, prices in given.items()}

    frames = {
        name: prices.to_frame("") if isinstance(prices, pd.Series) else prices
        for name, prices in given.items()
    }
    first = frames["open"]
    dates = first.index
    for name, frame in frames.items():
        if odd := list(frame.columns.symmetric_difference(first.columns, sort=False)):
            raise DataError(
                f"open and {name} must have the same columns; one lacks {listing(odd)}."
            )
        if frame.columns.has_duplicates:
            repeated = frame.columns[frame.columns.duplicated()]
            raise DataError(f"{name} repeats the column {listing(repeated)}.")
        # Columns of one long table share an index whose dates repeat, and need no matching.
        if frame.index.equals(first.index):
            continue
        if frame.index.has_duplicates or first.index.has_duplicates:
            raise DataError(f"open and {name} cannot be matched: their dates differ and repeat.")
        if not frame.index.isin(first.index).any():
            raise DataError(f"open and {name} have no dates in common.")
        _refuse_other_frequency(first.index, frame.index, name)
        if not frame.index.isin(dates).all():
            dates = dates.union(frame.index)
    if short := [name for name, frame in frames.items() if len(frame) < len(dates)]:
        warn(f"The variance is NaN on dates absent from {listing(short)}.", MissingDataWarning)
    return {name: f.reindex(index=dates, columns=first.columns) for name, f in frames.items()}


def _refuse_other_frequency(ours: pd.Index, theirs: pd.Index, name: str) -> None:
    if isinstance(ours, pd.DatetimeIndex) and isinstance(theirs, pd.DatetimeIndex):
        steps = sorted(each.sort_values().diff().median() for each in (ours, theirs))
        if min(len(ours), len(theirs)) > 3 and steps[1] > 2.5 * steps[0]:
            raise DataError(
                f"open and {name} have different frequencies. All four prices must be of the "
                "same periods."
            )
