"""Excel workbooks as sheets. Only cells that hold something take memory."""

import datetime
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from sre.dates.grammar import StoredDate
from sre.exceptions import DataError, listing, suggestion
from sre.files.columns.number_formats import is_number
from sre.files.formats.sheets import INVISIBLE, Cells, Places, Row, Sheet, StoredNumber
from sre.files.formats.unpacking import ZIP
from sre.files.request import Request

WORKBOOKS = (ZIP, b"\xd0\xcf\x11\xe0")
_DROP_INVISIBLE = dict.fromkeys(map(ord, INVISIBLE))
_LAST_ROW = 1 << 20  # Excel's own limit.
_MAC_ORIGIN = "1904-01-01"
# A stray cell far to the right pads its row with empty cells. So many are allowed in a sheet.
_MAX_PADDING = 5_000_000


class WorkbookSheet(Sheet):
    """One named sheet, given as the cells of each line."""

    def __init__(self, name: str, records: Iterable[list[str]], request: Request) -> None:
        self.name = name
        self._rows: list[Row] = []
        skip, previous, size, filled = set(request.skip_lines), -1, 0, 0
        for line, cells in enumerate(records, start=1):
            while cells and not cells[-1]:
                cells.pop()
            if not cells or line in skip:
                continue
            self._rows.append(Row(line, cells, line > previous + 1))
            previous, size, filled = line, size + len(cells), filled + self._rows[-1].filled
            if size > (request.max_cells or _MAX_PADDING + 100 * filled):
                raise DataError(
                    f"Sheet {name!r} reaches out to {cell_address(line, len(cells))}, and is over "
                    "the limit on cells. Clear any stray cells, or raise max_cells=."
                )
        # Pad all rows to the longest one, ignoring rows that a stray cell makes far longer.
        widths = np.array([len(row.cells) for row in self._rows if row.filled > 1] or [1])
        self._width = int(widths[widths <= 2 * np.median(widths) + 100].max())
        request.check_cells(len(self._rows), self._width)
        self.lines = np.array([row.line for row in self._rows], dtype=int)
        self.widths = np.array([max(len(row.cells), self._width) for row in self._rows], dtype=int)

    def unmerge(self, merged: Iterable[tuple[int, int, int]]) -> None:
        """Repeat labels that are merged down the first columns, as pandas writes a long table.

        ``merged`` has the column, counted from 0, and the first and last line of each.
        """
        depth = [0] * len(self._rows)
        for column, first, last in sorted(merged):
            top, stop = np.searchsorted(self.lines, [first, last + 1])
            rows = self._rows[top : min(top + 2, stop)]
            data = any(is_number(cell) for row in rows for cell in row.cells[column + 1 :])
            for place in range(top + 1, stop) if data and rows[0].line == first else ():
                cells = self._rows[place].cells
                if len(cells) <= column or any(cells[depth[place] : column + 1]):
                    break
                cells[column], depth[place] = rows[0].cell(column), column + 1

    def row(self, place: int) -> Row:
        row = self._rows[place]
        return row._replace(cells=row.cells + [""] * (self._width - len(row.cells)))

    def read(
        self, places: Places, texts: Collection[int], numbers: Any = (), decimal: str = "."
    ) -> dict[int, Any]:
        rows = [self._rows[place] for place in places]
        columns = {}
        for column in [*texts, *numbers]:
            # A stored 1.234 and a typed one are equal as text, but may be different numbers.
            seen: dict[tuple[type, str], int] = {}
            cells = (row.cell(column) for row in rows)
            codes = [seen.setdefault((type(cell), cell), len(seen)) for cell in cells]
            columns[column] = Cells(np.array(codes, dtype=np.intp), [cell for _, cell in seen])
        return columns


def read_workbook(content: bytes, request: Request) -> list[Sheet]:
    """Return the sheet that was asked for, or else all."""
    try:
        zipped = _read_xlsb if b"xl/workbook.bin" in content else _read_xlsx
        return list((zipped if content.startswith(ZIP) else _read_xls)(content, request))
    except DataError:
        raise
    except Exception as error:  # Each library has errors of its own.
        raise DataError(f"The file cannot be opened as an Excel workbook ({error!r}).") from error


def _chosen(names: list[Any], sheet: str | int | None) -> list[Any]:
    if sheet is None or sheet in names:
        return names if sheet is None else [sheet]
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return [names[sheet]]
    raise DataError(f"There is no sheet={sheet!r}. {suggestion(sheet, names)}")


def _read_xls(content: bytes, request: Request) -> Iterator[Sheet]:
    import xlrd

    def spell(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _spell(moment if cell.value >= 1 else moment.time())
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else _spell(cell.value)

    with xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True) as book:
        for name in _chosen(book.sheet_names(), request.sheet):
            rows = book.sheet_by_name(name).get_rows()
            sheet = WorkbookSheet(name, (list(map(spell, row)) for row in rows), request)
            if book.datemode:
                sheet.excel_origin = _MAC_ORIGIN
            yield sheet


def _read_xlsb(content: bytes, request: Request) -> Iterator[Sheet]:
    options = {"sheet_name": None, "header": None, "dtype": object, "na_filter": False}
    frames = pd.read_excel(io.BytesIO(content), **options)
    for name in _chosen(list(frames), request.sheet):
        rows = frames[name].to_numpy().tolist()
        yield WorkbookSheet(name, (list(map(_spell, row)) for row in rows), request)


def _read_xlsx(content: bytes, request: Request) -> Iterator[Sheet]:
    with closing(_open(content, results=False)) as book:
        for name in _chosen([each.title for each in book.worksheets], request.sheet):
            formulas: dict[tuple[int, int], Any] = {}
            sheet = WorkbookSheet(name, _records(book[name], formulas), request)
            # openpyxl gives either the formulas or their stored results, so these take two passes.
            if formulas:
                with closing(_open(content, results=True)) as computed:
                    sheet = WorkbookSheet(name, _records(computed[name], formulas), request)
                sheet.warnings = _uncomputed(formulas)
            sheet.unmerge(_merged_down(book[name]))
            if book.epoch.year == 1904:
                sheet.excel_origin = _MAC_ORIGIN
            yield sheet


def _open(content: bytes, results: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(content), read_only=True, data_only=results, keep_links=False)


def _records(sheet: Any, formulas: dict[tuple[int, int], Any]) -> Iterator[list[str]]:
    """Yield each line's cells, and keep in ``formulas`` what those with a formula hold."""
    sheet.reset_dimensions()  # or every row is padded out to the farthest cell
    for line, row in enumerate(sheet.iter_rows(), start=1):
        if line > _LAST_ROW:
            raise DataError(f"Sheet {sheet.title!r} is damaged: it goes on past Excel's last row.")
        cells = [""] * len(row)
        for column, cell in enumerate(row):
            if cell.data_type == "f" or (formulas and (line, column + 1) in formulas):
                formulas[line, column + 1] = "" if cell.data_type == "str" else cell.value
            if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
                cells[column] = str(cell.value).zfill(len(cell.number_format))
            elif cell.value is not None:
                cells[column] = _spell(cell.value)
        yield cells


def _merged_down(sheet: Any) -> Iterator[tuple[int, int, int]]:
    """Yield the merged ranges that are one column wide, which openpyxl skips when it streams."""
    with sheet._get_source() as source:  # Private, hence the upper bound on its version.
        ranges = re.findall(rb'mergeCell ref="([A-Z])(\d{1,7}):\1(\d{1,7})"', source.read())
    for letter, first, last in ranges:
        yield ord(letter) - ord("A"), int(first), int(last)


def _uncomputed(formulas: Mapping[tuple[int, int], Any]) -> list[str]:
    """Word a warning for formulas that a program wrote and no spreadsheet has calculated."""
    absent = [place for place, result in formulas.items() if result is None]
    state = "have no stored result, and were read as missing"
    if not absent and all(result == 0 for result in formulas.values()):
        absent, state = list(formulas), "all have the stored result 0, as if never worked out"
    cells = listing(cell_address(*place) for place in absent)
    advice = "Open the workbook in a spreadsheet, let it calculate, and save it."
    return [f"The formulas in {cells} {state}. {advice}"] if absent else []


def cell_address(line: int, column: int) -> str:
    """Name a cell as a spreadsheet does, from a line and a column counted from 1."""
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column)}{line}"


def _spell(value: object) -> str:
    """Write a cell's value as text, marking stored numbers and dates by their type."""
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        return "" if pd.isna(value) else StoredNumber(value)
    if isinstance(value, datetime.date):
        return StoredDate(value)
    # Composed accents and no padding, so that names that look the same are the same.
    return unicodedata.normalize("NFC", str(value).translate(_DROP_INVISIBLE)).strip()
