"""Which column dates the rows, judged on evidence, and the index that it gives."""

import re
from collections.abc import Hashable
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from sre.exceptions import DataError, listing, warn
from sre.files.cells import Cells, Row
from sre.files.dates import parse_dates
from sre.files.markers import NO_NUMBER
from sre.files.notation import is_number
from sre.files.request import FREQUENCIES, Request, check_columns
from sre.files.spellings import frequency_of, looks_like_date, month_number
from sre.files.values import names_units

_YEAR = r"(?:(?:fiscal|cal(?:endar)?|f)[ _]?)?year|yr|yyyy|jahr|ann[ée]e|a[ñn]n?o"
_PARTS = {
    "month": re.compile(r"month|mo|mon|mth|mm|monat|mois|mese?", re.IGNORECASE),
    "day": re.compile(r"day|dd|tag|jour|d[ií]a", re.IGNORECASE),
    "quarter": re.compile(r"quarter|f?qtr|quartal|trimestre", re.IGNORECASE),
    "week": re.compile(r"week|wk", re.IGNORECASE),
}
_PLAIN_NAME = (
    r"(?:sas|data|cal|obs(?:ervation)?[ _.]?|ref[ _.]?)?dates?(?:time)?(?:[ _]?\(.*\))?|caldt"
    r"|time(?:[ _]?(?:stamp|period))?|period[eo]?|month|quarter|day|datum|fecha|zeit"
    rf"|(?:dd|mm|yy)[-/.dmy]*|{_YEAR}"
)
_DATE_NAME = re.compile(rf"{_PLAIN_NAME}|.*[ _.]date(?:time)?(?:[ _]?\(.*\))?", re.IGNORECASE)
# Dates of the record or of the firm, and not of the observation.
_STAMP = re.compile(
    r"update|revis|releas|vintage|download|publi|realtime|modif|creat|retriev|export|ipo|listing"
    r"|birth|found|matur|expir",
    re.IGNORECASE,
)
_PERIOD_CODE = re.compile(r"[mq]\d\d?|[sha]0?[123]", re.IGNORECASE)
# Beside a year's months, quarters or halves, one more period stands for their mean.
_WHOLE_YEAR = re.compile(r"m13|q05|s03|a01|annual.*|year|total", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?", re.IGNORECASE)


def names_dates(name: str) -> bool:
    """Tell whether a column's name says that it holds dates."""
    return len(name) < 100 and bool(_DATE_NAME.fullmatch(name))


def names_plainly(name: str) -> bool:
    """Tell whether a name such as ``date``, unlike ``IPO date``, can only mean that of the row."""
    return bool(re.fullmatch(_PLAIN_NAME, name, re.IGNORECASE))


def names_years(name: str) -> bool:
    """Tell whether a column's name says that it holds years."""
    return bool(re.fullmatch(_YEAR, name, re.IGNORECASE))


def names_part(name: Hashable) -> str | None:
    """Return the part of a date that a column's name stands for, if any."""
    return next((part for part, form in _PARTS.items() if form.fullmatch(str(name))), None)


class Evidence(NamedTuple):
    """What speaks for a column as the dates, from the weightiest down."""

    varies: bool
    observed: bool
    complete: bool
    unique: bool
    named_in_full: bool
    spelled: bool
    named: bool
    plainly_named: bool

    @property
    def doubtful(self) -> bool:
        """Whether the column may tell when the file was made, or the like."""
        return not (self.plainly_named or (self.varies and self.observed))


def date_columns(rows: list[Row], date_format: str | None) -> dict[int, Evidence]:
    """Weigh the columns of some sample rows, names included, that could be the dates.

    The best comes first. Plain digits count only where their name or place says so.
    """
    rows = [row for row in rows if len(row.cells) > 1] or rows
    if not rows:
        return {}
    leftmost = min(next((i for i, x in enumerate(row.cells) if x), 0) for row in rows)
    probes = rows[:: max(1, len(rows) // 4)] + rows[-2:]
    hopeful = {j for x in probes for j, y in enumerate(x.cells) if looks_like_date(y, date_format)}
    found = {}
    for column in sorted(hopeful):
        dated = [row for row in rows if looks_like_date(row.cell(column), date_format)]
        dates = [row.cell(column) for row in dated]
        below = [row for row in rows if row.line >= dated[0].line and row.cell(column)]
        if len(dates) < max(min(len(rows) / 5, 20), len(below) / 2):
            continue
        # A date among the details above the table does not end the search for a name.
        first = next((row for row in dated if not names_dates(row.cells[0])), dated[0])
        heads = [row for row in rows if row.line < first.line]
        above = [x for row in heads if not looks_like_date(x := row.cell(column), date_format)]
        # Under the names, a row such as "last update,2024-01-31" is no name.
        heads = [row for row in heads[-3:] if not any(map(looks_like_date, row.cells[:20]))]
        stamp = any(_STAMP.search(row.cell(column)) for row in heads[-1:]) and any(above[-1:])
        named, last = any(map(names_dates, above)), dates[len(dates) // 2]
        spelled = not is_number(last) and not re.fullmatch(r"\D+\d{4}", last, re.ASCII)
        spelled = spelled or bool(month_number(last[:3]))
        # Four digits may be a year, but also a price or a Tokyo ticker.
        fraction = date_format is None and any(frequency_of(cell) == "?" for cell in dates[:9])
        ordered = dates == sorted(set(dates)) or dates == sorted(set(dates), reverse=True)
        telling = not any(above[-1:]) or (not fraction and (len(last) > 4 or ordered))
        telling = telling and not any(map(names_units, above[-1:]))
        if spelled or named or (column == leftmost and telling):
            found[column] = (dated, above, named, len(last) > 4, spelled, stamp)

    most = max((len(each[0]) for each in found.values()), default=0)
    weights = {}
    for column, (dated, above, named, full, spelled, stamp) in found.items():
        keys = _identifiers(rows, dated, set(found)) if len(found) > 1 else []
        distinct = {tuple(row.cell(j) for j in [column, *keys]) for row in dated}
        weights[column] = Evidence(
            varies=len({row.cell(column) for row in dated}) > 1,
            observed=not stamp,
            complete=len(dated) >= 0.9 * most,
            unique=len(distinct) == len(dated),
            named_in_full=named and full,
            spelled=spelled,
            named=named,
            plainly_named=any(map(names_plainly, above)),
        )
    return dict(sorted(weights.items(), key=lambda item: item[1], reverse=True))


def _identifiers(rows: list[Row], data: list[Row], dates: set[int]) -> list[int]:
    """Find the columns that tell a date's rows apart: text, and whole numbers that repeat."""
    above = list(takewhile(lambda row: row.line < data[0].line, rows))
    keys = []
    for column in set(range(min(len(data[0].cells), 100))) - dates:
        cells = {row.cell(column) for row in data}
        repeats = all(map(str.isdigit, cells)) and len(cells) < 0.7 * len(data)
        words = not any(is_number(cell) or NO_NUMBER.fullmatch(cell) for cell in cells)
        if repeats or words or any(names_units(row.cell(column)) for row in above[-1:]):
            keys.append(column)
    return keys


def check_choice_of_dates(weights: dict[int, Evidence], names: Row, rows: list[Row]) -> None:
    """Warn if another column has as good a claim, or the chosen one says little."""
    (best, evidence), *others = weights.items()
    name = names.cell(best)
    periods = {column: [row.cell(column) for row in rows] for column in weights}
    rivals = [
        names.cell(column)
        for column, other in others
        if other[:4] == evidence[:4]
        and not evidence.plainly_named
        and other.named >= evidence.named
        and periods[column] != periods[best]
    ]
    # Evidence has overruled a name that many would go by.
    rivals += [
        names.cell(column)
        for column, other in others
        if other.varies and names.cell(column).lower() == "date" and not evidence.plainly_named
    ]
    if rivals and name:
        warn(
            f"The rows were dated by {name!r}, but {listing(map(repr, dict.fromkeys(rivals)))} may "
            f"be meant. Confirm with time={name!r}, or name the other."
        )
    elif evidence.doubtful and len(rows) > 1:
        warn(
            f"The rows were dated by {name!r}, which may not be when they were observed. Confirm "
            f"with time={name!r}, name other columns, or pass time=False."
        )


def set_dates(
    frame: pd.DataFrame, cells: Cells, name: str, request: Request, day_zero: str | None = None
) -> pd.DataFrame:
    """Index by date a frame that is indexed by line, given the cells of its column of dates.

    Columns that complete the date, as a month does a year, are taken out of the frame.
    """
    parts = _completing(frame, cells, name, request)
    for label, part in parts:
        column = Cells.of(frame[label], spell_value)
        if (means := column.where(_WHOLE_YEAR.fullmatch)).all():
            continue
        if means.any():
            warn(
                f"Left out {means.sum()} rows whose {label} is "
                f"{listing(column.take(means).distinct)}: they stand for the whole year."
            )
            frame, cells, column = frame[~means], cells.take(~means), column.take(~means)
        cells = cells.join(column, lambda date, more, part=part: _extend(date, more, part))  # type: ignore[misc]
    if used := [label for label, part in parts if part != "clock"]:
        frame, name = frame.drop(columns=used), ""
    elif request.date_format is None and not (chosen := one_frequency(cells, request)).all():
        frame, cells = frame[chosen], cells.take(chosen)
    distinct = pd.Series(cells.distinct, frame.index[cells.first_rows()], name=name, dtype=object)
    if used and len({frequency_of(cell) for cell in cells.distinct}) > 1:
        # In a file of many series, some may be monthly and others quarterly.
        groups = distinct.groupby(distinct.map(frequency_of), dropna=False)
        dates = pd.concat(parse_dates(x, None, None).to_series(x.index) for _, x in groups)
        index = pd.DatetimeIndex(dates.loc[distinct.index])
    else:
        index = parse_dates(distinct, request.dayfirst, request.date_format, day_zero)
    frame.index = index.take(cells.codes).rename(name or "date")
    return frame


def one_frequency(cells: Cells, request: Request) -> np.ndarray:
    """Tell which rows have the frequency asked for. Refuse to mix years, quarters and months."""
    if request.frequency is None:
        probes = cells.distinct[:: max(1, len(cells.distinct) // 300)]
        spans = [frequency_of(cell) for cell in probes]
        found = [span for span in FREQUENCIES if spans.count(span) > 1]
        if len(found) > 1:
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


def spell_value(value: object) -> str:
    """Write a stored value as it would stand in a text file."""
    return (
        str(int(value) if isinstance(value, float) and value.is_integer() else value)
        .replace("\0", "")
        .strip()
    )


def _completing(
    frame: pd.DataFrame, cells: Cells, name: str, request: Request
) -> list[tuple[Hashable, str]]:
    """Find the columns that complete a year or a day, and which part of a date each holds."""
    if given := request.time_columns[1:]:
        check_columns("time", given, frame.columns)
        request.refuse("date_format frequency", "The dates are built from several columns")
        if not all(frequency_of(cell) == "Y" for cell in cells.distinct[:9]):
            return [(label, "clock") for label in given]
        return [(x, names_part(x) or ("day" if k else "month")) for k, x in enumerate(given)]
    if request.date_format is not None or request.frequency is not None:
        return []
    yearly = all(re.fullmatch(r"\d{4}(\.0)?", cell) for cell in cells.distinct)
    named = {part: label for label in frame.columns if (part := names_part(label))}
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
            elif not yearly and len(texts) > 1 and all(map(_CLOCK.fullmatch, texts)):
                return [] if ":" in cells.distinct[0] else [(label, "clock")]
        elif yearly and timely and column.nunique() in (4, 12) and column.max() == column.nunique():
            return [(label, "month" if column.max() == 12 else "quarter")]
    return []


def _extend(date: str, more: str, part: str) -> str:
    date, more = date.removesuffix(".0"), more.removesuffix(".0")
    if part == "clock":
        return f"{date} {more}"
    if part == "quarter" and not _PERIOD_CODE.fullmatch(more):
        return f"{date}-Q{more}"
    return f"{date}-{'W' * (part == 'week')}{month_number(more) or more}"


def unreadable_dates(name: Hashable, example: str) -> DataError:
    """Make the error for a column that should hold dates, with the formats that could fit it."""
    if re.fullmatch(r"-?\d{1,5}(\.\d+)?", example):
        forms = "date_format='excel' for a spreadsheet's serial numbers, date_format='sas' for "
        forms += "days since 1960, or date_format='%tm' or date_format='%tq' for Stata's periods"
    elif re.fullmatch(r"\d{9,10}", example):
        forms = "date_format='unix' for seconds since 1970"
    else:
        forms = "date_format='%d%m%Y'"
    return DataError(
        f"Column {name!r} holds {example!r}, which cannot be read as a date. Give its form, such "
        f"as {forms}; or pass time=False."
    )
