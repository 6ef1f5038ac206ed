"""Where a table keeps its time when it is not told: in a level of the index, or in a column."""

import re
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from sre.dates.periods import month_numbers
from sre.dates.stamps import YEARS, decode, looks_like_dates, read_dates, readings, spells_dates
from sre.exceptions import DataError, warn

_TIME = re.compile(
    r".*(date|dt)s?|(.*[ _])?(t|time(stamp)?|period|f?year|yr|quarter|qtr|month|week|day|wave)s?"
    r"|y+m+d*|y+q|year_?(mon(th)?|q(tr|uarter)?)|time_?(id|idx|index|period)"
)
_UNIT = re.compile(
    r"(.*_)?(id|entity|unit|firm|company|ticker|symbol|permno|gvkey|cusip|isin|stock|asset|fund|"
    r"bank|country|state|region|county|city|industry|individual|person|i|nr)(_?(id|code|name))?"
)
_INDEX = re.compile(r"index|obs|unnamed: \d+")
_YEAR = re.compile(r"year|yr")
_PARTS = {"month": 1, "mon": 1, "quarter": 3, "qtr": 3}


@dataclass(frozen=True)
class Clock:
    """What the columns of a table say about the order of its numbered rows.

    Attributes
    ----------
    ordered : bool
        Whether a column shows that the rows are in time order.
    times : Index, optional
        The date of each row, if that column holds dates.
    doubt : str
        What speaks against taking lags by row.
    """

    ordered: bool = False
    times: pd.Index | None = None
    doubt: str = ""


def _is_called(pattern: re.Pattern[str], name: Hashable) -> bool:
    return bool(pattern.fullmatch(str(name).strip().lower()))


def timeliness(labels: pd.Index) -> int:
    """How much an axis looks like time (positive) or like units (negative)."""
    distinct = labels.dropna().unique()
    if distinct.dtype == "category":
        distinct = distinct.astype(distinct.categories.dtype)
    named = 2 * (_is_called(_TIME, labels.name) - _is_called(_UNIT, labels.name))
    if distinct.dtype.kind in "iuf":
        return named + (decode(distinct) is not None)
    if distinct.dtype.kind == "m" or looks_like_dates(distinct) or spells_dates(distinct):
        return named + 3
    return named - 3


def entity_and_time(first: pd.Index, second: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Tell the two levels of an index apart. ``DataFrame.stack`` puts the dates first."""
    for year, part in (first, second), (second, first):
        if _is_called(_YEAR, year.name) and str(part.name).lower() in _PARTS:
            raise DataError(
                f"The index levels {year.name} and {part.name} are both parts of a date, but two "
                "levels mean (entity, time). Join them, as with pd.PeriodIndex.from_fields."
            )
    lead = timeliness(first) - timeliness(second)
    if lead == 0 and looks_like_dates(first.unique()):
        return second, first
    if lead == 0 and first.nunique() > second.nunique():
        warn(
            f"Nothing says which index level is time. The first is taken for {first.nunique()} "
            f"units and the second for {second.nunique()} dates: name them in entity= and time=."
        )
    return (second, first) if lead > 0 else (first, second)


def find_clock(columns: Mapping[Hashable, pd.Series], strict: bool) -> Clock:
    """Read the time of numbered rows. With ``strict``, dates out of order are an error."""
    units = (x for name, x in columns.items() if _is_called(_UNIT, name))
    stacked = any(1 < x.astype(str).nunique() < len(x) for x in units)
    found, sure = Clock(), False
    for name, ways, certain in sorted(_time_columns(columns), key=lambda each: not each[2]):
        if sure and not certain:
            break
        rising = [x for x in ways if x.is_unique and x.is_monotonic_increasing]
        if rising:
            # Of two readings of 01/02/2015, whole months apart is no accident.
            best = max(rising, key=lambda x: len(x) > 1 and month_numbers(x) is not None)
            whole = len(best) == len(columns[name])
            return Clock(True, best.rename(name) if whole else None)
        finer = not certain and not stacked and any(x.is_monotonic_increasing for x in ways)
        if not finer and not found.doubt:
            state = "repeat or are out of order" if ways else "cannot be read"
            how = "Pass" if certain or columns[name].dtype.kind in "iuf" else "Convert them, pass"
            doubt = (
                f"The dates in the column {name} {state}. {how} time={name!r} and, if there is a "
                "row for each unit and date, entity=."
            )
            found, sure = Clock(doubt=doubt), certain
    if sure and strict:
        raise DataError(found.doubt)
    return found


def date_columns(block: pd.DataFrame) -> list[Hashable]:
    """The columns of a block that hold dates, or are named for time and hold the likes of 1990."""
    found = []
    for k, (name, dtype) in enumerate(zip(block.columns, block.dtypes, strict=True)):
        if dtype.kind in "MO" or _is_called(_TIME, name):
            labels = pd.Index(block.iloc[:50, k]).dropna()
            coded = labels.dtype.kind in "iuf" and decode(labels) is not None
            if coded or (dtype.kind in "MO" and len(labels) and spells_dates(labels)):
                found.append(name)
    return found


def may_hold_time(name: Hashable, dtype: object) -> bool:
    """Whether a column is worth a look by `find_clock`."""
    named = any(_is_called(pattern, name) for pattern in (_TIME, _UNIT, _INDEX))
    return named or getattr(dtype, "kind", "O") not in "fbc"


def _time_columns(
    columns: Mapping[Hashable, pd.Series],
) -> Iterator[tuple[Hashable, list[pd.Index], bool]]:
    """Each column that tells the time, the ways to read it, and whether it surely holds dates."""
    parts = {str(name).lower(): column for name, column in columns.items()}
    for name in sorted(columns, key=lambda name: not _is_called(_TIME, name)):
        called, column = _is_called(_TIME, name), columns[name]
        if column.dtype.kind in "iu" and not called and decode(pd.Index(column[:2])) is None:
            continue
        labels = pd.Index(column).dropna()
        if labels.dtype == "category":
            labels = labels.astype(labels.categories.dtype)
        if not len(labels) or labels.dtype.kind in "bm":
            continue
        if labels.dtype.kind not in "iuf":
            if looks_like_dates(labels[:10]):
                yield name, [_dates_or_labels(labels)], column.dtype != "category"
            elif spells_dates(labels) and (
                called or not re.fullmatch(r"\d+\.?\d*", str(labels[0]))
            ):
                yield name, list(readings(labels)), False
        elif _is_called(_YEAR, name) and (months := _with_months(column, parts)) is not None:
            yield name, [months], False
        elif (dates := decode(labels)) is not None and (
            called or labels[0] > 10**5 or _is_called(_INDEX, name)
        ):
            yield name, [dates], False
        elif called and _counts_periods(labels):
            yield name, [labels], False


def _dates_or_labels(labels: pd.Index) -> pd.Index:
    try:
        return read_dates(labels, labels.name)
    except DataError:
        return labels


def _with_months(years: pd.Series, columns: Mapping[str, pd.Series]) -> pd.Index | None:
    for name, length in _PARTS.items():
        if name in columns and columns[name].dtype.kind in "iuf":
            months = 100.0 * years.to_numpy(float) + length * columns[name].to_numpy(float)
            return decode(pd.Index(months))
    return None


def _counts_periods(numbers: pd.Index) -> bool:
    """Whether numbers count periods, unlike a duration or the month of the year."""
    distinct = numbers.unique()
    cyclic = re.search("quarter|qtr|month|week|day", str(numbers.name).lower())
    if (cyclic and not numbers.is_unique) or len(distinct) < 3:
        return False
    if YEARS[0] <= distinct.min() and distinct.max() <= YEARS[1]:
        return True
    return distinct.max() - distinct.min() < 4 * len(distinct) and not (distinct % 1 != 0).any()
