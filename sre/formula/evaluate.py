"""Evaluate a factor on the data, keeping track of the variables that it is made from."""

import ast
import operator
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy

from sre.exceptions import DataError, FormulaError, suggestion
from sre.formula import operations
from sre.formula.calendar import Calendar
from sre.formula.data import Dataset
from sre.formula.scope import UNKNOWN, Memory, Scope
from sre.formula.syntax import SELECTORS, SHIFTS, called, quoted_name, tree
from sre.formula.variables import (
    Variable,
    align,
    as_finite,
    as_numbers,
    is_text,
    labelled,
    match_units,
    take_rows,
    units_of,
)

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.BitXor: np.logical_xor,
    ast.Invert: np.logical_not,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_FUNCTIONS = (*SHIFTS, *SELECTORS, "I", "C", "Q", "center", "standardize", "np.log", "np.exp")


@dataclass
class Origin:
    """What a value is made from.

    Attributes
    ----------
    blocks : set
        The blocks whose columns it still has.
    series : set
        The single series in it, by name.
    selectors : set of str
        Which of ``own``, ``others`` and ``every`` were applied.
    depth, reach : int
        How many periods its lags go back, and its leads forward.
    category : tuple, optional
        The contrast and levels given to ``C``.
    """

    blocks: set[Hashable] = field(default_factory=set)
    series: set[Hashable] = field(default_factory=set)
    selectors: set[str] = field(default_factory=set)
    depth: int = 0
    reach: int = 0
    category: tuple[Any, Any] | None = None

    def absorb(self, other: "Origin") -> None:
        """Add the origin of an operand."""
        self.blocks |= other.blocks
        self.series |= other.series
        self.selectors |= other.selectors
        self.depth = max(self.depth, other.depth)
        self.reach = max(self.reach, other.reach)
        self.category = self.category or other.category


@dataclass
class Learned:
    """What a fit fixes for new data.

    Attributes
    ----------
    spacing : int, optional
        The calendar's months per period.
    units : dict
        The columns of each variable, or None for a single series.
    names, state : Memory
        What was borrowed from the caller, and what transforms and categories have memorised.
    """

    spacing: int | None
    units: dict[Hashable, pd.Index | None] = field(default_factory=dict)
    names: Memory = field(default_factory=Memory)
    state: Memory = field(default_factory=Memory)


class Evaluator:
    """Evaluates expressions on one calendar. Pass ``learned`` from a fit to repeat that fit's."""

    def __init__(
        self, data: Dataset, calendar: Calendar, scope: Scope, learned: Learned | None = None
    ) -> None:
        self.data, self.calendar, self.scope = data, calendar, scope
        self.fitting = learned is None
        self.learned = learned or Learned(calendar.spacing, names=scope.used)
        self._loaded: dict[tuple[Hashable, bool], Variable] = {}
        self._origin = Origin()

    def evaluate(self, code: str) -> tuple[Variable, Origin]:
        """The value of a factor on the calendar, and its origin."""
        self._origin = Origin()
        try:
            with np.errstate(all="ignore"):  # Infinity and NaN are reported by column and date.
                return self._variable(tree(code)), self._origin
        except (DataError, FormulaError, MemoryError):
            raise
        except Exception as error:
            raise FormulaError(
                f"Cannot evaluate {code}: {type(error).__name__}: {error}"
            ) from error

    def remember(self, key: str, compute: Callable[[], Any]) -> Any:
        """Compute something from the data of the fit, and reuse it for new data."""
        if key not in self.learned.state:
            self.learned.state[key] = compute()
        return self.learned.state[key]

    def _variable(self, node: ast.expr, raw: bool = False) -> Variable:
        """Evaluate an expression that has to give a value for each date."""
        dates = self.calendar.dates
        value = operations.with_dates(self._value(node, raw), dates)
        if operations.is_dated(value, dates):
            return value
        if isinstance(value, Variable) and len(value) and value.index.isin(dates).all():
            return align(value, ast.unparse(node), self.calendar)
        if isinstance(node, ast.Name):
            raise self._unknown(node.id)
        raise FormulaError(f"{ast.unparse(node)} does not give one value for each date.")

    def _value(self, node: ast.expr, raw: bool = False) -> Any:
        """Evaluate any expression. With ``raw``, variables are not converted to numbers."""
        outer, self._origin = self._origin, Origin()
        value = self._dispatch(node, raw)
        if isinstance(value, pd.Series) and self._origin.blocks:
            if self._origin.selectors - {"every"}:
                raise FormulaError(
                    f"{ast.unparse(node)} is not valid: own() and others() differ by equation, so "
                    "their columns cannot be combined or picked. Compute that block first."
                )
            self._origin.blocks, self._origin.selectors = set(), set()
            if isinstance(node, ast.Subscript):
                self._origin.series.add(value.name)
        outer.absorb(self._origin)
        self._origin = outer
        return value

    def _dispatch(self, node: ast.expr, raw: bool) -> Any:
        match node:
            case ast.Constant():
                return node.value
            case ast.Name():
                return self._name(node.id, raw)
            case ast.Call():
                return self._call(node, raw)
            case ast.Attribute(value=ast.Name(id="np")):
                return getattr(np, node.attr)
            case ast.Attribute():
                return getattr(self._value(node.value), node.attr)
            case ast.Subscript():
                return self._value(node.value, raw)[self._value(node.slice)]
            case ast.List() | ast.Tuple():
                items = [self._value(each) for each in node.elts]
                return items if isinstance(node, ast.List) else tuple(items)
            case ast.BinOp(op=ast.MatMult()):
                return self._value(node.left) @ self._value(node.right)
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return self._elementwise(_ARITHMETIC[type(node.op)], [node.left, node.right])
            case ast.UnaryOp() if type(node.op) in _ARITHMETIC:
                return self._elementwise(_ARITHMETIC[type(node.op)], [node.operand])
            case ast.Compare(ops=[test]) if type(test) in _ARITHMETIC:
                return self._elementwise(_ARITHMETIC[type(test)], [node.left, *node.comparators])
        # Lambdas, comprehensions, slices and the like are left to Python.
        names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
        known = {name: self._name(name, raw, required=False) for name in names}
        code = compile(ast.Expression(node), "<formula>", "eval")
        return eval(code, {name: value for name, value in known.items() if value is not UNKNOWN})

    def _name(self, name: str, raw: bool, required: bool = True) -> Any:
        if name in (self.data if self.fitting else self.learned.units):
            return self._load(name, raw)
        value = self.scope.find(name, len(self.calendar))
        if value is UNKNOWN and required:
            raise self._unknown(name)
        return value

    def _unknown(self, name: Hashable) -> FormulaError:
        outside = name in self.scope.namespace
        aside = " Variables outside the data are not used: add it to them." if outside else ""
        return FormulaError(
            f"The data have no variable {name!r}. {suggestion(name, self.data.names)}{aside}"
        )

    def _load(self, name: Hashable, raw: bool) -> Variable:
        if name not in self.data:
            raise self._unknown(name)
        if (name, raw) not in self._loaded:
            units = self.learned.units.get(name)
            variable = align(self.data.table(name, units is not None), name, self.calendar)
            if self.fitting:
                self.learned.units[name] = (
                    None if variable.ndim == 1 else variable.columns.copy(deep=True)
                )
            elif (units is None) != (variable.ndim == 1):
                was = "a single series" if units is None else f"a block of {len(units)} columns"
                raise DataError(f"{name} was {was} in the fit, and must be in the new data too.")
            elif units is not None:
                variable = match_units(variable, units, name)
            if not raw and not is_text(variable):
                variable = labelled(as_finite(variable, name), variable.index, units_of(variable))
            self._loaded[name, raw] = variable
        variable = self._loaded[name, raw]
        (self._origin.series if variable.ndim == 1 else self._origin.blocks).add(name)
        return variable

    def _elementwise(self, function: Callable[..., Any], nodes: list[ast.expr]) -> Any:
        # In month == "Jan" the variable is meant to be text.
        text = any(isinstance(each, ast.Constant) and isinstance(each.value, str) for each in nodes)
        operands = self._operands(nodes, text)
        if text or any(isinstance(each, str) for each in operands):
            return operations.keep_missing(function(*operands), function, operands)
        names = [ast.unparse(each) for each in nodes]
        return operations.elementwise(function, operands, names, self.calendar.dates)

    def _operands(self, nodes: list[ast.expr], raw: bool = False) -> list[Any]:
        values = [self._value(each, raw) for each in nodes]
        if self._origin.category:
            raise FormulaError("C() cannot be part of a calculation. Interact it, as in C(a):x.")
        return values

    def _call(self, node: ast.Call, raw: bool) -> Any:
        name = called(node)
        if name == "Q":
            return self._load(quoted_name(node), raw)
        if name == "I" and len(node.args) == 1:
            return self._value(node.args[0], raw)
        if name in SELECTORS:
            self._origin.selectors.add(name)
            return self._variable(node.args[0], raw)
        if name == "lag" or (name == "lead" and not self.scope.defines(name)):
            variable = self._variable(node.args[0], raw)
            lag = self._value(node.args[1]) if len(node.args) > 1 else 1
            lag *= 1 if name == "lag" else -1
            self._origin.depth += lag
            self._origin.reach -= lag
            return take_rows(variable, self.calendar.rows_before(lag), variable.index)
        options = {each.arg or "**": self._value(each.value) for each in node.keywords}
        options |= options.pop("**", {})
        if name == "C":
            box = patsy.builtins.C(
                self._variable(node.args[0], raw=True), *map(self._value, node.args[1:]), **options
            )
            self._origin.category = (box.contrast, box.levels)
            return box.data
        function = self._value(node.func) if name is None else self.scope.function(name)
        if function is UNKNOWN:
            raise FormulaError(f"Unknown function {name!r}. {suggestion(name, _FUNCTIONS)}")
        if function is np.where:
            return self._elementwise(operations.where, node.args)
        if isinstance(function, np.ufunc) and not function.signature and not options:
            return self._elementwise(function, node.args)
        return self._apply(function, self._operands(node.args), options, node)

    def _apply(
        self, function: Any, arguments: list[Any], options: dict[str, Any], node: ast.Call
    ) -> Any:
        code, dates = ast.unparse(node), self.calendar.dates
        if function in (patsy.center, patsy.standardize):
            x, name = operations.with_dates(arguments[0], dates), ast.unparse(node.args[0])
            options = options | ({"rescale": False} if function is patsy.center else {})
            shift, scale = self.remember(
                code, lambda: operations.moments(x, *arguments[1:], **options, name=name)
            )
            return labelled((as_numbers(x, name) - shift) / scale, dates, units_of(x))
        if hasattr(function, "__patsy_stateful_transform__"):
            # patsy's transforms refuse to be pickled, but their attributes do not.
            transform = function.__patsy_stateful_transform__()
            learn = code not in self.learned.state
            transform.__dict__ = self.remember(code, lambda: vars(transform))
            return operations.stateful(transform, learn, arguments, options, code)
        return operations.call(function, arguments, options, dates)
