"""A few of a fit's many coefficients: which to show, and their intervals."""

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Mask
from sre.formula import Design
from sre.results import groups
from sre.results.groups import Places
from sre.results.targets import Targets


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
    rows = pd.DataFrame(targets.estimates(shown, alpha, joint_critical))
    return rows.set_axis(groups.index(targets.design, shown))
