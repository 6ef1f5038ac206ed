"""A summary of results: a title, a header, tables and notes, in four formats."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from sre.report import markup, text
from sre.report.formats import PVALUE, Table, cell, label

__all__ = ["PVALUE", "Summary", "Table"]

# How summaries head the usual columns of estimates and tests, and the formats of those headings.
_HEADINGS = {
    "estimate": "coef",
    "std_error": "std err",
    "tvalue": "t",
    "pvalue": "P>|t|",
    "joint_lower": "[joint",
    "joint_upper": "joint]",
    "pvalue_stepdown": "step-down",
}
_FORMATS: dict[Hashable, str] = {
    **dict.fromkeys(["t", "max |t|", "crit."], ".2f"),
    **dict.fromkeys(["P>|t|", "P>max|t|", "step-down"], PVALUE),
    "F": ".1f",
}


class Summary:
    """Tables of results that print like statsmodels', and show as HTML in a notebook.

    Parameters
    ----------
    title : str
    header : mapping, or pairs of a name and a value
        Set in two columns, the first half on the left. A value is text, a number or a date.
    tables : iterable of Table or DataFrame
    notes : iterable of str
        Numbered, below the tables.

    Examples
    --------
    >>> alphas = pd.DataFrame({"alpha": [0.31], "t": [2.5], "P>|t|": [0.012]}, ["Food"])
    >>> table = Table(alphas, "Alphas", formats={"t": ".2f", "P>|t|": "pvalue"})
    >>> "0.3100" in Summary("Alpha Test", {"Assets": 1}, [table], ["In percent."]).as_text()
    True
    """

    def __init__(
        self,
        title: str,
        header: Mapping[str, Any] | Iterable[tuple[str, Any]] = (),
        tables: Iterable[Table | pd.DataFrame] = (),
        notes: Iterable[str] = (),
    ) -> None:
        pairs = header.items() if isinstance(header, Mapping) else header
        given = (each if isinstance(each, Table) else Table(each) for each in tables)
        self.title = label(title)
        self.header = tuple((label(name), value) for name, value in pairs)
        self.tables = tuple(replace(each, title=label(each.title)) for each in given)
        self.notes = tuple(map(label, notes))

    def as_text(self) -> str:
        """Return the summary as plain text, at most 100 columns wide.

        Returns
        -------
        str
        """
        return text.render(self.title, self._written_header(), self.tables, self.notes)

    def as_html(self) -> str:
        """Return the summary as an HTML fragment.

        Returns
        -------
        str
        """
        return markup.html(self.title, self._written_header(), self.tables, self.notes)

    def as_latex(self) -> str:
        """Return a LaTeX fragment, for a document that loads ``booktabs`` and ``graphicx``.

        If a name has letters that pdflatex cannot set, a comment at the top says what is needed.

        Returns
        -------
        str
        """
        return markup.latex(self.title, self._written_header(), self.tables, self.notes)

    def as_csv(self) -> str:
        """Return comma-separated values. Text that looks like a formula starts with ``'``.

        Returns
        -------
        str
        """
        return markup.comma_separated(self.title, self.header, self.tables, self.notes)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

    def _written_header(self) -> list[tuple[str, str]]:
        return [(name, cell(value)) for name, value in self.header]


def estimates_table(data: pd.DataFrame, title: str, alpha: float, missing: str = "nan") -> Table:
    """A table of estimates or tests at the level ``alpha``, headed as in statsmodels."""
    bounds = {"lower": f"[{alpha / 2:g}", "upper": f"{1 - alpha / 2:g}]"}
    return Table(data.rename(columns=_HEADINGS | bounds), title, _FORMATS, missing)


def check_max_rows(max_rows: int | None, count: int) -> int:
    """How many of ``count`` rows to show."""
    if max_rows is None:
        return count
    if not pd.api.types.is_integer(max_rows) or max_rows < 0:
        raise ValueError(f"max_rows must be a whole number, or None for all, not {max_rows!r}.")
    return min(int(max_rows), count)


def excerpt_title(title: str, shown: int, total: int) -> str:
    """A table's title, which says so if the table shows only some of its rows."""
    return title if shown == total else f"{title}: {shown:,} of {total:,}"
