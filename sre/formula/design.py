"""The responses and regressors of a system as labelled arrays, ready for the estimator."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sre.exceptions import FormulaError, suggestion

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Term:
    """One term of the formula.

    Attributes
    ----------
    name : str
        The term as the summary shows it: ``B``, ``every(lags(y, 4))``.
    rows : tuple of int
        Its positions in ``Design.regressors``.
    expansion : str
        How it was expanded, in a few words: ``62 columns in every equation``.
    """

    name: str
    rows: tuple[int, ...]
    expansion: str


class Recipe(Protocol):
    """Rebuilds a design's columns from new data. It holds none of the data of the fit."""

    def build(self, data: Any) -> tuple[pd.Index, NDArray[np.float64]]:
        """Return the dates and ``Design.pool`` for ``data``, with NaN where a value is missing."""


@dataclass(frozen=True, eq=False)
class Design:
    """A system of J equations on the n dates that any of them uses, with R named regressors.

    Attributes
    ----------
    formula : str
        The formula, for display.
    dates, equations, regressors : Index
        The labels. ``regressors`` leaves out the intercept.
    endog : ndarray, n x J
        The responses, NaN exactly where an equation does not use a date.
    pool : ndarray, n x P
        Each distinct column once, in the user's units. A value that no equation uses may be NaN.
    pool_names : tuple of str
        A name for each column of the pool, for messages: ``lag(r)[AAPL]``.
    columns : ndarray of int, J x R
        The pool column behind each equation's regressor, or -1 where it has none. No equation
        names a pool column twice.
    intercept : ndarray of bool, J
        Which equations have an intercept.
    terms : tuple of Term
        The right-hand side, in order.
    groups : mapping
        Every name for a set of rows, with their positions: the terms, and their parts such as
        ``lag(y, 2)`` within ``every(lags(y, 4))``.
    pool_units, equation_units : tuple
        The unit (a block's column label, as the user gave it) that each pool column and each
        equation stands for. A single series stands for itself, by name.
    dropped : int
        Rows of the calendar that are not among ``dates``, whether lost to lags or missing values.
    recipe : Recipe
        Builds ``pool`` from new data.
    categorical : tuple of int
        The positions in ``regressors`` of the levels of categories, but not of their interactions.
    unpenalized : tuple of int
        The positions in ``regressors`` of principal components, which are never penalised.
    """

    formula: str
    dates: pd.Index
    equations: pd.Index
    regressors: pd.Index
    endog: NDArray[np.float64]
    pool: NDArray[np.float64]
    pool_names: tuple[str, ...]
    columns: NDArray[np.int64]
    intercept: NDArray[np.bool_]
    terms: tuple[Term, ...]
    groups: Mapping[str, tuple[int, ...]]
    pool_units: tuple[Hashable, ...]
    equation_units: tuple[Hashable, ...]
    dropped: int
    recipe: Recipe
    categorical: tuple[int, ...] = ()
    unpenalized: tuple[int, ...] = ()

    @property
    def used(self) -> NDArray[np.bool_]:
        """Dates x equations: all true, unless ``missing="by_equation"``."""
        return ~np.isnan(self.endog)

    def rows_of(self, name: Hashable) -> tuple[int, ...]:
        """Find the positions in ``regressors`` of a term, a part of a term, or a row.

        Spacing, the kind of quotation mark and the spelling of a lag make no difference.

        Raises
        ------
        FormulaError
            If nothing has that name. The message lists near matches.
        """
        if isinstance(name, str) and name in self.groups:
            return self.groups[name]
        if pd.api.types.is_hashable(name) and name in self._rows:
            return self._rows[name]
        named = [*self.groups.items(), *self._rows.items()]
        wanted = plain_name(name)
        found = {rows for label, rows in named if plain_name(label) == wanted}
        if len(found) == 1:
            return found.pop()
        near = suggestion(name, (label for label, _ in named))
        raise FormulaError(f"No term or regressor is called {name!r}. {near}")

    @cached_property
    def _rows(self) -> dict[Hashable, tuple[int, ...]]:
        return {label: (row,) for row, label in enumerate(self.regressors.tolist())}


def plain_name(name: Hashable) -> str:
    """A name in one form, whatever its spacing, quotation marks or spelling of lags."""
    text = "".join(str(name).split()).replace("'", '"').replace(",k=", ",").replace(".0]", "]")
    return re.sub(r"(\blag\((?:[^(),]|\([^()]*\))+),1\)", r"\1)", text)


def describe_columns(count: int, noun: str = "column") -> str:
    """``1 column`` or ``62 columns``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
