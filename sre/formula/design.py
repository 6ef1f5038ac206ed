"""What a formula and its data come to: labelled arrays, ready for the estimator."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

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
    """Rebuilds a design's columns from new data. It can be pickled and holds no copy of the old."""

    def build(self, data: Any) -> tuple[pd.Index, NDArray[np.float64]]:
        """Return the dates and ``Design.pool`` for ``data``, with NaN where a value is missing."""


@dataclass(frozen=True, eq=False)
class Design:
    """A system of J equations on n complete dates, with R named regressors.

    Attributes
    ----------
    formula : str
        The formula, for display.
    dates, equations, regressors : Index
        The labels. ``regressors`` leaves out the intercept.
    endog : ndarray, n x J
        The responses.
    pool : ndarray, n x P
        Each distinct column once, in the user's units.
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
        The way from new data to ``pool``.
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
