"""Finding the time in a DataFrame when ``time=`` is not given: an index level, or a column."""

import re
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from sre.dates.frequency import month_numbers
from sre.dates.grammar import names_own_date, part_named
from sre.dates.parsing import YEARS, dates_from_numbers
from sre.dates.row_labels import are_plain_dates, spells_dates, text_to_dates
from sre.exceptions import DataError, held_warnings, warn

# Besides the names of dates, those of counters such as t and wave.
_TIME_NAME = re.compile(
    r"(?i)(.*[ _])?(t|time(stamp)?|period|f?year|yr|quarter|qtr|month|week|day|wave)s?"
    r"|.*(date|dt)s?|y+m+d*|y+q|year_?(mon(th)?|q(tr|uarter)?)|time_?(id|idx|index|period)"
)
_UNIT_NAME = re.compile(
    r"(?i)(.*_)?(id|entity|unit|firm|company|ticker|symbol|permno|gvkey|cusip|isin|stock|asset|fund"
    r"|bank|country|state|region|county|city|industry|individual|person|i|nr)(_?(id|code|name))?"
)
_INDEX_NAME = re.compile(r"(?i)index|obs|unnamed: \d+")
_MONTHS_IN = {"month": 1, "quarter": 3}


@dataclass(frozen=True)
class TimeColumn:
    """What the columns of a table say about the order of its numbered rows.

    Attributes
    ----------
    ordered : bool
        Whether a column shows that the rows are in time order.
    times : Index, optional
        The date of each row, if that column holds dates.
    doubt : str
        Why lags by row may be wrong, as a sentence for a warning.
    """

    ordered: bool = False
    times: pd.Index | None = None
    doubt: str = ""


def _is_called(pattern: re.Pattern[str], name: Hashable) -> bool:
    return bool(pattern.fullmatch(str(name).strip()))


def _names_time(name: Hashable) -> bool:
    return _is_called(_TIME_NAME, name) or names_own_date(str(name).strip())


def _plain(labels: pd.Index) -> pd.Index:
    """Drop missing labels, and turn categories into their values."""
    labels = labels.dropna()
    return labels.astype(labels.categories.dtype) if labels.dtype == "category" else labels


def time_score(labels: pd.Index) -> int:
    """Score labels as time (positive) or units (negative): ±2 for the name, ±3 for the values.

    Numbers that could be dates, such as 1990, count 1 in place of 3.
    """
    distinct = _plain(labels.unique())
    named = 2 * (_names_time(labels.name) - _is_called(_UNIT_NAME, labels.name))
    if distinct.dtype.kind in "iuf":
        return named + (dates_from_numbers(distinct) is not None)
    if distinct.dtype.kind == "m" or are_plain_dates(distinct) or spells_dates(distinct):
        return named + 3
    return named - 3


def entity_and_time(first: pd.Index, second: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Tell the two levels of an index apart. ``DataFrame.stack`` puts the dates first."""
    for year, part in (first, second), (second, first):
        if part_named(year.name) == "year" and part_named(part.name) in _MONTHS_IN:
            raise DataError(
                f"The index levels {year.name} and {part.name} are both parts of a date, but two "
                "levels mean (entity, time). Join them, as with pd.PeriodIndex.from_fields."
            )
    lead = time_score(first) - time_score(second)
    if lead == 0 and are_plain_dates(first.unique()):
        return second, first
    if lead == 0 and first.nunique() > second.nunique():
        warn(
            f"Nothing says which index level is time. The first is taken for {first.nunique()} "
            f"units and the second for {second.nunique()} dates: name them in entity= and time=."
        )
    return (second, first) if lead > 0 else (first, second)


def find_time_column(columns: Mapping[Hashable, pd.Series], strict: bool) -> TimeColumn:
    """Look for a column that dates numbered rows. If ``strict``, refuse dates out of order."""
    units = (x for name, x in columns.items() if _is_called(_UNIT_NAME, name))
    stacked = any(1 < x.astype(str).nunique() < len(x) for x in units)
    found, sure = TimeColumn(), False
    for name, ways, certain in sorted(_time_columns(columns), key=lambda each: not each[2]):
        if sure and not certain:
            break
        rising = [x for x in ways if x.is_unique and x.is_monotonic_increasing]
        if rising:
            # If 01/02/2015 rises when read either way, prefer the reading that gives monthly data.
            best = max(rising, key=lambda x: len(x) > 1 and month_numbers(x) is not None)
            whole = len(best) == len(columns[name])
            return TimeColumn(True, best.rename(name) if whole else None)
        # A column such as the year of monthly rows repeats, and yet agrees with their order.
        coarser = not certain and not stacked and any(x.is_monotonic_increasing for x in ways)
        if not coarser and not found.doubt:
            state = "repeat or are out of order" if ways else "cannot be read"
            how = "Pass" if certain or columns[name].dtype.kind in "iuf" else "Convert them, pass"
            doubt = (
                f"The dates in the column {name} {state}. {how} time={name!r} and, if there is a "
                "row for each unit and date, entity=."
            )
            found, sure = TimeColumn(doubt=doubt), certain
    if sure and strict:
        raise DataError(found.doubt)
    return found


def date_columns(block: pd.DataFrame) -> list[Hashable]:
    """The columns that hold dates, or that have a name for time and numbers such as 1990."""
    found = []
    for k, (name, dtype) in enumerate(zip(block.columns, block.dtypes, strict=True)):
        if dtype.kind in "MO" or _names_time(name):
            labels = pd.Index(block.iloc[:50, k]).dropna()
            coded = labels.dtype.kind in "iuf" and dates_from_numbers(labels) is not None
            if coded or (dtype.kind in "MO" and len(labels) and spells_dates(labels)):
                found.append(name)
    return found


def may_hold_time(name: Hashable, dtype: object) -> bool:
    """Whether `find_time_column` has any use for a column of this name and type."""
    named = _names_time(name) or _is_called(_UNIT_NAME, name) or _is_called(_INDEX_NAME, name)
    return named or getattr(dtype, "kind", "O") not in "fbc"


def _time_columns(
    columns: Mapping[Hashable, pd.Series],
) -> Iterator[tuple[Hashable, list[pd.Index], bool]]:
    """Each column that tells the time, the ways to read it, and whether it surely holds dates."""
    for name in sorted(columns, key=lambda name: not _names_time(name)):
        called, column = _names_time(name), columns[name]
        unnamed_integers = column.dtype.kind in "iu" and not called
        if unnamed_integers and dates_from_numbers(pd.Index(column[:2])) is None:
            continue
        labels = _plain(pd.Index(column))
        if not len(labels) or labels.dtype.kind in "bm":
            continue
        if labels.dtype.kind not in "iuf":
            number = re.fullmatch(r"\d+\.?\d*", str(labels[0]))
            if are_plain_dates(labels[:10]):
                yield name, _readings(labels) or [labels], column.dtype != "category"
            elif spells_dates(labels) and (called or not number):
                yield name, _readings(labels), False
        elif part_named(name) == "year" and (months := _with_months(column, columns)) is not None:
            yield name, [months], False
        elif (dates := dates_from_numbers(labels)) is not None and (
            called or labels[0] > 10**5 or _is_called(_INDEX_NAME, name)
        ):
            yield name, [dates], False
        elif called and _counts_periods(labels):
            yield name, [labels], False


def _readings(labels: pd.Index) -> list[pd.Index]:
    """The labels as dates, with the month first and with the day first, as far as those work."""
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return [labels]
    found = []
    for dayfirst in (False,) if are_plain_dates(labels[:10]) else (False, True):
        with suppress(DataError), held_warnings():
            found.append(text_to_dates(labels, dayfirst))
    return found


def _with_months(years: pd.Series, columns: Mapping[Hashable, pd.Series]) -> pd.Index | None:
    """Join a column of years with one of months or quarters, if there is one."""
    parts = {part_named(name): x for name, x in columns.items() if x.dtype.kind in "iuf"}
    for part, months in _MONTHS_IN.items():
        if part in parts:
            codes = 100 * years.to_numpy(float) + months * parts[part].to_numpy(float)
            return dates_from_numbers(pd.Index(codes))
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
