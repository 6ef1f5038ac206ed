"""What the labels of rows are: dates, numbered periods, row numbers or names."""

import re
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.exceptions import DataError, listing

YEARS = (1700, 2200)

_ISO_DATE = re.compile(r"\d{4}(-\d\d(-\d\d([T ].+)?)?|\d{4})?")
_QUARTER = re.compile(r"\d{4}-?Q[1-4]")
_OFFSET = re.compile(r".*:.*(Z|[+-]\d\d:?\d\d)")
_YEAR = r"(1[7-9]|2[01])\d\d"
_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?)"
)
_ANY_DATE = re.compile(
    rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}([ T].*)?|\d\d?[-/]{_YEAR}|[QMH]\d\d?\W?{_YEAR}"
    rf"|{_YEAR}((\W?[QMWH]|[-/.:年])\d\d?\D?|(0\d|1[0-2])([0-3]\d)?)?"
    rf"|[\d\W]*{_MONTH}\W*\d[\d\W]*|\d[\d\W]*{_MONTH}",
    re.IGNORECASE,
)
# With every run of punctuation written as one space.
_FORMATS = (
    *("%m %d %Y", "%d %m %Y", "%Y %m %d", "%m %d %y", "%d %m %y", "%Y%m%d", "%d%b%Y"),
    *("%d %b %Y", "%d %b %y", "%b %d %Y", "%d %B %Y", "%B %d %Y"),
    *("%Y %m", "%Y%m", "%YM%m", "%Y M%m", "%m %Y", "%b %Y", "%B %Y", "%Y %b", "%Y %B", "%b %y"),
    "%Y",
)
# One market for each pattern of daylight saving that text with offsets is likely to show.
_ZONES = (
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("America/Mexico_City", "America/Sao_Paulo", "America/Santiago", "Europe/London"),
    *("Europe/Berlin", "Europe/Athens", "Europe/Istanbul", "Europe/Moscow", "Asia/Jerusalem"),
    *("Australia/Sydney", "Pacific/Auckland"),
)


def show_date(date: Any) -> str:
    """Write a date for a message, without the time if it is midnight."""
    return str(date).replace(" 00:00:00", "", 1)


def looks_like_dates(labels: pd.Index) -> bool:
    """Whether the labels are dates or ISO text, as opposed to names or plain numbers."""
    if labels.inferred_type == "string":
        return all(_QUARTER.fullmatch(x) or ("-" in x and _ISO_DATE.fullmatch(x)) for x in labels)
    return labels.inferred_type in ("datetime64", "datetime", "date", "period")


def spells_dates(labels: pd.Index) -> bool:
    """Whether most of the labels, as text, are dates in some notation."""
    sample = labels[:: len(labels) // 50 + 1].tolist()
    return 2 * sum(bool(_ANY_DATE.fullmatch(str(x).strip())) for x in sample) > len(sample)


def are_names(labels: pd.Index) -> bool:
    """Whether labels that `read_labels` has read are names, which have no order in time."""
    return labels.dtype.kind not in "iufmM" and not isinstance(labels, pd.PeriodIndex)


def are_row_numbers(labels: pd.Index) -> bool:
    """Whether the labels are whole numbers that nothing marks as periods."""
    unnamed = labels.name is None or str(labels.name).startswith("Unnamed: ")
    if not unnamed or labels.dtype.kind not in "iu" or not len(labels):
        return False
    return labels.max() < 10**8 and decode(labels) is None


def read_labels(index: pd.Index, name: Hashable) -> pd.Index:
    """As `read_dates`, but the rows of a cross-section may have names."""
    return _read(index, name, names=True)


def read_dates(index: pd.Index, name: Hashable) -> pd.Index:
    """Turn the index of the variable ``name`` into distinct labels that sort in time order."""
    return _read(index, name, names=False)


def _read(index: pd.Index, name: Hashable, names: bool) -> pd.Index:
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
        index = _parse(pd.Index(index.tolist(), name=index.name, tupleize_cols=False), name, names)
    if not index.is_unique:
        repeated = listing(map(show_date, index[index.duplicated()].unique()))
        dated = not (are_names(index) or are_row_numbers(index))
        advice = "Keep one row per date" if dated else "Number them with reset_index(drop=True)"
        raise DataError(
            f"{name} has repeated {'dates' if dated else 'row labels'}: {repeated}. {advice} or, "
            "for one row per unit and date, pass entity= and time=."
        )
    return index


def _parse(index: pd.Index, name: Hashable, names: bool) -> pd.Index:
    if not are_names(index):
        return index
    texts = index.astype(str).str.strip()
    if all(map(_QUARTER.fullmatch, texts)):
        return pd.PeriodIndex(texts, freq="Q")
    valid = np.array([bool(_ISO_DATE.fullmatch(text)) for text in texts])
    if valid.all():
        zoned = any(map(_OFFSET.fullmatch, texts))
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=zoned)
        valid = dates.notna()
        if valid.all():
            return _in_own_zone(dates, texts) if zoned else dates
    if names and not spells_dates(texts):
        return index
    raise DataError(
        f"The index of {name} holds {index[valid.argmin()]!r}, which is not a date such as "
        "2015-01-31, so the order in time is unknown. Convert it with pd.to_datetime, or number "
        "the rows with reset_index(drop=True)."
    )


def _in_own_zone(instants: pd.DatetimeIndex, texts: pd.Index) -> pd.DatetimeIndex:
    """Text keeps offsets but not their zone, and in UTC a midnight may fall on the day before."""
    bare = texts.str.replace(r"\s*(Z|[+-]\d\d:?\d\d)$", "", regex=True)
    local = pd.to_datetime(bare, format="ISO8601", errors="coerce")
    offsets = (local - instants.tz_localize(None)).unique()
    zones = _ZONES if len(offsets) > 1 else [pd.Timestamp(texts[0]).tz]
    converted = (instants.tz_convert(zone) for zone in zones)
    return next((each for each in converted if (each.tz_localize(None) == local).all()), instants)


def decode(numbers: pd.Index) -> pd.Index | None:
    """The dates that 1990, 19901, 199001, 19900131, 1990.1, 1990.01 or 1990.25 stand for."""
    if numbers.dtype.kind not in "iuf" or not len(numbers) or not YEARS[0] <= numbers[0] < 10**8:
        return None
    values = numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    dates = _from_digits(values)
    if dates is None and YEARS[0] <= values.min() and values.max() <= YEARS[1]:
        months = 12 * (values - 1970)  # Twelfths of a year, perhaps rounded to two decimals.
        if np.abs(months - np.rint(months)).max() < 0.061:
            return pd.PeriodIndex.from_ordinals(np.rint(months).astype(np.int64), freq="M")
    return dates


def _from_digits(values: NDArray[np.float64]) -> pd.Index | None:
    digits = len(str(int(values[0])))
    scale = next((k for k in range(3) if np.allclose((values * 10**k + 0.5) % 1, 0.5, 0)), None)
    if scale is None or (scale and digits != 4):
        return None
    places = digits + scale - 4
    year, rest = np.divmod(np.rint(values * 10**scale).astype(np.int64), 10**places)
    if year.min() < YEARS[0] or year.max() > YEARS[1]:
        return None
    if places == 4:
        days = pd.to_datetime((10_000 * year + rest).astype(str), format="%Y%m%d", errors="coerce")
        return None if days.hasnans else days
    if places == 0:
        return pd.PeriodIndex.from_ordinals(year - 1970, freq="Y")
    if places == 1 and rest.min() >= 1 and rest.max() in (3, 4):
        return pd.PeriodIndex.from_ordinals(4 * (year - 1970) + rest - 1, freq="Q")
    if places == 2 and 1 <= rest.min() <= rest.max() <= 12:
        return pd.PeriodIndex.from_ordinals(12 * (year - 1970) + rest - 1, freq="M")
    return None


def decoded(labels: pd.Index) -> pd.Index:
    """The dates that the labels stand for, or else the labels."""
    dates = decode(labels)
    return labels if dates is None else dates


def readings(labels: pd.Index) -> Iterator[pd.Index]:
    """Each way in which all of the labels can be read as dates: 1/2/2015 has two."""
    texts = labels.astype(str).str.upper().str.replace(r"\W+", " ", regex=True).str.strip()
    quarters = texts.str.replace(r"^(Q\d) ?(\d{4})$", r"\2\1", regex=True).str.replace(" ", "")
    if all(map(_QUARTER.fullmatch, quarters)):
        yield pd.PeriodIndex(quarters, freq="Q")
    clock = ("", " %H %M", " %H %M %S")[min(str(labels[0]).count(":"), 2)]
    for each in _FORMATS:
        pattern = each + clock * ("%d" in each)
        if not pd.isna(pd.to_datetime(texts[0], format=pattern, errors="coerce")):
            dates = pd.to_datetime(texts, format=pattern, errors="coerce")
            if not dates.hasnans:
                yield dates
