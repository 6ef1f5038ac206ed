"""The notations of dates and periods, and the names of their columns, for files and frames."""

import datetime
import re
from collections.abc import Hashable
from functools import cache

import numpy as np
import pandas as pd

# English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "jan(?:uary?|v|vier|eiro|uari)?|jän(?:ner)?|ene(?:ro)?|gen(?:naio)?",
    "feb(?:ruary?|rero|braio|ruari)?|f[ée]v(?:r|rier|ereiro)?",
    "mar(?:ch|s|zo|ço)?|märz?|mrz|maart|mrt",
    "apr(?:ile?)?|avr(?:il)?|abr(?:il)?",
    "ma[yi]o?|mag(?:gio)?|mei",
    "jun(?:e|io?|ho)?|juin|giu(?:gno)?",
    "jul(?:y|io?|ho)?|juil(?:let)?|lug(?:lio)?",
    "aug(?:ust(?:us)?)?|ao[ûu]t|ago(?:sto)?",
    "sep(?:t|tember|tembre|tiembre)?|set(?:tembre|embro)?",
    "o[ck]t(?:ober|obre|ubre)?|ott(?:obre)?|out(?:ubro)?",
    "nov(?:ember|embr[eo]|iembre)?",
    "d[eé][cz](?:ember|embr[eo])?|dic(?:i?embre)?",
)
_MONTH_NAME = "(?i)" + "|".join(rf"({name})\.?" for name in _MONTH_NAMES)
_FIELDS = {
    "YEAR": r"(?P<year>(?:1[6-9]|2[01])\d\d)",
    "ANYYEAR": r"(?P<year>\d{4}|\d\d)",
    "MONTH": r"(?P<month>\d\d?)",
    "NAME": rf"(?P<month>{'|'.join(_MONTH_NAMES)})\.?",
    "DAY": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "WEEKDAY": r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?",
    "TIME": r"(?:(?:[ t:]|, ) *(?P<time>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?) ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?",
}
# (frequency, pattern). A year with a fraction, such as 1990.1, does not show its frequency: "?".
_NOTATIONS = (
    ("D", r"{YEAR}[-/.] ?{MONTH}[-/.] ?{DAY}\.?{TIME}"),
    ("D", r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)[-/.] ?{ANYYEAR}{TIME}"),
    ("D", r"{YEAR}(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?{TIME}"),
    ("M", r"{YEAR}(?P<month>\d\d)(?:\.0)?"),
    ("Y", r"(?:fy|cy|yr?|x)? ?{YEAR}(?: \[yr\d+\]|[-/–]\d{{4}})?"),
    ("?", r"{YEAR}[.,:](?P<fraction>\d+)"),
    ("M", r"{YEAR}(?:[-/]|[-: ]?m|年){MONTH}月?"),
    ("M", r"m?{MONTH}[-/]{YEAR}"),
    ("M", r"(?:m|(?=\d\d\.))(?P<month>0?[1-9]|1[0-2])[. ]{YEAR}"),
    ("Q", r"{YEAR}[-/:._ ]?(?:q|qtr ?|t)0?(?P<quarter>\d)"),
    ("Q", r"{YEAR}[-/:. ]q?(?P<quarter>i{{1,3}}|iv|\d(?=q))q?"),
    ("Q", r"(?:[qt]|(?=\dq))(?P<quarter>\d)q?[-/.' ]*{YEAR}"),
    ("Q", r"(?:q|(?=\dq))(?P<quarter>[1-4])q?[-/' ]*(?P<year>\d\d)"),
    ("Q", r"(?P<year>\d\d)[-: ]?q(?P<quarter>[1-4])"),
    ("H", r"{YEAR}[-/: ]?[hs]0?(?P<semester>\d)"),
    ("H", r"[hs](?P<semester>\d)[-/ ]?{YEAR}"),
    ("D", r"{YEAR}[- ]?w(?P<week>\d\d?)"),
    ("D", r"{YEAR}[m年]{MONTH}[d月]{DAY}日?"),
    ("M", r"{NAME}[-/,' ]*{YEAR}"),
    ("D", r"{WEEKDAY}{DAY}\.?[-/ ]?{NAME}[-/ ,]*{ANYYEAR}{TIME}"),
    ("D", r"{WEEKDAY}{NAME}[-/ ]{DAY}[-/ ,]+{ANYYEAR}{TIME}"),
    ("D", r"{YEAR}[-/ ]?{NAME}[-/ ]?{DAY}"),
    ("M", r"{YEAR}[-/ ]?{NAME}"),
    ("M", r"{NAME}[-/' ]*{ANYYEAR}"),
)
_FLAG = r"(?: ?(?:\*+|[epr]|\([a-z]\)))?"  # a provisional, estimated or revised period
# Compiling every pattern takes longer than reading a large file, so each is compiled on first use.
_FREQUENCY_OF = {"(?i)" + form.format(**_FIELDS) + _FLAG: span for span, form in _NOTATIONS}
# A quick test that rejects most words and numbers before any notation is tried.
_NO_DATE = re.compile(r"\D*$|[-+]|\d{0,3}[.,]\d*(?:[eE][-+]?\d+)?$|\d{1,3}$|\d{5}$|\d{7}$")
_MONTH_AND_YEAR = re.compile(r"(?:0[1-9]|1[0-2])\.(?:1[6-9]|2[01])\d\d")
_compiled = cache(re.compile)
_DIGITS = bytes.maketrans(b"123456789", b"000000000")
_ISO = re.compile(rb"0000-00-00(?:[ T]00:00(?::00(?:\.0+)?)?)?")
#: Dates stored as counts: the date of count 0, a numpy time unit, and the units in one count.
COUNT_FORMATS = {
    "excel": ("1899-12-30", "s", 86_400),
    "sas": ("1960-01-01", "s", 86_400),
    "unix": ("1970-01-01", "s", 1),
    "%td": ("1960-01-01", "s", 86_400),
    "%tw": ("1960", "W", 1),
    "%tm": ("1960-01", "M", 1),
    "%tq": ("1960-01", "M", 3),
    "%th": ("1960-01", "M", 6),
}

_YEAR_NAME = r"(?:(?:fiscal|cal(?:endar)?|f)[ _]?)?year|fy|yr|yyyy|jahr|ann[ée]e|a[ñn]n?o"
_PART_NAMES = {
    "year": _YEAR_NAME,
    "month": "month|mo|mon|mth|mm|monat|mois|mese?",
    "day": "day|dd|tag|jour|d[ií]a",
    "quarter": "quarter|f?qtr|quartal|trimestre",
    "week": "week|wk",
}
_PART_NAME = re.compile("(?i)" + "|".join(f"(?P<{k}>{x})" for k, x in _PART_NAMES.items()))
_OWN_DATE_NAME = re.compile(
    r"(?i)(?:sas|data|cal|obs(?:ervation)?[ _.]?|ref[ _.]?)?dates?(?:time)?(?:[ _]?\(.*\))?|caldt"
    r"|time(?:[ _]?(?:stamp|period))?|period[eo]?|month|quarter|day|datum|fecha|zeit"
    rf"|(?:dd|mm|yy)[-/.dmy]*|{_YEAR_NAME}"
)
_DATE_NAME = re.compile(_OWN_DATE_NAME.pattern + r"|.*[ _.]date(?:time)?(?:[ _]?\(.*\))?")


class StoredDate(str):
    """A spreadsheet's cell that holds a real date, as ISO text. Typed dates may stand beside it."""


def names_dates(name: str) -> bool:
    """Tell whether a column's name says that it holds dates."""
    return len(name) < 100 and bool(_DATE_NAME.fullmatch(name))


def names_own_date(name: str) -> bool:
    """Tell whether a name can only mean the date of the observation: ``date``, not ``IPO date``."""
    return bool(_OWN_DATE_NAME.fullmatch(name))


def part_named(name: Hashable) -> str | None:
    """Return "year", "quarter", "month", "week" or "day" if a column's name means that."""
    found = _PART_NAME.fullmatch(str(name).strip())
    return found.lastgroup if found else None


def month_number(cell: str) -> int | None:
    """Return the month that a word names, if any."""
    found = re.fullmatch(_MONTH_NAME, cell)
    return found.lastindex if found else None


def is_period(cell: str) -> bool:
    """Tell whether a cell could be a month or quarter without a year: ``Q3``, ``Jan``."""
    return bool(re.fullmatch(r"[MQ]?\d\d?|I{1,3}|IV", cell) or month_number(cell))


def looks_like_date(cell: str, date_format: str | None = None) -> bool:
    """Tell whether a cell is written like a date. 30 February is, and fails when parsed."""
    if date_format is None:
        return notation_of(cell) is not None
    if isinstance(cell, StoredDate) and "%d" in date_format:
        return True
    if date_format in COUNT_FORMATS:
        digits = 13 if date_format == "unix" else 5
        return bool(re.fullmatch(rf"-?[0-9]{{1,{digits}}}(\.[0-9]+)?", cell))
    try:
        datetime.datetime.strptime(zero_padded(cell, date_format), date_format)
    except ValueError:
        return False
    return True


def digit_pattern(text: bytes) -> bytes:
    """Write every digit as 0, so that dates of one form are equal."""
    return text.translate(_DIGITS)


def are_iso(cells: list[str]) -> np.ndarray:
    """Tell which cells are ISO dates with no time zone. Vectorised, for millions of cells."""
    shapes = digit_pattern("\0".join(cells).encode())
    codes, distinct = pd.factorize(np.array(shapes.split(b"\0"), dtype=object))
    return np.array([bool(_ISO.fullmatch(shape)) for shape in distinct])[codes]


def look_like_dates(cells: list[str], date_format: str | None) -> np.ndarray:
    """Do `looks_like_date` for many cells."""
    dated = are_iso(cells) & (date_format is None)
    rest = np.flatnonzero(~dated).tolist()
    dated[rest] = [looks_like_date(cells[k], date_format) for k in rest]
    return dated


def frequency_of(cell: str) -> str | None:
    """Return the length of the period that a cell names: Y, H, Q, M or D."""
    form = notation_of(cell)
    return _FREQUENCY_OF[form.pattern] if form else None


def notation_of(cell: str) -> re.Pattern[str] | None:
    """Return the pattern of the first notation that a cell fits."""
    if len(cell) > 50 or (_NO_DATE.match(cell) and not _MONTH_AND_YEAR.fullmatch(cell)):
        return None
    return next((form for form in map(_compiled, _FREQUENCY_OF) if form.fullmatch(cell)), None)


def zero_padded(cell: str, date_format: str) -> str:
    """Restore the zero that a date such as 01022020 loses when it is stored as a number."""
    if cell.isdigit() and re.fullmatch("(%[dmy])+%[dmyY]", date_format):
        return cell.zfill(len(date_format) + 2 * ("Y" in date_format))
    return cell
