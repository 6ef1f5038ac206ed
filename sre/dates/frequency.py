"""The frequency of dates, and the number of periods between them."""

from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.dates.parsing import YEARS

PeriodNumbers: TypeAlias = NDArray[np.int64]
#: The length of a period: so many ``"months"``, ``"seconds"`` or plain ``"numbers"``.
Frequency: TypeAlias = tuple[str, float]

DAY = 86_400.0
_DAYS_IN_MONTH = 365.25 / 12
_NAMES: dict[Frequency, str] = {
    ("seconds", 3600): "hourly",
    ("seconds", DAY): "daily",
    ("seconds", 7 * DAY): "weekly",
    ("seconds", 14 * DAY): "fortnightly",
    ("months", 1): "monthly",
    ("months", 3): "quarterly",
    ("months", 12): "yearly",
}


def describe_frequency(frequency: Frequency) -> str:
    """Name a frequency for a message: ``monthly``, or ``every 300 seconds``."""
    unit, size = frequency
    if unit == "numbers":
        return f"numbered in steps of {size:g}"
    if unit == "seconds" and size > DAY:
        unit, size = "days", size / DAY
    return _NAMES.get(frequency, f"every {size:g} {unit}")


def count_periods(
    times: pd.Index, expected: Frequency | None = None
) -> tuple[Frequency | None, PeriodNumbers | None]:
    """Return the frequency of sorted times, and each one's period number, counted from 0.

    The numbers are None where a lag is one row, as with trading days. Pass a fit's frequency as
    ``expected``, since a few new dates cannot tell a gap from a lower frequency.
    """
    if len(times) < 2:
        return None, None
    unit, size = expected or ("", 0)
    if times.dtype.kind in "iuf":
        return _count_numbers(times.to_numpy(dtype=np.float64), size if unit == "numbers" else 0)
    months = month_numbers(times)
    if months is not None:
        step = int(np.gcd.reduce(np.diff(months)))
        # A last quarter or year that is still running is dated earlier than the others.
        lengths = [int(size)] * (unit == "months") + ([step] if step > 1 else [12, 3, 1])
        for length in lengths:
            if np.diff(months // length).min() > 0:
                return ("months", length), months // length - months[0] // length
    return _count_seconds(times, size if unit == "seconds" else 0)


def regular_frequency(times: pd.Index) -> Frequency | None:
    """The frequency of sorted dates, if they are enough, and regular enough, to show one."""
    if len(times) < 4:
        return None
    frequency, numbers = count_periods(times)
    if frequency:
        consecutive = numbers is None or np.median(np.diff(numbers)) == 1
        return frequency if frequency[1] and consecutive else None
    if times.dtype.kind in "iuf":
        return None
    # Nine in ten gaps within 15% of the median: true of half-months, but not of policy meetings.
    gaps = seconds_apart(times)
    step = float(np.median(gaps))
    return ("seconds", step) if np.mean(np.abs(gaps - step) <= 0.15 * step) >= 0.9 else None


def frequencies_differ(one: Frequency | None, other: Frequency | None) -> bool:
    """Whether two frequencies are known, and one period is over 30% longer than the other."""
    if not one or not other or (one[0] == "numbers") != (other[0] == "numbers"):
        return False
    lengths = [
        size * (DAY * _DAYS_IN_MONTH if unit == "months" else 1) for unit, size in (one, other)
    ]
    return max(lengths) > 1.3 * min(lengths) > 0


def month_numbers(dates: pd.Index) -> PeriodNumbers | None:
    """Number the months that the dates fall in, if they are whole months apart."""
    if isinstance(dates, pd.DatetimeIndex):
        days, months = ordinals(dates, "D"), ordinals(dates, "M")
        # Last trading days wander by a few days; meetings every six weeks are not monthly data.
        slack = np.diff(days) - _DAYS_IN_MONTH * np.diff(months)
        apart = np.diff(months).min() > 0 and np.median(np.abs(slack)) <= 5
        return months if apart else None
    if isinstance(dates, pd.PeriodIndex) and dates.freqstr.lstrip("0123456789")[0] in "MQYA":
        return np.asarray(12 * dates.year + dates.month - 1, dtype=np.int64)
    return None


def ordinals(dates: pd.Index, unit: str) -> PeriodNumbers:
    """Count the local days ("D") or months ("M") from the start of 1970 to each date."""
    return dates.tz_localize(None).to_numpy().astype(f"datetime64[{unit}]").astype(np.int64)


def seconds_apart(times: pd.Index) -> NDArray[np.float64]:
    """The time from each date or duration to the next."""
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    return np.diff(times.asi8) / (np.timedelta64(1, "s") / np.timedelta64(1, times.unit))


def _count_seconds(
    times: pd.Index, expected: float
) -> tuple[Frequency | None, PeriodNumbers | None]:
    """Do `count_periods` for dates that are not whole months apart. The median gap is a period."""
    gaps = seconds_apart(times)
    if gaps.min() > 0.75 * DAY:  # Daylight saving and early closes move a day by hours.
        gaps = np.rint(gaps / DAY) * DAY
    step = float(np.sort(gaps)[(len(gaps) - 1) // 2])
    step = expected if len(times) < 8 and expected and step % expected == 0 else step
    if np.mean(gaps == step) < 0.5 and step != expected:
        return None, None
    counts = np.rint(gaps / step).astype(np.int64)
    if step in (7 * DAY, 14 * DAY):
        counted = np.abs(gaps - counts * step).max() <= 3 * DAY  # A holiday moves the week's end.
    elif step > DAY:
        if (gaps % step).any():
            return None, None
        counted = True
    else:  # Intraday periods are numbered only if nine in ten are present: no nights off.
        counted = step < DAY and not (gaps % step).any() and len(gaps) >= 0.9 * counts.sum()
    return ("seconds", step), _cumulated(counts) if counted and counts.min() > 0 else None


def _count_numbers(
    values: NDArray[np.float64], expected: float
) -> tuple[Frequency | None, PeriodNumbers | None]:
    """Do `count_periods` for plain numbers. The usual smallest gap is a period."""
    digits = len(str(int(values[0])))
    years = values[[0, -1]] // 10.0 ** (digits - 4)
    if digits > 4 and YEARS[0] <= years[0] and years[1] <= YEARS[1]:
        return ("numbers", 0), None  # Codes such as the week 199052, which 199101 follows.
    gaps = np.diff(values)
    step = expected or float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    counts = np.rint(gaps / step).astype(np.int64)
    uneven = np.abs(gaps / step - counts).max() > 0.25 or counts.min() < 1
    if uneven or (not expected and np.mean(counts == 1) < 1 / 3):
        return None, None
    numbers = _cumulated(counts)
    # Serial numbers of trading days skip the same two of every seven, and those are no gaps.
    weekdays = numbers[-1] > 20 and len(set((numbers % 7).tolist())) == 5
    return ("numbers", step), None if weekdays else numbers


def _cumulated(counts: PeriodNumbers) -> PeriodNumbers:
    return np.append(0, np.cumsum(counts))
