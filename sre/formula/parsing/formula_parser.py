"""From the text of a formula to its terms, by patsy's grammar."""

import ast
import itertools
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import patsy
from patsy.desc import Evaluator, IntermediateExpr
from patsy.parse_formula import parse_formula

from sre.exceptions import FormulaError, warn
from sre.formula.data.dataset import Dataset
from sre.formula.parsing.expressions import SHIFTS, Factor, read_factor, variable_names
from sre.formula.parsing.other_syntax import POWER_ADVICE, without_strings
from sre.formula.scope import UNKNOWN, Scope

#: The factors that are multiplied in one term.
Product = tuple[Factor, ...]


@dataclass(frozen=True)
class Formula:
    """A parsed formula.

    Attributes
    ----------
    responses : tuple of Factor
        The left-hand side.
    terms : dict
        The products that each right-hand term stands for, by its factors as they were written.
    intercept : bool
        Whether the intercept is kept.
    """

    responses: tuple[Factor, ...]
    terms: dict[tuple[str, ...], list[Product]]
    intercept: bool

    @property
    def products(self) -> list[Product]:
        """Each product once."""
        return list(dict.fromkeys(itertools.chain(*self.terms.values())))

    @property
    def factors(self) -> list[Factor]:
        """Each right-hand factor once."""
        return list(dict.fromkeys(itertools.chain(*self.products)))


class _TermAlgebra(Evaluator):
    """patsy's algebra of terms, on factors whose lags are written out.

    So ``lag(x, k=2)`` is ``lag(x, 2)``, and ``lags(x, 3) - lag(x, 2)`` removes a lag.
    """

    def __init__(self, scope: Scope) -> None:
        super().__init__()
        self.add_op("PYTHON_EXPR", 0, self._factor)
        self.parts: dict[str, list[Factor]] = {}
        self.at: dict[int, list[Factor]] = {}
        self._scope = scope
        # A lead() of the caller's own keeps its meaning.
        self._shifts = [name for name in SHIFTS if name != "lead" or not scope.defines(name)]
        self._done: dict[int, Any] = {}

    def eval(self, tree: Any, require_evalexpr: bool = True) -> Any:
        # a + b + c + ... nests one level for each term. Evaluate the innermost sums first, so that
        # thousands of terms do not exceed the recursion limit.
        if id(tree) in self._done:
            return self._done.pop(id(tree))
        spine = [tree]
        while spine[-1].type in ("+", "-") and len(spine[-1].args) == 2:
            spine.append(spine[-1].args[0])
        for node in reversed(spine[1:-1]):
            self._done[id(node)] = super().eval(node)
        return super().eval(tree, require_evalexpr)

    def _factor(self, _: Any, tree: Any) -> IntermediateExpr:
        parts = read_factor(patsy.EvalFactor(tree.token.extra).code, self._constant, self._shifts)
        self.parts[parts[0].written] = parts
        self.at[id(tree)] = parts
        return IntermediateExpr(False, None, False, [patsy.Term([part]) for part in parts])

    def _constant(self, node: ast.expr) -> Any:
        code = ast.unparse(node)
        names = [each.id for each in ast.walk(node) if isinstance(each, ast.Name)]
        # A throwaway scope: the lag is written into the expression, so its names need not be saved.
        found = {name: Scope(self._scope.namespace).find(name) for name in names}
        try:
            return eval(code, {name: each for name, each in found.items() if each is not UNKNOWN})
        except Exception as error:
            raise FormulaError(f"Cannot work out the lag {code}: {error}.") from error


def parse(text: str, scope: Scope, data: Dataset) -> Formula:
    """Parse one formula."""
    if not isinstance(text, str):
        raise FormulaError(
            'A formula is a string such as "y ~ x", or a mapping from equation names to such '
            f"strings, not {type(text).__name__}."
        )
    algebra = _TermAlgebra(scope)
    try:
        root = parse_formula(text)
        model = algebra.eval(root, require_evalexpr=False)
    except patsy.PatsyError as error:
        raise FormulaError(f"Cannot read the formula: {error}") from None
    _check_odd_names(text, list(algebra.parts), data)
    if not model.lhs_termlist or any(len(term.factors) != 1 for term in model.lhs_termlist):
        raise FormulaError(
            f'The formula {text!r} needs responses to the left of ~, as in "y ~ x" or '
            '"y1 + y2 ~ x". For arithmetic, write I(y1 * y2).'
        )
    if not model.rhs_termlist:
        raise FormulaError(f"The formula {text!r} has neither a regressor nor an intercept.")
    _check_arithmetic(root, text)
    signed = [
        (each, minus) for node, minus in _nodes(root) for each in algebra.at.get(id(node), ())
    ]
    added = {factor for factor, minus in signed if not minus}
    idle = [factor.name for factor, _ in signed if factor not in added]
    if idle:
        raise FormulaError(
            f"The formula subtracts {idle[0]}, which is not one of its terms. For a difference "
            "write I(a - b). To leave out an equation's own column write others(B); to leave out "
            "any other, drop it from the data."
        )
    kept = {term: term.factors for term in model.rhs_termlist if term.factors}
    terms = {}
    for written in dict.fromkeys(tuple(each.written for each in term) for term in kept.values()):
        asked = map(patsy.Term, itertools.product(*(algebra.parts[each] for each in written)))
        terms[written] = [kept[term] for term in asked if term in kept]
    responses = tuple(term.factors[0] for term in model.lhs_termlist)
    return Formula(responses, terms, patsy.INTERCEPT in model.rhs_termlist)


def _nodes(root: Any) -> Iterator[tuple[Any, bool]]:
    """Each node of patsy's tree, and whether it is subtracted."""
    stack = [(root, False)]
    while stack:
        node, minus = stack.pop()
        yield node, minus
        last = len(node.args) - 1
        stack += [
            (each, minus or (node.type == "-" and k == last)) for k, each in enumerate(node.args)
        ]


def _check_arithmetic(root: Any, text: str) -> None:
    """Catch ``r - rf ~ x`` and ``x**2``, which patsy reads as set operations on terms."""
    if any(node.type in ("-", "**", "*", ":", "/") for node, _ in _nodes(root.args[0])):
        raise FormulaError(
            f"The left of {text!r} lists responses, and does no arithmetic. Write I(r - rf), "
            "I(y**2) or I(100 * y)."
        )
    for node, _ in _nodes(root):
        if node.type in ("**", "*", ":") and node.args[0].type == "PYTHON_EXPR":
            first, second = (each.token.extra for each in node.args)
            if (node.type == "**" or first == second) and "lags(" not in first:
                written = text[node.origin.start : node.origin.end]
                warn(f"In a formula, {written} is just {first}. {POWER_ADVICE}")


def names_in(factors: list[Factor], data: Dataset) -> list[Hashable]:
    """The variables of ``data`` that the factors use."""
    names = dict.fromkeys(name for factor in factors for name in variable_names(factor.code))
    return [name for name in names if name in data]


def quoting_advice(text: str, data: Dataset) -> str:
    """Point at a variable whose name is in the formula but is not a Python name."""
    bare = without_strings(text)
    for name in data.names:
        odd = isinstance(name, str) and not name.isidentifier() and re.search(r"[^\d\s]", name)
        if odd and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", bare):
            return f' To use the variable {name}, write Q("{name}").'
    return ""


def _check_odd_names(text: str, factors: list[str], data: Dataset) -> None:
    """Refuse a variable such as ``Mkt-RF`` or ``P/E`` whose name would be read as an operation."""
    for name in re.findall(r"[\w.]+(?:[-/.][\w.]+)+", without_strings(text)):
        computed = re.sub("([-/])", r" \1 ", name)
        if name in data and (computed == name or not any(computed in code for code in factors)):
            raise FormulaError(f"In a formula, the sign in {name} is an operator.")
