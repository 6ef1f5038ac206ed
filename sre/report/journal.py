"""A regression table as journals print it, in text, HTML, LaTeX and CSV."""

import csv
import io
import re
from collections.abc import Sequence
from html import escape
from itertools import groupby

import pandas as pd

from sre.report import markup, text
from sre.report.formats import Column, wrap
from sre.report.summary import Summary
from sre.report.tex import tex

Rows = Sequence[Sequence[str]]

# The rows and columns of numbers that fit on one page of an 11-point article.
_ROWS_PER_PAGE, _COLUMNS_PER_PAGE = 26, 7
# A cell of the body: an optional minus sign, the number, and its stars.
_NUMBER = re.compile(r"(-?)([\d.]+)(\**)")


class JournalTable(Summary):
    """A `Summary` of one table with a caption above it and notes below.

    ``headings``, ``body`` and ``footer`` are rows of text, each starting with the row's name.
    ``key`` is the LaTeX label.
    """

    def __init__(
        self, headings: Rows, body: Rows, footer: Rows, notes: list[str], caption: str, key: str
    ) -> None:
        names, *cells = zip(*body, *footer, strict=True)
        columns = pd.MultiIndex.from_arrays([row[1:] for row in headings])
        super().__init__(caption, (), [pd.DataFrame(cells, columns, names).T], notes)
        self._headings, self._body, self._footer, self._key = headings, body, footer, key

    def as_text(self) -> str:
        """Plain text. Columns that do not fit in 100 characters continue below."""
        # Room is kept for three stars, so that the decimal points line up.
        body = [[name, *map(_pad_stars, cells)] for name, *cells in self._body]
        names, *columns = (
            Column(heading, cells, numeric=k > 0)
            for k, (heading, *cells) in enumerate(
                zip(*self._headings, *body, *self._footer, strict=True)
            )
        )
        panels = [
            [names, *run] for run in text.panels(columns, text.WIDTH - text.span([names]) - 2)
        ]
        page, lines = max(map(text.span, panels)), []
        for panel in panels:
            rows, rule = text.row_lines(panel), ["-" * page]
            rows.insert(-len(self._footer), rule)
            rows.insert(len(self._headings), rule)
            lines += ["=" * page, *(line for row in rows for line in row)]
        above = wrap(self.title, max(page, 60))
        below = [line for note in self.notes for line in wrap(note, max(page, 60))]
        return "\n".join(line.rstrip() for line in [*above, *lines, "=" * page, *below]).strip("\n")

    def as_html(self) -> str:
        """An HTML fragment."""
        lines = [markup.HTML_OPENING, '<table style="border-collapse:collapse">']
        lines.append(f"<caption>{escape(self.title)}</caption>")
        for part, rows in ("thead", self._headings), ("tbody", self._body), ("tfoot", self._footer):
            lines.append(f'<{part} style="border-top:1px solid;border-bottom:1px solid">')
            for name, *cells in rows:
                tag, style = "th" if part == "thead" else "td", "text-align:center;padding:0 1em"
                row = "".join(f'<{tag} style="{style}">{escape(each)}</{tag}>' for each in cells)
                lines.append(f"<tr>{markup.html_cell('th', name)}{row}</tr>")
            lines.append(f"</{part}>")
        note = f"<p><small>{escape(' '.join(self.notes))}</small></p>"
        return "\n".join([*lines, "</table>", note, "</div>"])

    def as_latex(self) -> str:
        """A ``table`` environment; several, under one number, if it needs more than a page."""
        pages: list[str] = []
        for left in range(1, len(self._footer[0]), _COLUMNS_PER_PAGE):
            for top in range(0, len(self._body), _ROWS_PER_PAGE):
                parts = self._headings, self._body[top : top + _ROWS_PER_PAGE], self._footer
                cut = (
                    [[r[0], *r[left : left + _COLUMNS_PER_PAGE]] for r in rows] for rows in parts
                )
                pages += self._latex_page(_tabular(*cut), continued=bool(pages))
        return markup.latex_fragment(pages)

    def as_csv(self) -> str:
        """The cells as they are printed. A name that looks like a formula starts with ``'``."""
        rows = [[self.title]] * bool(self.title) + [*self._headings]
        rows = [[*map(markup.csv_field, row)] for row in rows]
        rows += [[markup.csv_field(name), *cells] for name, *cells in self._body]
        rows += [[*map(markup.csv_field, row)] for row in (*self._footer, [" ".join(self.notes)])]
        out = io.StringIO()
        csv.writer(out, lineterminator="\n").writerows(rows)
        return out.getvalue()

    def _latex_page(self, tabular: list[str], continued: bool) -> list[str]:
        lines = [r"\clearpage"] * continued + [r"\begin{table}[htbp]", r"\centering"]
        if continued and (self.title or self._key):
            lines.append(
                rf"\addtocounter{{table}}{{-1}}\caption[]{{{tex(self.title)} (continued)}}"
            )
        elif self.title or self._key:
            key = rf"\label{{{self._key}}}" if self._key else ""
            lines.append(rf"\caption{{{tex(self.title)}}}{key}")
        # The table is set in a box first, so that the note can take its width.
        width = r"\ifdim\wd0<0.6\linewidth 0.6\linewidth\else\wd0\fi"
        notes = r"\par ".join(map(tex, self.notes))
        return [
            *lines,
            rf"\smallskip\setlength{{\tabcolsep}}{{11pt}}\sbox0{{{markup.SHRINK_TO_FIT}",
            *tabular,
            r"}}\usebox0\par\smallskip",
            rf"\parbox{{{width}}}{{\footnotesize {notes}}}",
            r"\end{table}",
        ]


def _pad_stars(cell: str) -> str:
    return cell + " " * (3 - cell.count("*") - cell.endswith(")"))


def _tabular(headings: Rows, body: Rows, footer: Rows) -> list[str]:
    lines = [rf"\begin{{tabular}}{{l{'c' * (len(footer[0]) - 1)}}}", r"\toprule"]
    for row in headings[:-1]:  # A fit's name spans the columns of its equations.
        cells, rules, first = [""], "", 2
        for name, run in groupby(row[1:]):
            count = len([*run])
            cells.append(rf"\multicolumn{{{count}}}{{c}}{{{markup.tex_cell(name)}}}")
            rules += rf"\cmidrule(lr){{{first}-{first + count - 1}}}"
            first += count
        lines.append(rf"{' & '.join(cells)} \\ {rules}")
    lines.append(" & ".join(map(markup.tex_cell, headings[-1])) + r" \\ \midrule")
    for k, (name, *cells) in enumerate(body):
        end = r" \\[2pt]" if k % 2 else r" \\"
        lines.append(" & ".join([markup.tex_cell(name), *map(_tex_number, cells)]) + end)
    lines += [r"\midrule", *(" & ".join(map(markup.tex_cell, row)) + r" \\" for row in footer)]
    return [*lines, r"\bottomrule", r"\end{tabular}%"]


def _tex_number(cell: str) -> str:
    """Signs and stars hang outside the number, so that it stays above its standard error."""
    if not (found := _NUMBER.fullmatch(cell)):
        return tex(cell)
    minus, number, stars = found.groups()
    return r"\llap{$-$}" * bool(minus) + number + rf"\rlap{{$^{{{stars}}}$}}" * bool(stars)
