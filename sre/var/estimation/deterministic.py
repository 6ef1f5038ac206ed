"""Trends and seasonal terms, on the sample's dates and on any others."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from sre.core.arrays import Indices
from sre.core.settings import check_integer
from sre.dates import DAY, Calendar, dates_after, dates_from_numbers
from sre.exceptions import DataError, check_choice

Trend = Literal["n", "c", "ct", "ctt"]
_CYCLES = {("months", 1.0): "month", ("months", 3.0): "quarter", ("seconds", DAY): "weekday"}


@dataclass(frozen=True)
class Deterministic:
    """A VAR's trend and seasonal dummies.

    ``cycle`` is ``"month"``, ``"quarter"``, ``"weekday"`` or a number of periods, and ``seasons``
    are the places in it, from zero, that the sample has.
    """

    trend: Trend = "c"
    cycle: str | int | None = None
    seasons: tuple[int, ...] = ()

    @property
    def counted(self) -> bool:
        """Whether the terms depend on how many periods have passed."""
        return "t" in self.trend or isinstance(self.cycle, int)

    def blocks(self, dates: pd.Index, periods: Indices) -> dict[str, pd.DataFrame]:
        """The terms on ``dates``, which lie ``periods`` periods after the sample's first."""
        blocks = {}
        if "t" in self.trend:
            powers = {"linear": periods + 1.0, "squared": (periods + 1.0) ** 2}
            blocks["trend"] = pd.DataFrame(powers, dates).iloc[:, : self.trend.count("t")]
        if self.cycle is not None:
            found = _seasons(self.cycle, dates, periods)
            if not np.isin(found, self.seasons).all():
                unseen = self._name(int(np.setdiff1d(found, self.seasons)[0]))
                raise DataError(f"The sample has no {unseen}, so that season's term is unknown.")
            kept = self.seasons if self.trend == "n" else self.seasons[1:]
            dummies = {self._name(season): (found == season).astype(float) for season in kept}
            blocks["season"] = pd.DataFrame(dummies, dates)
        return blocks

    def _name(self, season: int) -> str:
        if self.cycle == "weekday":
            return ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")[season]
        return f"{self.cycle if isinstance(self.cycle, str) else 'period'} {season + 1}"


def deterministic(trend: Any, seasonal: Any, calendar: Calendar) -> Deterministic:
    """Check the options, and find the seasons that the dates have."""
    check_choice("trend", trend, get_args(Trend))
    if isinstance(seasonal, bool | np.bool_):
        if not seasonal:
            return Deterministic(trend)
        cycle: str | int = _cycle(calendar)
    else:
        cycle = check_integer("seasonal, if not True or False,", seasonal, 2)
    seasons = np.unique(_seasons(cycle, calendar.dates, calendar.period_numbers))
    if 2 * len(seasons) > len(calendar):
        raise DataError(
            f"Seasonal terms need two whole cycles, and y has only {len(calendar)} dates. For a "
            "long cycle, pass a few sines and cosines as exog."
        )
    return Deterministic(trend, cycle, tuple(seasons.tolist()))


def period_numbers_of(dates: pd.Index, sample: Calendar) -> Indices:
    """The periods from the sample's first date to each of ``dates``, which are in time order."""
    if dates.isin(sample.dates).all():
        return sample.period_numbers[sample.dates.get_indexer(dates)]
    if dates.dtype.kind == sample.dates.dtype.kind and sample.dates.is_monotonic_increasing:
        both = Calendar({"y": sample.dates.union(dates)}, sample.frequency)
        start = both.dates.get_loc(sample.dates[0])
        periods = both.period_numbers[both.dates.get_indexer(dates)] - both.period_numbers[start]
        following = dates_after(sample, 1)
        joined = dates.isin(sample.dates).any() or (following is not None and following[0] in dates)
        if isinstance(sample.dates, pd.RangeIndex):
            return (dates.to_numpy(np.int64) - sample.dates[0]) // sample.dates.step
        if sample.spacing or joined or both.period_numbers[-1] >= len(both):
            return periods
    raise DataError(
        "The trend or the seasons count periods from the start of the sample, and it is not known "
        "how far these dates are from it. Pass data with the sample's kind of index that overlap "
        "the sample or follow it at once."
    )


def _cycle(calendar: Calendar) -> str:
    if calendar.frequency in _CYCLES:
        return _CYCLES[calendar.frequency]
    raise DataError(
        "seasonal=True needs monthly, quarterly or daily dates. Otherwise give the number of "
        "periods in a cycle, as in seasonal=12."
    )


def _seasons(cycle: str | int, dates: pd.Index, periods: Indices) -> Indices:
    if isinstance(cycle, int):
        return periods % cycle
    stamps = _stamps(dates)
    if cycle == "weekday":
        return np.asarray(stamps.day_of_week, np.int64)
    return (np.asarray(stamps.month, np.int64) - 1) // (1 if cycle == "month" else 3)


def _stamps(dates: pd.Index) -> pd.DatetimeIndex:
    times = dates_from_numbers(dates) if dates.dtype.kind in "iuf" else dates
    if isinstance(times, pd.PeriodIndex):
        return times.to_timestamp(how="end")
    if not isinstance(times, pd.DatetimeIndex):
        raise DataError("The seasonal terms follow the calendar, so the new rows need dates.")
    return times
