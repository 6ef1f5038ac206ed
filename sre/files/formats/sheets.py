"""A sheet of text cells, read by row to find the layout and by column to convert the values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

#: Characters that are dropped: null, end of file, zero-width space and byte order mark.
INVISIBLE = "\x00\x1a\u200b\ufeff"
#: Positions of rows in a sheet, counted from 0 and without the empty rows.
Places = NDArray[np.intp]


class StoredNumber(str):
    """A workbook's number, whose point is a decimal point however the cells of text are written."""


class Row(NamedTuple):
    """A row that is not empty, and the line of the file on which it starts, counted from 1."""

    line: int
    cells: list[str]
    after_blank: bool

    def cell(self, column: int) -> str:
        """Return one cell, which is empty if the row ends before it."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        """The number of cells that hold something."""
        return len(self.cells) - self.cells.count("")

    @property
    def text(self) -> str:
        """What the row says, without separators."""
        return " ".join(filter(None, self.cells))


@dataclass(frozen=True)
class Cells:
    """A column of text, stored as its distinct cells in order of appearance and a code per row.

    Dates and names repeat, so each is examined once however long the column is.
    """

    codes: Places
    distinct: list[str]

    @classmethod
    def of(cls, values: Any, spell: Callable[[Any], str]) -> "Cells":
        """Factorise an array or Series. A missing value becomes an empty cell."""
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
        pairs = zip(distinct.tolist(), pd.isna(distinct).tolist(), strict=True)
        return cls(codes, ["" if absent else spell(value) for value, absent in pairs])

    def take(self, rows: NDArray[Any]) -> "Cells":
        """Keep some rows, and the cells that they hold."""
        codes, used = pd.factorize(self.codes[rows])
        return Cells(codes, list(map(self.distinct.__getitem__, used.tolist())))

    def join(self, other: "Cells", combine: Callable[[str, str], str]) -> "Cells":
        """Combine two columns, row by row."""
        size = len(other.distinct)
        codes, pairs = pd.factorize(self.codes * size + other.codes)
        texts = [combine(self.distinct[k // size], other.distinct[k % size]) for k in pairs]
        return Cells(codes, texts)

    def where(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        """Tell for each row whether its cell passes a test."""
        return np.array([bool(test(cell)) for cell in self.distinct], dtype=bool)[self.codes]

    def first_rows(self) -> Places:
        """Return the row in which each distinct cell is first met."""
        seen = np.maximum.accumulate(self.codes)
        return np.searchsorted(seen, np.arange(seen[-1] + 1))


class Sheet(ABC):
    """The rows of a text file or of a workbook's sheet.

    Attributes
    ----------
    lines, widths : ndarray
        For each row, the line on which it starts and its number of cells.
    excel_origin : str
        The date from which serial numbers count.
    warnings : list of str
        Warnings to give if a table is taken from this sheet.
    """

    name = ""
    separator: str | None = None
    excel_origin = "1899-12-30"
    warnings: Collection[str] = ()
    lines: NDArray[Any]
    widths: NDArray[Any]

    def __len__(self) -> int:
        return len(self.lines)

    @abstractmethod
    def row(self, place: int) -> Row:
        """Return one row."""

    @abstractmethod
    def read(
        self, places: Places, texts: Collection[int], numbers: Any = (), decimal: str = "."
    ) -> dict[int, Any]:
        """Return the columns ``texts`` and ``numbers`` of some rows.

        ``numbers`` maps columns to their markers of missing values. They may come as arrays, if
        they hold only these and plain numbers. All others come as `Cells`.
        """

    def iso_times(self, column: int) -> Any:
        """Return a column of ISO dates with times (NaT in other rows), or None if it is not one.

        A fast path: such cells are all distinct, so `Cells` would gain nothing.
        """
        return None

    def rows(self, places: Any) -> list[Row]:
        """Return several rows."""
        return [self.row(place) for place in places]

    def sample(self, places: Places) -> list[Row]:
        """Return the first rows of ``places`` and as many spread evenly: about 6,000 cells."""
        if not len(places):
            return []
        count = int(np.clip(3000 // self.widths[places[len(places) // 2]], 12, 100))
        return self.rows(places[sample_positions(len(places), count)])

    @cached_property
    def top(self) -> list[Row]:
        """The first rows, up to 500 or about 5,000 cells, in which to look for the names."""
        count = np.searchsorted(np.cumsum(self.widths[:500]), 5000)
        return self.rows(range(min(len(self), max(int(count), 15))))


def sample_positions(size: int, count: int) -> Places:
    """Return the first ``count`` places of ``size``, and ``count`` more from there to the last."""
    return np.union1d(np.arange(min(size, count)), np.linspace(0, size - 1, count).astype(np.intp))


def spell_value(value: object) -> str:
    """Write a stored value as it would stand in a text file."""
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    return str(value).replace("\0", "").strip()
