"""The errors and warnings that ``sre`` raises, and the wording they share."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from types import FrameType


class DataError(ValueError):
    """The data cannot be used as they are. The message says where, and what to do."""


class FormulaError(ValueError):
    """The formula, or a name that refers to part of it, is not valid for these data."""


class SREWarning(UserWarning):
    """Base class of every warning from ``sre``."""


class MissingDataWarning(SREWarning):
    """Rows were dropped because values are missing."""


class IdentificationWarning(SREWarning):
    """Some coefficients cannot be estimated from these data and are NaN."""


class PersistenceWarning(SREWarning):
    """Some series are so persistent, as prices are, that tests may reject too often."""


class InferenceWarning(SREWarning):
    """Standard errors or tests rest on an approximation that may be poor for these data."""


# For each open `held_warnings`, innermost first: its categories, and the warnings caught so far.
_Hold = tuple[tuple[type[SREWarning], ...], list[SREWarning]]
_HOLDS: ContextVar[tuple[_Hold, ...]] = ContextVar("holds", default=())


@contextmanager
def held_warnings(*categories: type[SREWarning]) -> Iterator[list[SREWarning]]:
    """Collect our warnings of these ``categories`` (by default all) instead of issuing them.

    ``warnings.catch_warnings`` swaps filters that every thread shares, and two threads that
    overlap leave them changed for good. This affects only the calling thread and its workers.
    """
    held: list[SREWarning] = []
    token = _HOLDS.set(((categories or (SREWarning,), held), *_HOLDS.get()))
    try:
        yield held
    finally:
        _HOLDS.reset(token)


def warn(message: str, category: type[SREWarning] = SREWarning) -> None:
    """Issue a warning that points at the first line outside this package."""
    for categories, held in _HOLDS.get():
        if issubclass(category, categories):
            held.append(category(message))
            return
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
    texts = list(dict.fromkeys(map(str, valid)))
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


def check_options(
    function: str, given: Iterable[str], valid: Iterable[str], advice: Mapping[str, str]
) -> None:
    """Raise ``TypeError`` for a keyword that is not ``valid``, with the nearest one that is.

    ``advice`` is for other packages' keywords, where the nearest spelling would mislead.
    """
    known = list(valid)
    for name in given:
        if name not in known:
            hint = advice.get(name) or suggestion(name, known)
            raise TypeError(f"{function}() has no option {name!r}. {hint}")


def check_alpha(alpha: float) -> float:
    """Return ``alpha`` if it lies between 0 and 1. Warn if it looks like a confidence level."""
    number = isinstance(alpha, Real) and not isinstance(alpha, bool)
    if not (number and 0 < alpha < 1):
        hint = ""
        if number and 1 <= alpha < 100:
            hint = f" That looks like a percentage: use alpha={min(alpha, 100 - alpha) / 100:g}."
        raise ValueError(f"alpha must lie between 0 and 1, not {alpha!r}.{hint}")
    if alpha > 0.5:
        warn(
            f"alpha={alpha:g} looks like a confidence level, but alpha is the error rate: this "
            f"gives {100 * (1 - alpha):g}% confidence. For {100 * alpha:g}%, use "
            f"alpha={1 - alpha:g}."
        )
    return float(alpha)
