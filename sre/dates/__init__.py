"""Dates, for files and DataFrames alike.

``grammar`` lists the notations, ``parsing`` converts them, and ``row_labels`` and ``time_columns``
find the time in a DataFrame. ``frequency`` counts periods, ``calendar`` aligns variables and takes
lags, and ``forecast_dates`` continues a calendar.
"""

from sre.dates.calendar import Calendar
from sre.dates.forecast_dates import STEP, dates_after, dates_at, future_dates
from sre.dates.frequency import DAY, Frequency
from sre.dates.parsing import dates_from_numbers
from sre.dates.row_labels import (
    are_names,
    are_row_numbers,
    read_dates,
    read_labels,
    show_date,
    spells_dates,
)
from sre.dates.time_columns import (
    date_columns,
    entity_and_time,
    find_time_column,
    may_hold_time,
    time_score,
)
