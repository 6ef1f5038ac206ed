"""The ways in which people write a date or a period."""

import datetime
import re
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
_PARTS = {
    "YEAR": r"(?P<year>(?:1[6-9]|2[01])\d\d)",
    "ANYYEAR": r"(?P<year>\d{4}|\d\d)",
    "MONTH": r"(?P<month>\d\d?)",
    "NAME": rf"(?P<month>{'|'.join(_MONTH_NAMES)})\.?",
    "DAY": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "WEEKDAY": r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?",
    "TIME": r"(?:(?:[ t:]|, ) *(?P<time>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?) ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?",
}
# Each with the length of its period, which is unknown (?) for a year with a fraction.
_SPELLINGS = (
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
# Compiling them all takes longer than reading a large file, so each waits until it is needed.
_FORMS = {"(?i)" + form.format(**_PARTS) + _FLAG: span for span, form in _SPELLINGS}
# What no spelling begins with: most cells that are not dates stop here.
_HOPELESS = re.compile(r"\D*$|[-+]|\d{0,3}[.,]\d*(?:[eE][-+]?\d+)?$|\d{1,3}$|\d{5}$|\d{7}$")
_MONTH_AND_YEAR = re.compile(r"(?:0[1-9]|1[0-2])\.(?:1[6-9]|2[01])\d\d")
_compiled = cache(re.compile)
_DIGITS = bytes.maketrans(b"123456789", b"000000000")
_ISO = re.compile(rb"0000-00-00(?:[ T]00:00(?::00(?:\.0+)?)?)?")
#: Dates stored as counts: from when, in what unit, and how many of that unit one count is.
COUNTS = {
    "excel": ("1899-12-30", "D", 1),
    "sas": ("1960-01-01", "D", 1),
    "%td": ("1960-01-01", "D", 1),
    "%tm": ("1960-01", "M", 1),
    "%tq": ("1960-01", "M", 3),
    "unix": ("1970-01-01", "s", 1),
}


def month_number(cell: str) -> int | None:
    """Return the month that a word names, if any."""
    found = re.fullmatch(_MONTH_NAME, cell)
    return found.lastindex if found else None


def is_period(cell: str) -> bool:
    """Tell whether a cell could be a month or quarter of a year that is written elsewhere."""
    return bool(re.fullmatch(r"[MQ]?\d\d?|I{1,3}|IV", cell) or month_number(cell))


def looks_like_date(cell: str, date_format: str | None = None) -> bool:
    """Tell whether a cell has the shape of a date. 30 February has, and is refused later."""
    if date_format is None:
        return form_of(cell) is not None
    if date_format in COUNTS:
        digits = 13 if date_format == "unix" else 5
        return bool(re.fullmatch(rf"-?[0-9]{{1,{digits}}}(\.[0-9]+)?", cell))
    try:
        datetime.datetime.strptime(padded(cell, date_format), date_format)
    except ValueError:
        return False
    return True


def shape(text: bytes) -> bytes:
    """Write every digit as 0, so that dates of one form are equal."""
    return text.translate(_DIGITS)


def are_iso(cells: list[str]) -> np.ndarray:
    """Tell which cells are ISO dates with no time zone. At once, as they come by the million."""
    shapes = shape("\0".join(cells).encode())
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
    form = form_of(cell)
    return _FORMS[form.pattern] if form else None


def form_of(cell: str) -> re.Pattern[str] | None:
    """Return the first spelling that a cell fits."""
    if len(cell) > 50 or (_HOPELESS.match(cell) and not _MONTH_AND_YEAR.fullmatch(cell)):
        return None
    return next((form for form in map(_compiled, _FORMS) if form.fullmatch(cell)), None)


def padded(cell: str, date_format: str) -> str:
    """Restore the zero that a date such as 01022020 loses when it is stored as a number."""
    if cell.isdigit() and re.fullmatch("(%[dmy])+%[dmyY]", date_format):
        return cell.zfill(len(date_format) + 2 * ("Y" in date_format))
    return cell
