"""What a formula may do if it comes from a file that the reader does not trust.

Such a formula is never compiled. `Evaluator` walks its syntax tree, after `check_formula` has found
every node, name, attribute and keyword on the lists below. Nothing on them reads or writes a file,
evaluates text, or calls a function that is named by text: keep it so when you add to them.
"""

import ast
import builtins
import math
import re
from collections.abc import Container, Iterable
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import FormulaError, listing
from sre.formula.evaluation.operations import OPERATORS
from sre.formula.parsing.expressions import SELECTORS, parse_expression
from sre.formula.principal_components import factors
from sre.formula.scope import PATSY, UNKNOWN, Memory


def _words(text: str) -> set[str]:
    return set(text.split())


_SYNTAX: Any = (
    *(ast.Constant, ast.List, ast.Tuple, ast.Subscript, ast.Slice, ast.IfExp, ast.Load),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.And, ast.Or, ast.Not, ast.MatMult, *OPERATORS),
)
_FORMULA_FUNCTIONS = {"Q", "lag", "lead", *SELECTORS}
_PYTHON = _words("abs all any bool float int len list max min pow range round str sum tuple")
#: The names that need no definition.
ALLOWED_BUILTINS = {name: vars(builtins)[name] for name in _PYTHON} | PATSY | {"factors": factors}

# Functions of numpy, math and pandas, and methods. They may be called, but not passed around.
_METHODS = {
    *(name for name, value in vars(np).items() if isinstance(value, np.ufunc)),
    *_words("""acos acosh all any arange around array asarray asin asinh astype atan atan2 atanh
    average between bfill clip column_stack corr count cov cummax cummin cumprod cumsum cut day_name
    diff digitize div dot dropna eq erf erfc ewm expanding ffill fillna float32 float64 fsum gamma
    ge gt int32 int64 interp isin isna isnull kurt le lgamma linspace lt mask max mean median min
    month_name mul nan_to_num nanmax nanmean nanmedian nanmin nanstd nansum ne notna notnull ones
    ones_like pct_change percentile pow prod qcut quantile rank replace rolling round select shift
    skew std sub sum to_numpy var weekday where zeros zeros_like"""),
}
_PROPERTIES = _words("""
    columns day day_of_week dayofweek dayofyear e float32 float64 hour iloc index inf int32 int64
    is_month_end is_month_start is_quarter_end is_year_end loc minute month nan pi quarter shape
    size T tau values weekday year
""")
# Not, for instance, win_type, engine and key, which name or take a function to call.
_KEYWORDS = _words("""
    a_max a_min adjust alpha append ascending axis bias bins center closed com cond constraints
    contrast ddof decimals default degree df dtype duplicates endpoint fill_method fill_value fp
    freq halflife how ignore_na include_intercept include_lowest inclusive interpolation k keepdims
    knots labels left levels limit lower lower_bound max method min min_count min_periods n
    na_option na_value nan neginf num numeric_only omit ordered other pct periods posinf precision
    prepend q reference rescale right scores skipna span step to_replace upper upper_bound value
    weights window xp
""")

_MODULES = {"numpy": np, "math": math, "pandas": pd}
#: What a formula may have borrowed from its caller, as by ``from numpy import log``, and still be
#: saved whole. A file holds these names.
LIBRARY = {
    **{
        f"{prefix}.{name}": value
        for prefix, module in _MODULES.items()
        for name, value in vars(module).items()
        if name in _METHODS | _PROPERTIES and callable(value)
    },
    **{f"patsy.{name}": value for name, value in PATSY.items()},
    **_MODULES,
    "sre.factors": factors,
}
LIBRARY_NAMES = {id(value): name for name, value in reversed(LIBRARY.items())}

# Functions that take a shape or a range, and functions that take a count among other numbers.
_TAKE_SHAPE = _words("arange ones range zeros")
_TAKE_COUNT = _words("bs cc cr cut diff linspace qcut round")
# The most cells that they may ask for: more than a model has dates, yet only megabytes.
_MAX_CELLS = 1_000_000
# The most bits in a power of integers. No float holds more.
_MAX_BITS = 1024
_NUMBER: Any = (int, float, np.integer, np.floating)
# numpy divides by the number in a type such as datetime64[0s], and takes what is labelled
# __array_interface__ for a memory address.
_CRASHES_NUMPY = re.compile(r"(8|64)\[(?![a-zA-Z]+[\],])|__array")


def check_formula(
    codes: Iterable[str], variables: Container[Any], names: Memory, path: str, trusted: bool
) -> None:
    """Raise unless the expressions from the file ``path`` can and may be evaluated.

    ``names`` holds what the formula borrowed from its caller. The error spells out the call to
    `sre.load` that would do.
    """
    lost = [name for name, value in names.items() if value is UNKNOWN]
    own = [name for name, value in names.items() if _is_users_function(value)]
    unlisted = [code for code in sorted(set(codes)) if not _is_allowed(code, variables, names)]
    reasons, call = [], repr(path)
    if lost:
        reasons.append(f"uses your own {listing(lost)}, which a file does not hold")
    if own:
        call += f", functions={{{', '.join(f'{name!r}: {name}' for name in own)}}}"
    if unlisted:
        call += ", trusted=True"
    if unlisted and not trusted:
        reasons.append(
            f"holds Python code that is run only if you trust the file: {listing(unlisted)}"
        )
    if reasons:
        raise FormulaError(
            f"The formula {', and '.join(reasons)}. To apply it to new data, open it with "
            f"sre.load({call})."
        )


def _is_users_function(value: Any) -> bool:
    return value is UNKNOWN or (callable(value) and id(value) not in LIBRARY_NAMES)


def _is_allowed(code: str, variables: Container[Any], names: Memory) -> bool:
    """Whether every part of an expression is on the lists."""

    def allowed(node: Any) -> bool:
        match node:
            case ast.Call(func=callee, args=arguments, keywords=keywords):
                own = isinstance(callee, ast.Name) and _is_users_function(names.get(callee.id))
                return (
                    (own or may_call(callee, len(arguments)))
                    and all(own or each.arg in _KEYWORDS for each in keywords)
                    and all(map(allowed, [*arguments, *(each.value for each in keywords)]))
                )
            case ast.Name(id=name):
                return (
                    name == "np" or name in variables or name in names or name in ALLOWED_BUILTINS
                )
            case ast.Attribute(value=owner, attr=name) if name in _PROPERTIES:
                return allowed(owner)
            case ast.Attribute(value=ast.Name(id=block), attr=unit) if block != "np":  # B.AAPL
                of_pandas = hasattr(pd.DataFrame, unit) or hasattr(pd.Series, unit)
                return block in variables and not of_pandas and not unit.startswith("_")
            case ast.Dict(keys=keys, values=values):  # The key of **other is None.
                return all(map(allowed, [*keys, *values]))
            case ast.Compare(ops=[test], left=left, comparators=[right]):
                return all(map(allowed, [test, left, right]))
        return isinstance(node, _SYNTAX) and all(map(allowed, ast.iter_child_nodes(node)))

    def may_call(callee: ast.expr, count: int) -> bool:
        match callee:
            case ast.Name(id=name):
                listed = name in _FORMULA_FUNCTIONS or name in ALLOWED_BUILTINS
                return listed or id(names.get(name)) in LIBRARY_NAMES
            case ast.Attribute(value=owner, attr=name):
                # The fourth argument of rolling is win_type.
                return name in _METHODS and (name != "rolling" or count < 4) and allowed(owner)
        return False

    try:
        return allowed(parse_expression(code))
    except (MemoryError, RecursionError):  # Python's parser raises either on deep nesting.
        return False


def check_arguments(function: str, arguments: list[Any]) -> None:
    """Refuse arguments with which an allowed function would hang, fill the memory or crash."""
    constants = [each for each in arguments if not isinstance(each, pd.Series | pd.DataFrame)]
    flat = [x for each in constants for x in (each if isinstance(each, tuple) else [each])]
    cells = math.prod(max(abs(x), 1 / abs(x)) for x in flat if isinstance(x, _NUMBER) and x)
    match function, arguments:
        case "pow", [int(base), int(exponent), *_]:
            excessive = (base.bit_length() - 1) * exponent > _MAX_BITS
        case "mul" | "mod", _:  # Of text and lists, these are repetition and formatting.
            sequences = [each for each in arguments if isinstance(each, str | bytes | list | tuple)]
            excessive = any(function == "mod" or len(x) * cells > _MAX_CELLS for x in sequences)
        case _ if function in _TAKE_COUNT:
            excessive = any(
                isinstance(x, int | np.integer) and abs(int(x)) > _MAX_CELLS for x in constants
            )
        case _:
            excessive = function in _TAKE_SHAPE and cells > _MAX_CELLS
    if excessive or _CRASHES_NUMPY.search(repr(constants)):
        raise FormulaError(
            f"The formula calls {function} with {listing(constants):.80}, which is run only if you "
            "trust the file. If you do, open it with sre.load(..., trusted=True)."
        )
