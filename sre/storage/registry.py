"""The classes that stored results may hold, and how one is taken apart and rebuilt."""

import dataclasses
from functools import cache, cached_property
from importlib import import_module
from typing import Any

#: Goes up by one in a release that changes the fields of a class below, or their meaning.
FORMAT = 2

#: Files name a class by its *tag*, which never changes; its *home* (module and name) may. Each of
#: these packages maps its tags to their homes, as ``STORED`` in its ``__init__``.
_PACKAGES = ("formula", "core", "report", "results", "systems", "var", "projections")
# The classes of modules that are in none of those packages, and classes that are gone.
_OTHERS = {
    "Process": "storage.registry.Retired",
    "Simulation": "simulate.Simulation",
    "SystemOfEquations": "model.SystemOfEquations",
}

Fields = dict[str, Any]


class Retired:
    """The fields of a class that is gone, for the migration of the class that held it."""


@cache
def homes() -> dict[str, str]:
    """Each tag's class, as a dotted name within ``sre``."""
    return _OTHERS | {
        tag: f"{package}.{home}"
        for package in _PACKAGES
        for tag, home in import_module(f"sre.{package}").STORED.items()
    }


@cache
def _tags() -> dict[str, str]:
    return {f"sre.{home}": tag for tag, home in homes().items()}


def class_of(tag: str) -> Any:
    """The class that a tag stands for today."""
    if tag not in homes():
        raise ValueError(f"{tag!r:.50} is not a class that sre stores")
    module, _, name = homes()[tag].rpartition(".")
    return getattr(import_module(f"sre.{module}"), name)


def tag_of(cls: type) -> str | None:
    """The tag of exactly this class, if it has one."""
    return _tags().get(f"{cls.__module__}.{cls.__qualname__}")


def fields_of(value: Any) -> Fields:
    """What an object holds, without what it has cached."""
    cls = type(value)
    if isinstance(value, tuple):
        return dict(zip(cls._fields, value, strict=True))
    if dataclasses.is_dataclass(cls):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(cls)}
    return {
        name: each
        for name, each in vars(value).items()
        if not isinstance(getattr(cls, name, None), cached_property)
    }


def build(tag: str, fields: Fields) -> Any:
    """An object from its fields, by name. Those that are missing take their defaults."""
    cls = class_of(tag)
    if issubclass(cls, tuple) or dataclasses.is_dataclass(cls):
        return cls(**fields)
    value = object.__new__(cls)
    vars(value).update(fields)
    return value
