"""From text to dates. The form is decided from the whole column, never cell by cell."""

import datetime
import re
from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd

from sre.exceptions import DataError
from sre.files.spellings import (
    COUNTS,
    are_iso,
    form_of,
    frequency_of,
    looks_like_date,
    month_number,
    padded,
)

_QUARTERS = {"i": 1, "ii": 2, "iii": 3, "iv": 4}


def parse_dates(
    cells: pd.Series, dayfirst: bool | None, date_format: str | None, day_zero: str | None = None
) -> pd.DatetimeIndex:
    """Convert distinct cells, indexed by line. A month, quarter or year becomes its first day."""
    if date_format is None:
        return pd.DatetimeIndex(_parse(cells, dayfirst))
    fits = [looks_like_date(cell, date_format) for cell in cells]
    _refuse(cells, ~np.array(fits), f"does not fit the format {date_format!r}")
    if date_format in COUNTS:
        origin, unit, step = COUNTS[date_format]
        counts = cells.to_numpy().astype(float) * step
        if unit == "s" and np.abs(counts).max() > 1e10:  # past the year 2286, so milliseconds
            counts /= 1000
        if unit == "M":
            dates = pd.Series(np.datetime64(origin) + counts.astype(int), index=cells.index)
        else:
            start = np.datetime64(day_zero if date_format == "excel" and day_zero else origin, "s")
            seconds = np.round(counts * (86400 if unit == "D" else 1)).astype(np.int64)
            dates = pd.Series(start + seconds, index=cells.index)
        _refuse(cells, ~dates.dt.year.between(1600, 2199), "is not a plausible date")
        return pd.DatetimeIndex(dates).as_unit(pd.to_datetime(["2000"]).unit)
    written = cells.map(lambda cell: padded(cell, date_format))
    # A month with a leading zero shows that 2001.1 is October, which has lost its last zero.
    if re.fullmatch("%Y[.,]%m", date_format) and cells.str.fullmatch(r"\d{4}.0\d").any():
        written = cells.str.ljust(7, "0")
    dates = pd.to_datetime(written, format=date_format, utc="%z" in date_format, errors="coerce")
    _refuse(cells, dates.isna(), "is not a valid date")
    if "%y" in date_format:  # strptime takes 59 for 2059
        distant = dates.dt.year > datetime.date.today().year + 20
        dates = dates.mask(distant, dates - pd.DateOffset(years=100))
        _check_century(cells, dates)
    return pd.DatetimeIndex(dates)


def iso_moments(cells: np.ndarray) -> np.ndarray | None:
    """Convert bytes that all have one ISO form with a time, or return None if any is invalid.

    numpy's own cast would do, but in a long array an invalid date crashes the interpreter.
    """
    digits = cells.view(np.uint8).reshape(len(cells), -1)

    def number(start: int, stop: int) -> np.ndarray:
        total = np.zeros(len(cells), dtype=np.int32)
        for place in range(start, stop):
            total *= 10
            total += digits[:, place] & 15 if place < digits.shape[1] else 0
        return total

    year, month, day = number(0, 4), number(5, 7), number(8, 10)
    hour, minute, second = number(11, 13), number(14, 16), number(17, 19)
    ranges = [(year, 1678, 2199), (month, 1, 12), (hour, 0, 23), (minute, 0, 59), (second, 0, 59)]
    if any(part.min() < low or part.max() > high for part, low, high in ranges):
        return None
    starts = np.arange("1678-01", "2200-02", dtype="datetime64[M]").astype("datetime64[D]")
    months = 12 * (year - 1678) + month - 1
    days = starts[months] + (day - 1)
    if day.min() < 1 or (days >= starts[months + 1]).any():
        return None
    clock = (3600 * hour + 60 * minute + second).astype("timedelta64[s]")
    return days + clock + number(20, 26).astype("timedelta64[us]")


def _parse(cells: pd.Series, dayfirst: bool | None) -> pd.Series:
    texts = cells.tolist()
    if are_iso(texts).all():
        dates = pd.to_datetime(cells, format="ISO8601", errors="coerce", cache=False)
        _refuse(cells, ~(dates < "2200"), "is not a valid date")
        return dates
    if {"?"} <= set(map(frequency_of, texts[:20])) <= {"?", "Y"}:
        return _with_fractions(cells)
    # 2008-09, 2009-10 and 2010-11 are fiscal years, and not months 13 apart.
    spans = (re.fullmatch(r"(\d{4})[-/](\d\d)", text) for text in texts)
    if len(texts) > 1 and all(x and (int(x[1]) + 1) % 100 == int(x[2]) for x in spans):
        texts = [text[:4] for text in texts]
    votes = Counter(filter(None, map(form_of, texts[:50])))
    _refuse(cells, [not votes] * len(texts), "is not a valid date")
    form = max(votes, key=votes.__getitem__)
    if "fraction" in form.groupindex:
        return _with_fractions(cells)
    matches = list(map(form.fullmatch, texts))
    model = next(match[0] for match in matches if match)
    _refuse(cells, [not match for match in matches], f"is not written like {model!r}")
    groups = [match.groups("") for match in matches if match]
    parts = pd.DataFrame(groups, cells.index, list(form.groupindex), dtype=object)

    year = _integers(parts["year"])
    if "first" in parts:
        dates = _settle_order(cells, parts, dayfirst)
    elif "week" in parts:
        weeks = parts["year"] + "-" + parts["week"] + "-1"
        dates = pd.to_datetime(weeks, format="%G-%V-%u", errors="coerce")
    else:
        month, day = (_integers(parts[name]) if name in parts else 1 for name in ("month", "day"))
        for name, length in (("quarter", 3), ("semester", 6)):
            month = length * (_integers(parts[name]) - 1) + 1 if name in parts else month
        dates = _assemble(year, month, day)
    _refuse(cells, dates.isna(), "is not a valid date")
    if (year < 100).any():
        _check_century(cells, dates)
    return _add_times(cells, dates, parts) if "time" in parts else dates


def _check_century(cells: pd.Series, dates: pd.Series) -> None:
    """Refuse two-digit years that run across the year at which their century was changed."""
    for line, cell in cells[dates.dt.year.diff().abs() >= 98].items():
        raise DataError(
            f"{cell!r} on line {line} has a two-digit year whose century is unclear. Save the file "
            "with four-digit years or, if no date is 80 years old, give date_format=."
        )


def _refuse(cells: pd.Series, wrong: "pd.Series | np.ndarray | list[bool]", reason: str) -> None:
    if np.any(wrong):
        line, cell = next(iter(cells[wrong].items()))
        raise DataError(
            f"{cell!r} on line {line} {reason}. Mend it, give date_format=, or leave it out with "
            f"skip_lines=[{line}]."
        )


def _integers(texts: pd.Series) -> pd.Series:
    """Convert digits, the names of months, and the Roman numerals of quarters."""
    numbers = {
        text: int(text) if text.isdigit() else month_number(text) or _QUARTERS.get(text.lower(), 0)
        for text in texts.unique()
    }
    return texts.map(numbers).astype(int)


def _assemble(year: pd.Series, month: "pd.Series | int", day: "pd.Series | int") -> pd.Series:
    """Make dates, NaT where there is none such. A two-digit year is the latest not yet to come."""
    now = datetime.date.today().year
    year = year.where(year >= 100, now - (now - year) % 100)
    parts = pd.DataFrame({"year": year, "month": month, "day": day})
    plausible = year.between(1000, 2261) & (parts["month"] <= 12)
    return pd.to_datetime(parts[plausible], errors="coerce").reindex(parts.index)


def _with_fractions(cells: pd.Series) -> pd.Series:
    """Read 2001.1 as a quarter, as a month, or as the part of the year that has gone by."""
    parts = cells.str.extract(r"^(\d{4})(?:[.,:](\d+))?$")
    _refuse(cells, parts[0].isna(), "is not a year with a month, a quarter or a fraction")
    year, digits = _integers(parts[0]), parts[1].fillna("0")
    written = set(digits)
    share = ("0." + digits).astype(float)
    if (written <= set("1234") or written <= {"01", "02", "03", "04"}) and year.nunique() > 1:
        return _assemble(year, 3 * _integers(digits) - 2, 1)
    if written <= set(map(str, range(1, 13))) and len(written - set("1234")) > 1:
        return _assemble(year, _integers(digits), 1)
    # As a number, October is written .1 among .09 and .11.
    with suppress(KeyError):
        months = {f"{month:02}": month for month in range(1, 13)} | {"1": 10}
        if written != {"1"}:
            return _assemble(year, digits.map({text: months[text] for text in written}), 1)
    # Months and quarters are dated by their start or by their middle, to two decimals at least.
    for count, shift in ((1, 0), (12, 0), (12, 0.5), (4, 0.5)):
        steps = share * count - shift
        if ((steps - steps.round()).abs() < 0.0085 * count).all() and steps.round().max() < count:
            return _assemble(year, steps.round().astype(int) * (12 // count) + 1, 1)
    raise DataError(
        f"Dates such as {cells.iloc[-1]!r} are not plainly months or quarters. Give their form, "
        "such as date_format='%Y.%m', or keep them as numbers with time=False."
    )


def _settle_order(cells: pd.Series, parts: pd.DataFrame, dayfirst: bool | None) -> pd.Series:
    """Decide between day first and month first, or say that the column does not tell."""
    first, second, year = (_integers(parts[name]) for name in ("first", "second", "year"))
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

    if not named and (year < 100).all() and (parts["first"].str.len() == 2).all():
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
    codes, clocks = pd.factorize(parts["time"])
    full = [(clock or "0:00") + ":00" * (clock.count(":") < 2) for clock in clocks]
    times = pd.Series(pd.to_timedelta(full, errors="coerce")[codes], index=parts.index)
    _refuse(cells, ~(times < pd.Timedelta(days=1)), "is not a valid time")
    if (parts["half"] != "").any():
        half, noon = parts["half"].str.lower(), pd.Timedelta(hours=12)
        times = times.where(half == "", times % noon + noon * (half == "pm").astype(int))
    # Midnight in some time zone is how programs write a plain date, and it should align as one.
    if (times == pd.Timedelta(0)).all():
        return dates
    if (parts["zone"] == "").all():
        return dates + times
    _refuse(cells, parts["zone"] == "", "has no time zone, though other dates have")
    minutes = {zone: _minutes_ahead(zone) for zone in parts["zone"].unique()}
    offsets = parts["zone"].map(minutes).astype(int).to_numpy().astype("timedelta64[m]")
    return (dates + times - offsets).dt.tz_localize("UTC")


def _minutes_ahead(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (60 * int(digits[:2]) + int(digits[2:])) * (-1 if zone[0] == "-" else 1)
