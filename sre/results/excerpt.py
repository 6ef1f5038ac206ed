"""A few of a fit's many coefficients: which to show, and their intervals."""

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices, Mask
from sre.formula import Design
from sre.results import groups
from sre.results.targets import Targets

# The equation and the slot of each coefficient.
Places = tuple[Indices, Indices]


def strengths(targets: Targets) -> Floats:
    """``|t|`` by equation and slot; NaN where there is no estimate."""
    return targets.by_slot(np.abs(targets.found.tvalues))


def strongest(design: Design, among: Mask, strength: Floats, count: int) -> Places:
    """Pick ``count`` coefficients, term by term; all of them, in order, if there are no more.

    The terms take turns to give their strongest, so that one cannot crowd out the others.
    """
    equations, slots = np.nonzero(among)
    if count >= len(slots):
        return equations, slots
    terms, weakness = groups.term_labels(design)[slots], -strength[equations, slots]
    order = np.lexsort((weakness, terms))
    turns = np.arange(len(order)) - np.searchsorted(terms[order], terms[order])
    near = np.flatnonzero(turns < count)
    ranked = np.lexsort((weakness[order[near]], turns[near], np.isnan(weakness[order[near]])))
    chosen = order[np.sort(near[ranked[:count]])]
    return equations[chosen], slots[chosen]


def table(targets: Targets, shown: Places, alpha: float, joint_critical: float) -> pd.DataFrame:
    """The estimates and intervals of those ``shown``, at no cost for the others."""
    found = targets.found
    places = targets.by_slot(np.arange(len(found.values), dtype=float))[shown]
    known = np.isfinite(places)
    members = places[known].astype(np.int64)
    values, errors = found.values[members], found.errors[members]
    single = errors * targets.critical_values(alpha, members)
    columns = {
        "estimate": values,
        "std_error": errors,
        "tvalue": values / errors,
        "pvalue": targets.inference.tails.pvalues[members],
        "lower": values - single,
        "upper": values + single,
        "joint_lower": values - joint_critical * errors,
        "joint_upper": values + joint_critical * errors,
    }
    rows = pd.DataFrame(columns, np.flatnonzero(known)).reindex(range(len(known)))
    return rows.set_axis(index(targets.design, shown))


def index(design: Design, shown: Places) -> pd.MultiIndex:
    """The (equation, regressor) of those ``shown``, in their order."""
    levels = [design.equations.to_flat_index(), groups.slot_names(design)]
    return pd.MultiIndex(levels, shown, names=["equation", "regressor"])
