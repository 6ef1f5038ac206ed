"""Unpack a file that may come from anyone: check each value before anything is built from it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import DataError
from sre.storage import legacy, plain_values
from sre.storage.field_types import check_fields, has_type
from sre.storage.registry import Fields, build
from sre.storage.shapes import check_shapes
from sre.storage.state import Unpacker

# How many bytes a file may stand for, as a multiple of its size: as text and arrays once it is
# decompressed, and as objects with every shared part counted at each use. Saved results with very
# long labels reach a quarter of either limit.
_MAX_DECOMPRESSION, _MAX_EXPANSION = 15, 100
# A smaller file counts as this many bytes, since a few labels or constants can compress very well.
_SMALL_FILE = 200_000
# The time that it takes to make any object, and one of pandas' tables, as a number of bytes.
_OBJECT_COST, _TABLE_COST = 300, 10_000


def check_decompressed(size: int, file_size: int, path: str) -> None:
    """Refuse a file that would decompress to ``size`` bytes, if that is too many."""
    if size > _MAX_DECOMPRESSION * max(file_size, _SMALL_FILE):
        raise _too_large(path)


def check_manifest(text: bytes, file_size: int, path: str) -> None:
    """Refuse JSON that would be parsed into too many lists and dictionaries."""
    objects = text.count(b"[") + text.count(b"{")
    if objects * _OBJECT_COST > _MAX_EXPANSION * max(file_size, _SMALL_FILE):
        raise _too_large(path)


def _too_large(path: str) -> DataError:
    return DataError(
        f"{path} is damaged: it asks for far more memory than a file of its size can need. Get "
        "another copy of it."
    )


def _label_size(label: Any) -> int:
    if isinstance(label, tuple | frozenset):
        return sum(map(_label_size, label))
    return len(label) if isinstance(label, str | bytes) else 8


class CheckedUnpacker(Unpacker):
    """Checks types and shapes, and stops once the work is out of proportion to the file's size."""

    def __init__(self, version: int, arrays: list[Any], path: str, file_size: int) -> None:
        super().__init__(version, arrays, path, trusted=False)
        self._limit = _MAX_EXPANSION * max(file_size, _SMALL_FILE)
        self._size = self._overhead = 0
        self._node_sizes: list[int] = []

    def add(self, node: Any) -> None:
        before = self._size
        super().add(node)
        self._node_sizes.append(self._size - before)

    def value(self, node: Any) -> Any:
        match node:
            case ["node", k]:
                self._count(self._node_sizes[k])
            case ["attached", k]:  # An empty array can still have a very long axis.
                array = self.attachments[k]
                self._count(array.itemsize * math.prod(max(each, 1) for each in array.shape))
            case dict():
                raise TypeError("a value has no kind")
        self._count(len(node) if isinstance(node, str) else 8, _OBJECT_COST * (type(node) is list))
        return super().value(node)

    def record(self, tag: str, fields: Fields) -> Any:
        fields = legacy.migrate(tag, fields, self.version)
        check_fields(tag, fields)
        value = build(tag, fields)
        check_shapes(tag, value)
        return value

    def plain(self, kind: str, parts: Sequence[Any]) -> Any:
        if not has_type(tuple(parts), plain_values.KINDS[kind][1]):
            raise TypeError(f"the parts of a value of the kind {kind!r} are of the wrong types")
        if kind in ("objects", "extension"):  # Each code stands for a whole label.
            self._count(np.array([*map(_label_size, parts[0]), 0])[parts[1]].sum().item())
        if kind == "frame":
            self._count(0, _TABLE_COST * len(parts[0]))
        if kind == "index" and parts[2:] and parts[2] is not None:
            # pandas tests a frequency date by date, and for n business days lists the days between.
            days = 0 if isinstance(parts[2], pd.offsets.Tick) else abs(parts[2].n)
            self._count(0, (2 * _OBJECT_COST + 16 * days) * len(parts[0]))
        if kind in ("dict", "set", "frozenset"):
            keys = parts[0] if kind == "dict" else parts
            # Keys that were made to share a hash take quadratic time. By chance, very few do.
            if len(keys) > len({hash(key) for key in keys}) * 1.01 + 100:
                raise ValueError("a table's keys repeat")
        value = super().plain(kind, parts)
        if isinstance(value, range | pd.RangeIndex):
            self._count(8 * len(value))
        if isinstance(value, plain_values.Table):
            self._count(0, _TABLE_COST)
        # A Series gives its labels as attributes, and numpy reads this one as a memory address.
        if kind == "index" and value.dtype.kind == "O" and "__array_interface__" in value:
            raise ValueError("a label has a name that numpy reserves")
        return value

    def _count(self, size: int, overhead: int = 0) -> None:
        """``size`` counts again at each use of the node that holds it, and ``overhead`` once."""
        self._size, self._overhead = self._size + size, self._overhead + overhead
        if self._size + self._overhead > self._limit:
            raise _too_large(str(self.path))
