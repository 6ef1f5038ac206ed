"""The trading day towards which an article counts."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sre.exceptions import DataError, MissingDataWarning, warn
from sre.measures.numeric_inputs import as_pandas

# Market holidays are shorter than this, so a longer break is a gap in the calendar.
_LONGEST_BREAK = pd.Timedelta(days=14)


@dataclass(frozen=True, eq=False)
class TradingDays:
    """The result's ``labels``, with the last day of each and, for periods, the first."""

    labels: pd.Index
    days: pd.DatetimeIndex
    starts: pd.DatetimeIndex | None = None
    zone: Any = None
    # The labels' times of day, by day.
    times_of_day: pd.Series | None = None

    def assign(self, table: pd.DataFrame) -> pd.DataFrame:
        """Move each article on to a trading day, and drop those outside the calendar."""
        days, starts = self.days, self.days if self.starts is None else self.starts
        inside = table[table["day"].between(starts.min(), days.max())]
        if self.starts is not None:
            inside = inside[inside["day"] >= starts[days.searchsorted(inside["day"])]]
        if inside.empty:
            raise DataError("No article falls between the first and the last day of the calendar.")
        if lost := len(table) - len(inside):
            warn(
                f"Left out {lost} article(s) from before or after the calendar.", MissingDataWarning
            )
        uncovered = (days < table["day"].min()).sum() + (starts > table["day"].max()).sum()
        if uncovered > 10:
            warn(
                f"{uncovered} days of the calendar are before the first article or after the last, "
                "and count as days without news. Shorten it if the archive does not cover them."
            )
        moved = days[days.searchsorted(inside["day"])]
        stale = moved - pd.DatetimeIndex(inside["day"]) > max(
            _LONGEST_BREAK, 2 * days.diff().median()
        )
        if self.starts is None and stale.any():
            warn(
                f"The calendar has a gap before {moved[stale].min().date()}, and all news from the "
                "gap counts towards that day. Pass every trading day, and select rows afterwards."
            )
        return inside.assign(day=moved)


def read_calendar(calendar: Any, tz: str | None) -> TradingDays:
    """The user's dates or periods, in order and once each."""
    values = pd.Series(as_pandas(calendar))
    if isinstance(values.dtype, pd.PeriodDtype):
        periods = pd.PeriodIndex(values).dropna().unique().sort_values()
        days, starts = periods.end_time.normalize(), periods.start_time.normalize()
        trading = TradingDays(periods, days, None if days.equals(starts) else starts)
    else:
        labels = pd.DatetimeIndex(_times(values, "calendar")).dropna().unique().sort_values()
        # Midnight in Tokyo, once stored in UTC, is on the day before.
        timed = labels.tz is not None and tz is not None and not labels.is_normalized
        local = (labels.tz_convert(tz) if timed else labels).tz_localize(None)
        days = local.normalize()
        if len(days) > 2 and (days.day == 1).all():
            warn(
                "The calendar's dates start their months, so a month's news counts towards the "
                "next row. To keep it in its month, pass periods: calendar.to_period()."
            )
        zone = None if _is_utc(labels.tz) else labels.tz
        trading = TradingDays(labels, days, None, zone, pd.Series(local - days, days))
    if trading.days.has_duplicates:
        raise DataError("calendar has several times on one day. Give one date for each day.")
    return trading


def article_days(
    values: pd.Series, close: str | None, tz: Any, trading: TradingDays | None
) -> pd.Series:
    """Find the first calendar day on which the market could have known each article."""
    parts = re.fullmatch(r"(\d\d?):([0-5]\d)", str(close or "24:00"))
    if not parts or not 0 < (minutes := 60 * int(parts[1]) + int(parts[2])) <= 24 * 60:
        raise ValueError(f"close must be a time such as '16:00', not {close!r}.")
    if len(parts[1]) == 1 and 1 <= int(parts[1]) <= 6:
        warn(f"close={close!r} is in the morning. Write 4 pm as '16:00'.")
    times = _times(values, "articles")
    zone, local = times.dt.tz, times.dt.tz_localize(None)
    # Midnight throughout means plain dates, which a change of zone would move to the day before.
    if (local.dropna() == local.dropna().dt.normalize()).all():
        if close not in (None, "24:00"):
            warn(f"close={close!r} has no effect: the articles have dates but no times of day.")
        elif tz is not None and zone is None:
            warn(f"tz={tz!r} has no effect: the articles have dates but no times of day.")
        return local
    times_of_day = (local - local.dt.normalize()).value_counts()
    undated = times_of_day.get(pd.Timedelta(0), 0)
    if undated >= 10 and undated > max(
        0.1 * times_of_day.sum(), 3 * times_of_day.nlargest(2).iloc[1]
    ):
        warn(
            f"{undated:,} of {times_of_day.sum():,} articles are timed at midnight exactly, which "
            "suggests that their time is unknown. They count as known before that day's close."
        )
    if tz is None and zone is not None and trading is not None:
        tz = trading.zone
    if tz is not None:
        if zone is None:
            raise DataError(
                "The articles' times have no zone to convert from. Leave out tz= if they are the "
                "market's own, or else mark them, as with .dt.tz_localize('UTC')."
            )
        local = times.dt.tz_convert(tz).dt.tz_localize(None)
    elif close not in (None, "24:00") and _is_utc(zone):
        raise DataError("The times are in UTC. Name the market's zone: tz='America/New_York'.")

    if close is None:
        warn(
            "Articles from after the market's close count towards a day whose return they could "
            "not affect. Pass close='16:00' to move them on, or close='24:00' to keep them there."
        )
    days, closes = local.dt.normalize(), pd.Timedelta(minutes=minutes)
    # If the calendar's times are mostly the close, its other times are those of half days.
    if (
        trading is not None
        and trading.times_of_day is not None
        and trading.times_of_day.median() == closes
    ):
        closes = trading.times_of_day.reindex(days).fillna(closes).to_numpy()
    return days.mask(local - days >= closes, days + pd.Timedelta(days=1))


def _times(values: pd.Series, what: str) -> pd.Series:
    """Accept dates and ISO text only: other text could have the day or the month first."""
    if isinstance(values.dtype, pd.ArrowDtype):
        values = pd.Series(list(values.astype(object).where(values.notna(), None)))
    if pd.api.types.is_datetime64_any_dtype(values):
        return values
    text = values.astype(str).where(values.notna())
    zoned = text.dropna().map(lambda cell: bool(re.search(r":\d\d.*(Z|[+-]\d\d:?\d\d)$", cell)))
    if zoned.any() and not zoned.all():
        raise DataError(f"Some times in {what} have a time zone and others have none.")
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=bool(zoned.any()))
    if len(wrong := values[times.isna() & values.notna()]):
        raise DataError(
            f"{wrong.tolist()[0]!r} in {what} is not a date in ISO form. Convert with "
            "pd.to_datetime, or read the file with sre.read_table."
        )
    if what == "articles" and len(coarse := text[text.str.len() < 8].dropna()):
        raise DataError(f"{coarse.iloc[0]!r} in articles is a month or a year, and names no day.")
    return times


def _is_utc(zone: Any) -> bool:
    """Tell UTC, under any of its names, from zones such as London that differ in summer."""
    seasons = ("2020-01-15", "2020-07-15")
    return zone is not None and not any(pd.Timestamp(day, tz=zone).utcoffset() for day in seasons)
