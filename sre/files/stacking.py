"""Several files as one long table: a list of paths, a folder or a glob pattern."""

import errno
import glob
import os
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from sre.exceptions import DataError, MissingDataWarning, held_warnings, listing, warn

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_EXTENSION = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|prn|xls[xmb]?|dta|sas7bdat|xpt|z?sav|parquet|pq|feather|arrow))?"
    r"(\.(gz|bz2|xz|zip))?$",
    re.IGNORECASE,
)
# Hidden files, Excel's lock files, Spark's _SUCCESS and _metadata, and documentation.
_NOT_DATA = re.compile(r"(?i)[._][^=]*$|~\$|(readme|licen[cs]e)\b|thumbs\.db|desktop\.ini")
_WORD = re.compile(r"[^-_. /]+[-_. /]*")


def names_several_files(path: Paths) -> bool:
    """Tell whether ``path`` is a list, a folder or a glob pattern, rather than one file."""
    if not isinstance(path, str | os.PathLike):
        return True
    file = Path(path).expanduser()
    return file.is_dir() or (glob.escape(str(file)) != str(file) and not file.exists())


def list_files(paths: Paths) -> list[Path]:
    """Expand the folders and patterns among ``paths``, each in alphabetical order."""
    files: list[Path] = []
    for each in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = Path(each).expanduser()
        if path.is_dir():
            files += _tables_in(path)
        elif not names_several_files(path):
            files.append(path)
        elif matches := list(filter(os.path.isfile, glob.glob(str(path), recursive=True))):
            files += sorted(map(Path, matches))
        else:
            raise FileNotFoundError(errno.ENOENT, "No file matches the pattern", str(path))
    if not files:
        raise DataError("There are no files to read: the list or the folder holds no tables.")
    return list(dict.fromkeys(files))


def _tables_in(folder: Path) -> list[Path]:
    """List a folder's files that have the extension of a table, and warn of the others."""
    entries = sorted(x for x in folder.iterdir() if not _NOT_DATA.match(x.name))
    tables = [x for x in entries if x.is_file() and _EXTENSION.sub("", x.name) != x.name]
    if others := [x.name for x in entries if x not in tables]:
        warn(
            f"{folder.name}: left out {listing(others)}, as only files with the extension of a "
            f"table are read. To choose the files, pass a pattern: {str(folder / '*.csv')!r}."
        )
    return tables


def parquet_parts(path: Paths, entity: Hashable) -> list[Path]:
    """Return the files of a folder that holds one Parquet table in parts, or else nothing.

    Parts lie in subfolders such as ``year=2020``, or have numbered names such as ``part-0``.
    """
    if not isinstance(path, str | os.PathLike) or not (folder := Path(path).expanduser()).is_dir():
        return []
    inside = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    files = sorted(file for file in inside if not any(map(_NOT_DATA.match, file.parts)))
    partitioned = all("=" in str(file.parent) for file in files)
    numbered = entity is None and all(re.search(r"\d", file.stem) for file in files)
    parquet = all(file.suffix in (".parquet", ".pq", "") for file in files)
    return [folder / file for file in files] if parquet and (partitioned or numbered) else []


def unit_names(files: list[Path]) -> list[str]:
    """Name each file's unit: its name, less the extension and the words that all names share.

    A word is shared if every name has it in the same place, counted from the start or from the
    end, so ``EUR_USD`` and ``USD_JPY`` stay whole. Folders tell files of one name apart.
    """
    stems = [_EXTENSION.sub("", file.name) for file in files]
    if len(set(stems)) < len(stems):
        pairs = zip(files, stems, strict=True)
        stems = [(file.absolute().parent / stem).as_posix() for file, stem in pairs]
    words = [_WORD.findall(stem) for stem in stems]
    bare = [[word.rstrip("-_. /").casefold() for word in each] for each in words]
    fewest = min(map(len, words))
    shared = {k for k in range(-fewest, fewest) if len({each[k] for each in bare}) == 1}
    names = [
        "".join(x for k, x in enumerate(each) if not {k, k - len(each)} & shared).rstrip("-_. /")
        for each in words
    ]
    return names if all(names) and len(set(names)) == len(names) else stems


def stack_files(
    files: list[Path], read: Callable[[Path], pd.DataFrame], entity: Hashable
) -> pd.DataFrame:
    """Read each file and put the tables one below the other, matching their columns by name."""
    frames, warned = [], defaultdict(list)
    for file, unit in zip(files, unit_names(files), strict=True):
        with held_warnings() as held:
            frame = read(file)
        for each in held:
            warned[type(each), str(each).removeprefix(file.name).lstrip(": ")].append(file.name)
        if entity is not None and entity not in frame:
            if frame.columns.nlevels > 1 or entity == frame.index.name:
                raise DataError(
                    f"{file.name}: entity={entity!r} cannot be added as a column, since the table "
                    "has two rows of names, or dates of that name."
                )
            frame.insert(0, entity, unit)
        frames.append(frame)
    for (category, message), names in warned.items():
        warn(f"{listing(names, 3)}: {message}", category)

    _check_alike(files, frames)
    table = pd.concat(frames).rename_axis(frames[0].index.name)
    if not isinstance(table.index, pd.DatetimeIndex):
        return table if entity is not None else table.reset_index(drop=True)
    if all(frame.index.is_unique for frame in frames) and table.index.has_duplicates:
        _check_distinct(files, frames, table, entity)
    return table.sort_index() if entity is None and table.index.is_unique else table


def _check_alike(files: list[Path], frames: list[pd.DataFrame]) -> None:
    """Refuse dates or columns of different kinds, and warn of columns that some files lack."""
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for file, frame in zip(files, frames, strict=True):
        dated, zone = isinstance(frame.index, pd.DatetimeIndex), getattr(frame.index, "tz", None)
        kind = f"times in {zone}" if zone else "dates" if dated else "no dates"
        kinds["The index"][kind] = file.name
        for name, dtype in frame.dtypes[frame.notna().any()].items():
            kinds[f"Column {name!r}"]["numbers" if dtype.kind in "if" else "text"] = file.name
    for what, found in kinds.items():
        if len(found) > 1:
            both = " but ".join(f"{kind} in {file}" for kind, file in found.items())
            raise DataError(f"{what} holds {both}. Make the files alike, or read them one by one.")
    lacking = {
        name: [file.name for file, frame in zip(files, frames, strict=True) if name not in frame]
        for name in dict.fromkeys(name for frame in frames for name in frame)
    }
    if gaps := [f"{name!r} ({listing(where, 2)})" for name, where in lacking.items() if where]:
        warn(f"Columns that a file lacks are NaN in its rows: {listing(gaps)}.", MissingDataWarning)


def _check_distinct(
    files: list[Path], frames: list[pd.DataFrame], table: pd.DataFrame, entity: Hashable
) -> None:
    """Refuse files that share a date if no column says which of them a row came from."""
    keys = [entity]
    if entity is None:
        keys = [name for name in table if all(name in x and x[name].nunique() == 1 for x in frames)]
    repeated = pd.MultiIndex.from_arrays([table.index, *(table[x] for x in keys)]).duplicated()
    if repeated.any():
        file = pd.Index(files).repeat(list(map(len, frames)))[repeated.argmax()]
        advice = "If each file is one unit, pass entity='unit'. " * (entity is None)
        raise DataError(
            f"{file.name} repeats the date {table.index[repeated][0].date()} of an earlier file. "
            f"{advice}If the files overlap, leave one out."
        )
