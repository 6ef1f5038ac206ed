"""From text and numbers to dates. The notation is decided from the whole column."""

import datetime
import re
from collections import Counter
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from sre.dates import grammar
from sre.exceptions import DataError, warn

#: The range in which a number is taken for a year.
YEARS = (1700, 2200)
_NUMBERED_PERIOD = re.compile(r"(\d{4})[-/]?(\d\d)(?:\.0)?")
_ROMAN_QUARTERS = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_QUARTER_NAME = re.compile(r"(?i)quart|qtr|trimest|^y+q+$")
_WEEK_NAME = re.compile(r"(?i)^(year|yr|iso)?[ _]?(week|wk)$|^y+w+$")


class DateError(DataError):
    """A cell that is no date. ``args`` are its row, its text, the reason, and any advice."""


def parse_dates(
    cells: pd.Series,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    excel_origin: str | None = None,
) -> pd.DatetimeIndex:
    """Convert the distinct texts of one column. A month, quarter or year becomes its first day.

    The name of ``cells`` may settle the notation, as ``dd/mm/yy`` and ``quarter`` do.
    """
    stored = np.array([isinstance(cell, grammar.StoredDate) for cell in cells.tolist()])
    if stored.any() and (date_format or not stored.all()):
        dates = _parse(cells[stored], None)
        if not stored.all():
            typed = parse_dates(cells[~stored], dayfirst, date_format)
            _refuse(cells, ~stored & bool(typed.tz), "has a time zone, though other dates have not")
            dates = pd.concat([dates, typed.to_series(cells.index[~stored])]).loc[cells.index]
            _check_swapped(cells, dates, stored)
        return pd.DatetimeIndex(dates)
    if date_format is None:
        return pd.DatetimeIndex(_parse(cells, dayfirst))
    fits = grammar.look_like_dates(cells.tolist(), date_format)
    _refuse(cells, ~fits, f"does not fit the format {date_format!r}")
    if date_format in grammar.COUNT_FORMATS:
        origin, unit, step = grammar.COUNT_FORMATS[date_format]
        origin = excel_origin if date_format == "excel" and excel_origin else origin
        counts = cells.astype(float)
        if date_format == "unix" and counts.abs().max() > 1e10:  # After 2286, so milliseconds.
            counts /= 1000
        dates = dates_from_counts(counts, origin, unit, step)
        _refuse(cells, ~dates.dt.year.between(1600, 2199), "is not a plausible date")
        return pd.DatetimeIndex(dates).as_unit(pd.to_datetime(["2000"]).unit)
    written = cells.map(lambda cell: grammar.zero_padded(cell, date_format))
    # A month with a leading zero shows that 2001.1 is October, which has lost its last zero.
    if re.fullmatch("%Y[.,]%m", date_format) and cells.str.fullmatch(r"\d{4}.0\d").any():
        written = cells.str.ljust(7, "0")
    dates = pd.to_datetime(written, format=date_format, utc="%z" in date_format, errors="coerce")
    _refuse(cells, dates.isna())
    if "%y" in date_format:  # strptime takes 59 for 2059.
        distant = dates.dt.year > datetime.date.today().year + 20
        dates = dates.mask(distant, dates - pd.DateOffset(years=100))
        _check_century(cells, dates)
    return pd.DatetimeIndex(dates)


def dates_from_counts(counts: pd.Series, origin: str, unit: str, step: float) -> pd.Series:
    """Return ``origin + counts * step`` in a numpy time ``unit``. "W" is 52 weeks to a year."""
    values = counts.to_numpy(dtype=float, na_value=np.nan)
    whole = np.nan_to_num(np.trunc(values) * step if unit in "MW" else np.rint(values * step))
    whole = whole.astype(np.int64)
    if unit == "W":
        dates = (np.datetime64(origin) + whole // 52).astype("datetime64[D]") + whole % 52 * 7
    else:
        dates = np.datetime64(origin, unit) + whole  # type: ignore[call-overload]
    return pd.Series(dates, counts.index).mask(np.isnan(values))


def dates_from_numbers(numbers: pd.Index) -> pd.Index | None:
    """Return the dates that 1990, 19901, 199001, 19900131, 1990.1, 1990.01 or 1990.25 stand for."""
    if numbers.dtype.kind not in "iuf" or not len(numbers) or not YEARS[0] <= numbers[0] < 10**8:
        return None
    values = numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    dates = _from_digits(values, quarters=bool(_QUARTER_NAME.search(str(numbers.name))))
    if dates is None and YEARS[0] <= values.min() and values.max() <= YEARS[1]:
        return _from_fractions(values)
    return dates


def _from_digits(values: np.ndarray, quarters: bool) -> pd.Index | None:
    """Read the digits after the year, with or without a point, as a quarter, month or day."""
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
    quarters = quarters and _could_be_quarters(set(rest.tolist()))
    if quarters or (places == 1 and rest.min() >= 1 and rest.max() in (3, 4)):
        return pd.PeriodIndex.from_ordinals(4 * (year - 1970) + rest - 1, freq="Q")
    if places == 2 and 1 <= rest.min() <= rest.max() <= 12:
        return pd.PeriodIndex.from_ordinals(12 * (year - 1970) + rest - 1, freq="M")
    return None


def _could_be_quarters(numbers: set[int]) -> bool:
    """Tell quarters from the months that date them: 1, 4, 7 and 10, or 3, 6, 9 and 12."""
    return numbers <= {1, 2, 3, 4} and (2 in numbers or numbers >= {3, 4})


def _from_fractions(years: np.ndarray) -> pd.Index | None:
    """Read decimal years that mark the start of a month, or the middle of a month or quarter."""
    for per_year, shift in ((12, 0), (12, 0.5), (4, 0.5)):
        periods = (years - 1970) * per_year - shift
        # Cut to two decimals, a twelfth is off by less than 0.0085 years.
        if np.abs(periods - np.rint(periods)).max() < 0.0085 * per_year:
            months = np.rint(periods).astype(np.int64) * (12 // per_year)
            return pd.PeriodIndex.from_ordinals(months, freq="M")
    return None


def are_fiscal_years(texts: Any) -> bool:
    """Tell whether texts such as 2008-09, 2009-10 and 2010-11 are years, and not months."""
    spans = (re.fullmatch(r"(\d{4})[-/](\d\d)", text) for text in texts)
    return len(texts) > 1 and all(x and (int(x[1]) + 1) % 100 == int(x[2]) for x in spans)


def _parse(cells: pd.Series, dayfirst: bool | None) -> pd.Series:
    texts = cells.tolist()
    if grammar.are_iso(texts).all():
        dates = pd.to_datetime(cells, format="ISO8601", errors="coerce", cache=False)
        _refuse(cells, ~(dates < "2200"))
        return dates
    texts = spell_out_periods(texts, str(cells.name))
    texts = [text[:4] for text in texts] if are_fiscal_years(texts) else texts
    votes = Counter(filter(None, map(grammar.notation_of, texts[:50])))
    _refuse(cells, [not votes] * len(texts))
    form = max(votes, key=votes.__getitem__)
    among_years = {"?"} <= set(map(grammar.frequency_of, texts[:20])) <= {"?", "Y"}
    if among_years or "fraction" in form.groupindex:
        return _years_with_fractions(cells)
    matches = list(map(form.fullmatch, texts))
    model = next(match[0] for match in matches if match)
    _refuse(cells, [not match for match in matches], f"is not written like {model!r}")
    groups = [match.groups("") for match in matches if match]
    parts = pd.DataFrame(groups, cells.index, list(form.groupindex), dtype=object)

    year = _integers(parts["year"])
    if "first" in parts:
        dates = _day_or_month_first(cells, parts, dayfirst)
    elif "week" in parts:
        weeks = parts["year"] + "-" + parts["week"] + "-1"
        dates = pd.to_datetime(weeks, format="%G-%V-%u", errors="coerce")
    else:
        month, day = (_integers(parts[name]) if name in parts else 1 for name in ("month", "day"))
        for name, length in (("quarter", 3), ("semester", 6)):
            month = length * (_integers(parts[name]) - 1) + 1 if name in parts else month
        dates = _assemble(year, month, day)
    _refuse(cells, dates.isna())
    if (year < 100).any():
        _check_century(cells, dates)
    return _add_times(cells, dates, parts) if "time" in parts else dates


def spell_out_periods(texts: list[str], name: str) -> list[str]:
    """Rewrite ``202402`` as ``2024-Q2`` or ``2024-W2`` if the column's name says that it is."""
    found: list[Any] = list(takewhile(bool, map(_NUMBERED_PERIOD.fullmatch, texts)))
    if len(found) < len(texts):
        return texts
    numbers, years = {int(x[2]) for x in found}, {x[1] for x in found}
    quarters = _could_be_quarters(numbers)
    if (weeks := _WEEK_NAME.search(name)) or (quarters and _QUARTER_NAME.search(name)):
        return [f"{x[1]}-{'W' if weeks else 'Q'}{int(x[2])}" for x in found]
    if quarters and len(numbers) == 4 and len(years) > 1 and len(found) >= 3 * len(years):
        form = re.sub(r"\d{4}(\D?).*", r"%Y\1%m", texts[0])
        warn(
            f"Dates such as {texts[0]!r} were read as months, but run only from 1 to 4 in each "
            "year. If they are quarters, name their column 'quarter'; if months, confirm with "
            f"date_format={form!r}."
        )
    return texts


def _refuse(
    cells: pd.Series, wrong: Any, reason: str = "is not a valid date", advice: str = ""
) -> None:
    if np.any(wrong):
        raise DateError(*next(iter(cells[wrong].items())), reason, advice)


def _check_century(cells: pd.Series, dates: pd.Series) -> None:
    """Refuse two-digit years that jump by a century from one row to the next."""
    advice = "Write four-digit years or, if no date is 80 years old, give date_format=."
    jumps = dates.dt.year.diff().abs() >= 98
    _refuse(cells, jumps, "has a two-digit year whose century is unclear", advice)


def _check_swapped(cells: pd.Series, dates: pd.Series, stored: np.ndarray) -> None:
    """Refuse a column that a spreadsheet has converted with day and month in the wrong order.

    It then turns 11/03 into 3 November, and leaves 13/03 as text.
    """
    year, month, day = dates.dt.year, dates.dt.month, dates.dt.day
    if ((day <= 12) == stored).all():
        swapped = dates.mask(stored, _assemble(year, day, month))
        if _disorder(swapped)[0] < _disorder(dates)[0]:
            reason = "seems to have had its day and month swapped by the spreadsheet"
            advice = "Only days after the 12th stayed text. Import the column there again, as text."
            _refuse(cells, stored & (day != month), reason, advice)


def _integers(texts: pd.Series) -> pd.Series:
    """Convert digits, the names of months, and the Roman numerals of quarters."""
    numbers = {
        x: int(x) if x.isdigit() else grammar.month_number(x) or _ROMAN_QUARTERS.get(x.lower(), 0)
        for x in texts.unique()
    }
    return texts.map(numbers).astype(int)


def _assemble(year: pd.Series, month: "pd.Series | int", day: "pd.Series | int") -> pd.Series:
    """Make dates, or NaT if invalid. A two-digit year is the latest that is not in the future."""
    now = datetime.date.today().year
    year = year.where(year >= 100, now - (now - year) % 100)
    parts = pd.DataFrame({"year": year, "month": month, "day": day})
    plausible = year.between(1000, 2261) & (parts["month"] <= 12)
    return pd.to_datetime(parts[plausible], errors="coerce").reindex(parts.index)


def _years_with_fractions(cells: pd.Series) -> pd.Series:
    """Read 2001.1 as a quarter, as a month, or as a decimal year."""
    parts = cells.str.extract(r"^(\d{4})(?:[.,:](\d+))?$")
    _refuse(cells, parts[0].isna(), "is not a year with a month, a quarter or a fraction")
    year, digits = _integers(parts[0]), parts[1].fillna("0")
    written, values = set(digits), (parts[0] + "." + digits).to_numpy(dtype=float)
    # Text tells 2001.1 from 2001.10, which numbers do not.
    if (written <= set("1234") or written <= {"01", "02", "03", "04"}) and year.nunique() > 1:
        return _assemble(year, 3 * _integers(digits) - 2, 1)
    if written <= set(map(str, range(1, 13))) and len(written - set("1234")) > 1:
        return _assemble(year, _integers(digits), 1)
    padded = {f"{month:02}" for month in range(1, 13)}
    # Among .09 and .11, a .1 is October.
    if written <= padded or (written - {"1"} <= padded and min(written) < "1"):
        return _assemble(year, _integers(digits.str.ljust(2, "0")), 1)
    periods: Any = _from_fractions(values)
    advice = "Give the form, such as date_format='%Y.%m', or keep the numbers with time=False."
    _refuse(cells, [periods is None] * len(cells), "is not plainly a month or a quarter", advice)
    return _assemble(pd.Series(periods.year, cells.index), periods.month, 1)


def _day_or_month_first(cells: pd.Series, parts: pd.DataFrame, dayfirst: bool | None) -> pd.Series:
    """Decide between day first and month first, or say that the column does not tell."""
    first, second, year = (_integers(parts[name]) for name in ("first", "second", "year"))
    by_day, by_month = _assemble(year, second, first), _assemble(year, first, second)
    named = re.search(r"(dd\W?mm|mm\W?dd)\W?yy", str(cells.name).lower())
    if dayfirst is not None:
        dates = by_day if dayfirst else by_month
        _refuse(cells, dates.isna(), f"is not a valid date with dayfirst={dayfirst}")
        return dates

    # The values count for more than the column's name, as a spreadsheet may have rewritten them.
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
        dates, advice = by_day, "Pass dayfirst=True or dayfirst=False."
        _refuse(cells, by_day != by_month, "may have the day or the month first", advice)

    if not named and (year < 100).all() and (parts["first"].str.len() == 2).all():
        by_year = _assemble(first, second, year)
        if not by_year.hasnans and (dates.hasnans or _disorder(by_year) < _disorder(dates)):
            form = parts["mark"].iloc[0].join(["%y", "%m", "%d"])
            advice = f"Pass date_format={form!r}, or else dayfirst=True or dayfirst=False."
            _refuse(cells, by_year.notna(), "may have the year first or last", advice)
    return dates


def _month_starts(dates: pd.Series) -> bool:
    """Spot monthly and quarterly data, which read the other way are a few days of each January."""
    varied = dates.dt.year.nunique() > 1 and dates.dt.month.nunique() > 1
    return varied and bool((dates.dt.day == 1).all())


def _disorder(dates: pd.Series) -> tuple[int, pd.Timedelta]:
    """Count the steps against the column's main direction; the shorter span breaks a tie."""
    steps = np.sign(dates.diff().dt.days)
    return min((steps > 0).sum(), (steps < 0).sum()), dates.max() - dates.min()


def _add_times(cells: pd.Series, dates: pd.Series, parts: pd.DataFrame) -> pd.Series:
    if (parts["time"] == "").all():
        return dates
    codes, texts = pd.factorize(parts["time"])
    full = [(time or "0:00") + ":00" * (time.count(":") < 2) for time in texts]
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
    ahead = {x: pd.Timestamp(f"2000-01-01 00:00{x.upper()}").utcoffset() for x in {*parts["zone"]}}
    offsets = parts["zone"].map(ahead)
    return (dates + times - offsets).dt.tz_localize("UTC")
