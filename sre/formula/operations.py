"""Arithmetic on variables: by date, by unit name, keeping gaps missing."""

import ast
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import FormulaError, listing
from sre.formula.dialects import POWER
from sre.formula.variables import (
    Variable,
    as_numbers,
    labelled,
    units_of,
)

_TESTS_FOR_MISSING = ("isna", "isnan", "isnull", "notna", "notnull", "isfinite")


def is_dated(value: Any, dates: pd.Index) -> bool:
    """Whether ``value`` is a variable on the calendar, unlike a number or ``B.mean()``."""
    return isinstance(value, Variable) and value.index.equals(dates)


def with_dates(value: Any, dates: pd.Index, inputs: Sequence[Any] = ()) -> Any:
    """Label an array that has a row for each date, with the units of an input of its shape."""
    if isinstance(value, pd.Categorical) and len(value) == len(dates):
        return labelled(value, dates)
    if not isinstance(value, np.ndarray | pd.Index) or value.shape[:1] != dates.shape:
        return value
    alike = [each for each in inputs if isinstance(each, Variable) and each.shape == value.shape]
    if value.ndim > 2:
        return value
    return labelled(np.asarray(value), dates, units_of(alike[0]) if alike else None)


def in_one_order(values: Sequence[Any]) -> list[Any]:
    """Give blocks with the same units the column order of the first."""
    units = next((each.columns for each in values if isinstance(each, pd.DataFrame)), None)

    def ordered(value: Any) -> Any:
        own = units_of(value)
        if own is None or own.equals(units) or set(own) != set(units):  # type: ignore[arg-type]
            return value
        return value.iloc[:, own.get_indexer(units)]

    return [ordered(value) for value in values]


def elementwise(
    function: Callable[..., Any],
    operands: Sequence[Any],
    names: Sequence[str],
    dates: pd.Index,
    convert: Callable[[Variable, str], Any] = as_numbers,
) -> Any:
    """Apply a function cell by cell. A single series goes with every column of a block."""
    tables = [each for each in operands if isinstance(each, Variable)]
    if not tables or not all(is_dated(each, dates) for each in tables):
        return function(*operands)
    operands = in_one_order([with_dates(each, dates) for each in operands])
    blocks = [each for each in operands if isinstance(each, pd.DataFrame)]
    units = blocks[0].columns if blocks else None
    for block in blocks[1:]:
        if not block.columns.equals(units):
            unmatched = set(block.columns).symmetric_difference(blocks[0].columns)
            raise FormulaError(
                f"Cannot combine {' and '.join(names)}: blocks are matched by unit, and only one "
                f"of them has {listing(sorted(map(str, unmatched)))}."
            )
    arrays = []
    for operand, name in zip(operands, names, strict=True):
        array = convert(operand, name) if isinstance(operand, Variable) else operand
        arrays.append(array[:, None] if blocks and isinstance(operand, pd.Series) else array)
    result = labelled(np.asarray(function(*arrays)), dates, units)
    return keep_missing(result, function, operands)


def keep_missing(result: Any, function: Any, inputs: Sequence[Any]) -> Any:
    """Make a truth value missing where its inputs are: ``NaN > 0`` is unknown, not false."""
    if not isinstance(result, Variable) or getattr(function, "__name__", "") in _TESTS_FOR_MISSING:
        return result
    values = np.asarray(result)
    if values.dtype.kind not in "bi":
        return result
    missing = np.zeros(values.shape, dtype=bool)
    for each in inputs:
        if is_dated(each, result.index) and each.shape == values.shape[: each.ndim]:
            missing |= pd.isna(np.asarray(each)).reshape(
                each.shape + (1,) * (values.ndim - each.ndim)
            )
    if not missing.any():
        return result
    return labelled(np.where(missing, np.nan, values), result.index, units_of(result))


def is_words(variable: Variable) -> bool:
    """Whether a variable holds text or dates, even text that spells numbers."""
    kind = pd.api.types.infer_dtype(np.ravel(variable, "K"))
    return kind in ("string", "datetime", "datetime64", "date", "period")


def joins_words(function: Any, operands: Sequence[Any]) -> bool:
    """Whether two variables are compared or joined as text, because one of them is no number."""
    tables = [each for each in operands if isinstance(each, Variable)]
    return function in _ON_TEXT and len(tables) == 2 and any(map(is_words, tables))


def on_integers(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function of whole numbers, such as ``&``, for floats that may be missing."""

    def apply(*operands: Any) -> Any:
        values = [np.asarray(each, dtype=np.float64) for each in operands]
        if any(np.nan_to_num(each % 1).any() for each in values):
            raise TypeError(
                "it takes truth values or whole numbers. Put each comparison in brackets, as in "
                "I((a > 0) & (b > 0))."
            )
        result = function(*(np.nan_to_num(each).astype(np.int64) for each in values))
        truth = all(map(_is_truth, values)) and _is_truth(result)
        return result.astype(bool) if truth else result

    return apply


def of_any_number(function: np.ufunc) -> Callable[..., Any]:
    """A NumPy function, made to take whole floats if it only takes integers."""
    takes_floats = any("d" in each.partition("->")[0] for each in function.types)
    return function if takes_floats else on_integers(function)


both, either = on_integers(np.bitwise_and), on_integers(np.bitwise_or)
invert = on_integers(lambda x: 1 - x if _is_truth(x) else ~x)


def one_of(left: Any, right: Any) -> Any:
    """``^`` of two conditions. Anything else was meant as a power."""
    if not (np.ndim(left) and np.ndim(right) and _is_truth(left) and _is_truth(right)):
        raise FormulaError(f"In Python ^ is not a power. {POWER}")
    return np.logical_xor(left, right)


def _is_truth(values: Any) -> bool:
    return bool(((values == 0) | (values == 1) | pd.isna(values)).all())


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """``np.where`` that does not take a missing condition for a true one."""
    chosen = np.where(condition, if_true, if_false)
    chosen = chosen.astype(object) if chosen.dtype.kind == "U" else chosen
    return np.where(pd.isna(condition), np.nan, chosen)


OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.BitAnd: both,
    ast.BitOr: either,
    ast.BitXor: one_of,
    ast.Invert: invert,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_ON_TEXT = {
    OPERATORS[each] for each in (ast.Add, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)
}
