"""What a formula from a file may do. A formula is Python code, and a file can come from anyone."""

import ast
import builtins
import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import patsy.builtins

from sre.exceptions import FormulaError, listing
from sre.formula.scope import UNKNOWN, Memory

# Nothing here reads or writes a file, evaluates text, or calls a method that is named by text.
_BUILTINS = {
    *("abs", "all", "any", "bool", "float", "int", "len", "list"),
    *("max", "min", "pow", "range", "round", "str", "sum", "tuple"),
}
_ATTRIBUTES = {
    *(name for name, value in vars(np).items() if isinstance(value, np.ufunc)),
    *(name for name in vars(math) if not name.startswith("_")),
    *"""all any arange around array asarray astype average between bfill clip column_stack columns
    corr count cov cummax cummin cumprod cumsum cut day day_name day_of_week dayofweek dayofyear
    diff digitize div dot dropna eq ewm expanding ffill fillna float32 float64 ge gt hour iloc
    index int32 int64 interp is_month_end is_month_start is_quarter_end is_year_end isin isna
    isnull kurt le linspace loc lt mask max mean median min minute month month_name mul
    nan_to_num nanmax nanmean nanmedian nanmin nanstd nansum ne notna notnull ones ones_like
    pct_change percentile prod qcut quantile quarter rank replace rolling round select shape
    shift size skew std sub sum T to_numpy values var weekday where year zeros zeros_like
    """.split(),  # noqa: SIM905
}
_SYNTAX = (
    *(ast.Constant, ast.List, ast.Tuple, ast.Dict, ast.Subscript, ast.Slice, ast.IfExp),
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.keyword, ast.Load),
    *(ast.operator, ast.unaryop, ast.boolop, ast.cmpop),
)

_MODULES = {"numpy": np, "math": math, "pandas": pd}
#: What a formula may have borrowed from its caller, as by ``from numpy import log``, and still be
#: stored whole: by these names.
LIBRARY = {
    **{
        f"{prefix}.{name}": value
        for prefix, module in _MODULES.items()
        for name, value in vars(module).items()
        if name in _ATTRIBUTES and callable(value)
    },
    **{
        f"patsy.{name}": vars(patsy.builtins)[name]
        for name in patsy.builtins.__all__
        if name != "Q"
    },
    **_MODULES,
}


@dataclass(frozen=True)
class Withheld:
    """Takes the place of a recipe that must not or cannot run, and says why when asked to."""

    recipe: Any
    reason: str

    def build(self, *args: Any, **options: Any) -> NoReturn:
        raise FormulaError(self.reason)


@dataclass
class Guard:
    """Admits the recipes of one file. ``borrowed`` collects the names that they borrowed."""

    path: str
    functions: Mapping[str, Any]
    trusted: bool
    borrowed: set[str] = field(default_factory=set)

    def __call__(self, recipe: Any) -> Any:
        """The recipe with the user's functions in place, or else a `Withheld`."""
        names, variables = recipe.learned.names, recipe.learned.units
        if (type(names), type(variables)) != (Memory, dict):
            raise TypeError("the formula's names are not in a table")
        self.borrowed.update(names)
        names.update({name: self.functions[name] for name in names if name in self.functions})
        lost = [name for name, value in names.items() if value is UNKNOWN]
        codes = {piece.factor.code for segment in recipe.segments for piece in segment.pieces}
        handed = self.functions.keys() & names.keys()
        doubtful = [code for code in sorted(codes) if not _is_arithmetic(code, variables, names)]

        reasons, call = [], repr(self.path)
        if lost:
            reasons.append(f"uses your own {listing(lost)}, which a file does not hold")
        if lost or handed:
            pairs = ", ".join(f"{name!r}: {name}" for name in [*lost, *sorted(handed)])
            call += f", functions={{{pairs}}}"
        if doubtful and not self.trusted:
            reasons.append(
                f"holds Python code that is run only if you trust the file: {listing(doubtful)}"
            )
        if doubtful:
            call += ", trusted=True"
        if not reasons:
            return recipe
        advice = f"To apply it to new data, open it with sre.load({call})."
        return Withheld(recipe, f"The formula {', and '.join(reasons)}. {advice}")


def _is_arithmetic(code: str, variables: Container[Any], names: Memory) -> bool:
    """Whether an expression only computes: from data, constants and the user's own functions."""
    nodes = list(ast.walk(ast.parse(code, mode="eval").body))
    callees = {id(node.func) for node in nodes if isinstance(node, ast.Call)}

    def allowed(node: ast.AST) -> bool:
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[label], keywords=[]):
                # Given any other text, patsy's Q could look it up among Python's own names.
                name = ast.literal_eval(label)
                return name in variables and not str(name).startswith("__")
            case ast.Call(func=ast.Name(id="Q")):
                return False
            case ast.Call():
                return isinstance(node.func, ast.Name | ast.Attribute)
            case ast.Name(id=name):
                if id(node) not in callees:
                    return name in variables or name in names or (name != "Q" and _harmless(name))
                own = name in names and (names.get(name) is UNKNOWN or callable(names.get(name)))
                return own or _harmless(name)
            case ast.Attribute(attr=name) if name in _ATTRIBUTES:
                return True
            case ast.Attribute(value=ast.Name(id=block), attr=unit) if block != "np":  # B.AAPL
                of_pandas = hasattr(pd.DataFrame, unit) or hasattr(pd.Series, unit)
                return block in variables and not of_pandas and not unit.startswith("_")
        return isinstance(node, _SYNTAX)

    return all(map(allowed, nodes))


def _harmless(name: str) -> bool:
    """Whether a name that the file does not define is the formula's own, a safe one, or nothing."""
    return name in _BUILTINS or not hasattr(builtins, name)
