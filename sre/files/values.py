"""Columns of text to columns of numbers: decimal marks, missing values, and text that is text."""

import re
from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from sre.exceptions import DataError

# Compared in lower case, and only in columns of numbers.
_NO_NUMBER = {
    *("", ".", "..", ":", "na", "n/a", "n.a.", "nan", "nd", "null", "none", "<na>"),
    *("#n/a", "#n/a n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!"),
}
# Shorter, because NA and NAN are tickers and NA is also Namibia.
_NO_TEXT = {"", ".", "#N/A", "N/A", "n/a", "NaN", "null"}
_LABEL_NAME = re.compile(r"tic|ticker|symbol|name|country|iso2?|code|region", re.IGNORECASE)
_WORDS = {"true": "1", "false": "0"} | {
    sign + word: sign + "inf" for sign in ("", "-") for word in ("inf", "infinity")
}

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_UNIT = re.compile(r"[%$€£¥]")
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ \xa0\u202f\u2009'’]\d{3})+(?:[.,]\d+)?")
_SPELLED_WITH = {
    mark: re.compile(
        rf"[+-]?(?=\{mark}?\d)(?:[1-9]\d{{0,2}}(?:\{group}\d{{3}})+(?!.*[eE])|\d*)"
        rf"(?:\{mark}\d*)?(?:[eE][+-]?\d+)?|-?inf"
    )
    for mark, group in (".,", ",.")
}


class StoredNumber(str):
    """A workbook's number, whose point is a decimal point however the cells of text are written."""


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return _bare(cell) is not None


def parse_columns(
    cells: dict[Hashable, list[str]],
    lines: list[int],
    *,
    decimal: str | None,
    usual_decimal: str | None,
    na_values: Collection[object],
    text: Collection[Hashable],
) -> pd.DataFrame:
    """Convert each column to numbers, or keep it as text.

    One decimal mark holds for the whole table. ``usual_decimal`` is the one to take when every
    number could be read with either; without it, that is an error.
    """
    markers = {str(value) for value in na_values}
    codes = [float(marker) for marker in markers if _PLAIN.fullmatch(marker)]
    numbers = {}
    for name, column in cells.items():
        if name not in text and (bare := _numbers(name, column, lines, markers)) is not None:
            numbers[name] = bare
    mark = decimal or _decimal_mark(numbers, usual_decimal)

    columns = {}
    for name, column in cells.items():
        if name in numbers:
            series = _convert(name, numbers[name], lines, mark)
            columns[name] = series.mask(series.isin(codes))
        else:
            absent = _NO_TEXT | markers
            columns[name] = pd.Series([np.nan if cell in absent else str(cell) for cell in column])
    return pd.DataFrame(columns, index=range(len(lines)))


def _bare(cell: str) -> str | None:
    """Reduce a number to its sign, digits and marks. Return None for anything else."""
    if _PLAIN.fullmatch(cell):
        return cell
    if cell.lower() in _WORDS:
        return _WORDS[cell.lower()]
    cell = re.sub("[−–]", "-", _UNIT.sub("", cell, count=1)).strip()
    cell = re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", cell)  # negatives as accountants write them
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[^-\d.,]", "", cell)
    return cell if any(form.fullmatch(cell) for form in _SPELLED_WITH.values()) else None


def _numbers(
    name: Hashable, column: list[str], lines: list[int], markers: set[str]
) -> list[str] | None:
    """Return the bare numbers, empty where missing, or None if the column is one of text."""
    bare = ["" if cell in markers or cell.lower() in _NO_NUMBER else _bare(cell) for cell in column]
    found = [cell for cell in bare if cell]
    words = [cell for cell, number in zip(column, bare, strict=True) if number is None]
    if (words or not found) and _LABEL_NAME.fullmatch(str(name)):
        return None
    # A marker that we do not know may fill most of a column, but it is one word among many numbers.
    if len(words) > len(found) and len(set(words)) >= len(set(found)):
        return None
    if words:
        raise DataError(
            f"Column {name!r} holds numbers, but {words[0]!r} on line {lines[bare.index(None)]}. "
            f"If that means missing, pass na_values=[{words[0]!r}]; to keep the column as text, "
            f"text=[{name!r}]."
        )
    if all(map(str.isdigit, found)) and any(len(cell) > 2 and cell[0] == "0" for cell in found):
        return None  # codes such as 001690, whose zeros matter
    if _UNIT.search("".join(column)):
        _check_units(name, [cell for cell, number in zip(column, bare, strict=True) if number])
    return [cell or "" for cell in bare]


def _check_units(name: Hashable, column: list[str]) -> None:
    units = {"".join(_UNIT.findall(cell)): cell for cell in column if re.search("[1-9]", cell)}
    if len(units) > 1:
        one, other, *_ = units.values()
        raise DataError(
            f"Column {name!r} mixes units, as in {one!r} and {other!r}. Write them alike, or keep "
            f"the column as text with text=[{name!r}]."
        )


def _decimal_mark(numbers: dict[Hashable, list[str]], usual: str | None) -> str:
    """Find the mark from the numbers that can be read in one way only, such as 0,5 or 12.25."""
    written = [
        (name, cell)
        for name, column in numbers.items()
        for cell in column
        if ("." in cell or "," in cell) and not isinstance(cell, StoredNumber)
    ]
    for _, cell in written:
        marks = [mark for mark, form in _SPELLED_WITH.items() if form.fullmatch(cell)]
        if len(marks) == 1:
            return marks[0]
    for name, cell in written:
        if usual is None or usual not in cell:
            raise DataError(
                f"{cell!r} in column {name!r} may have a decimal mark or a thousands separator, "
                "and no other number tells which. Pass decimal='.' or decimal=','."
            )
    return usual or "."


def _convert(name: Hashable, column: list[str], lines: list[int], mark: str) -> pd.Series:
    if all(cell.lstrip("+-").isdigit() and len(cell) < 19 for cell in column):
        return pd.Series(list(map(int, column)), dtype="int64")
    group = "," if mark == "." else "."
    values = []
    for line, cell in zip(lines, column, strict=True):
        if not isinstance(cell, StoredNumber):
            if group in cell and not _SPELLED_WITH[mark].fullmatch(cell):
                raise DataError(
                    f"{cell!r} in column {name!r} on line {line} does not go with the table's "
                    f"decimal mark, decimal={mark!r}. Write the numbers alike, or keep the column "
                    f"as text with text=[{name!r}]."
                )
            cell = cell.replace(group, "").replace(",", ".")
        values.append(float(cell or "nan"))
    return pd.Series(values, dtype="float64")
