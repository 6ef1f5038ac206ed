"""Expand terms into named rows, and decide which pool column each equation uses for them."""

import itertools
import math
import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import patsy
from numpy.typing import NDArray
from patsy.redundancy import pick_contrasts_for_term

from sre.exceptions import FormulaError, listing
from sre.formula.columns.recipe import FactorCoder, Piece, Segment
from sre.formula.design import INTERCEPT
from sre.formula.parsing.expressions import Factor, parse_expression, same_date_parts
from sre.formula.parsing.formula_parser import Formula, Product
from sre.memory import check_memory

Integers = NDArray[np.int64]

_MEMORY_ADVICE = "Use fewer units or lags, or own(B) in place of a whole block B."

# Below this many numbers (8 MB), building a design is quicker than checking the free memory.
_UNCHECKED_CELLS = 1_000_000

_SINGLE_RESPONSE_ADVICE = (
    " A response with one column is a single series and has no unit: pick its regressor by label,"
    ' as in B["AAPL"].'
)


@dataclass(frozen=True)
class Equations:
    """The equations of one formula: their place in the system, their units and their responses."""

    start: int
    units: pd.Index
    responses: tuple[Factor, ...]


@dataclass(frozen=True)
class _ColumnChoice:
    """The columns of a factor that each equation uses.

    ``columns`` is equations x rows with -1 for none, or 1 x rows if the equations agree.
    """

    selector: str
    columns: Integers
    units: list[Hashable] | None


class Layout:
    """Collects the rows and pool columns of a system, one formula at a time."""

    def __init__(self, factors: FactorCoder, equations: int) -> None:
        self.rows: dict[str, int] = {}
        self.segments: list[Segment] = []
        self.pool_units: list[Hashable] = []
        self.categorical: set[int] = set()
        self.unpenalized: set[int] = set()
        self._factors, self._equations = factors, equations
        self._pooled: dict[Hashable, dict[int, int]] = {}
        self._entries: list[tuple[slice, list[int], Integers]] = []
        self._reused = False

    def add(
        self, formula: Formula, equations: Equations
    ) -> dict[Product, tuple[list[int], set[str]]]:
        """Add a right-hand side. Return the rows of each product and the selectors behind it."""
        selections = {factor: self._select(factor, equations) for factor in formula.factors}
        added = {}
        for product, codings in _codings(formula, self._factors).items():
            self._factors.check_groups(product)
            rows: list[int] = []
            for coding in codings:
                chosen = [selections[factor] for factor in coding]
                split = [self._factors.pieces(factor, full) for factor, full in coding.items()]
                # As in patsy, the first factor changes fastest.
                for pieces in itertools.product(*split[::-1]):
                    rows += self._add_pieces(pieces[::-1], chosen, equations)
            if len(product) == 1 and self._factors.is_category(product[0]):
                self.categorical.update(rows)
            elif len(product) == 1 and self._factors.origin(product[0]).components:
                self.unpenalized.update(rows if self._factors.units(product[0]) is None else ())
            added[product] = rows, {selections[factor].selector for factor in product}
        return added

    def columns(self) -> tuple[Integers, NDArray[np.intp]]:
        """``Design.columns``, and the pool columns to repeat so that no equation has one twice."""
        columns = np.full((self._equations, len(self.rows)), -1, dtype=np.int64)
        for equations, rows, entries in self._entries:
            adjacent = rows and rows == list(range(rows[0], rows[0] + len(rows)))
            where = slice(rows[0], rows[-1] + 1) if adjacent else rows  # Far quicker as a slice.
            columns[equations, where] = np.maximum(columns[equations, where], entries)
        if not self._reused:
            return columns, np.empty(0, dtype=np.intp)
        order = np.argsort(columns, axis=1, kind="stable")
        ranked = np.take_along_axis(columns, order, axis=1)
        equation, rank = np.nonzero((ranked[:, 1:] == ranked[:, :-1]) & (ranked[:, 1:] >= 0))
        row = order[equation, rank + 1]
        size = len(self.pool_units)
        pairs, copy = np.unique(row * size + columns[equation, row], return_inverse=True)
        columns[equation, row] = size + copy
        return columns, pairs % size

    def _select(self, factor: Factor, equations: Equations) -> _ColumnChoice:
        origin, units = self._factors.origin(factor), self._factors.units(factor)
        if len(origin.selectors) > 1:
            raise FormulaError(
                f"{factor.name} mixes {' and '.join(sorted(origin.selectors))}. To multiply such "
                "terms, interact them, as in own(a):others(b)."
            )
        responses = [self._factors.origin(each).blocks for each in equations.responses]
        usual = "own" if origin.blocks & set().union(*responses) else "every"
        selector = next(iter(origin.selectors), usual)
        if origin.max_lead:
            raise FormulaError(
                f"{factor.name} would use the future as a regressor: lead() belongs on the left of "
                "~. If you do mean a later value, shift the data first."
            )
        if selector != "others":
            _check_not_response(factor, equations.responses)
        if units is None:
            if selector == "others" or (selector == "own" and len(equations.units) > 1):
                raise FormulaError(
                    f"{factor.name} needs a block with a column for each unit, but {factor.stem} "
                    f"is a single series. Pass a block, or remove {selector}()."
                )
            return _ColumnChoice(
                "own" if selector == "own" else "single", np.zeros((1, 1), dtype=np.int64), None
            )
        columns = np.arange(len(units))[None, :]
        if selector != "every":
            own = units.get_indexer(equations.units)[:, None]
            lacking = own[:, 0] < 0
            if lacking.any() if selector == "own" else lacking.all():
                raise FormulaError(
                    f"{factor.name} needs each equation's own column, but {factor.stem} has none "
                    f"for {listing(equations.units[lacking])}. Units are matched by name, and it "
                    f"has {listing(units)}. To use all of them, write every({factor.stem})."
                    + _SINGLE_RESPONSE_ADVICE
                    * (len(equations.units) == 1)
                )
            _check_spelling(
                factor,
                equations.units[lacking],
                units.difference(equations.units, False) if lacking.any() else (),
            )
            if selector == "own":
                columns = own
            else:
                self._check_size(len(units), len(units))
                columns = np.where(columns == own, -1, columns)
        return _ColumnChoice(selector, columns, units.tolist())

    def _check_size(self, rows: int, pooled: int) -> None:
        dates = len(self._factors.evaluator.calendar)
        cells = self._equations * (len(self.rows) + rows) + dates * (len(self.pool_units) + pooled)
        # Each array is held twice while it is built.
        if cells > _UNCHECKED_CELLS:
            check_memory(2 * 8 * cells, _MEMORY_ADVICE)

    def _add_pieces(
        self, pieces: tuple[Piece, ...], chosen: list[_ColumnChoice], equations: Equations
    ) -> list[int]:
        shape = tuple(len(each.units or [None]) for each in chosen)
        count = math.prod(each.columns.shape[1] for each in chosen)
        own = any(each.selector == "own" for each in chosen)
        self._check_size(count, count * (len(equations.units) if own else 1))

        # Number the combinations of the factors' columns as the cells of an array of this shape.
        cells = chosen[0].columns
        for each, size in zip(chosen[1:], shape[1:], strict=True):
            left, right = cells[:, :, None], each.columns[:, None, :]
            pairs = np.where((left < 0) | (right < 0), -1, left * size + right)
            cells = pairs.reshape(len(pairs), -1)
        names = _products([_row_names(*pair) for pair in zip(pieces, chosen, strict=True)])
        used = np.flatnonzero((cells >= 0).any(axis=0))
        if len(used) < len(names):
            cells, names = cells[:, used], [names[k] for k in used]
        if INTERCEPT in names:
            raise FormulaError(
                f"The name {INTERCEPT} is taken by the constant. Rename the variable."
            )
        rows = [self.rows.setdefault(name, len(self.rows)) for name in names]
        span = slice(equations.start, equations.start + len(equations.units))
        self._entries.append((span, rows, self._pool(pieces, chosen, cells, shape)))
        return rows

    def _pool(
        self,
        pieces: tuple[Piece, ...],
        chosen: list[_ColumnChoice],
        cells: Integers,
        shape: tuple[int, ...],
    ) -> Integers:
        """The pool column of each cell, adding those that are new."""
        key = tuple((piece.factor.key, piece.suffix) for piece in pieces)
        self._reused |= key in self._pooled
        pooled = self._pooled.setdefault(key, {-1: -1})
        inverse, distinct = pd.factorize(cells.ravel(), sort=True)
        new = [cell for cell in distinct.tolist() if cell not in pooled]
        if new:
            pooled.update(zip(new, itertools.count(len(self.pool_units))))
            self._add_segment(pieces, chosen, np.unravel_index(new, shape))
        return np.array([pooled[cell] for cell in distinct.tolist()])[inverse].reshape(cells.shape)

    def _add_segment(
        self,
        pieces: tuple[Piece, ...],
        chosen: list[_ColumnChoice],
        positions: tuple[NDArray[np.intp], ...],
    ) -> None:
        parts = []
        for piece, each, taken in zip(pieces, chosen, positions, strict=True):
            names = _column_names(piece, each)
            parts.append([names[k] for k in taken.tolist()])
        names = list(map(":".join, zip(*parts, strict=True)))
        self.segments.append(Segment(pieces, positions, tuple(names)))
        # Label a column of lag(r):B with the unit of B, since lag(r) is each equation's own.
        blocks = [pair for pair in zip(chosen, positions, strict=True) if pair[0].units]
        if blocks:
            block, taken = min(blocks, key=lambda pair: pair[0].selector == "own")
            self.pool_units += [(block.units or [])[k] for k in taken.tolist()]
        else:
            series = set().union(*(self._factors.origin(piece.factor).series for piece in pieces))
            self.pool_units += list(series) if len(series) == 1 else names


def _column_names(piece: Piece, selection: _ColumnChoice) -> list[str]:
    stem = piece.factor.stem + piece.suffix
    return [stem] if selection.units is None else [f"{stem}[{unit}]" for unit in selection.units]


def _row_names(piece: Piece, selection: _ColumnChoice) -> list[str]:
    own = selection.selector == "own"
    return [piece.factor.name + piece.suffix] if own else _column_names(piece, selection)


def _products(names: list[list[str]]) -> list[str]:
    return list(map(":".join, itertools.product(*names)))


def _check_spelling(factor: Factor, lacking: Iterable[Hashable], spare: Iterable[Hashable]) -> None:
    """Refuse units that differ only in spelling: ``others`` would include the own column."""

    def bare(unit: Hashable) -> str:
        return re.sub(r"[\W_]", "", str(unit)).casefold()

    spellings = {bare(unit): unit for unit in spare}
    for unit in lacking:
        if bare(unit) in spellings:
            raise FormulaError(
                f"{factor.stem} has no column {unit!r}, so {factor.name} would count "
                f"{spellings[bare(unit)]!r} as another unit. Spell them alike."
            )


def _check_not_response(factor: Factor, responses: tuple[Factor, ...]) -> None:
    parts = set(same_date_parts(parse_expression(factor.key)))
    for response in responses:
        if next(same_date_parts(parse_expression(response.key))) in parts:
            raise FormulaError(
                f"The response {response.name} is also on the right-hand side, in {factor.name}. "
                f"Use lag({response.name}) for its past or, if it is a block, "
                f"others({response.name}) for the other units."
            )


def _codings(formula: Formula, factors: FactorCoder) -> dict[Product, list[dict[Factor, bool]]]:
    """For each product, the factors to multiply and whether each keeps all of its levels.

    patsy chooses them so that the columns span every combination of levels without redundancy.
    """
    numeric = {factor for factor in formula.factors if not factors.is_category(factor)}
    spanned: dict[frozenset[Factor], set[object]] = {frozenset(): set()}
    if formula.intercept:
        pick_contrasts_for_term(patsy.INTERCEPT, numeric, spanned[frozenset()])
    codings: dict[Product, list[dict[Factor, bool]]] = {each: [] for each in formula.products}
    for product in sorted(codings, key=len):
        done = spanned.setdefault(frozenset(numeric.intersection(product)), set())
        for full in pick_contrasts_for_term(patsy.Term(product), numeric, done):
            kept = [factor for factor in product if factor in numeric or factor in full]
            codings[product].append({factor: full.get(factor, False) for factor in kept})
    return codings
