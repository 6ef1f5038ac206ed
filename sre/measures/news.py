"""Each stock's daily bullishness, from scored news articles."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import DataError, MissingDataWarning, listing, suggestion, warn
from sre.measures.numeric_inputs import as_floats, as_pandas
from sre.measures.trading_days import TradingDays, article_days, read_calendar

_TONES = {"positive": 1.0, "neutral": 0.0, "negative": -1.0, "bullish": 1.0, "bearish": -1.0}
# With so many articles, good and bad news should both occur; if not, the scale is in doubt.
_MIN_ARTICLES = 30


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

    Parameters
    ----------
    articles : DataFrame
        One row per article and stock.
    entity, time, score : label
        The columns or index levels with the stock, the time of publication and the tone. The tone
        is a number, such as positive less negative words, or else the words ``"positive"``,
        ``"neutral"`` and ``"negative"`` (or ``"bullish"`` and ``"bearish"``).
    neutral : float
        The score of a neutral article: 3 on a scale from 1 to 5.
    calendar : index of dates, optional
        The trading days, such as ``returns.index``. An article from any other day counts towards
        the next of them, and with a ``PeriodIndex`` towards the period that holds it. By default,
        every day from the first article to the last.
    close : str, optional
        The market's closing time, such as ``"16:00"``. An article from then on counts towards the
        next day. ``"24:00"`` keeps calendar days. If ``calendar`` holds the closing times, a
        half day ends at its own.
    tz : str, optional
        The market's time zone, such as ``"America/New_York"``, for times that carry another one.
        By default it is the calendar's, if that has one.
    empty : float
        The value of a day without articles: 0 takes no news for neutral news, NaN for missing.

    Returns
    -------
    DataFrame
        Days x stocks.

    Notes
    -----
    Bullishness is ``log((1 + share of positive articles) / (1 + share of negative articles))``,
    which lies between ``−log 2`` and ``log 2``. Neutral articles count towards the total.

    References
    ----------
    Antweiler and Frank (2004), Is all that talk just noise?, *Journal of Finance* 59(3), define it
    with counts. Chernozhukov, Härdle, Huang and Wang (2021) use shares.

    Examples
    --------
    >>> news = pd.DataFrame({"ticker": "A", "date": "2024-01-04", "score": [0.4, 0.7, -0.2]})
    >>> bullishness(news)["A"].round(3).tolist()
    [0.223]
    """
    articles = as_pandas(articles)
    trading = None if calendar is None else read_calendar(calendar, tz)
    table = pd.DataFrame(
        {
            "stock": _stocks(_column(articles, entity, "entity")),
            "day": article_days(_column(articles, time, "time"), close, tz, trading),
            "tone": _tones(articles, score, neutral),
        }
    ).dropna()
    if table.empty:
        raise DataError("No article has a stock, a time and a score.")
    if lost := len(articles) - len(table):
        warn(f"Left out {lost} article(s) with no stock, time or score.", MissingDataWarning)

    if trading is None:
        days = pd.date_range(table["day"].min(), table["day"].max(), name=time)
        trading = TradingDays(days, days)
        if (table["day"].dt.day_of_week >= 5).any():
            warn(
                "Some articles fall on weekends, and will be lost when matched with trading days. "
                "Pass calendar=returns.index to count them towards the next trading day."
            )

    stocks = pd.Index(sorted(table["stock"].unique(), key=str), name=entity)
    table = trading.assign(table)
    signs = table[["day", "stock"]].assign(up=table["tone"] > 0, down=table["tone"] < 0)
    shares = signs.groupby(["day", "stock"], sort=False).mean()
    values = (np.log1p(shares["up"]) - np.log1p(shares["down"])).unstack("stock")
    return values.reindex(index=trading.days, columns=stocks).fillna(empty).set_axis(trading.labels)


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


def _stocks(names: pd.Series) -> pd.Series:
    names = names.astype(object)
    if not names.map(pd.api.types.is_hashable).all():
        raise DataError(
            f"Some articles list several stocks. Give each its own row: "
            f"articles.explode({names.name!r})."
        )
    distinct = names.dropna().drop_duplicates()
    alike = distinct[distinct.map(lambda name: str(name).strip().upper()).duplicated(keep=False)]
    if len(alike):
        warn(f"Each spelling counts as a separate stock: {listing(map(repr, alike))}.")
    return names


def _tones(articles: pd.DataFrame, score: Hashable, neutral: float) -> pd.Series:
    """Numbers whose sign is each article's tone."""
    if not np.isfinite(neutral):
        raise ValueError(f"neutral must be a finite number, not {neutral!r}.")
    scores = _column(articles, score, "score")
    if (words := _words(scores)) is not None:
        if neutral:
            warn(f"neutral={neutral:g} has no effect: the scores are words.")
        return words
    numbers = pd.Series(as_floats(scores.astype(object).to_frame("row"), "The score")[:, 0])
    low, high, many = numbers.min(), numbers.max(), numbers.count() >= _MIN_ARTICLES
    # A classifier that picks one of three labels is at least one third sure of it.
    if 1 / 3 <= low < high <= 1:
        labelled = [name for name, column in articles.items() if _words(column) is not None]
        if labelled or (many and numbers.median() > 0.7):
            warn(
                f"The scores lie between {low:.2f} and {high:.2f}, like a classifier's confidence "
                "in its label, which is as high for bad news as for good. Pass the labels"
                + (f": score={labelled[0]!r}." if labelled else " as score=.")
            )
            return numbers - neutral
    if many and not low < neutral < high:
        warn(
            f"No score is on the other side of neutral={neutral:g}. Pass the middle of the scale, "
            "such as neutral=3 for scores from 1 to 5."
        )
    return numbers - neutral


def _words(scores: pd.Series) -> pd.Series | None:
    """The tones, if ``scores`` holds nothing but their names."""
    words = scores.astype(str).str.strip().str.lower().map(_TONES)
    return words if 0 < words.count() == scores.count() else None
