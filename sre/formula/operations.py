"""Arithmetic and function calls on variables: by date, by unit name, keeping gaps missing."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import FormulaError, listing
from sre.formula.variables import Variable, as_finite, as_numbers, labelled, units_of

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


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """``np.where`` that does not take a missing condition for a true one."""
    chosen = np.where(condition, if_true, if_false)
    chosen = chosen.astype(object) if chosen.dtype.kind == "U" else chosen
    return np.where(pd.isna(condition), np.nan, chosen)


def moments(
    x: Variable, center: bool = True, rescale: bool = True, ddof: int = 0, *, name: str
) -> tuple[Any, Any]:
    """The shift and scale of ``standardize``, for each column, from the values that it has."""
    values = np.ma.masked_invalid(as_finite(x, name))
    shift = np.ma.filled(values.mean(axis=0), 0.0) if center else 0.0
    scale = np.ma.filled(values.std(axis=0, ddof=ddof), 1.0) if rescale else 1.0
    # A constant column stays constant, for the estimator to report, and does not turn into NaN.
    varies = np.ma.filled(values.max(axis=0) > values.min(axis=0), False)
    return shift, np.where(varies, scale, 1.0)


def stateful(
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
    found = np.asarray(transform.transform(*rows, **options), dtype=np.float64)
    result = np.full((len(dates), *found.shape[1:]), np.nan)
    result[complete] = found
    return with_dates(result, dates, tables)


def call(function: Any, arguments: list[Any], options: dict[str, Any], dates: pd.Index) -> Any:
    """Call a user's function or a pandas method, and label what it returns."""
    owner = getattr(function, "__self__", None)
    # Copies, because a function that works in place would change what other terms see.
    copies = [each.copy() if isinstance(each, Variable) else each for each in arguments]
    inputs = [owner, *in_one_order(copies)]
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
