"""The index of dates, from one column or from a year and its parts."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from sre.dates.grammar import StoredDate, frequency_of, month_number, part_named
from sre.dates.parsing import parse_dates, spell_out_periods
from sre.exceptions import DataError, listing, warn
from sre.files.formats.sheets import Cells, spell_value
from sre.files.request import FREQUENCIES, Request, check_columns

_PERIOD_CODE = re.compile(r"[mq]\d\d?|[sha]0?[123]", re.IGNORECASE)
# The extra period that holds a year's mean, such as M13 in the files of the US BLS.
_WHOLE_YEAR = re.compile(r"m13|q05|s03|a01|annual.*|year|total", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?", re.IGNORECASE)


def set_dates(
    frame: pd.DataFrame, cells: Cells, name: str, request: Request, excel_origin: str | None = None
) -> pd.DataFrame:
    """Index by date a frame that is indexed by line, given the cells of its column of dates.

    Columns that complete the date, as a month does a year, are taken out of the frame.
    """
    parts = _date_parts(frame, cells, name, request)
    for label, part in parts:
        column = Cells.of(frame[label], spell_value)
        if (means := column.where(_WHOLE_YEAR.fullmatch)).all():
            continue
        if means.any():
            warn(
                f"Rows whose {label} is {listing(column.take(means).distinct)} stand for the whole "
                f"year, and were left out: {means.sum()} of {len(means)}."
            )
            frame, cells, column = frame[~means], cells.take(~means), column.take(~means)
        cells = cells.join(column, lambda date, more, part=part: _append_part(date, more, part))  # type: ignore[misc]
    if used := [label for label, part in parts if part != "time"]:
        frame, name = frame.drop(columns=used), ""
    elif request.date_format is None:
        if request.frequency:
            cells = Cells(cells.codes, spell_out_periods(cells.distinct, name))
        if not (chosen := _one_frequency(cells, request)).all():
            frame, cells = frame[chosen], cells.take(chosen)
    distinct = pd.Series(cells.distinct, frame.index[cells.first_rows()], name=name, dtype=object)
    if used and len({frequency_of(cell) for cell in cells.distinct}) > 1:
        # In a file of many series, some may be monthly and others quarterly.
        groups = distinct.groupby(distinct.map(frequency_of), dropna=False)
        dates = pd.concat(parse_dates(x).to_series(x.index) for _, x in groups)
        index = pd.DatetimeIndex(dates.loc[distinct.index])
    else:
        index = parse_dates(distinct, request.dayfirst, request.date_format, excel_origin)
    frame.index = index.take(cells.codes).rename(name or "date")
    return frame


def _one_frequency(cells: Cells, request: Request) -> np.ndarray:
    """Tell which rows have the frequency asked for. Refuse to mix years, quarters and months."""
    if request.frequency is None:
        probes = cells.distinct[:: max(1, len(cells.distinct) // 300)]
        spans = [frequency_of(cell) for cell in probes]
        found = [span for span in FREQUENCIES if spans.count(span) > 1]
        # A spreadsheet stores the months that it recognises as their first days.
        days = (cell for cell, span in zip(probes, spans, strict=True) if span == "D")
        same = found == ["M", "D"] and all(isinstance(x, StoredDate) and "-01 " in x for x in days)
        if len(found) > 1 and not same:
            options = " or ".join(f"frequency={span!r}" for span in reversed(found))
            kinds = listing(FREQUENCIES[span] for span in found)
            raise DataError(f"The dates are a mix of {kinds}. Choose with {options}.")
        return np.ones(len(cells.codes), dtype=bool)
    chosen = cells.where(lambda cell: frequency_of(cell) == request.frequency)
    if not chosen.any():
        raise DataError(
            f"No date is written as one of {FREQUENCIES[request.frequency]}, and frequency= only "
            "chooses among the rows: it does not aggregate."
        )
    return chosen


def _date_parts(
    frame: pd.DataFrame, cells: Cells, name: str, request: Request
) -> list[tuple[Hashable, str]]:
    """Find the columns that complete a year or a day, and which part of a date each holds."""
    if given := request.time_columns[1:]:
        check_columns("time", given, frame.columns)
        request.refuse("date_format frequency", "The dates are built from several columns")
        if not all(frequency_of(cell) == "Y" for cell in cells.distinct[:9]):
            return [(label, "time") for label in given]
        return [(x, part_named(x) or ("day" if k else "month")) for k, x in enumerate(given)]
    if request.date_format is not None or request.frequency is not None:
        return []
    yearly = all(re.fullmatch(r"\d{4}(\.0)?", cell) for cell in cells.distinct)
    named = {part: label for label in frame.columns if (part := part_named(label))}
    for parts in (["month", "day"], ["month"], ["quarter"], ["week"]):
        if yearly and set(parts) <= set(named):
            return [(named[part], part) for part in parts]
    if len(cells.distinct) == len(frame):
        return []
    for label, column in frame.items():
        timely = str(label).lower() in ("time", "hour", "period")
        if column.dtype.kind not in "if" and (yearly or timely):
            texts = [str(each) for each in column.dropna().unique()]
            periods = [x for x in texts if _PERIOD_CODE.fullmatch(x) or month_number(x)]
            rest = set(texts) - set(periods)
            if yearly and len(periods) >= 2 - timely and all(map(_WHOLE_YEAR.fullmatch, rest)):
                # M1 and M2 are kinds of money, unless the name or more of them say otherwise.
                if timely or len(periods) > 3:
                    return [(label, "month")]
            elif not yearly and len(texts) > 1 and all(map(_TIME_OF_DAY.fullmatch, texts)):
                return [] if ":" in cells.distinct[0] else [(label, "time")]
        elif yearly and timely and column.nunique() in (4, 12) and column.max() == column.nunique():
            return [(label, "month" if column.max() == 12 else "quarter")]
    return []


def _append_part(date: str, more: str, part: str) -> str:
    """Write a date with one more part, in a notation that `parse_dates` reads."""
    date, more = date.removesuffix(".0"), more.removesuffix(".0")
    if part == "time":
        return f"{date} {more}"
    if part == "quarter" and not _PERIOD_CODE.fullmatch(more):
        return f"{date}-Q{more}"
    return f"{date}-{'W' * (part == 'week')}{month_number(more) or more}"
