"""What a user must be told about a fit: each check returns a warning, or nothing."""

from collections.abc import Iterator

import numpy as np

from sre.core.arrays import Floats, Mask
from sre.core.selection import FirstStage
from sre.core.system import is_constant
from sre.exceptions import (
    IdentificationWarning,
    InferenceWarning,
    PersistenceWarning,
    SREWarning,
    listing,
)
from sre.formula import Design
from sre.results import groups
from sre.results.targets import Targets

Finding = tuple[str, type[SREWarning]]


def about_the_data(design: Design, stage: FirstStage) -> Iterator[Finding]:
    """Constant regressors, responses with nothing to explain, and random walks."""
    constant = is_constant(design.pool)
    if constant.any():
        advice = (
            "" if design.intercept.all() else " To fit a constant, keep the formula's intercept."
        )
        yield (
            f"Constant regressors are left out, and their coefficients are NaN: "
            f"{listing(np.array(design.pool_names)[constant])}.{advice}",
            IdentificationWarning,
        )
    exact = np.array([fit.exact for fit in stage.fits])
    if exact.any():
        yield (
            f"These responses are constant or fitted perfectly, so their equations are NaN: "
            f"{listing(design.equations[exact])}. Look for an identity among the variables, or "
            "for a penalty too small for so many regressors.",
            IdentificationWarning,
        )
    walks = [
        *design.equations[_wanders(design.endog)],
        *np.array(design.pool_names)[_wanders(design.pool)],
    ]
    if walks:
        yield (
            f"These series look like random walks or trends: {listing(dict.fromkeys(walks))}. The "
            "method needs stationary data; use differences or growth rates (returns, not prices).",
            PersistenceWarning,
        )


def about_the_inference(targets: Targets, stage: FirstStage) -> Iterator[Finding]:
    """Targets without an estimate, and estimates that deserve less trust than they seem to."""
    design, found = targets.design, targets.found
    missing = targets.mask & np.isnan(targets.by_slot(found.values))
    missing[[fit.exact for fit in stage.fits]] = False
    missing[:, 1:] &= ~np.append(is_constant(design.pool), False)[design.columns]
    if missing.any():
        yield (
            f"Other regressors reproduce these exactly, so their coefficients are NaN and take no "
            f"part in joint tests: {_regressors(design, missing)}. Drop one of each such set.",
            IdentificationWarning,
        )
    if found.degenerate.any():
        equations = design.equations[np.unique(found.equations[found.degenerate])]
        yield (
            f"The density at the median is degenerate for {listing(equations)}: many residuals are "
            "tied, as when a response is mostly one value. Their standard errors are unreliable; "
            "use a least-squares method.",
            InferenceWarning,
        )
    if found.on_edge.any():
        pairs = groups.pairs(design, targets.by_slot(found.on_edge) == 1)
        yield (
            f"The median's score has no root near the first stage for {listing(pairs)}. These "
            "estimates are the edge of the search, and unreliable; try method='double-lad'.",
            InferenceWarning,
        )


def _regressors(design: Design, chosen: Mask) -> str:
    return listing(groups.slot_names(design)[chosen.any(axis=0)])


def _wanders(data: Floats) -> Mask:
    """Which columns are as smooth as a random walk. Dummies, which take two values, are exempt.

    Half of von Neumann's ratio estimates ``1 − ρ``, and ``n (1 − ρ)`` stays below 20 in 99 of 100
    random walks. In a short sample it often does for stationary series too, so ρ must exceed 0.9.
    """
    steps = np.diff(data, axis=0)
    ratio = np.einsum("tp,tp->p", steps, steps) / 2
    smooth = ratio < min(20, 0.1 * len(data)) * data.var(axis=0)
    for column in np.flatnonzero(smooth):
        smooth[column] = len(np.unique(data[:, column])) > 2
    return smooth
