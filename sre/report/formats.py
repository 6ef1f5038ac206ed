"""A table of results, and how its numbers and names are written."""

import re
import textwrap
import unicodedata
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

PVALUE = "pvalue"

# Stands for the second column that a Chinese, Japanese or Korean character takes up.
_FILLER = "\0"


class Column(NamedTuple):
    """A column as text. Numbers are set to the right, and never broken over lines."""

    heading: str
    cells: list[str]
    numeric: bool


@dataclass(frozen=True, eq=False)
class Table:
    """One table of a `Summary`.

    Attributes
    ----------
    data : DataFrame
        Numbers or text. Each level of the index is a column of row labels, headed by its name; an
        unnamed ``RangeIndex`` is not shown. Whole numbers are counts, with a separator for
        thousands, so put names in the index or through `label`.
    title : str
    formats : mapping
        For some columns a format such as ``".2f"``, or ``"pvalue"``, which never rounds to zero.
        The other floats share as many decimals as their typical size calls for.
    missing : str
        What to write for NaN.
    """

    data: pd.DataFrame
    title: str = ""
    formats: Mapping[Hashable, str] = field(default_factory=dict)
    missing: str = "nan"

    def labels(self) -> list[Column]:
        """The columns of row labels."""
        index = self.data.index
        if isinstance(index, pd.RangeIndex) and index.name is None:
            return []
        return [
            Column(label(name), [label(each) for each in index.get_level_values(level)], False)
            for level, name in enumerate(index.names)
        ]

    def columns(self) -> list[Column]:
        """The columns of values."""
        usual = f".{self._decimals()}f"
        columns = [
            Column(
                label(name),
                [self._cell(value, self.formats.get(name, usual)) for value in values],
                pd.api.types.is_numeric_dtype(values),
            )
            for name, values in self.data.items()
        ]
        self._keep_distinct(columns, usual)
        return columns

    def _keep_distinct(self, columns: list[Column], style: str) -> None:
        """Restore the decimals of a row's large numbers if different ones would print the same."""
        floats = [
            (column, values.to_numpy(float, na_value=np.nan))
            for column, (name, values) in zip(columns, self.data.items(), strict=True)
            if values.dtype.kind == "f" and name not in self.formats
        ]
        for row in range(len(self.data)):
            large = [(each, v[row]) for each, v in floats if 100 <= abs(v[row]) < 1e12]
            whole = [format(value, style) for _, value in large]
            if len({column.cells[row] for column, _ in large}) < len(set(whole)):
                for (column, _), text in zip(large, whole, strict=True):
                    column.cells[row] = text

    def _cell(self, value: Any, style: str) -> str:
        return self.missing if pd.isna(value) is True else cell(value, style)

    def _decimals(self) -> int:
        """Decimals for three significant digits of the median value, between four and six."""
        floats = self.data.loc[:, ~self.data.columns.isin(list(self.formats))]
        sizes = np.abs(floats.select_dtypes("floating").to_numpy(float, na_value=np.nan))
        sizes = sizes[(sizes >= 1e-5) & np.isfinite(sizes)]
        return int(np.clip(2 - np.floor(np.log10(np.median(sizes))), 4, 6)) if sizes.size else 4


def label(name: Any) -> str:
    """A name or date as one line of text."""
    if name is None:
        return ""
    if isinstance(name, pd.Timestamp) and name == name.normalize():
        return str(name.date())
    if isinstance(name, tuple):
        return "(" + ", ".join(map(label, name)) + ")"
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", str(name))


def cell(value: Any, style: str = ".4f") -> str:
    """A value as text; a very small or very large float gets an exponent."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if not isinstance(value, Real):
        return label(value)
    number = float(value)
    if style == PVALUE:
        return f"{number:.0e}" if 0 < number < 0.0001 else f"{number:.4f}"
    text = re.sub(r"^-(?=[0.]+$)", "", format(number, style))
    if abs(number) >= 1e6:
        return f"{number:.2e}"
    fixed = re.fullmatch(r"\.(\d+)f", style)
    # Four decimals or more mark an estimate, which must keep two significant digits.
    if fixed and int(fixed[1]) >= 4 and number:
        if abs(number) < 10.0 ** (1 - int(fixed[1])):
            return f"{number:.2e}"
        if abs(number) >= 100:
            return f"{number:.1f}" if abs(number) >= 1e4 else f"{number:.2f}"
    return text


def width(text: str) -> int:
    """The columns that ``text`` takes up in a terminal."""
    return len(_fill(text))


def wrap(text: str, most: int) -> list[str]:
    """Break ``text`` into lines of at most ``most`` columns, losing none of it."""
    if width(text) <= most:
        return [text]
    # A break may fall between a wide character and its filler, which costs a column.
    lines = textwrap.wrap(_fill(text), most - (not text.isascii()), break_on_hyphens=False)
    return [line.replace(_FILLER, "") for line in lines] or [""]


def _fill(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c + _FILLER * (unicodedata.east_asian_width(c) in "WF") for c in text)
