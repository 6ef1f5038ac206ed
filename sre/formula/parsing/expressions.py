"""One Python expression of a formula (a factor, to patsy): its lags, names and variables."""

import ast
import copy
import keyword
from collections.abc import Callable, Container, Hashable, Iterator
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from sre.exceptions import FormulaError

SELECTORS = ("own", "others", "every")
SHIFTS = ("lag", "lags", "lead")
# The most lags in lags(x, n). They are expanded before the number of dates is known, and a mistyped
# n far above this would take minutes.
_MAX_LAGS = 10_000


@dataclass(frozen=True)
class Factor:
    """One Python expression of a formula, with ``lags`` written out and ``lag`` spelt one way.

    Attributes
    ----------
    code : str
        The expression. Factors with the same code are the same factor.
    name : str
        The same with the user's quotation marks: ``every(lag(y, 2))``.
    stem : str
        The name without ``own``, ``others`` and ``every``: ``lag(y, 2)``.
    key : str
        The code without them. Factors with the same key have the same values.
    written : str
        The expression as the user wrote it, before its lags were expanded: ``every(lags(y, 4))``.
    """

    code: str
    name: str = field(compare=False)
    stem: str = field(compare=False)
    key: str = field(compare=False)
    written: str = field(compare=False)


def parse_expression(code: str) -> ast.expr:
    """Parse an expression."""
    try:
        return ast.parse(code, mode="eval").body
    except SyntaxError as error:
        advice = f' Write Q("{code}") for a variable of that name.' * keyword.iskeyword(code)
        raise FormulaError(f"Cannot read {code!r} in the formula: {error.msg}.{advice}") from None


def function_name(node: ast.AST) -> str | None:
    """The name of the function, if ``node`` is a call such as ``lag(x)``."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def read_factor(
    code: str, constant: Callable[[ast.expr], Any], shifts: Container[str | None]
) -> list[Factor]:
    """Split a factor into one for each lag. ``constant`` evaluates the order of ``shifts``."""
    original = parse_expression(code)
    _check_precedence(original, code)
    parts = _expand_lags(original, constant, shifts)
    several = any(function_name(node) == "lags" for node in ast.walk(original))
    factors = []
    for part in parts:
        plain = _without_selectors(part)
        name = _as_written(part, code)
        written = code if several else name
        factors.append(
            Factor(ast.unparse(part), name, _as_written(plain, code), ast.unparse(plain), written)
        )
    return factors


def without_selectors(code: str) -> str:
    """``lags(y, 2)`` for ``every(lags(y, 2))``."""
    return _as_written(_without_selectors(parse_expression(code)), code)


def variable_names(code: str | ast.expr) -> list[Hashable]:
    """Every name in an expression that could be a variable."""
    nodes = list(ast.walk(parse_expression(code) if isinstance(code, str) else code))
    functions = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    names: list[Hashable] = []
    for node in nodes:
        if isinstance(node, ast.Name) and id(node) not in functions:
            names.append(node.id)
        elif isinstance(node, ast.Call) and function_name(node) == "Q":
            names.append(quoted_name(node))
    return names


def contains_text(value: Any) -> bool:
    """Whether a constant is text or a collection with text in it, as an object or as code."""
    if isinstance(value, ast.Constant):
        return isinstance(value.value, str)
    if isinstance(value, ast.List | ast.Tuple | ast.Set | ast.Dict):
        value = value.keys if isinstance(value, ast.Dict) else value.elts
    if isinstance(value, list | tuple | set | dict):
        return any(map(contains_text, value))
    return isinstance(value, str)


def quoted_name(node: ast.Call) -> Hashable:
    """The label in ``Q("S&P 500")``."""
    try:
        (argument,) = node.args
        label = ast.literal_eval(argument)
        hash(label)
    except (TypeError, ValueError):
        raise FormulaError(
            f'{ast.unparse(node)} is not valid: Q takes one name in quotes, as in Q("S&P 500").'
        ) from None
    return label


def same_date_parts(node: ast.expr) -> Iterator[str]:
    """An expression, and then those of its parts that surely enter it without a lag."""
    inner: list[ast.AST] = []
    if isinstance(node, ast.Call) and function_name(node) == "Q":
        yield str(quoted_name(node))
        return
    if isinstance(node, ast.Call) and function_name(node) == "lead" and _is_zero(node.args[1:]):
        yield from same_date_parts(node.args[0])
        return
    if function_name(node) != "I":
        yield ast.unparse(node)
    if isinstance(node, ast.BinOp | ast.UnaryOp | ast.Compare):
        inner = list(ast.iter_child_nodes(node))
    elif isinstance(node, ast.Call):
        function = ast.unparse(node.func)
        ufunc = isinstance(vars(np).get(function.removeprefix("np.")), np.ufunc)
        if ufunc or function in ("I", "C", "abs", "center", "standardize", "scale"):
            inner = list(node.args)
    for child in inner:
        if isinstance(child, ast.expr):
            yield from same_date_parts(child)


def _check_precedence(node: ast.expr, code: str) -> None:
    """R reads ``x > 0 & d`` as two conditions, and Python as ``x > (0 & d)``."""
    for each in ast.walk(node):
        if isinstance(each, ast.Compare) and any(
            isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr)
            for side in each.comparators
        ):
            raise FormulaError(
                f"In {code}, Python applies & and | before it compares. Put each comparison in "
                "brackets, as in I((a > 0) & (b > 0))."
            )


def _is_zero(arguments: list[ast.expr]) -> bool:
    return [ast.unparse(each) for each in arguments] == ["0"]


def _as_written(node: ast.expr, original: str) -> str:
    """Write an expression the way the user wrote ``original``, as statsmodels would name it."""
    code = ast.unparse(node)
    if code == ast.unparse(parse_expression(original)):
        return original
    return code if "'" in original else code.replace("'", '"')


def _rewrite(node: Any, rule: Callable[[ast.Call], ast.expr]) -> Any:
    """A copy of the tree in which ``rule`` has replaced every call, innermost first."""
    if isinstance(node, list):
        return [_rewrite(each, rule) for each in node]
    if not isinstance(node, ast.AST):
        return node
    node = copy.copy(node)
    for name, child in ast.iter_fields(node):
        setattr(node, name, _rewrite(child, rule))
    return rule(node) if isinstance(node, ast.Call) else node


def _without_selectors(node: ast.expr) -> ast.expr:
    def unwrap(call: ast.Call) -> ast.expr:
        if function_name(call) not in SELECTORS:
            return call
        if len(call.args) != 1 or call.keywords:
            raise FormulaError(
                f"{ast.unparse(call)} is not valid: {function_name(call)} takes one block."
            )
        return call.args[0]

    return _rewrite(node, unwrap)


def _expand_lags(
    node: ast.expr, constant: Callable[[ast.expr], Any], shifts: Container[str | None]
) -> list[ast.expr]:
    """One expression for each lag that ``lags`` asks for."""
    ranges = [
        _orders(each, constant)
        for each in ast.walk(node)
        if isinstance(each, ast.Call) and function_name(each) == "lags"
    ]
    if len(ranges) > 1:
        raise FormulaError(f"{ast.unparse(node)} uses lags() twice. Write separate terms.")

    def with_order(order: int) -> ast.expr:
        def rule(call: ast.Call) -> ast.expr:
            if function_name(call) not in shifts:
                return call
            lag = order if function_name(call) == "lags" else _orders(call, constant)[0]
            if function_name(call) == "lead":
                # It names an equation, so its order stays as written.
                given = [ast.Constant(lag)] * (len(call.args) + len(call.keywords) - 1)
                return ast.Call(call.func, [call.args[0], *given], [])
            arguments = [call.args[0], ast.Constant(lag)][: 1 + (lag > 1)]
            return ast.Call(ast.Name("lag", ast.Load()), arguments, []) if lag else call.args[0]

        return _rewrite(node, rule)

    return [with_order(order) for order in (ranges[0] if ranges else [1])]


def _orders(call: ast.Call, constant: Callable[[ast.expr], Any]) -> list[int]:
    """The lags that a call to ``lag``, ``lags`` or ``lead`` stands for."""
    text, several = ast.unparse(call), function_name(call) == "lags"
    kind = "lead" if function_name(call) == "lead" else "lag"
    given = call.args[1:] + [each.value for each in call.keywords]
    named_wrongly = any(each.arg != "k" for each in call.keywords)
    if not call.args or named_wrongly or not several <= len(given) <= 1:
        forms = "lead(y) or lead(y, 2)" if kind == "lead" else "lag(x), lag(x, 2) or lags(x, 3)"
        raise FormulaError(f"{text} is not valid. Write {forms}.")
    value: Any = constant(given[0]) if given else 1
    listed = several and isinstance(value, list | tuple | range | np.ndarray)
    orders = list(value) if listed else [value]
    if not all(isinstance(each, Integral) and not isinstance(each, bool) for each in orders):
        raise FormulaError(f"The {kind} in {text} must be a whole number, not {value!r}.")
    if min(orders, default=0) < 0:
        raise FormulaError(
            f"The {kind} in {text} is negative. Write lag(x, 2) for two periods ago and, on the "
            "left of ~ only, lead(y, 2) for two periods on."
        )
    if several and not listed:
        if value > _MAX_LAGS:
            raise FormulaError(f"{text} asks for more than {_MAX_LAGS:,} lags. Ask for fewer.")
        orders = list(range(1, value + 1))
    if not orders:
        raise FormulaError(f"{text} asks for no lags. Ask for at least one, or remove the term.")
    return [int(each) for each in orders]
