"""The errors and warnings that ``sre`` raises, and the wording they share."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class DataError(ValueError):
    """The data cannot give an answer as they stand."""


class FormulaError(ValueError):
    """The formula, or a name that refers to part of it, is not valid for these data."""


class SREWarning(UserWarning):
    """Base class of every warning from ``sre``."""


class MissingDataWarning(SREWarning):
    """Rows were dropped because values are missing."""


class IdentificationWarning(SREWarning):
    """Some coefficients cannot be estimated from these data and are NaN."""


class PersistenceWarning(SREWarning):
    """The data are too persistent for their length: tests may reject too often."""


class InferenceWarning(SREWarning):
    """The numbers are finite, but an approximation behind them is doubtful."""


def warn(message: str, category: type[SREWarning] = SREWarning) -> None:
    """Issue a warning that points at the first line outside this package."""
    package = os.path.dirname(__file__) + os.sep
    tests = package + "tests"
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None:
        file = frame.f_code.co_filename
        if not file.startswith(package) or file.startswith(tests):
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(names: Iterable[object], most: int = 5) -> str:
    """Join names for a message: ``a, b, c and 12 more``."""
    texts = [str(name) for name in names]
    shown = ", ".join(texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most} more"


def suggestion(name: object, valid: Iterable[object]) -> str:
    """Say which of the valid names come nearest to ``name``, or else list the first few."""
    texts = [str(each) for each in valid]
    folded = {text.casefold(): text for text in texts}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=3, cutoff=0.5)
    if near:
        return "Did you mean " + " or ".join(repr(folded[text]) for text in near) + "?"
    return f"Choose from {listing(map(repr, texts), 8)}."


def check_choice(option: str, value: object, valid: Iterable[str]) -> None:
    """Raise ``ValueError`` with the nearest valid name unless ``value`` is one of ``valid``."""
    names = tuple(valid)
    if not isinstance(value, str) or value not in names:
        raise ValueError(f"Unknown {option} {value!r}. {suggestion(value, names)}")
