"""From the columns of a sheet to numbers, or to text that is text.

A sample of rows shows which columns hold plain numbers, and those are left to the sheet's parser.
The others, and any that the parser rejects, are cleaned here by their distinct cells.
"""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import filterfalse
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import DataError, warn
from sre.files.columns.missing_values import NO_NUMBER, NO_TEXT, Markers
from sre.files.columns.number_formats import (
    PLAIN,
    SCALES,
    SPELLED_WITH,
    Number,
    split_number,
    suffix_factors,
)
from sre.files.formats.sheets import Cells, Places, Sheet, StoredNumber
from sre.files.request import Request

# Names of identifiers that may have letters or leading zeros, and so are always kept as text.
_ID_NAME = re.compile(
    r"(.*[ _.])?([nh]?cusip|isin|sedol|gvkey|cik|fips|figi|ticker|tic|symbol)([ _.]?(\d|code|id))?"
    r"|(zip|post(al)?)[ _.]?code",
    re.IGNORECASE,
)
# Names of other labels, which stay text if any of their cells is not a number.
_LABEL_NAME = re.compile(
    r"(.*[ _.])?(name|country|iso\d?|code|region|geo|id|permno|permco|sic(cd)?|naics|zip)",
    re.IGNORECASE,
)
_PLAIN_WITH = {".": PLAIN, ",": re.compile(PLAIN.pattern.replace(r"\.", ","))}
# Identifiers that a conversion would damage: leading zeros, a letter E, or 16 digits.
_ID_TEXT = re.compile(r"0\d{2,}|\d{2,}[eE]\d+|\d{16,}")
_MISSING = Number("")


def names_units(name: Hashable) -> bool:
    """Tell whether a column's name says that it identifies firms, countries or the like."""
    return bool(_ID_NAME.fullmatch(str(name)) or _LABEL_NAME.fullmatch(str(name)))


def read_columns(
    sheet: Sheet,
    places: Places,
    names: Mapping[int, Hashable],
    text: Collection[Hashable],
    markers: Markers,
    request: Request,
) -> dict[Hashable, Any]:
    """Convert the named columns of some rows. One decimal mark holds for all of them."""
    rows = [
        row.cells + [""] * (max(names, default=0) + 1 - len(row.cells))
        for row in sheet.sample(places)
    ]
    sample = dict(enumerate(zip(*rows, strict=False)))
    free = {j: name for j, name in names.items() if name not in text and not names_units(name)}
    # Semicolons and tabs are what spreadsheets write where the comma is the decimal mark.
    usual = "." if sheet.separator in (",", " ") else None
    numeric = (sample[j] for j in free if all(map(_could_be_number, sample[j])))
    mark = request.decimal or _unambiguous_mark(cell for cells in numeric for cell in cells)
    guess = mark or usual or ""
    plain = {} if guess in ("", sheet.separator) else _plain_columns(sample, free, markers, guess)
    columns = sheet.read(places, names.keys() - plain.keys(), plain, guess if plain else ".")
    columns |= sheet.read(places, _parsed_identifiers(sheet, places, columns, sample))

    written = {names[j]: each for j, each in columns.items() if isinstance(each, Cells)}
    unparsed = _TextColumns(written, sheet.lines[places], markers, request.suffixes)
    numbers = {name: unparsed.numbers(name) for name in written if name not in text}
    if mark is None:
        parsed = any(getattr(each, "dtype", None) == np.float64 for each in columns.values())
        mark = "." if parsed else _decimal_mark(numbers, usual)
    result = {}
    for column, name in names.items():
        values = columns.pop(column)
        if isinstance(values, Cells):
            if (found := numbers.get(name)) is None:
                result[name] = as_text(values, NO_TEXT | markers.of(name))
                continue
            values = unparsed.convert(name, found, mark)
        result[name] = markers.mask(name, values)
    return result


def as_text(cells: Cells, absent: Collection[str]) -> Any:
    """Return an array of text, which is NaN where a cell is among ``absent``."""
    distinct = pd.Series([np.nan if cell in absent else str(cell) for cell in cells.distinct])
    return distinct.array.take(cells.codes)


def _plain_columns(
    sample: Mapping[int, Any], names: Mapping[int, Hashable], markers: Markers, mark: str
) -> dict[int, frozenset[str]]:
    """Find the columns that seem to hold plain numbers, each with its markers of missing ones."""
    plain, seen = [], {"NA", "nan", "NULL", *NO_TEXT}
    for column, name in names.items():
        other = set(filterfalse(_PLAIN_WITH[mark].fullmatch, sample[column])) - markers.of(name)
        if all(map(NO_NUMBER.fullmatch, other)):
            plain.append(column)
            seen |= other
    return {column: frozenset(seen | markers.of(names[column])) for column in plain}


def _could_be_number(cell: str) -> bool:
    return bool(split_number(cell) or NO_NUMBER.fullmatch(cell))


def _parsed_identifiers(
    sheet: Sheet, places: Places, columns: Mapping[int, Any], sample: Mapping[int, Any]
) -> list[int]:
    """Find the columns that were parsed as numbers, but may hold identifiers.

    Among identifiers of one length, any with a leading zero is the least and any with an E the
    greatest, so it is enough to look at those two rows.
    """
    found, rows = [], {}
    for column, values in columns.items():
        if isinstance(values, Cells) or re.search(r"\d[.,]|-\d", " ".join(sample[column])):
            continue
        cells = list(sample[column])
        for extreme in (np.fmin, np.fmax):
            place = places[np.argmax(values == extreme.reduce(values))]
            if place not in rows:
                rows[place] = sheet.row(place)
            cells.append(rows[place].cell(column))
        if any(map(_ID_TEXT.fullmatch, cells)):
            found.append(column)
    return found


@dataclass(frozen=True)
class _TextColumns:
    """Converts the columns that the fast parser left as text, and names any cell that is wrong."""

    columns: Mapping[Hashable, Cells]
    lines: Any
    markers: Markers
    suffixes: Mapping[str, float]

    def numbers(self, name: Hashable) -> list[Number] | None:
        """Take the distinct cells of a column apart, or return None if it is one of text."""
        column, markers = self.columns[name], self.markers.of(name)
        cells = column.distinct
        parts = [
            _MISSING if cell in markers or NO_NUMBER.fullmatch(cell) else split_number(cell)
            for cell in cells
        ]
        present = [cell for cell, part in zip(cells, parts, strict=True) if part is not _MISSING]
        found = [part for part in parts if part and part.digits]
        if _are_identifiers(name, present):
            return None
        factors = suffix_factors(found, self.suffixes)
        # Without a bare number or a fraction beside them, 3M and 10K are names.
        if all(x.suffix and x.digits.isdigit() and not x.unit for x in found):
            factors = {each: 1 for each in factors if each.strip() in ("", *self.suffixes)}
        wrong = [k for k, part in enumerate(parts) if part is None or part.suffix not in factors]
        good = [k for k, x in enumerate(parts) if x and x.digits and x.suffix in factors]
        if (wrong or not good) and names_units(name):
            return None
        if wrong:
            # An unknown marker may fill most of a column, but it is one word among many numbers.
            counts = np.bincount(column.codes)
            if counts[wrong].sum() <= counts[good].sum() or len(wrong) < len(good):
                self._refuse(name, wrong, parts)
            if len(found) == len(present) and not all(x.digits.isdigit() for x in found):
                warn(
                    f"Column {name!r} was kept as text, for cells such as {cells[wrong[0]]!r}. "
                    f"{self._suffix_advice(found, factors)}; to confirm, text=[{name!r}]."
                )
            return None
        units = {x.unit: cells[k] for k in good if (x := parts[k]) and re.search("[1-9]", x.digits)}
        if len(units) > 1:
            one, other, *_ = units.values()
            raise DataError(
                f"Column {name!r} mixes units, as in {one!r} and {other!r}. Write them alike, or "
                f"keep the column as text with text=[{name!r}]."
            )
        return [part or _MISSING for part in parts]

    def convert(self, name: Hashable, parts: list[Number], mark: str) -> Any:
        """Return the numbers of each row."""
        column = self.columns[name]
        if all(
            x.digits.lstrip("+-").isdigit() and len(x.digits) < 19 and not x.suffix for x in parts
        ):
            return np.array([int(part.digits) for part in parts], dtype=np.int64)[column.codes]
        factors = suffix_factors([part for part in parts if part.digits], self.suffixes)
        group = "," if mark == "." else "."
        values = []
        for code, (digits, _, suffix) in enumerate(parts):
            if not isinstance(digits, StoredNumber):
                if group in digits and not SPELLED_WITH[mark].fullmatch(digits):
                    raise DataError(
                        f"{column.distinct[code]!r} in column {name!r} on line "
                        f"{self._line(name, code)} does not go with the table's decimal mark, "
                        f"decimal={mark!r}. Write the numbers alike, or keep the column as text "
                        f"with text=[{name!r}]."
                    )
                digits = digits.replace(group, "").replace(",", ".")
            value = float(digits or "nan")
            # Rounded, or 950.1K would be a hair off 950100.
            values.append(float(f"{value * factors[suffix]:.15g}") if suffix else value)
        return np.array(values)[column.codes]

    def _line(self, name: Hashable, code: int) -> int:
        return self.lines[np.argmax(self.columns[name].codes == code)]

    def _refuse(self, name: Hashable, wrong: list[int], parts: list[Number | None]) -> None:
        """Name the first cell that is no number. Only one without digits can mean missing."""
        cells = self.columns[name].distinct
        words = [cells[k] for k in wrong if not re.search(r"\d", cells[k])][:20]
        line = self._line(name, wrong[0])
        if cells[wrong[0]] in words:
            others = (each for other, each in self.columns.items() if other != name)
            elsewhere = any(self._holds_name(each, words) for each in others)
            advice = f"If that means missing, pass {self.markers.advice({name: words}, elsewhere)}"
        elif parts[wrong[0]]:
            found = [part for part in parts if part and part.digits]
            advice = self._suffix_advice(found, suffix_factors(found, self.suffixes))
        else:
            advice = "Mend it"
        raise DataError(
            f"Column {name!r} holds numbers, but {cells[wrong[0]]!r} on line {line}. {advice}; to "
            f"keep the column as text, text=[{name!r}]."
        )

    @staticmethod
    def _holds_name(column: Cells, words: list[str]) -> bool:
        """Tell whether a word that means missing among numbers is a name here, as the ticker C."""
        rest = set(column.distinct) - set(words)
        return len(rest) < len(set(column.distinct)) and not any(
            (part := split_number(cell)) and not part.digits.isdigit() for cell in rest
        )

    def _suffix_advice(self, found: list[Number], known: Collection[str]) -> str:
        unknown = [x.suffix.strip() for x in found if x.suffix not in known][:100]
        scales = {each: int(SCALES.get(each.lower(), 1)) for each in unknown}
        flags = dict(self.suffixes) | dict.fromkeys(unknown, 1)
        advice = f"If the letters are a unit or a flag, pass suffixes={flags}"
        if max(scales.values()) > 1:
            advice += f"; if they scale it, suffixes={dict(self.suffixes) | scales}"
        return advice


def _are_identifiers(name: Hashable, cells: list[str]) -> bool:
    """Spot identifiers such as 001690 and 12345E10, which only look like numbers."""
    if not all(cell.isalnum() and not isinstance(cell, StoredNumber) for cell in cells):
        return False
    if _ID_NAME.fullmatch(str(name)):
        return True
    if all(map(str.isdigit, cells)) and any(len(cell) > 2 and cell[0] == "0" for cell in cells):
        return True
    lengths = set(map(len, cells))
    alike = len(lengths) == 1 and min(lengths) >= 6 and all(re.search(r"\d", x) for x in cells)
    return alike and (min(lengths) > 18 or not all(map(str.isdigit, cells)))


def _unambiguous_mark(cells: Iterable[str]) -> str | None:
    """Find the mark from a number that can be read in one way only, such as 0,5 or 12.25."""
    for cell in cells:
        if isinstance(cell, StoredNumber) or not ("." in cell or "," in cell):
            continue
        digits = (split_number(cell) or _MISSING).digits
        marks = [mark for mark, form in SPELLED_WITH.items() if form.fullmatch(digits)]
        if len(marks) == 1:
            return marks[0]
    return None


def _decimal_mark(numbers: Mapping[Hashable, list[Number] | None], usual: str | None) -> str:
    """Settle the mark from all cells. ``usual`` is taken if each could be read with either."""
    written = [
        (name, digits)
        for name, parts in numbers.items()
        for digits, _, _ in parts or ()
        if ("." in digits or "," in digits) and not isinstance(digits, StoredNumber)
    ]
    if mark := _unambiguous_mark(digits for _, digits in written):
        return mark
    for name, cell in written:
        if usual is None or usual not in cell:
            raise DataError(
                f"{cell!r} in column {name!r} may have a decimal mark or a thousands separator, "
                "and no other number tells which. Pass decimal='.' or decimal=','."
            )
    return usual or "."
