"""The versioned state of an object, which archives and pickles both hold.

A state is a list of *nodes*, fit for JSON, and a list of *attachments*. A node is JSON's own
number, text, truth value or null, or a list that starts with its kind:

- ``["record", tag, {field: node}]``, a class of the registry;
- ``["attached", k]``, an array or, in a pickle only, any object of no known kind;
- ``["node", k]``, an earlier node of the list, so that what is shared is stored once;
- ``["memory", keys, values]``, what a formula remembers. A value there may be ``["library",
  name]``, ``["lost"]`` or, in a pickle only, ``["sole", attached]``;
- or one of the kinds of ``plain_values``.

The last node of the list is the object.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sre.exceptions import DataError
from sre.formula import LIBRARY, LIBRARY_NAMES, UNKNOWN, FormulaRecipe, Memory
from sre.storage import legacy, plain_values
from sre.storage.registry import FORMAT, Fields, fields_of, tag_of

#: The types of array that are nothing but their bytes, as ``dtype.str`` writes them. A unit of time
#: of zero length, as in ``<M8[0s]``, would make numpy divide by zero.
PLAIN_DTYPE = re.compile(r"[<>|][biufcSUMm][1-9]\d*(\[([1-9]\d{0,3})?[a-zA-Z]+\])?")


class Unstorable(TypeError):
    """A value is of no kind that an archive can hold."""


def pack(value: Any, *, pickling: bool) -> tuple[list[Any], list[Any]]:
    """The nodes and attachments of ``value``."""
    return Packer(pickling).pack(value)


class Packer:
    """Takes an object apart. When ``pickling``, what is not plain data is attached as it is."""

    def __init__(self, pickling: bool) -> None:
        self.pickling = pickling
        self.nodes: list[Any] = []
        self.attachments: list[Any] = []
        # By id. The object is kept beside its node, so that no other object can take its id.
        self._seen: dict[int, tuple[Any, Any]] = {}

    def pack(self, value: Any) -> tuple[list[Any], list[Any]]:
        """The nodes and attachments of ``value``."""
        root = self.node(value)
        return [*self.nodes, root], self.attachments

    def objects(self, tag: str) -> list[Any]:
        """Those of a stored class that were packed."""
        return [value for value, _ in self._seen.values() if tag_of(type(value)) == tag]

    def position(self, value: Any) -> int:
        """Where a packed object is among the nodes, or a packed array among the attachments."""
        return self._seen[id(value)][1][1]

    def node(self, value: Any) -> Any:
        """The node that stands for ``value``."""
        cls = type(value)
        if value is None or cls in (str, int, bool) or (cls is float and math.isfinite(value)):
            return value
        if id(value) not in self._seen:
            node = self._describe(value)
            if node[0] == "record" or isinstance(value, plain_values.Table):
                self.nodes.append(node)
                node = ["node", len(self.nodes) - 1]
            self._seen[id(value)] = value, node
        return self._seen[id(value)][1]

    def _describe(self, value: Any) -> list[Any]:
        if isinstance(value, FormulaRecipe) and not self.pickling:
            value = replace(value, source=None, trusted=False)  # Trust is for each reader to give.
        if tag := tag_of(type(value)):
            return ["record", tag, {k: self.node(each) for k, each in fields_of(value).items()}]
        if isinstance(value, Memory):
            kept = [self._remembered(key, each) for key, each in value.items()]
            return ["memory", self.node(list(value)), ["list", *kept]]
        if type(value) is np.ndarray and PLAIN_DTYPE.fullmatch(value.dtype.str):
            return self._attach(value)
        if parts := plain_values.split(value):
            return [parts[0], *map(self.node, parts[1:])]
        if self.pickling:
            return self._attach(value)
        name = f"{type(value).__module__}.{type(value).__qualname__}"
        if name.startswith("sre.") and not name.startswith("sre.tests."):
            raise Unstorable(f"{name} has no tag in its package's STORED.")
        if isinstance(value, tuple):  # As a label, a named tuple is the same as its values.
            return self.node(tuple(value))
        raise Unstorable(
            f"A file holds only plain data, and {value!r:.80} is a {name}. Use text, numbers, "
            "dates or tuples of them as labels, or else pickle the results."
        )

    def _attach(self, value: Any) -> list[Any]:
        self.attachments.append(value)
        return ["attached", len(self.attachments) - 1]

    def _remembered(self, key: Any, value: Any) -> Any:
        """The node for an entry of a formula's `Memory`, which may be the user's own function."""
        if id(value) in LIBRARY_NAMES:
            return ["library", LIBRARY_NAMES[id(value)]]
        if value is UNKNOWN:
            return ["lost"]
        # A key that is a Python name was borrowed from the caller, who can hand it to `load`. Any
        # other was estimated from the data, so a file must hold it or fail.
        if _is_plain(value) or not (self.pickling or str(key).isidentifier()):
            return self.node(value)
        # In a Memory of its own, a value that cannot be pickled is lost without an error.
        return ["sole", self._attach(Memory({0: value}))] if self.pickling else ["lost"]


def _is_plain(value: Any) -> bool:
    try:
        Packer(pickling=False).node(value)
    except (Unstorable, RecursionError):
        return False
    return True


def check_version(version: int, name: str) -> None:
    """Refuse a state that a later release wrote."""
    if version > FORMAT:
        raise DataError(
            f"{name} is in format {version}, which is newer than this version of sre reads "
            f"(up to {FORMAT}). Upgrade sre."
        )


class Unpacker:
    """Builds today's objects from the nodes of a state, and takes them on trust.

    If they come from the file ``path``, each formula is marked with it and with ``trusted``, and is
    listed in ``recipes``.
    """

    def __init__(
        self, version: int, attachments: list[Any], path: str | None = None, trusted: bool = True
    ) -> None:
        self.version, self.attachments, self.path = version, attachments, path
        self.recipes: list[FormulaRecipe] = []
        self._trusted = trusted
        self._made: list[Any] = []

    def unpack(self, nodes: list[Any]) -> Any:
        """The object that the last of ``nodes`` describes."""
        for node in nodes:
            self.add(node)
        return self._made[-1]

    def add(self, node: Any) -> None:
        """Build one node of the list, to which later ones may refer."""
        self._made.append(self.value(node))

    def value(self, node: Any) -> Any:
        """The object that a node describes."""
        match node:
            case ["node", k]:
                return self._made[k]
            case ["attached", k]:
                return self.attachments[k]
            case ["record", tag, stored]:
                fields = {name: self.value(each) for name, each in stored.items()}
                if tag != "FormulaRecipe" or self.path is None:
                    return self.record(tag, fields)
                fields |= {"source": self.path, "trusted": self._trusted}
                self.recipes.append(self.record(tag, fields))
                return self.recipes[-1]
            case ["memory", keys, ["list", *values]]:
                return Memory(self.plain("dict", [self.value(keys), [*map(self._recall, values)]]))
            case [kind, *parts]:
                if kind not in plain_values.KINDS:
                    raise ValueError(f"{kind!r:.50} is not a kind of value that sre stores")
                return self.plain(kind, [*map(self.value, parts)])
        return node

    def record(self, tag: str, fields: Fields) -> Any:
        """An object of a stored class."""
        return legacy.revive(tag, fields, self.version)

    def plain(self, kind: str, parts: Sequence[Any]) -> Any:
        """A value of Python, numpy or pandas."""
        return plain_values.KINDS[kind][0](*parts)

    def _recall(self, node: Any) -> Any:
        match node:
            case ["library", name]:
                return LIBRARY.get(name, UNKNOWN)
            case ["lost"]:
                return UNKNOWN
            case ["sole", memory] if self.path is None:
                return self.value(memory).get(0)
        return self.value(node)
