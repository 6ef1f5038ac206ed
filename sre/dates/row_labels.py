"""What the labels of rows are: dates, numbered periods, row numbers or names."""

import re
from collections.abc import Hashable
from typing import Any

import pandas as pd

from sre.dates.grammar import frequency_of, looks_like_date
from sre.dates.parsing import DateError, are_fiscal_years, dates_from_numbers, parse_dates
from sre.exceptions import DataError, listing

_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ].+)?)?")
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")
_UTC_OFFSET = re.compile(r"(?<=:\d\d)(\.\d+)?\s*(Z|[+-]\d\d:?\d\d)$")
# Time zones of markets, one for each common pair of winter and summer offsets.
_ZONES = (
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("America/Mexico_City", "America/Sao_Paulo", "America/Santiago", "Europe/London"),
    *("Europe/Berlin", "Europe/Athens", "Europe/Istanbul", "Europe/Moscow", "Asia/Jerusalem"),
    *("Australia/Sydney", "Pacific/Auckland"),
)


def show_date(date: Any) -> str:
    """Write a date for a message, without the time if it is midnight."""
    return str(date).replace(" 00:00:00", "", 1)


def are_plain_dates(labels: pd.Index) -> bool:
    """Whether the labels can be nothing but dates: they have a date type, or are ISO text."""
    if labels.inferred_type == "string":
        return all(_QUARTER.fullmatch(x) or _ISO_DATE.fullmatch(x) for x in labels)
    return labels.inferred_type in ("datetime64", "datetime", "date", "period")


def spells_dates(labels: pd.Index) -> bool:
    """Whether most of the labels, as text, are dates or start with a day in some notation."""
    sample = [str(label).strip() for label in labels[:: len(labels) // 50 + 1].tolist()]
    dated = [looks_like_date(x) or frequency_of(re.split("[ T]", x)[0]) == "D" for x in sample]
    return 2 * sum(dated) > len(sample)


def are_names(labels: pd.Index) -> bool:
    """Whether labels that `read_labels` has read are names, which have no order in time."""
    return labels.dtype.kind not in "iufmM" and not isinstance(labels, pd.PeriodIndex)


def are_row_numbers(labels: pd.Index) -> bool:
    """Whether the labels are whole numbers that nothing marks as periods."""
    unnamed = labels.name is None or str(labels.name).startswith("Unnamed: ")
    if not unnamed or labels.dtype.kind not in "iu" or not len(labels):
        return False
    return labels.max() < 10**8 and dates_from_numbers(labels) is None


def read_labels(index: pd.Index, name: Hashable) -> pd.Index:
    """As `read_dates`, but the rows of a cross-section may have names."""
    return read_dates(index, name, allow_names=True)


def read_dates(index: pd.Index, name: Hashable, allow_names: bool = False) -> pd.Index:
    """Turn the index of the variable ``name`` into distinct labels that sort in time order."""
    if isinstance(index, pd.MultiIndex):
        raise DataError(
            f"{name} has {index.nlevels} index levels, but needs one row per date. Unstack it, or "
            "pass a single DataFrame with an (entity, time) index as the data."
        )
    if len(index) == 0:
        raise DataError(f"{name} has no rows.")
    if index.hasnans:
        row = index.isna().argmax()
        raise DataError(f"{name} has no date in row {row}. Drop that row or give it a date.")
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.RangeIndex):
        index = pd.Index(index.tolist(), name=index.name, tupleize_cols=False)
    if are_names(index) and (not allow_names or are_plain_dates(index) or spells_dates(index)):
        try:
            index = text_to_dates(index)
        except DateError as error:
            raise DataError(
                f"The index of {name} holds {error.args[1]!r}, which {error.args[2]}, so the order "
                "in time is unknown. Convert it with pd.to_datetime, or number the rows with "
                "reset_index(drop=True)."
            ) from None
    if not index.is_unique:
        repeated = listing(map(show_date, index[index.duplicated()].unique()))
        dated = not (are_names(index) or are_row_numbers(index))
        advice = "Keep one row per date" if dated else "Number them with reset_index(drop=True)"
        raise DataError(
            f"{name} has repeated {'dates' if dated else 'row labels'}: {repeated}. {advice} or, "
            "for one row per unit and date, pass entity= and time=."
        )
    return index


def text_to_dates(labels: pd.Index, dayfirst: bool | None = None) -> pd.Index:
    """Parse labels as `parse_dates` does, but keep time zones, and give quarters as periods."""
    codes, texts = pd.factorize(labels.astype(str).str.strip())
    if all(map(_QUARTER.fullmatch, texts)):
        return pd.PeriodIndex(texts, freq="Q", name=labels.name)[codes]
    if all(map(_ISO_DATE.fullmatch, texts)) and not are_fiscal_years(texts):
        zoned = any(map(_UTC_OFFSET.search, texts))
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=zoned)
        if not dates.hasnans:
            return (_in_own_zone(dates, texts) if zoned else dates).rename(labels.name)[codes]
    dates = parse_dates(pd.Series(texts, name=labels.name, dtype=object), dayfirst)
    quarterly = frequency_of(texts[0]) == "Q"
    return (dates.to_period("Q") if quarterly else dates).rename(labels.name)[codes]


def _in_own_zone(instants: pd.DatetimeIndex, texts: pd.Index) -> pd.DatetimeIndex:
    """Find a time zone with the offsets in the text. In UTC, a midnight may change its day."""
    bare = [_UTC_OFFSET.sub(r"\1", text) for text in texts]
    local = pd.to_datetime(bare, format="ISO8601", errors="coerce")
    offsets = (local - instants.tz_localize(None)).unique()
    zones = _ZONES if len(offsets) > 1 else [pd.Timestamp(texts[0]).tz]
    converted = (instants.tz_convert(zone) for zone in zones)
    return next((each for each in converted if (each.tz_localize(None) == local).all()), instants)


def dates_or_labels(labels: pd.Index) -> pd.Index:
    """The dates that the labels stand for, or else the labels."""
    dates = dates_from_numbers(labels)
    return labels if dates is None else dates
