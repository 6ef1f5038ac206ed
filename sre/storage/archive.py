"""The file that ``save`` writes and ``load`` reads: a state in a zip.

``sre.json`` has the format's version, the nodes, and each array's type, shape and order.
``arrays.bin`` has the arrays' bytes, end to end. Two more entries of ``sre.json`` say how they were
made smaller; see `sre.storage.compression`:

- ``"compressed"`` has the position of each array that is a zlib stream, and that stream's length;
- ``"standardized"`` has the node of each ``System`` whose series are given by their
  ``rounding_bits``, and the node of the ``Design`` that has the data.
"""

import errno
import json
import math
import operator
import os
import secrets
import shutil
import sys
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from sre.exceptions import DataError, listing
from sre.formula import FormulaRecipe
from sre.storage import compression, state
from sre.storage.registry import FORMAT
from sre.storage.untrusted import CheckedUnpacker, check_decompressed, check_manifest

FilePath = str | os.PathLike[str]

_MANIFEST, _ARRAYS = "sre.json", "arrays.bin"
# Bytes read at a time: few enough to be still in the processor's cache for the checksum.
_CHUNK_BYTES = 1 << 18


def save(results: Any, path: FilePath) -> None:
    """Write ``results`` to a file, whole or not at all."""
    packer = state.Packer(pickling=False)
    try:
        nodes, arrays = packer.pack(results)
    except state.Unstorable as error:
        raise DataError(f"Cannot save {os.fspath(path)}. {error}") from None
    standardized = {}  # By array, as two systems may share one.
    for selection in packer.objects("Selection"):
        for system in (stage.system for stage in selection.stages):
            k = packer.position(system.pool.values)
            arrays[k] = compression.rounding_bits(system, selection.design)
            standardized[k] = packer.position(system), packer.position(selection.design)
    orders = ["F" if array.flags.fnc else "C" for array in arrays]
    contents = list(map(_bytes_of, arrays, orders))
    streams = compression.compress(contents)
    manifest = {
        "format": FORMAT,
        "written_by": sys.modules["sre"].__version__,
        "arrays": [[a.dtype.str, a.shape, order] for a, order in zip(arrays, orders, strict=True)],
        "compressed": [[k, len(stream)] for k, stream in streams.items()],
        "standardized": list(standardized.values()),
        "nodes": nodes,
    }
    text = json.dumps(manifest, separators=(",", ":"), allow_nan=False)
    with _replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A bare ZipInfo has a fixed date, so the same results give the same bytes.
        archive.writestr(zipfile.ZipInfo(_MANIFEST), text, zipfile.ZIP_DEFLATED, 1)
        with archive.open(zipfile.ZipInfo(_ARRAYS), "w", force_zip64=True) as member:
            for k, content in enumerate(contents):
                member.write(streams.get(k, content))


def load(
    path: FilePath, *, functions: Mapping[str, Any] | None = None, trusted: bool = False
) -> Any:
    """Open results that ``save`` wrote, in this version of sre or an earlier one.

    The file may come from anyone: its contents are checked, and none of its code is run.

    Parameters
    ----------
    path : str or path
    functions : mapping, optional
        Your own functions that the formula calls, by the names that it uses for them:
        ``{"downside": downside}``. A file holds the formula's constants, but no function. Only
        ``predict`` on new data needs them.
    trusted : bool
        By default ``predict`` evaluates only arithmetic, the formula's own operators, your
        ``functions``, and a list of the usual functions of numpy and pandas. ``True`` lets it run
        any Python code in the formula, and skips the checks of the file's contents. Use it only
        for a file whose author you would let run a program on your machine.

    Returns
    -------
    results
        Of the class that was saved.

    Raises
    ------
    DataError
        If the file is cut short, damaged, not written by ``save``, or in a newer format.

    Examples
    --------
    >>> import sre
    >>> data = sre.simulate.sentiment_panel(stocks=5, seed=0).data
    >>> res = sre.SystemOfEquations("r ~ B + vix", data).fit_lasso()
    >>> res.save("fit.sre")
    >>> sre.load("fit.sre").params.equals(res.params)
    True
    """
    if not isinstance(trusted, bool):
        raise TypeError(f"trusted must be True or False, not {trusted!r}.")
    if not isinstance(functions, Mapping | None):
        raise TypeError("functions must map names to functions, as in {'downside': downside}.")
    name, functions = os.fspath(path), functions or {}
    with open(Path(path).expanduser(), "rb") as file:
        _check_start(file.read(30 + len(_MANIFEST)), file, name)
        try:
            results, recipes = _read(file, name, trusted)
        except (DataError, MemoryError, Warning):
            raise
        except Exception as error:  # Damaged contents can raise any kind of error.
            cause = f"{type(error).__name__}: {error!s:.200}"
            raise DataError(f"{name} is damaged ({cause}). Get another copy of it.") from error
    borrowed = {each for recipe in recipes for each in recipe.learned.names}
    if unused := [each for each in functions if each not in borrowed]:
        raise ValueError(
            f"functions has {listing(unused)}, which the formula in {name} does not use. "
            f"It uses {listing(sorted(map(str, borrowed))) or 'none of yours'}."
        )
    for names in (recipe.learned.names for recipe in recipes):
        names.update({each: value for each, value in functions.items() if each in names})
    return results


def _check_start(start: bytes, file: IO[bytes], name: str) -> None:
    """Unless the file is a whole zip, raise an error that says what its first bytes suggest."""
    if not start:
        raise DataError(f"{name} is empty.")
    if start[:1] == b"\x80":
        raise DataError(
            f"{name} is a pickle, which can run code when it is opened. If you trust it, open it "
            "with pickle.load, and then call save on the results."
        )
    if zipfile.is_zipfile(file):
        return
    if b"PK\x03\x04".startswith(start[:4]) and _MANIFEST.encode().startswith(start[30:]):
        raise DataError(f"{name} is cut short: its end is missing. Get another copy of it.")
    raise _foreign(name)


def _foreign(name: str) -> DataError:
    return DataError(f"{name} is not a file of results that sre saved.")


def _read(file: IO[bytes], name: str, trusted: bool) -> tuple[Any, list[FormulaRecipe]]:
    """The results in a zip, and their formulas."""
    file_size = file.seek(0, os.SEEK_END)
    with zipfile.ZipFile(file) as archive:
        if _MANIFEST not in archive.namelist():
            raise _foreign(name)
        members = archive.infolist()
        if not trusted:
            check_decompressed(sum(each.file_size for each in members), file_size, name)
        # A member may be longer than it claims. Only these two methods stop at a given length.
        if {each.compress_type for each in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise _foreign(name)
        with archive.open(_MANIFEST) as member:
            text = member.read(archive.getinfo(_MANIFEST).file_size)
        if not trusted:
            check_manifest(text, file_size, name)
        manifest = json.loads(text)
        version = operator.index(manifest["format"])
        state.check_version(version, f"{name}, from sre {manifest.get('written_by')!s:.20},")
        if version < 1:
            raise _foreign(name)
        sizes = [_size_of(dtype, shape) for dtype, shape, _ in manifest["arrays"]]
        if not trusted:
            check_decompressed(len(text) + sum(sizes), file_size, name)
        arrays = read_arrays(archive, manifest)
    if trusted:
        unpacker = state.Unpacker(version, arrays, name)
    else:
        unpacker = CheckedUnpacker(version, arrays, name, file_size)
    results = unpacker.unpack(manifest["nodes"])
    if not hasattr(type(results), "save"):
        raise _foreign(name)
    for pair in _by_position(manifest.get("standardized", [])).items():
        system, design = (unpacker.value(["node", k]) for k in pair)
        system.pool.values[:] = compression.rounding_bits(system, design)
    return results, unpacker.recipes


def _size_of(dtype: str, shape: list[int]) -> int:
    """The bytes of an array that a manifest lists."""
    if not state.PLAIN_DTYPE.fullmatch(dtype):
        raise ValueError("an array is not of plain numbers")
    if len(shape) > 32 or not all(type(each) is int and 0 <= each < 2**63 for each in shape):
        raise ValueError("an array has no valid shape")
    return np.dtype(dtype).itemsize * math.prod(shape)


def _by_position(pairs: list[Any]) -> dict[int, int]:
    if not all(type(each) is int and 0 <= each < 2**60 for pair in pairs for each in pair):
        raise ValueError("a position or a length is not valid")
    return dict(pairs)


def read_arrays(archive: zipfile.ZipFile, manifest: Any) -> list[np.ndarray]:
    """Cut ``arrays.bin`` into the arrays that the manifest lists."""
    listed, lengths = manifest["arrays"], _by_position(manifest.get("compressed", []))
    stored = (lengths.get(k, _size_of(dtype, shape)) for k, (dtype, shape, _) in enumerate(listed))
    if sum(stored) != archive.getinfo(_ARRAYS).file_size:
        raise ValueError("the arrays are not of the size that is listed")
    arrays = [np.empty(shape, dtype, order) for dtype, shape, order in listed]
    with archive.open(_ARRAYS) as member:
        for k, array in enumerate(arrays):
            content = _bytes_of(array, "A")
            if k in lengths:
                content[:] = compression.decompress(member.read(lengths[k]), len(content))
                continue
            for start in range(0, len(content), _CHUNK_BYTES):
                chunk = content[start : start + _CHUNK_BYTES]
                chunk[:] = member.read(len(chunk))
    return arrays


def _bytes_of(array: Any, order: str) -> memoryview:
    return array.ravel(order).view(np.uint8).data


@contextmanager
def _replacing(path: FilePath) -> Iterator[IO[bytes]]:
    """A new file, which takes the place of ``path`` once it is whole and on the disk."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    draft = target.parent / f".{secrets.token_hex(8)}.partial"
    try:
        # os.replace would overwrite even a read-only file or a device, so check first.
        if target.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        try:
            with open(draft, "xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
