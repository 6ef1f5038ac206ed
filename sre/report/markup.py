"""A summary as HTML, LaTeX or CSV, with every name escaped."""

import csv
import io
from collections.abc import Iterable, Sequence
from html import escape
from numbers import Real
from typing import Any

from sre.report.formats import Column, Table, label, wrap
from sre.report.tex import beyond_pdflatex, tex
from sre.report.text import WIDTH, panels

Pairs = Sequence[tuple[str, str]]

# These classes keep a notebook from setting the text between two dollar signs as mathematics.
HTML_OPENING = '<div class="sre-summary tex2jax_ignore mathjax_ignore">'
# Opens a box whose content is scaled down if it is wider than the line.
SHRINK_TO_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
# A tabular cannot break between pages, so a new one starts after this many lines.
_LINES_PER_PAGE = 36


def html(title: str, header: Pairs, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """Tables of statsmodels' class ``simpletable``."""
    lines = [HTML_OPENING]
    pairs = [html_cell("th", f"{name}:") + html_cell("td", value) for name, value in header]
    lines += _html_table(title, ["".join(pairs[k :: _half(pairs)]) for k in range(_half(pairs))])
    for table in tables:
        labels, columns = table.labels(), table.columns()
        cells = [
            [html_cell("th", column.heading, column.numeric)]
            + [html_cell(tag, text, column.numeric) for text in column.cells]
            for tag, some in (("th", labels), ("td", columns))
            for column in some
        ]
        lines += _html_table(table.title, map("".join, zip(*cells, strict=True)))
    if notes:
        lines += ["<ol>", *(f"<li>{escape(note)}</li>" for note in notes), "</ol>"]
    return "\n".join([*lines, "</div>"])


def latex(title: str, header: Pairs, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """Tabulars that shrink to the width of the line, and break between pages."""
    lines = [r"\begin{center}"]
    lines.append(rf"\textbf{{{tex(title)}}}\par\medskip")
    pairs = []
    for name, value in header:
        if len(value) > WIDTH:
            lines.append(rf"{{\footnotesize {tex(f'{name}: {value}')}\par}}\medskip")
        else:
            pairs.append(f"{tex_cell(name + ':')} & {tex_cell(value)}")
    if pairs:
        rows = [" & ".join(pairs[k :: _half(pairs)]) for k in range(_half(pairs))]
        lines += _tabular("llll", [], rows)
    for table in tables:
        if table.title:
            lines.append(tex(table.title) + r"\par\nopagebreak\smallskip")
        for run in panels(table.columns(), WIDTH):
            lines += _tabulars([*table.labels(), *run])
    lines.append(r"\end{center}")
    for number, note in enumerate(notes, 1):
        lines.append(rf"{{\footnotesize\raggedright\noindent[{number}] {tex(note)}\par}}")
    return latex_fragment(lines)


def latex_fragment(lines: list[str]) -> str:
    """Join ``lines``, below comments that name the packages and the engine that they need."""
    lines = [r"% Needs \usepackage{booktabs,graphicx}", *lines]
    if others := beyond_pdflatex("".join(lines)):
        lines.insert(1, f"% Needs XeLaTeX or LuaLaTeX, and a font (fontspec) that has: {others}")
    return "\n".join(lines) + "\n"


def comma_separated(
    title: str, header: Sequence[tuple[str, Any]], tables: Sequence[Table], notes: Sequence[str]
) -> str:
    """The parts one below another, with an empty row between them and numbers unrounded."""
    rows: list[Sequence[Any]] = [[title], *header]
    for table in tables:
        labels = table.labels()
        columns = [[column.heading, *column.cells] for column in labels]
        columns += [[label(name), *values] for name, values in table.data.items()]
        rows += [[], *([[table.title]] if table.title else []), *zip(*columns, strict=True)]
    if notes:
        rows += [[], *([note] for note in notes)]
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(csv_field, row) for row in rows)
    return out.getvalue()


def csv_field(value: Any) -> str:
    """A number in full, nothing for NaN, or text that a spreadsheet will not run."""
    if isinstance(value, Real):
        return "" if value != value else str(value)
    text = label(value)
    # A spreadsheet would run such text as a formula; an apostrophe marks it as text.
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _half(items: Sequence[str]) -> int:
    return (len(items) + 1) // 2


def html_cell(tag: str, text: str, right: bool = False) -> str:
    return f'<{tag} style="text-align:{"right" if right else "left"}">{escape(text)}</{tag}>'


def _html_table(caption: str, rows: Iterable[str]) -> list[str]:
    opening = f'<table class="simpletable"><caption>{escape(caption)}</caption>'
    return [opening, *(f"<tr>{row}</tr>" for row in rows), "</table>"]


def _tabulars(columns: Sequence[Column]) -> list[str]:
    cells = [
        [
            tex_cell(column.heading),
            *map(_tex_number if column.numeric else tex_cell, column.cells),
        ]
        for column in columns
    ]
    if not cells:
        return []
    heading, *rows = map(" & ".join, zip(*cells, strict=True))
    alignment = "".join("r" if column.numeric else "l" for column in columns)
    pages: list[list[str]] = [[]]
    height = 0
    for row in rows:
        lines = 1 + max(part.count(r" \\ ") for part in row.split(" & "))
        if height + lines > _LINES_PER_PAGE and pages[-1]:
            pages.append([])
            height = 0
        pages[-1].append(row)
        height += lines
    return [line for page in pages for line in _tabular(alignment, [heading], page)]


def _tabular(alignment: str, headings: list[str], rows: list[str]) -> list[str]:
    return [
        SHRINK_TO_FIT,
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        *(rf"{heading} \\ \midrule" for heading in headings),
        *(rf"{row} \\" for row in rows),
        r"\bottomrule",
        r"\end{tabular}}\par\medskip",
    ]


def _tex_number(text: str) -> str:
    return tex(text).replace("-{}", "$-$")


def tex_cell(text: str) -> str:
    """Escaped text for a tabular, on several lines if it is long."""
    lines = [tex(line) for line in wrap(text, 36)]
    if len(lines) == 1:
        return lines[0]
    return r"\begin{tabular}[t]{@{}l@{}}" + r" \\ ".join(lines) + r"\end{tabular}"
