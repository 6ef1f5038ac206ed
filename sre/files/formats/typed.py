"""Parquet, Feather and the other formats that store names and types, and so have no layout."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd

from sre.exceptions import DataError, listing
from sre.files.formats.statistical import read_statistical
from sre.files.formats.unpacking import check_size, read_bytes
from sre.files.request import Request

#: The column that holds a stored index of integers with no name: years, codes or row numbers.
UNNAMED_INDEX = "(index)"
# The first bytes of each format.
_SIGNATURES = {
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB",
    "SPSS": rb"\$FL[23]@\(#\)",
    "Parquet": rb"PAR1[\x00-\x08\x0e-\x1f]",
    "Feather": rb"ARROW1\x00|FEA1\x00",
}


def typed_format(content: bytes) -> str | None:
    """Name the format, if it is one of these."""
    return next((name for name, start in _SIGNATURES.items() if re.match(start, content)), None)


def read_typed(content: bytes, kind: str, request: Request) -> pd.DataFrame:
    """Return the columns, with a stored index among them and numbers as int64 or float64."""
    read = _read_arrow if kind in ("Parquet", "Feather") else read_statistical
    with _opening(kind, request):
        return _plain_frame(read(content, kind, request), request)


def read_parquet_parts(folder: Path, parts: list[Path], request: Request) -> pd.DataFrame:
    """Do `read_typed` for the parts of one table. A subfolder ``ticker=A`` gives a column."""
    with _opening("Parquet", request):
        frames = [_read_arrow(read_bytes(x, request.max_bytes), "Parquet", request) for x in parts]
        if odd := {name for each in frames for name in {*each} ^ {*frames[0]}}:
            raise DataError(f"Only some of the parts have the column {listing(map(repr, odd))}.")
        numbered = all(x.index.equals(pd.RangeIndex(len(x))) for x in frames)
        frame = pd.concat([x for x in frames if len(x)] or frames, ignore_index=numbered)
        folders = [part.parent.relative_to(folder).parts for part in parts]
        keys = pd.DataFrame([dict(x.split("=", 1) for x in each if "=" in x) for each in folders])
        for name, texts in keys.items():
            values = texts.map(unquote, "ignore").mask(texts == "__HIVE_DEFAULT_PARTITION__")
            if values.dropna().str.fullmatch(r"0|-?[1-9]\d{0,17}").all():
                values = pd.to_numeric(values)
            if unquote(name) not in frame:
                frame[unquote(name)] = values.repeat(list(map(len, frames))).array
        return _plain_frame(frame, request)


@contextmanager
def _opening(kind: str, request: Request) -> Iterator[None]:
    """Refuse the options of text files, and turn each library's errors into ours."""
    request.refuse("sheet header_lines sep decimal suffixes", f"A {kind} file has typed columns")
    try:
        yield
    except DataError:
        raise
    except Exception as error:
        if isinstance(error, ImportError) and kind in ("Parquet", "Feather"):
            raise DataError(f"{kind} files need pyarrow. Run: pip install 'sre[arrow]'") from None
        if isinstance(error, Warning):  # The caller has made warnings errors.
            raise
        raise DataError(f"The file cannot be opened as {kind} data ({error!r}).") from error


def _read_arrow(content: bytes, kind: str, request: Request) -> pd.DataFrame:
    """Read Parquet or Feather, once it is known that the unpacked size is within the limits."""
    import pyarrow as pa
    from pyarrow import parquet

    request.refuse("table encoding", f"A {kind} file holds one table, in UTF-8")
    if kind == "Parquet":
        about = parquet.read_metadata(pa.BufferReader(content))
        request.check_cells(about.num_rows, about.num_columns)
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        check_size(max(size, about.num_rows * about.num_columns), len(content), request.max_bytes)
        return pd.read_parquet(pa.BufferReader(content))
    if content.startswith(b"ARROW1"):  # Feather's second version, which may be compressed.
        file, size = pa.ipc.open_file(content), 0
        for batch in range(file.num_record_batches):
            size += file.get_batch(batch).nbytes
            check_size(size, len(content), request.max_bytes)
    return pd.read_feather(pa.BufferReader(content))


def _plain_frame(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Move the index into the columns, unless it only numbers the rows, and simplify the types."""
    if frame.empty:
        raise DataError("The file holds no rows of data.")
    request.check_cells(*frame.shape)
    if frame.columns.has_duplicates:
        repeated = listing(map(repr, frame.columns[frame.columns.duplicated()]))
        raise DataError(f"The file repeats the column name {repeated}. Rename the columns.")
    columns = {}
    for level, name in enumerate(frame.index.names):
        labels = pd.Series(frame.index.get_level_values(level))
        if name in frame.columns:
            if not labels.equals(frame[name].reset_index(drop=True)):
                columns[f"{name} (index)"] = labels
        elif name is not None:
            columns[name] = labels
        elif labels.dtype.kind not in "iu" or UNNAMED_INDEX in columns:
            dated = labels.dtype.kind == "M" or isinstance(labels.dtype, pd.PeriodDtype)
            columns["date" if dated and "date" not in frame else f"column {level + 1}"] = labels
        elif not np.array_equal(np.sort(labels), np.arange(len(labels))):
            columns[UNNAMED_INDEX] = labels
    columns |= dict(frame.reset_index(drop=True).items())
    plain = pd.DataFrame({name: _plain(column) for name, column in columns.items()}, copy=False)
    plain.attrs["not_dates"] = frame.attrs.get("not_dates", [])
    return plain


def _plain(column: pd.Series) -> pd.Series:
    """Widen numbers to 64 bits, lest small types overflow, and give all dates one type."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.start_time
    kind = pd.api.types.infer_dtype(column)
    if kind in ("date", "datetime") or (column.dtype.kind == "M" and kind != "datetime64"):
        return pd.to_datetime(column.astype(object), errors="coerce")
    if kind in ("integer", "boolean") and not column.hasnans and int(column.max()) < 2**63:
        return column.astype("int64")
    if kind in ("integer", "boolean", "floating", "decimal", "empty"):
        return pd.Series(column.to_numpy(dtype=float, na_value=np.nan))
    if kind in ("string", "bytes", "categorical"):
        return column.mask(column == "") if kind == "string" else column
    return column.astype(str).mask(column.isna()) if column.dtype == object else column
