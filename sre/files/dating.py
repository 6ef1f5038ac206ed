"""Which column dates the rows, judged on evidence."""

import re
from collections.abc import Hashable
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

import pandas as pd

from sre.exceptions import DataError, listing, warn
from sre.files.cells import Row
from sre.files.dates import parse_dates
from sre.files.markers import NO_NUMBER
from sre.files.notation import is_number
from sre.files.spellings import frequency_of, looks_like_date
from sre.files.values import names_units

_YEAR = r"(?:(?:fiscal|cal(?:endar)?|f)[ _]?)?year|fy|yr|yyyy|jahr|ann[ée]e|a[ñn]n?o"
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
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?")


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
    likely: bool

    @property
    def doubtful(self) -> bool:
        """Whether the column may tell when the file was made, or the like."""
        return not (self.plainly_named or (self.varies and self.observed and self.likely))


def date_columns(rows: list[Row], date_format: str | None) -> dict[int, Evidence]:
    """Weigh the columns that could be the dates, best first, from the names and some rows."""
    rows = [row for row in rows if len(row.cells) > 1] or rows
    probes = rows[:: max(1, len(rows) // 4)] + rows[-2:]
    hopeful = {j for x in probes for j, y in enumerate(x.cells) if looks_like_date(y, date_format)}
    found = {}
    for column in sorted(hopeful):
        dated = [row for row in rows if looks_like_date(row.cell(column), date_format)]
        below = [row for row in rows if row.line >= dated[0].line and row.cell(column)]
        if len(dated) >= max(min(len(rows) / 5, 20), len(below) / 2):
            found[column] = dated
    weights = {column: _weigh(rows, column, found, date_format) for column in found}
    likely = {column: each for column, each in weights.items() if each.likely}
    # Bare years win only where they alone give each unit one row for each date.
    if likely and not any(each.unique or each.plainly_named for each in likely.values()):
        likely |= {column: each for column, each in weights.items() if each.unique}
    return dict(sorted(likely.items(), key=lambda item: item[1], reverse=True))


def _weigh(rows: list[Row], column: int, found: dict[int, list[Row]], form: str | None) -> Evidence:
    dated = found[column]
    dates = [row.cell(column) for row in dated]
    # A date among the details above the table does not end the search for a name.
    first = next((row for row in dated if not names_dates(row.cells[0])), dated[0])
    heads = [row for row in rows if row.line < first.line]
    above = [cell for row in heads if not looks_like_date(cell := row.cell(column), form)]
    name, named, typical = "".join(above[-1:]), any(map(names_dates, above)), dates[len(dates) // 2]
    # Under the names, a row such as "last update,2024-01-31" is no name.
    labels = [
        x.cell(column) for x in heads[-3:] if column or not any(map(looks_like_date, x.cells[:20]))
    ]

    # Digits may be a year, but also a price or a Tokyo ticker: their name or place must tell.
    spelled = not re.fullmatch(r"(?i)[xy]?[\d.,]+[epr]?", typical)
    leftmost = not any(any(row.cells[:column]) for row in rows)
    fraction = form is None and any(frequency_of(cell) == "?" for cell in dates[:9])
    ordered = dates in (sorted(set(dates)), sorted(set(dates), reverse=True))
    placed = leftmost and (not name or (not fraction and (len(typical) > 4 or ordered)))
    compact = len(set(dates)) > 1 and all(map(_COMPACT.fullmatch, dates))
    keys = [column, *(_identifiers(rows, dated, set(found)) if 1 < len(found) < 20 else [])]
    return Evidence(
        varies=len(set(dates)) > 1,
        observed=not (name and _STAMP.search("".join(labels[-1:]))),
        complete=len(dated) >= 0.9 * max(map(len, found.values())),
        unique=len({tuple(map(row.cell, keys)) for row in dated}) == len(dated),
        named_in_full=named and len(typical) > 4,
        spelled=spelled,
        named=named,
        plainly_named=any(map(names_plainly, above)),
        likely=spelled or named or ((placed or compact) and not names_units(name)),
    )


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
        if other.varies and names.cell(column).lower() == "date"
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


def unreadable_dates(name: Hashable, example: str) -> DataError:
    """Make the error for a column that should hold dates, with the formats that could fit it."""
    if names_years(str(name)):
        formats = ["%y"]
    elif len(example.partition(".")[0].lstrip("-")) < 4:
        formats = ["%tm", "%tq"]
    else:
        formats = ["excel", "sas", "%d%m%Y", "%m%d%Y"] + ["unix"] * (len(example) > 8)
    readings = []
    for each in formats:
        with suppress(DataError):
            date = parse_dates(pd.Series([example]), None, each)[0]
            readings.append(f"date_format={each!r} if that is {date:%Y-%m-%d}")
    advice = ", ".join(readings) or "date_format= in the codes of strptime"
    return DataError(
        f"Column {name!r} holds {example!r}, which cannot be read as a date. Give its form: "
        f"{advice}. Or name other dates with time=, or pass time=False."
    )
