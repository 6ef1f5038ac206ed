"""Stata, SAS, Parquet and Feather: formats that store names and types, and so have no layout."""

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import DataError, listing, warn
from sre.files.packing import check_size
from sre.files.request import Request

_SAS_DAYS = re.compile(rb"DATE|(YYMM|MMDDYY|DDMMYY|MONYY|YYQ|YYMON).*|[EB]8601DA|WORDDAT.")
_SAS_SECONDS = re.compile(rb"DATETIME|[EB]8601DT")


def typed_format(content: bytes) -> str | None:
    """Name the format, if it is one of these."""
    return next((name for name, (magic, _) in _FORMATS.items() if re.match(magic, content)), None)


def read_typed(content: bytes, kind: str, request: Request) -> pd.DataFrame:
    """Return the columns, with a stored index among them and numbers as int64 or float64."""
    unused = "table sheet header_lines sep decimal suffixes" + " encoding" * (kind != "SAS")
    request.refuse(unused, f"A {kind} file holds one table of typed columns")
    try:
        frame = _FORMATS[kind][1](content, request)
    except DataError:
        raise
    except ImportError:
        raise DataError(f"{kind} files need pyarrow. Run: pip install 'sre[arrow]'") from None
    except Exception as error:  # each reader has errors of its own
        raise DataError(f"The file cannot be opened as {kind} data ({error!r}).") from error
    if frame.empty:
        raise DataError("The file holds no rows of data.")
    request.check_cells(*frame.shape)

    columns = {}
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        # An index of unnamed integers is row numbers.
        if name not in frame.columns and (name is not None or labels.dtype.kind not in "iu"):
            dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) and "date" not in frame
            columns[name or ("date" if dated else f"column {level + 1}")] = pd.Series(labels)
    if frame.columns.has_duplicates:
        repeated = listing(map(repr, frame.columns[frame.columns.duplicated()]))
        raise DataError(f"The file repeats the column name {repeated}. Rename the columns.")
    columns |= dict(frame.reset_index(drop=True).items())
    plain = {name: _plain(column) for name, column in columns.items()}
    return pd.DataFrame(plain, copy=False)


def _plain(column: pd.Series) -> pd.Series:
    """Widen numbers, which overflow when small, and give dates of every kind one type."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.start_time
    kind = pd.api.types.infer_dtype(column)
    if kind in ("date", "datetime") or (column.dtype.kind == "M" and kind != "datetime64"):
        return pd.to_datetime(column.astype(object), errors="coerce")
    if kind in ("integer", "boolean") and not column.hasnans and column.max() < 2**63:
        return column.astype("int64")
    if kind in ("integer", "boolean", "floating", "decimal", "empty"):
        return pd.Series(column.to_numpy(dtype=float, na_value=np.nan))
    if kind in ("string", "bytes", "categorical"):
        return column.mask(column == "") if kind == "string" else column
    return column.astype(str).mask(column.isna()) if column.dtype == object else column


def _read_stata(content: bytes, request: Request) -> pd.DataFrame:
    with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader:
        frame, labels = reader.read(), reader.value_labels()
        # Which set of labels a variable has is not public; it is usually named after it.
        sets = getattr(reader, "_lbllist", frame.columns)
    partly = {}
    for name, label_set in zip(frame.columns, sets, strict=True):
        if label_set not in labels or frame[name].dtype.kind not in "iuf":
            continue
        names, values = labels[label_set], np.sort(frame[name].dropna().unique())
        if all(value in names for value in values):
            levels = list(dict.fromkeys(names[value] for value in values))
            frame[name] = pd.Categorical(frame[name].map(names), levels)
        elif used := {int(value): names[value] for value in values if value in names}:
            partly[name] = used
    if "index" in frame and frame["index"].tolist() == list(range(len(frame))):
        del frame["index"]  # the row numbers that pandas writes
    if partly and request.na_values is None:
        found = listing(f"{name} {used}" for name, used in partly.items())
        codes = {name: list(used) for name, used in partly.items()}
        warn(
            f"Only some values have labels, so the numbers were kept: {found}. Pass "
            f"na_values={codes} if these stand for missing, and na_values=[] if they do not."
        )
    return frame


def _read_sas(content: bytes, request: Request) -> pd.DataFrame:
    transport = content.startswith(b"HEADER")
    form = "xport" if transport else "sas7bdat"
    reader: Any = pd.read_sas(io.BytesIO(content), format=form, encoding="latin-1", iterator=True)
    with reader:
        if not transport:
            request.check_cells(reader.row_count, reader.column_count)
        frame = reader.read()
    for field in reader.fields if transport else ():
        name = field["name"].decode()
        if field["ntype"] == "numeric":
            # pandas reads this format's zero as its smallest number, and leaves dates as counts.
            frame[name] = frame[name].mask(frame[name].abs() == 16.0**-65, 0)
            for unit, forms in (("D", _SAS_DAYS), ("s", _SAS_SECONDS)):
                if forms.fullmatch(field["nform"]):
                    frame[name] = pd.to_datetime(frame[name], unit=unit, origin="1960-01-01")
    for name in frame.select_dtypes(exclude=["number", "datetime"]):
        texts = frame[name].dropna().unique()
        frame[name] = frame[name].map({text: _recode(text, request.encoding) for text in texts})
    return frame


def _recode(latin: str, encoding: str | None) -> str:
    """Decode bytes that were taken for Latin-1: as UTF-8 if they are valid as such."""
    try:
        return latin.encode("latin-1").decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise
        return latin.encode("latin-1").decode("cp1252", "replace")


def _read_parquet(content: bytes, request: Request) -> pd.DataFrame:
    import pyarrow as pa
    from pyarrow import parquet

    about = parquet.read_metadata(pa.BufferReader(content))
    request.check_cells(about.num_rows, about.num_columns)
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    check_size(max(size, about.num_rows * about.num_columns), len(content), request.max_bytes)
    return pd.read_parquet(pa.BufferReader(content))


def _read_feather(content: bytes, request: Request) -> pd.DataFrame:
    import pyarrow as pa

    if content.startswith(b"ARROW1"):  # the second version, which may be compressed
        file, size = pa.ipc.open_file(content), 0
        for batch in range(file.num_record_batches):
            size += file.get_batch(batch).nbytes
            check_size(size, len(content), request.max_bytes)
    return pd.read_feather(pa.BufferReader(content))


_FORMATS: dict[str, tuple[bytes, Callable[[bytes, Request], pd.DataFrame]]] = {
    "Stata": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00", _read_stata),
    "SAS": (rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB", _read_sas),
    "Parquet": (rb"PAR1[\x00-\x08\x0e-\x1f]", _read_parquet),
    "Feather": (rb"ARROW1\x00|FEA1\x00", _read_feather),
}
