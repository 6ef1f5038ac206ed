"""Choosing the column of dates, from the names and a sample of rows."""

import re
from collections.abc import Hashable
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

import pandas as pd

from sre.dates.grammar import frequency_of, looks_like_date, names_dates, names_own_date, part_named
from sre.dates.parsing import parse_dates
from sre.exceptions import DataError, listing, warn
from sre.files.columns.conversion import names_units
from sre.files.columns.missing_values import NO_NUMBER
from sre.files.columns.number_formats import is_number
from sre.files.formats.sheets import Row

# Names of dates that belong to the file or to the firm, and not to the observation.
_OTHER_DATE_NAME = re.compile(
    r"update|revis|releas|vintage|download|publi|realtime|modif|creat|retriev|export|ipo|listing"
    r"|birth|found|matur|expir",
    re.IGNORECASE,
)
_YYYYMMDD = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?")


class Evidence(NamedTuple):
    """The signs that a column holds the dates. Columns are compared as tuples, in this order."""

    varies: bool  # It has more than one value.
    observed: bool  # Its name is not like "last update".
    complete: bool  # It is filled in nearly as often as any other.
    unique: bool  # It gives each unit one row for each date.
    named_in_full: bool  # It has a name for dates, and holds more than a year.
    not_just_digits: bool
    named: bool  # Its name is like "date" or "start date",
    plainly_named: bool  # or like "date" alone.
    likely: bool  # Its notation, name or position rules out prices and codes.

    @property
    def doubtful(self) -> bool:
        """Whether the column may hold some other date, such as that of the download."""
        return not (self.plainly_named or (self.varies and self.observed and self.likely))


def rank_date_columns(rows: list[Row], date_format: str | None) -> dict[int, Evidence]:
    """Return the evidence for each column that could be the dates, best first."""
    rows = [row for row in rows if len(row.cells) > 1] or rows
    probes = rows[:: max(1, len(rows) // 4)] + rows[-2:]
    candidates = {
        j for x in probes for j, y in enumerate(x.cells) if looks_like_date(y, date_format)
    }
    found = {}
    for column in sorted(candidates):
        dated = [row for row in rows if looks_like_date(row.cell(column), date_format)]
        below = [row for row in rows if row.line >= dated[0].line and row.cell(column)]
        if len(dated) >= max(min(len(rows) / 5, 20), len(below) / 2):
            found[column] = dated
    evidence = {column: _evidence_for(rows, column, found, date_format) for column in found}
    likely = {column: each for column, each in evidence.items() if each.likely}
    # An unnamed column of years counts only if nothing else gives each unit one row for each date.
    if likely and not any(each.unique or each.plainly_named for each in likely.values()):
        likely |= {column: each for column, each in evidence.items() if each.unique}
    return dict(sorted(likely.items(), key=lambda item: item[1], reverse=True))


def _evidence_for(
    rows: list[Row], column: int, found: dict[int, list[Row]], form: str | None
) -> Evidence:
    dated = found[column]
    dates = [row.cell(column) for row in dated]
    # Skip a line such as "Date,2024-01-31" above the table when looking for the name.
    first = next((row for row in dated if not names_dates(row.cells[0])), dated[0])
    heads = [row for row in rows if row.line < first.line]
    above = [cell for row in heads if not looks_like_date(cell := row.cell(column), form)]
    name, named, typical = "".join(above[-1:]), any(map(names_dates, above)), dates[len(dates) // 2]
    # Under the names, a row such as "last update,2024-01-31" is no name.
    labels = [
        x.cell(column) for x in heads[-3:] if column or not any(map(looks_like_date, x.cells[:20]))
    ]

    # Digits may be a year, but also a price or a Tokyo ticker: their name or place must tell.
    not_just_digits = not re.fullmatch(r"(?i)[xy]?[\d.,]+[epr]?", typical)
    leftmost = not any(any(row.cells[:column]) for row in rows)
    fraction = form is None and any(frequency_of(cell) == "?" for cell in dates[:9])
    ordered = dates in (sorted(set(dates)), sorted(set(dates), reverse=True))
    placed = leftmost and (not name or (not fraction and (len(typical) > 4 or ordered)))
    compact = len(set(dates)) > 1 and all(map(_YYYYMMDD.fullmatch, dates))
    keys = [column, *(_identifiers(rows, dated, set(found)) if 1 < len(found) < 20 else [])]
    return Evidence(
        varies=len(set(dates)) > 1,
        observed=not (name and _OTHER_DATE_NAME.search("".join(labels[-1:]))),
        complete=len(dated) >= 0.9 * max(map(len, found.values())),
        unique=len({tuple(map(row.cell, keys)) for row in dated}) == len(dated),
        named_in_full=named and len(typical) > 4,
        not_just_digits=not_just_digits,
        named=named,
        plainly_named=any(map(names_own_date, above)),
        likely=not_just_digits or named or ((placed or compact) and not names_units(name)),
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


def check_choice_of_dates(evidence: dict[int, Evidence], names: Row, rows: list[Row]) -> None:
    """Warn if another column is as likely to hold the dates, or the chosen one is doubtful."""
    (best, chosen), *others = evidence.items()
    name = names.cell(best)
    periods = {column: [row.cell(column) for row in rows] for column in evidence}
    rivals = [
        names.cell(column)
        for column, other in others
        if other[:4] == chosen[:4]
        and not chosen.plainly_named
        and other.named >= chosen.named
        and periods[column] != periods[best]
    ]
    # Users expect a column named "date" to be chosen.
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
    elif chosen.doubtful and len(rows) > 1:
        warn(
            f"The rows were dated by {name!r}, which may not be when they were observed. Confirm "
            f"with time={name!r}, name other columns, or pass time=False."
        )


def unreadable_dates(name: Hashable, example: str) -> DataError:
    """Make the error for a column that should hold dates, with the formats that could fit it."""
    if part_named(name) == "year":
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
