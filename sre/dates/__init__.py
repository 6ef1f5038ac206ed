"""Dates: how they are read, how often they come, how series are aligned, and what follows."""

from sre.dates.calendar import Calendar
from sre.dates.clock import date_columns, entity_and_time, find_clock, may_hold_time, timeliness
from sre.dates.forecast_dates import STEP, dates_after, dates_at, future_dates
from sre.dates.periods import DAY, Frequency
from sre.dates.stamps import (
    are_names,
    are_row_numbers,
    decode,
    read_dates,
    read_labels,
    show_date,
    spells_dates,
)

__all__ = [
    "DAY",
    "STEP",
    "Calendar",
    "Frequency",
    "are_names",
    "are_row_numbers",
    "date_columns",
    "dates_after",
    "dates_at",
    "decode",
    "entity_and_time",
    "find_clock",
    "future_dates",
    "may_hold_time",
    "read_dates",
    "read_labels",
    "show_date",
    "spells_dates",
    "timeliness",
]
