"""Code a formula's expressions as numbers, and multiply them out, for the fit or for new data."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy
from numpy.typing import NDArray
from patsy.contrasts import code_contrast_matrix

from sre.dates import show_date
from sre.exceptions import DataError, FormulaError, listing
from sre.formula.data.data_checks import TIME_EFFECTS_ADVICE
from sre.formula.data.dataset import as_data, has_label, read_data
from sre.formula.data.variables import (
    Floats,
    Variable,
    as_finite,
    check_names,
    has_categories,
    labelled,
    match_units,
)
from sre.formula.evaluation.allow_list import ALLOWED_BUILTINS, check_formula
from sre.formula.evaluation.evaluator import Evaluator, Learned, Origin
from sre.formula.parsing.expressions import Factor
from sre.formula.scope import Scope


@dataclass(frozen=True)
class Piece:
    """A factor's values for each unit: all of a number, or one column of a contrast or spline.

    ``full`` asks for a column for every level of a category, with none left to the intercept.
    """

    factor: Factor
    full: bool = False
    suffix: str = ""


class FactorCoder:
    """Evaluates each factor once, and codes it as numbers."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self._values: dict[Factor, tuple[Variable, Origin]] = {}
        self._coded: dict[tuple[Factor, bool], dict[str, Floats]] = {}

    def origin(self, factor: Factor) -> Origin:
        """What the factor is made from."""
        return self._evaluate(factor)[1]

    def units(self, factor: Factor) -> pd.Index | None:
        """The factor's units, or None if it is not a block."""
        variable, origin = self._evaluate(factor)
        return variable.columns if variable.ndim == 2 and origin.blocks else None

    def is_category(self, factor: Factor) -> bool:
        """Whether the factor is coded by contrasts."""
        variable, origin = self._evaluate(factor)
        return self.evaluator.remember(
            f"the type of {factor.key}", lambda: bool(origin.category) or has_categories(variable)
        )

    def check_groups(self, product: Sequence[Factor]) -> None:
        """Refuse categories that, alone or together, give each date a level of its own."""
        categories = [each for each in product if self.is_category(each)]
        series = [self._evaluate(each)[0] for each in categories if self.units(each) is None]
        cells = pd.concat(series, axis=1, ignore_index=True).dropna() if series else ()
        if len(cells) > 3 and not cells.duplicated().any():  # type: ignore[union-attr]
            raise FormulaError(
                f"{':'.join(each.name for each in categories)} has a level for each date. "
                f"{TIME_EFFECTS_ADVICE} If it is a number, write it without C()."
            )

    def pieces(self, factor: Factor, full: bool = False) -> list[Piece]:
        """The pieces that the factor splits into."""
        return [Piece(factor, full, suffix) for suffix in self._code(factor, full)]

    def values(self, piece: Piece) -> Floats:
        """The numbers of a piece: dates x units, with one column for a single series."""
        return self._code(piece.factor, piece.full)[piece.suffix]

    def _evaluate(self, factor: Factor) -> tuple[Variable, Origin]:
        if factor not in self._values:
            variable, origin = self.evaluator.evaluate(factor.code)
            if variable.ndim == 2:
                check_names(variable.columns, factor.stem)
                units = self.evaluator.remember(f"the units of {factor.key}", variable.columns.copy)
                variable = match_units(variable, units, factor.stem)
            self._values[factor] = variable, origin
        return self._values[factor]

    def _code(self, factor: Factor, full: bool) -> dict[str, Floats]:
        if (factor, full) not in self._coded:
            variable, _ = self._evaluate(factor)
            if self.is_category(factor):
                coded = self._contrasts(factor, full)
            else:
                values = as_finite(variable, factor.stem).reshape(len(variable), -1)
                coded = {"": values}
                if variable.ndim == 2 and self.units(factor) is None:
                    coded = {f"[{each}]": values[:, [k]] for k, each in enumerate(variable.columns)}
            self._coded[factor, full] = coded
        return self._coded[factor, full]

    def _contrasts(self, factor: Factor, full: bool) -> dict[str, Floats]:
        variable, origin = self._evaluate(factor)
        contrast, given = origin.category or (None, None)
        labels = variable.to_numpy(dtype=object).reshape(len(variable), -1)
        codes, seen = pd.factorize(labels.ravel())

        def learn() -> tuple[list[Any], Floats, list[str]]:
            levels = _levels(variable, seen, factor.stem) if given is None else list(given)
            try:
                coding = code_contrast_matrix(full, levels, contrast, default=patsy.Treatment)
            except (patsy.PatsyError, TypeError, ValueError) as error:
                raise FormulaError(f"Cannot code {factor.name}: {error}") from error
            return levels, coding.matrix, coding.column_suffixes

        levels, matrix, suffixes = self.evaluator.remember(f"{factor.key}, full={full}", learn)
        place = {level: row for row, level in enumerate(levels)}
        for code, label in enumerate(seen):
            if label not in place:
                date = variable.index[(codes == code).argmax() // labels.shape[1]]
                raise DataError(
                    f"{factor.stem} at {show_date(date)} is {label!r}, which is not one of its "
                    f"levels: {listing(levels, 12)}."
                )
        # A missing label has the code -1, which picks the row of NaN that is added last.
        table = np.vstack(
            [matrix[[place[label] for label in seen]], np.full(len(suffixes), np.nan)]
        )
        return {each: table[codes, k].reshape(labels.shape) for k, each in enumerate(suffixes)}


def _levels(variable: Variable, seen: Sequence[Any], name: str) -> list[Any]:
    if len(seen) == 0:
        raise DataError(f"{name} is all missing. Remove it from the formula.")
    if has_categories(variable):
        dtype = variable.dtype if variable.ndim == 1 else variable.dtypes.iloc[0]
        return dtype.categories[dtype.categories.isin(seen)].tolist()
    return sorted(seen, key=lambda label: (isinstance(label, str), label))


@dataclass(frozen=True)
class Segment:
    """Adjacent columns of the pool: the product of ``pieces``, each at its ``positions``."""

    pieces: tuple[Piece, ...]
    positions: tuple[NDArray[np.intp], ...]
    names: tuple[str, ...]


@dataclass(frozen=True)
class FormulaRecipe:
    """Builds the pool of a formula.

    Attributes
    ----------
    segments : tuple of Segment
        The distinct columns.
    copies : ndarray of int
        The columns that are repeated after them.
    learned : Learned
        What the fit fixed.
    responses, regressors : list
        The variables on each side of the formula.
    entity, time : label
        The columns that held units and dates, in long data.
    source : str, optional
        The file that it was loaded from.
    trusted : bool
        Whether the formula may run any Python code. `sre.load` sets this and ``source``, whatever
        the file says.
    """

    segments: tuple[Segment, ...]
    copies: NDArray[np.intp]
    learned: Learned
    responses: list[Hashable]
    regressors: list[Hashable]
    entity: Hashable
    time: Hashable
    source: str | None = None
    trusted: bool = True

    def build(self, data: Any) -> tuple[pd.Index, Floats]:
        """Return the dates and the pool for ``data``, with NaN where a value is missing."""
        names = self.learned.names
        if self.source is not None:
            codes = (piece.factor.code for each in self.segments for piece in each.pieces)
            check_formula(codes, self.learned.units, names, self.source, self.trusted)
        data = as_data(data, self.entity is not None or self.time is not None)
        entity, time = (
            each if has_label(data, each) else None for each in (self.entity, self.time)
        )
        dataset = read_data(data, entity, time)
        if not dataset.names and not isinstance(data, pd.DataFrame):
            raise DataError("The new data hold no variables, and so no dates.")
        # Without the responses, a block is the best guess at the calendar: a series such as an
        # interest rate often has dates of its own.
        present = [name for name in self.regressors if name in dataset]
        present.sort(key=lambda name: self.learned.units.get(name) is None)
        responses = [name for name in self.responses if name in dataset]
        leading = responses or present[:1] or dataset.names[:1]
        calendar = dataset.calendar(
            leading, present, self.learned.frequency or self.learned.spacing
        )
        scope = Scope({}, names, None if self.trusted else ALLOWED_BUILTINS)
        evaluator = Evaluator(dataset, calendar, scope, self.learned, self.trusted)
        pool = self.pool(FactorCoder(evaluator))
        calendar.warn_of_doubts(fitting=False)
        evaluator.loader.warn_of_codes()
        return calendar.dates, pool

    def pool(self, factors: FactorCoder) -> Floats:
        """Multiply out the segments."""
        dates = factors.evaluator.calendar.dates
        distinct = sum(len(segment.names) for segment in self.segments)
        pool = np.empty((len(dates), distinct + len(self.copies)))
        start = 0
        for segment in self.segments:
            part = pool[:, start : start + len(segment.names)]
            start += len(segment.names)
            first, *rest = zip(segment.pieces, segment.positions, strict=True)
            part[:] = factors.values(first[0]).take(first[1], axis=1)
            for piece, positions in rest:
                with np.errstate(over="ignore"):
                    part *= factors.values(piece).take(positions, axis=1)
                for column in np.flatnonzero(np.isinf(part).any(axis=0)):
                    as_finite(labelled(part[:, column], dates), segment.names[column])
        pool[:, distinct:] = pool[:, self.copies]
        return pool
