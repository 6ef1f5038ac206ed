"""Stata, SAS and SPSS files, with their dates, value labels and encodings.

pyreadstat (ReadStat) reads SAS and SPSS. pandas reads Stata's rows, as it is about six times as
fast. Dates are converted here, because each library knows only some of the display formats.
"""

import io
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from sre.dates.grammar import COUNT_FORMATS
from sre.dates.parsing import dates_from_counts
from sre.exceptions import DataError, listing, warn
from sre.files.columns.missing_values import Markers
from sre.files.request import Request, pick_table

# Latin-1 keeps every byte, so text is read as that and then decoded by `_decode`. ReadStat's own
# conversion drops a last letter that is not valid in the declared encoding.
_RAW = {"encoding": "ISO-8859-1", "disable_datetime_conversion": True}
# For each program, the display formats of dates, and how the stored numbers count time.
_DATE_FORMATS: dict[str, dict[str, tuple[str, str, float]]] = {
    "Stata": {
        "%-?t?d.*": COUNT_FORMATS["%td"],
        "%-?tc.*": ("1960-01-01", "ms", 1),
        "%-?ty.*": ("0000-01", "M", 12),
    }
    | {f"%-?t{letter}.*": COUNT_FORMATS[f"%t{letter}"] for letter in "wmqh"},
    "SAS": {
        r"(DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|([EB]|IS)8601(D[NTXZ]|LX)"
        r"|NLDATM[A-Z]*|EURDFDT)[\d.]*": ("1960-01-01", "ms", 1000),
        r"(DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|([EB]|IS)8601DA"
        r"|(WEEK|WORD)DAT[EX]|WEEK(DAY|[UVW])|(DOW|MON)NAME|JUL(DAY|IAN)|MONTH|QTRR?|YEAR|NENGO"
        r"|MINGUO|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX))[\d.]*": COUNT_FORMATS["sas"],
    },
    "SPSS": {r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*": ("1582-10-14", "ms", 1000)},
}
_TRANSPORT_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD!{7}")


def read_statistical(content: bytes, program: str, request: Request) -> pd.DataFrame:
    """Read a file of ``program``. ``attrs["not_dates"]`` names counts of an unknown calendar."""
    import pyreadstat

    read: Any = {"Stata": pyreadstat.read_dta, "SPSS": pyreadstat.read_sav}.get(program)
    if content.startswith(b"HEADER"):
        read, content = pyreadstat.read_xport, _transport_member(content, request)
    else:
        request.refuse("table", f"A {program} file holds one table")
    read = read or pyreadstat.read_sas7bdat
    about = read(io.BytesIO(content), metadataonly=True, **_RAW)[1]
    request.check_cells(about.number_rows or 0, about.number_columns)
    declared = None
    with suppress(pyreadstat.ReadstatError, UnicodeError):
        declared = read(io.BytesIO(content), metadataonly=True)[1].file_encoding
    if program == "Stata":
        options = {"convert_categoricals": False, "convert_dates": False, "iterator": True}
        with pd.read_stata(io.BytesIO(content), **options) as reader:
            frame, label_sets = reader.read(), reader.value_labels()
    else:
        frame, about = read(io.BytesIO(content), **_RAW)
        label_sets = about.value_labels
    # pandas has decoded the text of Stata 14 and later, which is always UTF-8.
    decoded = re.match(rb"<stata_dta><header><release>(11[89]|12)", content)

    def decode(text: str) -> str:
        return text if decoded else _decode(text, request.encoding, declared)

    columns, labels, not_dates = {}, {}, []
    for raw, (name, column) in zip(about.column_names, frame.items(), strict=True):
        name, form = decode(name), about.original_variable_types[raw] or ""
        counting = [how for x, how in _DATE_FORMATS[program].items() if re.fullmatch(x, form)]
        if column.dtype.kind not in "iuf":
            column = column.map({text: decode(text) for text in column.dropna().unique()})
        elif counting:
            column = dates_from_counts(Markers(request.na_values).mask(name, column), *counting[0])
        elif re.match("%-?t[bC]", form):  # A business calendar, or times with leap seconds.
            not_dates.append(name)
        elif found := label_sets.get(about.variable_to_label.get(raw)):
            labels[name] = {code: decode(label) for code, label in found.items()}
        columns[name] = column
    frame = pd.DataFrame(columns, copy=False)
    if "index" in frame and frame["index"].tolist() == list(range(len(frame))):
        del frame["index"]  # The row numbers that pandas writes.
    _apply_labels(frame, labels, request)
    frame.attrs["not_dates"] = not_dates
    return frame


def _transport_member(content: bytes, request: Request) -> bytes:
    """Cut one table out of a SAS transport file. ReadStat would read the later ones as its rows."""
    if len(content) % 80:
        raise DataError("The file was cut short: a SAS transport file has records of 80 bytes.")
    starts = [x.start() for x in _TRANSPORT_MEMBER.finditer(content) if x.start() % 80 == 0]
    # A table's name follows two header records and the word SAS. Version 5 allows 8 letters.
    length = 32 if b"LIBV8" in content[:80] else 8
    names = [content[k + 168 : k + 168 + length].decode("latin-1").strip() for k in starts]
    chosen = pick_table([[name] for name in names], names, request.table, "The file")
    return content[: starts[0]] + content[starts[chosen] : [*starts, len(content)][chosen + 1]]


def _decode(raw: str, encoding: str | None, declared: str | None) -> str:
    """Decode bytes that were read as Latin-1. Valid UTF-8 is UTF-8, whatever the file declares."""
    for each in [encoding] if encoding else ["utf-8", declared or "cp1252"]:
        with suppress(UnicodeError, LookupError):
            return raw.encode("latin-1").decode(each)
    if encoding:
        raise DataError(f"The text {raw!r} is not {encoding}. Pass another encoding=.")
    return raw.encode("latin-1").decode("cp1252", "replace")


def _apply_labels(
    frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]], request: Request
) -> None:
    """Turn codes that all have labels into categories. ``na_values`` may name a code or a label."""
    markers, partly = Markers(request.na_values), {}
    for name, label_of in labels.items():
        absent = [code for code, label in label_of.items() if label in markers.of(name)]
        column = frame[name] = markers.mask(name, frame[name].mask(frame[name].isin(absent)))
        codes = sorted(column.dropna().unique().tolist())
        used = {int(x) if x % 1 == 0 else x: label_of[x] for x in codes if x in label_of}
        if used and len(used) == len(codes):
            counts = Counter(used.values())
            if shared := {code: f"{x} ({code})" for code, x in used.items() if counts[x] > 1}:
                warn(f"Codes of {name} that share a label stay apart: {listing(shared.values())}.")
            frame[name] = pd.Categorical(column.map(used | shared), list((used | shared).values()))
        elif used:
            partly[name] = used
    if partly and request.na_values is None:
        found = listing(f"{name} {used}" for name, used in partly.items())
        advice = {name: list(used) for name, used in partly.items()}
        warn(
            f"Only some values have labels, so the numbers were kept: {found}. Pass "
            f"na_values={advice} if these stand for missing, and na_values=[] if they do not."
        )
