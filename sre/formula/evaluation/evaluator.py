"""Evaluate a factor on the data, keeping track of the variables that it is made from."""

import ast
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy

from sre.dates import Calendar
from sre.exceptions import DataError, FormulaError, suggestion
from sre.formula.data.dataset import Dataset
from sre.formula.data.variables import (
    Variable,
    as_finite,
    as_numbers,
    labelled,
    take_rows,
    units_of,
)
from sre.formula.evaluation import operations
from sre.formula.evaluation.allow_list import check_arguments
from sre.formula.evaluation.operations import OPERATORS
from sre.formula.evaluation.variable_loader import VariableLoader
from sre.formula.parsing import expressions
from sre.formula.parsing.expressions import SELECTORS, SHIFTS, variable_names
from sre.formula.parsing.other_syntax import OPERATOR_ADVICE
from sre.formula.principal_components import describe_gaps, factor_scores, factor_weights, factors
from sre.formula.scope import UNKNOWN, Memory, Scope

# What an unknown function is compared with, to suggest a spelling.
_FUNCTIONS = (*SHIFTS, *SELECTORS, "I", "C", "Q", "center", "standardize", "factors", "np.log")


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
    max_lag, max_lead : int
        How many periods its lags go back, and its leads forward.
    first_rows : int
        How many rows it loses at the start to methods such as ``diff``, which go by row.
    category : tuple, optional
        The contrast and levels given to ``C``.
    components : bool
        Whether it has principal components from ``factors``.
    """

    blocks: set[Hashable] = field(default_factory=set)
    series: set[Hashable] = field(default_factory=set)
    selectors: set[str] = field(default_factory=set)
    max_lag: int = 0
    max_lead: int = 0
    first_rows: int = 0
    category: tuple[Any, Any] | None = None
    components: bool = False

    def absorb(self, other: "Origin") -> None:
        """Add the origin of an operand."""
        self.blocks |= other.blocks
        self.series |= other.series
        self.selectors |= other.selectors
        self.max_lag = max(self.max_lag, other.max_lag)
        self.max_lead = max(self.max_lead, other.max_lead)
        self.first_rows = max(self.first_rows, other.first_rows)
        self.category = self.category or other.category
        self.components |= other.components


@dataclass
class Learned:
    """What a fit remembers, so that new data are transformed in the same way.

    Attributes
    ----------
    spacing : int, optional
        The calendar's months per period.
    units : dict
        The columns of each variable, or None for a single series.
    names, state : Memory
        What was borrowed from the caller, and what transforms and categories have memorised.
    frequency : tuple, optional
        The calendar's length of a period, in any unit.
    """

    spacing: int | None
    units: dict[Hashable, pd.Index | None] = field(default_factory=dict)
    names: Memory = field(default_factory=Memory)
    state: Memory = field(default_factory=Memory)
    frequency: tuple[str, float] | None = None


class Evaluator:
    """Evaluates expressions on one calendar, by walking their syntax trees.

    For new data, pass what the fit ``learned``. Unless the formula is ``trusted``, no part of it
    goes to Python's ``eval``. ``gaps`` collects the reasons why principal components are missing.
    """

    def __init__(
        self,
        data: Dataset,
        calendar: Calendar,
        scope: Scope,
        learned: Learned | None = None,
        trusted: bool = True,
    ) -> None:
        self.data, self.calendar, self.scope = data, calendar, scope
        self.fitting, self._trusted = learned is None, trusted
        self.gaps: set[str] = set()
        self.learned = learned or Learned(
            calendar.spacing, names=scope.used, frequency=calendar.frequency
        )
        self.loader = VariableLoader(data, calendar, self.learned.units, self.fitting)
        self._origin = Origin()

    def evaluate(self, code: str) -> tuple[Variable, Origin]:
        """The value of a factor on the calendar, and its origin."""
        self._origin, node = Origin(), expressions.parse_expression(code)
        try:
            with np.errstate(all="ignore"):  # Infinity and NaN are reported by column and date.
                self._check_bare_operator(node)
                return self._variable(node), self._origin
        except Exception as error:
            if isinstance(error, DataError | FormulaError):
                raise
            if isinstance(error, MemoryError) and self._trusted:
                raise
            raise FormulaError(
                f"Cannot evaluate {code}: {type(error).__name__}: {error}"
            ) from error

    def remember(self, key: str, compute: Callable[[], Any]) -> Any:
        """Compute something from the data of the fit, and reuse it for new data."""
        if key not in self.learned.state:
            self.learned.state[key] = compute()
        return self.learned.state[key]

    def _check_bare_operator(self, node: ast.expr) -> None:
        """Outside I(), other packages mean fixed effects by |, and interactions by & and ^."""
        # Earlier releases allowed these terms, and their stored fits must still predict.
        if self.fitting and isinstance(node, ast.BinOp) and type(node.op) in OPERATOR_ADVICE:
            names = [name for name in variable_names(node) if name in self.data]
            sides = node.left, node.right
            conditions = all(isinstance(each, ast.Compare) for each in sides)
            for name in names:
                self.loader.raw(name)
            if not conditions and (len(names) < 2 or self.loader.kinds(names) != {"boolean"}):
                raise FormulaError(
                    f"Cannot use {ast.unparse(node)} as a term. {OPERATOR_ADVICE[type(node.op)]}"
                )

    def _variable(self, node: ast.expr, raw: bool = False) -> Variable:
        """Evaluate an expression that has to give a value for each date."""
        dates = self.calendar.dates
        value = operations.with_dates(self._value(node, raw), dates)
        if operations.is_dated(value, dates):
            return value
        if isinstance(value, Variable) and len(value) and value.index.isin(dates).all():
            if not dates.is_monotonic_increasing and value.index.equals(pd.RangeIndex(len(dates))):
                raise FormulaError(f"{ast.unparse(node)} numbers its rows anew. Keep the index.")
            return take_rows(value, value.index.get_indexer(dates), dates)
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
                return getattr(self._value(node.value, node.attr == "str"), node.attr)
            case ast.Subscript():
                key = self.loader.restore_dtype(self._value(node.slice), variable_names(node.slice))
                return self._value(node.value, raw)[key]
            case ast.List() | ast.Tuple():
                items = [self._value(each) for each in node.elts]
                return items if isinstance(node, ast.List) else tuple(items)
            case ast.BinOp(op=ast.MatMult()):
                return self._value(node.left) @ self._value(node.right)
            case ast.BinOp() if type(node.op) in OPERATORS:
                return self._elementwise(OPERATORS[type(node.op)], [node.left, node.right])
            case ast.UnaryOp() if type(node.op) in OPERATORS:
                return self._elementwise(OPERATORS[type(node.op)], [node.operand])
            case ast.Compare(ops=[test]) if type(test) in OPERATORS:
                return self._elementwise(OPERATORS[type(test)], [node.left, *node.comparators])
            case ast.Slice():
                return slice(*(x and self._value(x) for x in (node.lower, node.upper, node.step)))
            case ast.Dict() if None not in node.keys:
                pairs = zip(node.keys, node.values, strict=True)
                return {self._value(key): self._value(value) for key, value in pairs if key}
        # Load the variables of all branches now, since new data may take another branch.
        names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
        known = {name: self._name(name, raw, required=False) for name in names}
        match node:
            case ast.IfExp():
                return self._value(node.body if self._value(node.test) else node.orelse, raw)
            case ast.UnaryOp(op=ast.Not()):
                return not self._value(node.operand)
            case ast.BoolOp():
                for operand in node.values[:-1]:
                    if bool(value := self._value(operand, raw)) == isinstance(node.op, ast.Or):
                        return value
                return self._value(node.values[-1], raw)
        # Lambdas, comprehensions and the like are left to Python.
        if not self._trusted:
            raise FormulaError(f"{ast.unparse(node)} is run only if you trust its file.")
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
        aside = " Variables outside the data are not used: add it to them."
        return self.data.unknown(name, aside * (name in self.scope.namespace))

    def _load(self, name: Hashable, raw: bool) -> Variable:
        if name not in self.data:
            raise self._unknown(name)
        variable = self.loader.raw(name) if raw else self.loader.numbers(name)
        (self._origin.series if variable.ndim == 1 else self._origin.blocks).add(name)
        return variable

    def _mentions_text(self, nodes: Sequence[ast.expr]) -> bool:
        """Whether text is among the operands, as in month == "Jan": then variables stay text."""
        names = [
            each.id for each in nodes if isinstance(each, ast.Name) and each.id not in self.data
        ]
        borrowed = [self.scope.find(name, len(self.calendar)) for name in names]
        return any(map(expressions.contains_text, [*nodes, *borrowed]))

    def _elementwise(self, function: Callable[..., Any], nodes: list[ast.expr]) -> Any:
        text = self._mentions_text(nodes)
        operands = self._operands(nodes, text)
        names = [ast.unparse(each) for each in nodes]
        if operations.operates_on_text(function, operands):
            text, operands = True, self._operands(nodes, raw=True)
        self._check_call(function.__name__, operands)
        if text or any(isinstance(each, str) for each in operands):
            return operations.keep_missing(function(*operands), function, operands)
        return operations.elementwise(function, operands, names, self.calendar.dates)

    def _operands(self, nodes: list[ast.expr], raw: bool = False) -> list[Any]:
        values = [self._value(each, raw) for each in nodes]
        if self._origin.category:
            raise FormulaError("C() cannot be part of a calculation. Interact it, as in C(a):x.")
        return values

    def _call(self, node: ast.Call, raw: bool) -> Any:
        name = expressions.function_name(node)
        if name == "Q":
            return self._load(expressions.quoted_name(node), raw)
        if name == "I" and len(node.args) == 1 and not node.keywords:
            return self._value(node.args[0], raw)
        if name in SELECTORS:
            self._origin.selectors.add(name)
            return self._variable(node.args[0], raw)
        if name == "lag" or (name == "lead" and not self.scope.defines(name)):
            variable = self._variable(node.args[0], raw)
            lag = self._value(node.args[1]) if len(node.args) > 1 else 1
            self.calendar.need_order(ast.unparse(node), self._origin.series | self._origin.blocks)
            lag *= 1 if name == "lag" else -1
            self._origin.max_lag += lag
            self._origin.max_lead -= lag
            return take_rows(variable, self.calendar.rows_before(lag), variable.index)
        options = {each.arg or "**": self._value(each.value) for each in node.keywords}
        options |= options.pop("**", {})
        if name == "C":
            if isinstance(getattr(node.args[0], "op", None), ast.BitXor):
                self._check_bare_operator(node.args[0])
            labels = self._variable(node.args[0], raw=True)
            labels = self.loader.restore_dtype(labels, variable_names(node.args[0]))
            box = patsy.builtins.C(labels, *map(self._value, node.args[1:]), **options)
            self._origin.category = (box.contrast, box.levels)
            return box.data
        if isinstance(node.func, ast.Attribute) and ast.unparse(node.func.value) != "np":
            return self._method(node, node.func, options)
        function = self._value(node.func) if name is None else self.scope.function(name)
        if function is UNKNOWN:
            raise FormulaError(f"Unknown function {name!r}. {suggestion(name, _FUNCTIONS)}")
        return self._function(function, node, options)

    def _function(self, function: Any, node: ast.Call, options: dict[str, Any]) -> Any:
        if function is np.where:
            return self._elementwise(operations.where, node.args)
        if isinstance(function, np.ufunc) and not function.signature and not options:
            if len(node.args) != function.nin:  # NumPy would write the result into the last one.
                raise FormulaError(f"{ast.unparse(node)} needs {function.nin} argument(s).")
            return self._elementwise(operations.accepting_floats(function), node.args)
        if function is factors:
            return self._principal_components(node, options)
        name = getattr(function, "__name__", "")
        arguments = self._operands(node.args, name == "isin" and self._mentions_text(node.args))
        self._check_call(name, [*arguments, *options.values()])
        self._check_time_order(name, node)
        if function in (patsy.center, patsy.standardize) or hasattr(
            function, operations.STATEFUL_ATTRIBUTE
        ):
            return self._transform(function, arguments, options, node)
        return self._call_in_suitable_dtype(function, node.args, arguments, options)

    def _method(self, node: ast.Call, method: ast.Attribute, options: dict[str, Any]) -> Any:
        types = {ast.unparse(each).strip("'") for each in node.args}
        to_text = method.attr == "astype" and types in ({"str"}, {"string"})
        raw = to_text or (method.attr in operations.TEXT_LOOKUPS and self._mentions_text(node.args))
        owner = self._value(method.value, raw)
        if not isinstance(owner, Variable):
            return self._function(getattr(owner, method.attr), node, options)
        values = [owner, *self._operands(node.args)]
        self._check_call(method.attr, [*values, *options.values()])
        self._check_time_order(method.attr, node)
        self._origin.first_rows += operations.rows_lost(method.attr, values[1:], options)
        result = self._call_in_suitable_dtype(
            method.attr, [method.value, *node.args], values, options
        )
        return result.where(owner.notna()) if to_text else result

    def _principal_components(self, node: ast.Call, options: dict[str, Any]) -> pd.DataFrame:
        """``factors(P, k)``. The result has no units, so every equation gets all its columns."""
        code, origin = ast.unparse(node), self._origin
        block = self._variable(node.args[0]) if node.args else None
        if not isinstance(block, pd.DataFrame) or origin.selectors or origin.category:
            raise FormulaError(
                f"{code} is not valid: factors takes a whole block, as in factors(P, 3). Pass its "
                'series as one DataFrame, as in data={"y": y, "P": P}.'
            )
        name, rest = ast.unparse(node.args[0]), self._operands(node.args[1:])
        if set(options) - {"k"} or len(rest) + len(options) > 1:
            raise FormulaError(f"{code} is not valid. Write factors({name}, 3) for three factors.")
        block = labelled(as_finite(block, name), block.index, block.columns)
        weights = self.remember(code, lambda: factor_weights(block, *rest, **options, name=name))
        self.gaps.add(describe_gaps(block, name))
        origin.series, origin.blocks, origin.components = origin.series | origin.blocks, set(), True
        return factor_scores(block, *weights)

    def _check_call(self, function: str, arguments: list[Any]) -> None:
        if not self._trusted:
            check_arguments(function, arguments)

    def _check_time_order(self, function: str, node: ast.Call) -> None:
        """Check that the rows are in time order, if ``function`` takes values from other rows."""
        if function in operations.ROW_SHIFTING and (
            names := self._origin.series | self._origin.blocks
        ):
            self.calendar.need_order(ast.unparse(node), names, by_row=True)

    def _call_in_suitable_dtype(
        self, function: Any, nodes: list[ast.expr], numbers: list[Any], options: dict[str, Any]
    ) -> Any:
        names = [variable_names(node) for node in nodes]
        typed = [self.loader.restore_dtype(*pair) for pair in zip(numbers, names, strict=True)]
        texts = [
            self._value(node, raw=True) if self.loader.kinds(each) == {"string"} else value
            for node, each, value in zip(nodes, names, typed, strict=True)
        ]
        return operations.call_in_suitable_dtype(
            function, numbers, typed, texts, options, self.calendar.dates
        )

    def _transform(
        self, function: Any, arguments: list[Any], options: dict[str, Any], node: ast.Call
    ) -> Any:
        code, dates = ast.unparse(node), self.calendar.dates
        if function in (patsy.center, patsy.standardize):
            x, name = operations.with_dates(arguments[0], dates), ast.unparse(node.args[0])
            options = options | ({"rescale": False} if function is patsy.center else {})
            shift, scale = self.remember(
                code, lambda: operations.center_and_scale(x, *arguments[1:], **options, name=name)
            )
            return labelled((as_numbers(x, name) - shift) / scale, dates, units_of(x))
        # Remember the transform's attributes, since patsy refuses to pickle the transform itself.
        transform = getattr(function, operations.STATEFUL_ATTRIBUTE)()
        learn = code not in self.learned.state
        transform.__dict__ = self.remember(code, lambda: vars(transform))
        return operations.apply_stateful(transform, learn, arguments, options, code)
