"""Daily variables made from raw market data: range-based variance and news bullishness."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.exceptions import DataError, MissingDataWarning, listing, suggestion, warn

__all__ = ["bullishness", "garman_klass"]

# Prices that were adjusted, or stored in single precision, overstep their range by this much.
_ROUNDING = 1e-6
_TONES = {"positive": 1.0, "neutral": 0.0, "negative": -1.0}


def garman_klass(open: Any, high: Any, low: Any, close: Any) -> Any:
    """Estimate the variance of each day's log return from its four prices.

    With ``u``, ``d`` and ``c`` the logs of the high, low and close over the open, Garman and
    Klass's (1980) estimate is ``0.511 (u − d)² − 0.019 (c (u + d) − 2ud) − 0.383 c²``. It covers
    trading hours only.

    Parameters
    ----------
    open, high, low, close : DataFrame, Series or array
        Prices, all four of one kind. Dates and stocks are matched by label, arrays by position.

    Returns
    -------
    DataFrame, Series or ndarray
        The variance, not its square root. It is NaN where a price is missing and, with a warning,
        where one is not positive and finite or the open or close is outside the day's range.
    """
    given = {"open": open, "high": high, "low": low, "close": close}
    frames = _matched(given)
    template = frames["open"]
    prices = np.stack([_as_floats(frame, name) for name, frame in frames.items()])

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
            warn(f"{message}: {_places(template, where)}.", MissingDataWarning)
    if (variance == 0).any():
        warn(
            "The variance is zero, and has no log, where the high equals the low: "
            f"{_places(template, variance == 0)}."
        )

    if isinstance(open, pd.DataFrame):
        return pd.DataFrame(variance, index=template.index, columns=template.columns)
    if isinstance(open, pd.Series):
        return pd.Series(variance[:, 0], index=template.index, name="variance")
    return variance.reshape(np.shape(open))[()]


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
        if not frame.index.isin(dates).all():
            dates = dates.union(frame.index)
    if short := [name for name, frame in frames.items() if len(frame) < len(dates)]:
        warn(f"The variance is NaN on dates absent from {listing(short)}.", MissingDataWarning)
    return {name: f.reindex(index=dates, columns=first.columns) for name, f in frames.items()}


def _as_floats(frame: pd.DataFrame, name: str) -> NDArray[np.float64]:
    numbers = frame.apply(pd.to_numeric, errors="coerce").astype("float64").to_numpy()
    words = np.isnan(numbers) & frame.notna().to_numpy()
    if words.any():
        example = frame.to_numpy()[words][0]
        raise DataError(f"{name} holds text such as {example!r}: {_places(frame, words)}.")
    return numbers


def _places(frame: pd.DataFrame, where: NDArray[np.bool_]) -> str:
    """Name some cells for a message: ``IP 2014-07-01``."""
    dates = frame.index.to_flat_index().astype(str)
    return listing(f"{frame.columns[j]} {dates[i]}".strip() for i, j in np.argwhere(where))


def bullishness(
    articles: pd.DataFrame,
    *,
    entity: Hashable = "ticker",
    time: Hashable = "date",
    score: Hashable = "score",
    neutral: float = 0.0,
    calendar: Any = None,
    close: str | None = None,
    tz: str | None = None,
    empty: float = 0.0,
) -> pd.DataFrame:
    """Turn scored news articles into each stock's daily bullishness.

    Bullishness is ``log((1 + share of positive articles) / (1 + share of negative articles))``,
    which lies between ``−log 2`` and ``log 2``. Neutral articles count towards the total.

    Parameters
    ----------
    articles : DataFrame
        One row per article and stock.
    entity, time, score : label
        The columns or index levels with the stock, the time of publication and the tone. The tone
        is a number, such as positive less negative words, or else the words ``"positive"``,
        ``"neutral"`` and ``"negative"``.
    neutral : float
        The score of a neutral article: 3 on a scale from 1 to 5.
    calendar : index of dates, optional
        The trading days, such as ``returns.index``. An article from any other day counts towards
        the next of them. By default, every day from the first article to the last.
    close : str, optional
        The market's closing time, such as ``"16:00"``. An article from then on counts towards the
        next day. ``"24:00"`` keeps calendar days.
    tz : str, optional
        The market's time zone, such as ``"America/New_York"``, for times that carry another one.
    empty : float
        The value of a day without articles: 0 takes no news for neutral news, NaN for missing.

    Returns
    -------
    DataFrame
        Days x stocks.
    """
    table = pd.DataFrame(
        {
            "stock": _column(articles, entity, "entity").astype(object),
            "day": _article_days(_column(articles, time, "time"), close, tz),
            "tone": _tones(_column(articles, score, "score"), neutral),
        }
    ).dropna()
    if table.empty:
        raise DataError("No article has a stock, a time and a score.")
    if lost := len(articles) - len(table):
        warn(f"Left out {lost} article(s) with no stock, time or score.", MissingDataWarning)

    if calendar is None:
        days = labels = pd.date_range(table["day"].min(), table["day"].max(), name=time)
        if (table["day"].dt.day_of_week >= 5).any():
            warn(
                "Some articles fall on weekends, and will be lost when matched with trading days. "
                "Pass calendar=returns.index to count them towards the next trading day."
            )
    else:
        labels = pd.DatetimeIndex(_times(pd.Series(calendar), "calendar")).dropna()
        labels = labels.unique().sort_values()
        days = labels.tz_localize(None).normalize()
        if days.has_duplicates:
            raise DataError("calendar has several times on one day. Give one date for each day.")

    stocks = pd.Index(sorted(table["stock"].unique(), key=str), name=entity)
    table = _on_calendar(table, days)
    signs = table[["day", "stock"]].assign(up=table["tone"] > 0, down=table["tone"] < 0)
    shares = signs.groupby(["day", "stock"], sort=False).mean()
    values = (np.log1p(shares["up"]) - np.log1p(shares["down"])).unstack("stock")
    return values.reindex(index=days, columns=stocks).fillna(empty).set_axis(labels)


def _column(articles: pd.DataFrame, name: Hashable, option: str) -> pd.Series:
    if not isinstance(articles, pd.DataFrame):
        raise DataError("articles must be a DataFrame with one row per article and stock.")
    if list(articles.columns).count(name) > 1:
        raise DataError(f"articles repeats the column {name!r}.")
    if name in articles.columns:
        return articles[name].reset_index(drop=True)
    if name in articles.index.names:
        return pd.Series(articles.index.get_level_values(name))
    valid = [*articles.columns, *filter(None, articles.index.names)]
    raise DataError(f"articles has no column {option}={name!r}. {suggestion(name, valid)}")


def _times(values: pd.Series, what: str) -> pd.Series:
    """Accept dates and ISO text only: other text could have the day or the month first."""
    if pd.api.types.is_datetime64_any_dtype(values):
        return values
    text = values.astype(str).where(values.notna())
    zoned = text.dropna().map(lambda cell: bool(re.search(r":\d\d.*(Z|[+-]\d\d:?\d\d)$", cell)))
    if zoned.any() and not zoned.all():
        raise DataError(f"Some times in {what} have a time zone and others have none.")
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=bool(zoned.any()))
    if len(wrong := values[times.isna() & values.notna()]):
        raise DataError(
            f"{wrong.iloc[0]!r} in {what} is not a date in ISO form. Convert with pd.to_datetime, "
            "or read the file with sre.read_table."
        )
    return times


def _article_days(values: pd.Series, close: str | None, tz: str | None) -> pd.Series:
    """Find the first calendar day on which the market could have known each article."""
    times = _times(values, "articles")
    zone, local = times.dt.tz, times.dt.tz_localize(None)
    # Midnight throughout means plain dates, which a change of zone would move to the day before.
    if (local.dropna() == local.dropna().dt.normalize()).all():
        if close not in (None, "24:00"):
            warn(f"close={close!r} has no effect: the articles have dates but no times of day.")
        return local
    if tz is not None:
        if zone is None:
            raise DataError(
                "The articles' times have no zone to convert from. Leave out tz= if they are the "
                "market's own, or else mark them, as with .dt.tz_localize('UTC')."
            )
        local = times.dt.tz_convert(tz).dt.tz_localize(None)
    elif close not in (None, "24:00") and str(zone) == "UTC":
        raise DataError("The times are in UTC. Name the market's zone: tz='America/New_York'.")

    if close is None:
        warn(
            "Articles from after the market's close count towards a day whose return they could "
            "not affect. Pass close='16:00' to move them on, or close='24:00' to keep them there."
        )
    clock = re.fullmatch(r"(\d\d?):([0-5]\d)", str(close or "24:00"))
    if not clock or not 0 < (minutes := 60 * int(clock[1]) + int(clock[2])) <= 24 * 60:
        raise ValueError(f"close must be a time such as '16:00', not {close!r}.")
    return (local + pd.Timedelta(minutes=24 * 60 - minutes)).dt.normalize()


def _tones(scores: pd.Series, neutral: float) -> pd.Series:
    words = scores.astype(str).str.strip().str.lower().map(_TONES)
    if words.notna().any() and words.count() == scores.count():
        return words
    tones = (
        pd.Series(_as_floats(scores.astype(object).to_frame("row"), "The score")[:, 0]) - neutral
    )
    if tones.count() >= 30 and not tones.min() < 0 < tones.max():
        warn(
            f"No score is on the other side of neutral={neutral:g}. Pass the middle of the scale, "
            "such as neutral=3 for scores from 1 to 5."
        )
    return tones


def _on_calendar(table: pd.DataFrame, days: pd.DatetimeIndex) -> pd.DataFrame:
    """Move each article on to a trading day, and drop those outside the calendar."""
    inside = table[table["day"].between(days.min(), days.max())]
    if inside.empty:
        raise DataError("No article falls between the first and the last day of the calendar.")
    if lost := len(table) - len(inside):
        warn(f"Left out {lost} article(s) from before or after the calendar.", MissingDataWarning)
    uncovered = (days < table["day"].min()).sum() + (days > table["day"].max()).sum()
    if uncovered > 10:
        warn(
            f"{uncovered} days of the calendar are before the first article or after the last, and "
            "count as days without news. Shorten it if the archive does not cover them."
        )
    return inside.assign(day=days[days.searchsorted(inside["day"])])
