"""Check the values from a file against type annotations."""

from collections.abc import Hashable, Mapping
from functools import cache
from numbers import Integral, Real
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from sre.core.arrays import Singles
from sre.core.inference.covariance import SystemScores
from sre.storage.registry import Fields, class_of, tag_of

# Options are stored as the user gave them: perhaps as numpy's numbers, or with 1 for True.
_NUMBERS: dict[Any, Any] = {bool: (Integral, np.bool_), int: Integral, float: Real}
# An array may have any precision, but must be of the kind that is annotated.
_ARRAY_KINDS = (np.bool_, np.signedinteger, np.floating)
# Types that a class annotates loosely or not at all, or that earlier releases did not enforce.
_OTHER_TYPES: dict[str, dict[str, Any]] = {
    "Network": {"_title": Hashable, "_notes": tuple[Hashable, ...]},
    "Spherical": {"sums": Singles | SystemScores},
    "Workers": {"n_jobs": int | None, "progress": bool | Literal["auto"]},
}


@cache
def annotations_of(tag: str) -> dict[str, Any]:
    """The type of each field of a stored class."""
    return get_type_hints(class_of(tag)) | _OTHER_TYPES.get(tag, {})


def check_fields(tag: str, fields: Fields) -> None:
    """Raise unless the class has an annotation for each of ``fields``, and the value fits it."""
    for name, value in fields.items():
        if name not in annotations_of(tag):
            raise TypeError(f"{tag} has no field {name!r:.50}")
        if not has_type(value, annotations_of(tag)[name]):
            raise TypeError(f"{tag}.{name} is of the wrong type")


def has_type(value: Any, annotation: Any) -> bool:
    """As ``isinstance``, but also for unions, literals, protocols, dtypes and items."""
    if type(value) is annotation or annotation is Any:
        return True
    cls, parts = get_origin(annotation) or annotation, get_args(annotation)
    if hasattr(cls, "__value__"):  # An alias made by the type statement of Python 3.12.
        return has_type(value, cls.__value__[parts] if parts else cls.__value__)
    if cls in (Union, UnionType):
        return any(has_type(value, each) for each in parts)
    if cls is Literal:
        return isinstance(value, str | int | None) and value in parts
    if cls is Hashable:  # A label, which none of our own objects is.
        if type(value) in (tuple, frozenset):
            return all(has_type(each, Hashable) for each in value)
        return pd.api.types.is_hashable(value) and not tag_of(type(value))
    if getattr(cls, "_is_protocol", False):
        members = (name for name in dir(cls) if not name.startswith("_"))
        return bool(tag_of(type(value))) and all(hasattr(value, name) for name in members)
    if not isinstance(value, _NUMBERS.get(cls, cls)):
        return False
    if not parts:
        return True
    if cls is np.ndarray:
        return _has_dtype(value.dtype.type, *get_args(parts[1]))
    if isinstance(value, Mapping):
        return all(has_type(pair, tuple[parts]) for pair in value.items())  # type: ignore[valid-type]
    if cls is tuple and parts[-1] is not ...:
        return len(value) == len(parts) and all(map(has_type, value, parts))
    return all(has_type(item, parts[0]) for item in value)


@cache
def _has_dtype(found: type, wanted: Any) -> bool:
    wanted = get_origin(wanted) or wanted
    if wanted is Any:
        return True
    # To numpy, a duration is a signed integer.
    kind = next((each for each in _ARRAY_KINDS if issubclass(wanted, each)), wanted)
    return issubclass(found, kind) and (found is np.timedelta64) == (wanted is np.timedelta64)
