"""Calls on variables: patsy's transforms, pandas methods and the user's own functions."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from sre.formula.operations import in_one_order, is_dated, is_words, keep_missing, with_dates
from sre.formula.variables import Variable, as_finite, has_categories

#: Methods that compare values with their arguments, which may be text.
LOOKUPS = ("isin", "map", "replace", "eq", "ne", "between")
STATEFUL = "__patsy_stateful_transform__"
#: Functions and methods that take values from other rows.
BY_ROW = {
    *("shift", "diff", "pct_change", "rolling", "ewm", "expanding", "ffill", "bfill"),
    *("interpolate", "cumsum", "cumprod", "cummax", "cummin", "roll", "gradient"),
}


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


def _call(function: Any, arguments: list[Any], options: dict[str, Any], dates: pd.Index) -> Any:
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


def in_either_type(
    function: Any,
    numbers: list[Any],
    typed: list[Any],
    texts: list[Any],
    options: dict[str, Any],
    dates: pd.Index,
) -> Any:
    """Call a function, or the named method of the first value, in the type that suits it.

    The values come as float64 ``numbers``, ``typed`` with their integers and booleans, and as
    ``texts`` with their text too. Arithmetic is done in floats, since integers overflow without a
    word. The others serve where the result is a label, as of ``astype(str)``, or floats fail.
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
    """Whether a result is no product of arithmetic. Of booleans, even a sum is a boolean."""
    if not isinstance(result, Variable):
        return False
    truth = _is_boolean(result) and not any(map(_is_boolean, inputs))
    return truth or has_categories(result) or is_words(result)


def _is_boolean(value: Any) -> bool:
    return isinstance(value, Variable) and pd.api.types.infer_dtype(np.ravel(value)) == "boolean"
