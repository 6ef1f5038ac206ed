"""The versioned state of an object, which archives and pickles both hold.

A state is a list of *nodes*, fit for JSON, and a list of *attachments*. A node is JSON's own
number, text, truth value or null, or a list that starts with its kind:

- ``["record", tag, {field: node}]``, a class of the registry;
- ``["attached", k]``, an array or, in a pickle only, any object of no known kind;
- ``["node", k]``, an earlier node of the list, so that what is shared is stored once;
- ``["memory", keys, values]``, what a formula remembers. A value there may be ``["library",
  name]``, ``["lost"]`` or, in a pickle only, ``["sole", attached]``;
- or one of the kinds of ``plain``.

The last node of the list is the object.
"""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import DataError
from sre.formula.scope import UNKNOWN, Memory
from sre.storage import legacy, plain
from sre.storage.registry import FORMAT, fields_of, tag_of
from sre.storage.trust import LIBRARY, Withheld

#: The types of array that are nothing but their bytes, as ``dtype.str`` writes them.
PLAIN_DTYPE = re.compile(r"[<>|][biufcSUMm]\d+(\[\w+\])?")

_LIBRARY_NAMES = {id(value): name for name, value in reversed(LIBRARY.items())}


class Unstorable(TypeError):
    """A value is of no kind that an archive can hold."""


def pack(value: Any, *, pickling: bool) -> tuple[list[Any], list[Any]]:
    """The nodes and attachments of ``value``."""
    packer = _Packer(pickling)
    root = packer.node(value)
    return [*packer.nodes, root], packer.attachments


class _Packer:
    def __init__(self, pickling: bool) -> None:
        self.pickling = pickling
        self.nodes: list[Any] = []
        self.attachments: list[Any] = []
        self._seen: dict[int, tuple[Any, Any]] = {}  # Holding an object keeps its id its own.

    def node(self, value: Any) -> Any:
        cls = type(value)
        if value is None or cls in (str, int, bool) or (cls is float and math.isfinite(value)):
            return value
        if id(value) not in self._seen:
            node = self._describe(value)
            if node[0] == "record" or isinstance(value, pd.Index | pd.Series | pd.DataFrame):
                self.nodes.append(node)
                node = ["node", len(self.nodes) - 1]
            self._seen[id(value)] = value, node
        return self._seen[id(value)][1]

    def _describe(self, value: Any) -> list[Any]:
        if isinstance(value, Withheld) and not self.pickling:  # The next reader decides anew.
            return self.node(value.recipe)
        if tag := tag_of(type(value)):
            return ["record", tag, {k: self.node(each) for k, each in fields_of(value).items()}]
        if isinstance(value, Memory):
            kept = [self._kept(key, each) for key, each in value.items()]
            return ["memory", self.node(list(value)), ["list", *kept]]
        if type(value) is np.ndarray and PLAIN_DTYPE.fullmatch(value.dtype.str):
            return self._attach(value)
        if parts := plain.split(value):
            return [parts[0], *map(self.node, parts[1:])]
        if self.pickling:
            return self._attach(value)
        name = f"{type(value).__module__}.{type(value).__qualname__}"
        if name.startswith("sre.") and not name.startswith("sre.tests."):
            raise Unstorable(f"{name} has no tag in sre.storage.registry.")
        if isinstance(value, tuple):  # As a label, a named tuple is the same as its values.
            return self.node(tuple(value))
        raise Unstorable(
            f"A file holds only plain data, and {value!r:.80} is a {name}. Use text, numbers, "
            "dates or tuples of them as labels, or else pickle the results."
        )

    def _attach(self, value: Any) -> list[Any]:
        self.attachments.append(value)
        return ["attached", len(self.attachments) - 1]

    def _kept(self, key: Any, value: Any) -> Any:
        """What a formula remembers. The user's own function need not stop the rest being stored."""
        if id(value) in _LIBRARY_NAMES:
            return ["library", _LIBRARY_NAMES[id(value)]]
        if value is UNKNOWN:
            return ["lost"]
        # What was borrowed by name can be handed back, but what was learnt from the data cannot.
        if _is_plain(value) or not (self.pickling or str(key).isidentifier()):
            return self.node(value)
        # A Memory pickles what it can, and loses the rest.
        return ["sole", self._attach(Memory({0: value}))] if self.pickling else ["lost"]


def _is_plain(value: Any) -> bool:
    try:
        _Packer(pickling=False).node(value)
    except (Unstorable, RecursionError):
        return False
    return True


_JOIN: dict[str, Callable[..., Any]] = plain.JOIN | {
    "memory": lambda keys, values: Memory(zip(keys, values, strict=True)),
    "library": lambda name: LIBRARY.get(name, UNKNOWN),
    "lost": lambda: UNKNOWN,
    "sole": lambda memory: memory.get(0),
}


def check_version(version: int, name: str) -> None:
    """Refuse a state that a later release wrote."""
    if version > FORMAT:
        raise DataError(
            f"{name} is in format {version}, which is newer than this version of sre reads "
            f"(up to {FORMAT}). Upgrade sre."
        )


def unpack(
    version: int,
    nodes: list[Any],
    attachments: list[Any],
    admit: Callable[[Any], Any] = lambda recipe: recipe,
) -> Any:
    """Today's object from a state. Each recipe of a formula goes through ``admit``."""
    made: list[Any] = []

    def value(node: Any) -> Any:
        if not isinstance(node, list):
            return node
        match node:
            case ["node", k]:
                return made[k]
            case ["attached", k]:
                return attachments[k]
            case ["record", tag, fields]:
                record = legacy.revive(tag, {k: value(each) for k, each in fields.items()}, version)
                return admit(record) if tag == "FormulaRecipe" else record
        if node[0] not in _JOIN:
            raise ValueError(f"{node[0]!r} is not a kind of value that sre stores")
        return _JOIN[node[0]](*map(value, node[1:]))

    for node in nodes:
        made.append(value(node))
    return made[-1]
