"""The mean effect of each unit's own series, and of the other units', within a term.

Thousands of coefficients may each be too small to find while their mean is clearly not zero. A
mean is a linear combination, so its standard error allows for correlation between equations.
"""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from sre.core.arrays import Indices, Mask
from sre.formula import Design
from sre.results.combinations import combine
from sre.results.targets import Targets


def mean_effects(targets: Targets, terms: Iterable[Hashable] | None, alpha: float) -> pd.DataFrame:
    """See `SystemResults.mean_effects`."""
    design, estimated = targets.design, np.isfinite(targets.by_slot(targets.found.values))
    source = _source_equations(design)
    own = source == np.arange(len(source))[:, None]
    parts: dict[tuple[Hashable, str], Mask] = {}
    for name in _terms_of_units(design, source) if terms is None else terms:
        if terms is None:
            chosen = estimated & np.isin(np.arange(-1, own.shape[1] - 1), design.rows_of(name))
        else:
            chosen = estimated & targets.choose(name)
        by_unit = (source[chosen] >= 0).any()
        kinds = {"own": chosen & own, "others": chosen & ~own} if by_unit else {"all": chosen}
        fewest = 2 if terms is None else 1
        parts |= {(name, kind): each for kind, each in kinds.items() if each.sum() >= fewest}
    if not parts:
        return pd.DataFrame()
    counts = np.array([each.sum() for each in parts.values()])
    equations, slots = np.concatenate([np.nonzero(each) for each in parts.values()], axis=1)
    rows = np.repeat(np.arange(len(parts)), counts)
    means = combine(targets, rows, (equations, slots), 1 / counts[rows])
    index = pd.MultiIndex.from_tuples(parts, names=["term", "effect"])
    return pd.DataFrame({"coefficients": counts, **means.columns(0.0, alpha)}, index)


def _source_equations(design: Design) -> Indices:
    """By equation and slot, the equation of the regressor's unit; -1 if that unit has none."""
    equation = {unit: j for j, unit in enumerate(design.equation_units)}
    # The last entry is for the column number -1, which marks a regressor that an equation lacks.
    of_column = np.array([*(equation.get(unit, -1) for unit in design.pool_units), -1])
    return np.column_stack([np.full(len(design.columns), -1), of_column[design.columns]])


def _terms_of_units(design: Design, source: Indices) -> list[str]:
    """The terms with a regressor that belongs to one of the equations' units."""
    has_unit = np.any(source[:, 1:] >= 0, axis=0)
    return [term.name for term in design.terms if has_unit[list(term.rows)].any()]
