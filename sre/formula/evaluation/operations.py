"""Operators and function calls on variables: matched by date and unit, keeping NaN missing."""

import ast
import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import patsy.splines

from sre.exceptions import FormulaError, listing
from sre.formula.data.variables import (
    Variable,
    as_finite,
    as_numbers,
    has_categories,
    labelled,
    units_of,
)
from sre.formula.parsing.other_syntax import POWER_ADVICE

#: Methods that compare values with their arguments, which may be text.
TEXT_LOOKUPS = ("isin", "map", "replace", "eq", "ne", "between")
#: Marks the transforms of patsy that learn from the data, such as splines.
STATEFUL_ATTRIBUTE = "__patsy_stateful_transform__"
#: Functions and methods that take values from other rows.
ROW_SHIFTING = {
    *("shift", "diff", "pct_change", "rolling", "ewm", "expanding", "ffill", "bfill"),
    *("interpolate", "cumsum", "cumprod", "cummax", "cummin", "roll", "gradient"),
}
# scipy's B-splines have room for 20 coefficients, and crash the process beyond that.
_MAX_SPLINE_DEGREE = 19
_TESTS_FOR_MISSING = ("isna", "isnan", "isnull", "notna", "notnull", "isfinite")


def rows_lost(method: str, arguments: list[Any], options: dict[str, Any]) -> int:
    """How many rows at the start a call such as ``x.diff()`` or ``x.rolling(3)`` leaves missing."""
    count = arguments[0] if arguments else options.get("periods", options.get("window", 1))
    if method not in ("shift", "diff", "pct_change", "rolling") or not isinstance(count, int):
        return 0
    return max(count - (method == "rolling"), 0)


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


def align_columns(values: Sequence[Any]) -> list[Any]:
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
    operands = align_columns([with_dates(each, dates) for each in operands])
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


def holds_text(variable: Variable) -> bool:
    """Whether a variable holds text or dates, even text that spells numbers."""
    kind = pd.api.types.infer_dtype(np.ravel(variable, "K"))
    return kind in ("string", "datetime", "datetime64", "date", "period")


def operates_on_text(function: Any, operands: Sequence[Any]) -> bool:
    """Whether two variables are compared or joined as text, because one of them holds text."""
    tables = [each for each in operands if isinstance(each, Variable)]
    return function in _TEXT_OPERATORS and len(tables) == 2 and any(map(holds_text, tables))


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
        truth = all(map(_is_zero_or_one, values)) and _is_zero_or_one(result)
        return result.astype(bool) if truth else result

    return apply


def accepting_floats(function: np.ufunc) -> Callable[..., Any]:
    """A NumPy function, made to take whole floats if it only takes integers."""
    takes_floats = any("d" in each.partition("->")[0] for each in function.types)
    return function if takes_floats else on_integers(function)


both, either = on_integers(np.bitwise_and), on_integers(np.bitwise_or)
invert = on_integers(lambda x: 1 - x if _is_zero_or_one(x) else ~x)


def exclusive_or(left: Any, right: Any) -> Any:
    """``^`` of two conditions. On other values it was surely meant as a power, and is refused."""
    if not (np.ndim(left) and np.ndim(right) and _is_zero_or_one(left) and _is_zero_or_one(right)):
        raise FormulaError(f"In Python ^ is not a power. {POWER_ADVICE}")
    return np.logical_xor(left, right)


def _is_zero_or_one(values: Any) -> bool:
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
    ast.BitXor: exclusive_or,
    ast.Invert: invert,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_TEXT_OPERATORS = {
    OPERATORS[each] for each in (ast.Add, ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)
}


def center_and_scale(
    x: Variable, center: bool = True, rescale: bool = True, ddof: int = 0, *, name: str
) -> tuple[Any, Any]:
    """The shift and scale of ``standardize``, for each column, from the values that it has."""
    values = np.ma.masked_invalid(as_finite(x, name))
    shift = np.ma.filled(values.mean(axis=0), 0.0) if center else 0.0
    scale = np.ma.filled(values.std(axis=0, ddof=ddof), 1.0) if rescale else 1.0
    # A constant column stays constant, for the estimator to report, and does not turn into NaN.
    varies = np.ma.filled(values.max(axis=0) > values.min(axis=0), False)
    return shift, np.where(varies, scale, 1.0)


def apply_stateful(
    transform: Any, learn: bool, arguments: Sequence[Any], options: dict[str, Any], name: str
) -> Variable:
    """Apply one of patsy's stateful transforms, such as a spline, to the complete rows."""
    tables = [each for each in arguments if isinstance(each, Variable)]
    dates = tables[0].index
    complete = ~np.isnan(np.column_stack([as_finite(each, name) for each in tables])).any(axis=1)
    rows = [
        np.asarray(each)[complete] if isinstance(each, Variable) else each for each in arguments
    ]
    if learn:
        transform.memorize_chunk(*rows, **options)
        transform.memorize_finish()
    if isinstance(transform, patsy.splines.BS):
        degree, knots = vars(transform)["_degree"], np.size(vars(transform)["_all_knots"])
        if not 0 <= degree <= min(_MAX_SPLINE_DEGREE, knots // 2 - 1):
            raise FormulaError(f"{name} has degree {degree}, which is too high. 3 is usual.")
    found = np.asarray(transform.transform(*rows, **options), dtype=np.float64)
    result = np.full((len(dates), *found.shape[1:]), np.nan)
    result[complete] = found
    return with_dates(result, dates, tables)


def _call(function: Any, arguments: list[Any], options: dict[str, Any], dates: pd.Index) -> Any:
    """Call a user's function or a pandas method, and label what it returns."""
    owner = getattr(function, "__self__", None)
    # Copies, because a function that works in place would change what other terms see.
    copies = [each.copy() if isinstance(each, Variable) else each for each in arguments]
    inputs = [owner, *align_columns(copies)]
    if isinstance(owner, Variable):
        if function.__name__ == "astype" and arguments in ([int], ["int"], ["int64"]):
            return np.trunc(owner.astype(np.float64))  # Integers cannot hold NaN.
        if function.__name__ in ("where", "mask") and isinstance(inputs[1], Variable):
            condition = inputs[1]
            return function(condition == 1, *inputs[2:], **options).where(condition.notna())
    result = with_dates(function(*inputs[1:], **options), dates, inputs)
    blocks = [each for each in inputs if isinstance(each, pd.DataFrame) and is_dated(each, dates)]
    if blocks and isinstance(result, pd.Series) and is_dated(result, dates):
        # To pandas, the sum of a row with no values is zero.
        result = result.where(blocks[0].notna().any(axis=1))
    return keep_missing(result, function, inputs)


def call_in_suitable_dtype(
    function: Any,
    numbers: list[Any],
    typed: list[Any],
    texts: list[Any],
    options: dict[str, Any],
    dates: pd.Index,
) -> Any:
    """Call a function, or the named method of the first value, in the type that suits it.

    The values come as float64 ``numbers``, ``typed`` with their integers and booleans, and as
    ``texts`` with their text too. Arithmetic is done in floats, since integers overflow silently.
    ``typed`` is used if the result is a label, as from ``astype(str)``; ``texts`` if floats fail.
    """

    def run(values: list[Any]) -> Any:
        if isinstance(function, str):
            return _call(getattr(values[0], function), values[1:], options, dates)
        return _call(function, values, options, dates)

    def differ(values: list[Any]) -> bool:
        return any(one is not other for one, other in zip(values, numbers, strict=True))

    if differ(typed):
        with suppress(Exception):  # If floats fail too, it is their error that is shown.
            if _is_label(result := run(typed), typed):
                return result
    try:
        return run(numbers)
    except (TypeError, AttributeError, LookupError, ValueError):
        if not differ(texts):
            raise
        return run(texts)


def _is_label(result: Any, inputs: list[Any]) -> bool:
    """Whether a result is text, a category or a comparison. A sum of booleans is none of them."""
    if not isinstance(result, Variable):
        return False
    truth = _is_boolean(result) and not any(map(_is_boolean, inputs))
    return truth or has_categories(result) or holds_text(result)


def _is_boolean(value: Any) -> bool:
    return isinstance(value, Variable) and pd.api.types.infer_dtype(np.ravel(value)) == "boolean"
