"""From a formula and its data to a ``Design``."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sre.exceptions import FormulaError, check_choice, listing
from sre.formula.columns.expand_terms import Equations, Layout
from sre.formula.columns.missing_rows import MISSING_OPTIONS, Sample
from sre.formula.columns.recipe import FactorCoder, FormulaRecipe, Piece
from sre.formula.data.data_checks import check_date_dummies
from sre.formula.data.dataset import Dataset, read_data
from sre.formula.data.variables import Floats, label_index
from sre.formula.design import Design, Term, describe_columns
from sre.formula.evaluation.evaluator import Evaluator
from sre.formula.parsing.expressions import (
    parse_expression,
    same_date_parts,
    variable_names,
    without_selectors,
)
from sre.formula.parsing.formula_parser import Formula, names_in, parse, quoting_advice
from sre.formula.parsing.other_syntax import syntax_advice
from sre.formula.scope import Scope


def design_from_formula(
    formula: str | Mapping[Any, str],
    data: Any,
    *,
    entity: Hashable = None,
    time: Hashable = None,
    missing: str = "drop",
    namespace: Mapping[str, Any] | None = None,
    may_differ: bool = True,
    check_codes: bool = True,
) -> Design:
    """Evaluate a formula on data. `SystemOfEquations` describes the first five arguments.

    ``namespace`` has the functions and constants that the formula may use. ``may_differ`` lets a
    message about lost rows suggest ``missing="by_equation"``, and ``check_codes`` warns of values
    such as -999 that look like codes for missing ones.
    """
    check_choice("missing", missing, MISSING_OPTIONS)
    texts = dict(formula) if isinstance(formula, Mapping) else {None: formula}
    if not texts:
        raise FormulaError("The mapping of formulas is empty. Give it at least one equation.")
    dataset, scope = read_data(data, entity, time), Scope(namespace or {})
    with _advising_on_syntax(list(texts.values()), dataset):
        formulas = {key: parse(text, scope, dataset) for key, text in texts.items()}
        left = [factor for each in formulas.values() for factor in each.responses]
        right = [factor for each in formulas.values() for factor in each.factors]
        responses, regressors = names_in(left, dataset), names_in(right, dataset)
        if not responses:
            unknown = (each for each in variable_names(left[0].code) if each != "np")
            raise dataset.unknown(next(unknown, left[0].name))
        dataset.check_responses(responses)
        calendar = dataset.calendar(responses, regressors)
        factors = FactorCoder(Evaluator(dataset, calendar, scope))

        endog = _Responses()
        equations = [endog.add(key, each, factors) for key, each in formulas.items()]
        layout, names = Layout(factors, len(endog.labels)), _TermNames()
        for each, group in zip(formulas.values(), equations, strict=True):
            names.add(each, layout.add(each, group))
    columns, copies = layout.columns()
    learned = factors.evaluator.learned
    recipe = FormulaRecipe(
        tuple(layout.segments), copies, learned, responses, regressors, entity, time
    )
    pool, values = recipe.pool(factors), np.hstack(endog.values)
    pool_names = [name for segment in layout.segments for name in segment.names]
    pool_names += [pool_names[k] for k in copies]

    origins = [factors.origin(factor) for factor in left + right]
    max_lag = max(each.max_lag for each in origins)
    first_rows = max(each.first_rows + max(each.max_lag, 0) for each in origins)
    max_lead = max(factors.origin(factor).max_lead for factor in left)
    gaps = "".join(f" {each}" for each in sorted(factors.evaluator.gaps) if each)
    labels = endog.names + pool_names
    sample = Sample(values, pool, columns, labels, calendar, max_lag, max_lead, gaps, first_rows)
    calendar.warn_of_doubts()
    if check_codes:
        factors.evaluator.loader.warn_of_codes()
    keep, values = sample.rows(missing, may_differ)
    pool = pool[keep]
    check_date_dummies(pool, pool_names)
    terms, groups = names.finish(columns, layout.rows)
    return Design(
        formula="; ".join(text if key is None else f"{key}: {text}" for key, text in texts.items()),
        dates=calendar.dates[keep],
        equations=endog.index(),
        regressors=label_index(layout.rows),
        endog=values,
        pool=pool,
        pool_names=tuple(pool_names),
        columns=columns,
        intercept=np.array(endog.intercept),
        terms=terms,
        groups=groups,
        pool_units=(*layout.pool_units, *(layout.pool_units[k] for k in copies)),
        equation_units=tuple(endog.units),
        dropped=int((~keep).sum()),
        recipe=recipe,
        categorical=tuple(sorted(layout.categorical)),
        unpenalized=tuple(sorted(layout.unpenalized)),
    )


@contextmanager
def _advising_on_syntax(texts: list[Any], data: Dataset) -> Iterator[None]:
    """Add to a `FormulaError` how to quote an odd name, or translate another package's syntax."""
    try:
        yield
    except FormulaError as error:
        advice = quoting_advice(" ".join(map(str, texts)), data)
        for text in texts:
            advice += syntax_advice(text, f"{error}{advice}") if isinstance(text, str) else ""
        error.args = (f"{error}{advice}",)
        raise


@dataclass
class _Responses:
    """The left-hand sides, with an entry in each list for each equation."""

    values: list[Floats] = field(default_factory=list)
    labels: list[Hashable] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    units: list[Hashable] = field(default_factory=list)
    intercept: list[bool] = field(default_factory=list)

    def add(self, key: Hashable, formula: Formula, factors: FactorCoder) -> Equations:
        start = len(self.labels)
        for factor in formula.responses:
            origin, block = factors.origin(factor), factors.units(factor)
            if (
                factors.is_category(factor)
                or origin.selectors
                or factors.pieces(factor) != [Piece(factor)]
            ):
                raise FormulaError(
                    f"{factor.name} cannot be a response: the left-hand side takes numeric series "
                    "and blocks, without C(), own(), others(), every() or factors()."
                )
            self.values.append(factors.values(Piece(factor)))
            if block is None:
                self.units += list(origin.series) if len(origin.series) == 1 else [factor.name]
                self.names.append(factor.name)
            else:
                self.units += block.tolist()
                self.names += [f"{factor.name}[{unit}]" for unit in block.tolist()]
        units = self.units[start:]
        one_block = len(formula.responses) == 1 and block is not None
        labels = units if one_block else list(self.names[start:])
        if key is not None:
            labels = [key] if len(labels) == 1 else [f"{key}[{label}]" for label in labels]
        self.labels += labels
        self.intercept += [formula.intercept] * len(labels)
        return Equations(start, label_index(units), formula.responses)

    def index(self) -> pd.Index:
        index = label_index(self.labels)
        if not index.is_unique:
            repeated = listing(index[index.duplicated()])
            raise FormulaError(f"Several equations are called {repeated}. Rename them.")
        return index


class _TermNames:
    """The terms, and every other name by which a user may ask for a set of rows."""

    def __init__(self) -> None:
        self._terms: dict[str, list[int]] = {}
        self._selectors: dict[str, set[str]] = {}
        self._parts: dict[str, list[int]] = {}
        self._spellings: dict[str, list[int]] = {}

    def add(self, formula: Formula, added: Mapping[Any, tuple[list[int], set[str]]]) -> None:
        for written, products in formula.terms.items():
            term = ":".join(written)
            for product in products:
                rows, selectors = added[product]
                self._terms.setdefault(term, []).extend(rows)
                self._selectors.setdefault(term, set()).update(selectors)
                self._parts.setdefault(":".join(each.name for each in product), []).extend(rows)
                spellings = {":".join(each.stem for each in product)}
                spellings.add(":".join(map(without_selectors, written)))
                if len(product) == 1 and product[0].key.startswith("Q("):
                    spellings.add(next(same_date_parts(parse_expression(product[0].key))))
                # With own(D) + others(D), D is both: a test of D must not skip the own effects.
                for spelling in sorted(spellings):
                    self._spellings.setdefault(spelling, []).extend(rows)

    def finish(
        self, columns: np.ndarray, rows: Mapping[str, int]
    ) -> tuple[tuple[Term, ...], dict[str, tuple[int, ...]]]:
        spellings = {name: each for name, each in self._spellings.items() if name not in rows}
        named = self._terms | (spellings | self._parts | self._terms)
        groups = {name: tuple(dict.fromkeys(each)) for name, each in named.items() if each}
        present = columns >= 0
        terms = tuple(
            Term(name, groups[name], self._expansion(name, present.take(groups[name], axis=1)))
            for name in self._terms
            if name in groups
        )
        return terms, groups

    def _expansion(self, term: str, present: np.ndarray) -> str:
        selectors, used = self._selectors[term], present.any(axis=1)
        where = "every equation" if used.all() else f"{used.sum()} of {len(present)} equations"
        count = int(present.sum(axis=1).max())
        if "others" in selectors:
            return f"{describe_columns(count)} of other units in {where}"
        if "own" in selectors and "every" not in selectors:
            return f"{describe_columns(count, 'own column')} in {where}"
        return f"{describe_columns(count)} in {where}"
