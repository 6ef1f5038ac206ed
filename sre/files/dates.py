"""Dates as people write them. The form is decided from the whole column, never cell by cell."""

import datetime
import re

import numpy as np
import pandas as pd

from sre.exceptions import DataError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PARTS = {
    "YEAR": r"(?P<year>(?:1[6-9]|2[01])\d\d)",
    "ANYYEAR": r"(?P<year>\d{4}|\d\d)",
    "MONTH": r"(?P<month>\d\d?)",
    "NAME": rf"(?P<month>{'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?",
    "DAY": r"(?P<day>\d\d?)",
    "TIME": r"(?:[ t]+(?P<time>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?) ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|[+-]\d\d(?::?\d\d)?)?)?",
}
_SPELLINGS = (
    r"{YEAR}[-/.]{MONTH}[-/.]{DAY}{TIME}",
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<second>\d\d?)[-/.]{ANYYEAR}{TIME}",
    r"{DAY}\.?[-/ ]?{NAME}[-/ ,]*{ANYYEAR}{TIME}",
    r"{NAME}[-/ ]{DAY}[-/ ,]+{ANYYEAR}{TIME}",
    r"{YEAR}[-/ ]{NAME}(?:[-/ ]{DAY})?",
    r"{NAME}[-/ ]?{ANYYEAR}",
    r"{YEAR}(?:[-/]|[- ]?m){MONTH}",
    r"{MONTH}/{YEAR}",
    r"{YEAR}[-/:. ]?q(?P<quarter>\d)",
    r"q(?P<quarter>\d)[-/ ]?{YEAR}",
    r"{YEAR}(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?",
    r"{YEAR}(?P<month>\d\d)(?:\.0)?",
    r"{YEAR}",
)
_PATTERNS = [spelling.format(**_PARTS) for spelling in _SPELLINGS]
_FORMS = [re.compile(pattern, re.IGNORECASE) for pattern in _PATTERNS]
_ANY_FORM = re.compile(re.sub(r"\?P<\w+>", "?:", "|".join(_PATTERNS)), re.IGNORECASE)
_DATE_NAME = re.compile(
    r"(.*[ _.]|sas|data|cal)?date(time)?([ _]?\(.*\))?|time([ _]?(stamp|period))?|period|caldt"
    r"|year|month|quarter|day|datum|fecha|(dd|mm|yy)[-/.dmy]*",
    re.IGNORECASE,
)


def names_dates(name: str) -> bool:
    """Tell whether a column's name says that it holds dates."""
    return bool(_DATE_NAME.fullmatch(name))


def looks_like_date(cell: str, date_format: str | None = None) -> bool:
    """Tell whether a cell has the shape of a date. 30 February has, and is refused later."""
    if date_format is None:
        return bool(_ANY_FORM.fullmatch(cell))
    if date_format == "excel":
        return bool(re.fullmatch(r"\d{1,5}(\.\d+)?", cell))
    try:
        datetime.datetime.strptime(cell, date_format)
    except ValueError:
        return False
    return True


def parse_dates(
    cells: pd.Series, *, dayfirst: bool | None, date_format: str | None
) -> pd.DatetimeIndex:
    """Convert a column of text, indexed by line. A month, quarter or year becomes its first day."""
    distinct = cells.drop_duplicates()
    if date_format == "excel":
        days = pd.to_timedelta(distinct.astype(float), unit="D").dt.round("s")
        dates = pd.Timestamp("1899-12-30") + days
    elif date_format is not None:
        dates = pd.to_datetime(distinct, format=date_format, utc="%z" in date_format)
    else:
        dates = _parse(distinct, dayfirst)
    return pd.DatetimeIndex(dates).take(pd.Index(distinct).get_indexer(cells))


def _parse(cells: pd.Series, dayfirst: bool | None) -> pd.Series:
    form = next((form for form in _FORMS if form.fullmatch(cells.iloc[0])), _FORMS[0])
    matches = [form.fullmatch(cell) for cell in cells]
    reason = f"is not written like {cells.iloc[0]!r}" if matches[0] else "is not a valid date"
    _refuse(cells, [not match for match in matches], reason)
    parts = pd.DataFrame([match.groupdict("") for match in matches if match], index=cells.index)

    if "first" in parts:
        dates = _settle_order(cells, parts, dayfirst)
    else:
        if "quarter" in parts:
            parts["month"] = (3 * parts["quarter"].astype(int) - 2).astype(str)
        dates = _assemble(parts["year"], parts.get("month"), parts.get("day"))
    _refuse(cells, dates.isna(), "is not a valid date")
    if (parts["year"].str.len() == 2).any():
        _refuse(
            cells,
            dates.dt.year.diff().abs() >= 98,
            "has a two-digit year whose century is unclear: save the file with four-digit years",
        )
    return _add_times(cells, dates, parts) if "time" in parts else dates


def _refuse(cells: pd.Series, wrong: "pd.Series | list[bool]", reason: str) -> None:
    if any(wrong):
        line, cell = next(iter(cells[wrong].items()))
        raise DataError(
            f"{cell!r} on line {line} {reason}. Mend it, give date_format=, or leave it out with "
            f"skip_lines=[{line}]."
        )


def _assemble(year: pd.Series, month: pd.Series | None, day: pd.Series | None) -> pd.Series:
    """Make dates, NaT where there is none such. A two-digit year is the latest not yet to come."""
    now = datetime.date.today().year
    years = year.astype(int)
    years = years.where(years >= 100, now - (now - years) % 100)
    numbers = {name: str(number) for number, name in enumerate(_MONTHS, start=1)}
    months = "1" if month is None else month.map(lambda text: numbers.get(text.lower(), text))
    days = "1" if day is None else day.replace("", "1")
    text = years.astype(str) + "-" + months + "-" + days
    return pd.to_datetime(text, format="%Y-%m-%d", errors="coerce")


def _settle_order(cells: pd.Series, parts: pd.DataFrame, dayfirst: bool | None) -> pd.Series:
    """Decide between day first and month first, or say that the column does not tell."""
    first, second, year = parts["first"], parts["second"], parts["year"]
    by_day, by_month = _assemble(year, second, first), _assemble(year, first, second)
    named = re.search(r"(dd\W?mm|mm\W?dd)\W?yy", str(cells.name).lower())
    if dayfirst is not None:
        dates = by_day if dayfirst else by_month
        _refuse(cells, dates.isna(), f"is not a valid date with dayfirst={dayfirst}")
        return dates

    # A spreadsheet may have rewritten the dates since they were named, so their values come first.
    if by_day.count() != by_month.count():
        dates = max(by_day, by_month, key=pd.Series.count)
    elif named:
        dates = by_day if named[0].startswith("d") else by_month
    elif by_day.equals(by_month) or by_day.hasnans or _month_starts(by_day):
        dates = by_day
    elif _month_starts(by_month):
        dates = by_month
    elif (parts["mark"] == ".").all():
        dates = by_day
    else:
        example = cells[by_day != by_month].iloc[0]
        raise DataError(
            f"Dates such as {example!r} may have the day or the month first. Pass dayfirst=True "
            "or dayfirst=False."
        )

    if not named and (first.str.len() == 2).all() and (year.str.len() == 2).all():
        by_year = _assemble(first, second, year)
        if not by_year.hasnans and (dates.hasnans or _disorder(by_year) < _disorder(dates)):
            mark = parts["mark"].iloc[0]
            raise DataError(
                f"Dates such as {cells.iloc[0]!r} may have the year first or last. Pass "
                f"date_format='%y{mark}%m{mark}%d', or else dayfirst=True or dayfirst=False."
            )
    return dates


def _month_starts(dates: pd.Series) -> bool:
    """Spot monthly and quarterly data: their other reading is a few days of each January."""
    varied = dates.dt.year.nunique() > 1 and dates.dt.month.nunique() > 1
    return varied and bool((dates.dt.day == 1).all())


def _disorder(dates: pd.Series) -> tuple[int, pd.Timedelta]:
    """Count the steps against the column's main direction; the shorter span breaks a tie."""
    steps = np.sign(dates.diff().dt.days)
    return min((steps > 0).sum(), (steps < 0).sum()), dates.max() - dates.min()


def _add_times(cells: pd.Series, dates: pd.Series, parts: pd.DataFrame) -> pd.Series:
    if (parts["time"] == "").all():
        return dates
    clock = parts["time"].replace("", "0:00").str.replace(r"^(\d+:\d+)$", r"\1:00", regex=True)
    times = pd.to_timedelta(clock, errors="coerce")
    _refuse(cells, ~(times < pd.Timedelta(days=1)), "is not a valid time")
    half, noon = parts["half"].str.lower(), pd.Timedelta(hours=12)
    times = times.where(half == "", times % noon + noon * (half == "pm").astype(int))
    # Midnight in some time zone is how programs write a plain date, and it should align as one.
    if (times == pd.Timedelta(0)).all():
        return dates
    if (parts["zone"] == "").all():
        return dates + times
    _refuse(cells, parts["zone"] == "", "has no time zone, though other dates have")
    zones = parts["zone"].str.upper().replace("UTC", "Z")
    offsets = {zone: pd.Timestamp(f"2000-01-01T00:00{zone}").utcoffset() for zone in set(zones)}
    return (dates + times - pd.to_timedelta(zones.map(offsets))).dt.tz_localize("UTC")
