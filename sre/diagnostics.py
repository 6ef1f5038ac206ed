"""What a user must be told about a fit: each check returns a warning, or nothing."""

from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np
from scipy.linalg import null_space

from sre.core.arrays import EXACT, Floats, Mask
from sre.core.debias.confounding import ENOUGH_FOR_RIDGE
from sre.core.settings import FEW_ROWS, FEWEST_ROWS
from sre.exceptions import (
    IdentificationWarning,
    InferenceWarning,
    PersistenceWarning,
    SREWarning,
    listing,
)
from sre.formula import INTERCEPT, Design
from sre.results import groups
from sre.results.persistence import series_behind, unit_root_warning, wanders
from sre.results.record import Selection
from sre.results.targets import Targets

__all__ = ["Finding", "redundant_columns", "wanders"]

Finding = tuple[str, type[SREWarning]]

# Scores are too persistent if their long-run variance over their variance exceeds 1 by more than
# n / 100, and by at least 1. docs/error-rates.md shows how often the warnings fire.
_ROWS_PER_EXCESS, _LEAST_EXCESS = 100, 1.0
# That ratio is noisy, so an equation's mean counts only if it is over this many targets.
_FEWEST_AVERAGED = 5
# A target whose instrument varies in fewer blocks than this, in effect, has no robust variance.
_FEWEST_EFFECTIVE = 2.0
# Residual degrees of freedom below which a variance is too rough for an interval.
_FEWEST_SPARE_ROWS = 10
# A standardised column whose weight in an identity is below this takes no real part in it.
_ROUNDING = 0.001


def about_the_data(lasso: Selection) -> Iterator[Finding]:
    """Short samples, constant regressors, responses with nothing to explain, and random walks."""
    design, rows = lasso.design, lasso.design.used.sum(axis=0)
    short = np.isnan(lasso.levels)
    if short.any():
        yield (
            f"These equations have too few rows and are NaN: {listing(design.equations[short])}. "
            f"Each needs {FEWEST_ROWS}, and more than its unpenalised coefficients, or than all "
            "its coefficients for exact instruments.",
            IdentificationWarning,
        )
    rough = ~short & (rows < min(FEW_ROWS, len(design.dates)))
    if rough.any():
        yield (
            f"Intervals are rough in equations with fewer than {FEW_ROWS} rows: "
            f"{listing(design.equations[rough])}.",
            InferenceWarning,
        )
    constant = np.zeros(len(design.pool_names), bool)
    constant[design.columns[_left_out(lasso)[:, 1:]]] = True
    if constant.any():
        advice = (
            "" if design.intercept.all() else " To fit a constant, keep the formula's intercept."
        )
        yield (
            f"Constant regressors are left out, and their coefficients are NaN: "
            f"{listing(np.array(design.pool_names)[constant])}.{advice}",
            IdentificationWarning,
        )
    exact = lasso.exact & ~short
    if exact.any():
        tied = exact & (np.fmax.reduce(design.endog) > np.fmin.reduce(design.endog))
        advice = _which_to_drop(
            design,
            design.equations[tied],
            design.endog[:, tied],
            "Look for an identity among the variables, or for a penalty too small for so many "
            "regressors",
        )
        yield (
            f"These responses are constant or fitted perfectly, so their equations are NaN: "
            f"{listing(design.equations[exact])}. {advice}.",
            IdentificationWarning,
        )
    if message := unit_root_warning(design):
        yield message, PersistenceWarning


def about_the_selection(lasso: Selection) -> Iterator[Finding]:
    """Regressors in a fit that others in it reproduce, which leaves their coefficients open."""
    design = lasso.design
    redundant = lasso.by_slot(lambda _, fit: fit.support & (fit.refitted == 0)) == 1
    if redundant.any():
        yield (
            f"Other regressors in the fit reproduce {_regressors(design, redundant)} exactly and "
            "take the whole coefficient, which leaves zero. Drop the regressors named here.",
            IdentificationWarning,
        )


def about_the_inference(targets: Targets, lasso: Selection) -> Iterator[Finding]:
    """Targets without an estimate, and estimates that deserve less trust than they seem to."""
    design, found = targets.design, targets.found
    missing = targets.mask & np.isnan(targets.by_slot(found.values))
    missing &= ~_left_out(lasso) & ~lasso.exact[:, None]
    if missing.any():
        columns = np.unique(design.columns[missing[:, 1:]])
        advice = _which_to_drop(
            design,
            np.array(design.pool_names)[columns],
            design.pool[:, columns],
            "Drop them or the regressors that reproduce them, or raise the penalty if you set one",
        )
        yield (
            f"Other regressors reproduce these exactly, so their coefficients are NaN and take no "
            f"part in joint tests: {_regressors(design, missing)}. {advice}.",
            IdentificationWarning,
        )
    crowded = design.used.sum(axis=0)[found.equations] - found.fitted < _FEWEST_SPARE_ROWS
    if crowded.any():
        yield (
            f"Fewer than {_FEWEST_SPARE_ROWS} rows are left over after fitting "
            f"{listing(design.equations[np.unique(found.equations[crowded])])}, so their intervals "
            "may be too short. Penalise more, or use fewer regressors.",
            InferenceWarning,
        )
    yield from _persistence(targets)
    yield from _sparsity(targets, lasso.settings.method)
    dominated = targets.inference.scores.concentration > 1 / _FEWEST_EFFECTIVE
    if dominated.any():
        columns = design.columns[targets.marked(dominated)[:, 1:]]
        names = [design.pool_names[column] for column in np.unique(columns)] or [INTERCEPT]
        yield (
            f"One or two blocks of dates hold most of the variation in {listing(names)}. Their "
            "tests assume that the errors on those dates are like the rest. Look for "
            "outliers in these regressors, or leave them out of joint tests.",
            InferenceWarning,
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
        edge = groups.describe(design, (found.equations[found.on_edge], found.slots[found.on_edge]))
        yield (
            f"The median's score has no root near the first stage for {edge}. These "
            "estimates are the edge of the search, and unreliable; try method='double-lad'.",
            InferenceWarning,
        )


def _sparsity(targets: Targets, method: str) -> Iterator[Finding]:
    design = targets.design
    if not targets.inference.dense:
        return
    equations, slots = np.array(targets.inference.dense).T
    rows = design.used.sum(axis=0)[equations]
    widths = groups.present(design)[equations, 1:].sum(axis=1)
    worst = np.argmax(widths / rows)
    advice = "instruments='ridge', which needs no sparsity"
    advice += ", and method='ls-iv' or 'lad-iv'" * method.startswith("double")
    if (most := int(rows[worst] / ENOUGH_FOR_RIDGE)) < widths[worst]:
        advice = (
            f"at most {most:,} regressors for these {rows[worst]:,} rows, in place of "
            f"{widths[worst]:,} (take fewer lags, or average similar series), and with {advice}"
        )
    yield (
        "The data reject the sparsity that the intervals rest on, for "
        f"{groups.describe(design, (equations, slots))}. Many other regressors together move both "
        f"the target and the response, so these effects may be theirs. Fit with {advice}.",
        InferenceWarning,
    )


def _left_out(lasso: Selection) -> Mask:
    """The regressors that are constant on their equation's rows, by equation and slot."""
    present = groups.present(lasso.design)
    constant = np.zeros_like(present)
    for stage in lasso.stages:
        for j, slots in zip(stage.system.sample.equations, stage.system.slots, strict=True):
            constant[j, 1:] = present[j, 1:]
            constant[j, slots] = False
    return constant


def _persistence(targets: Targets) -> Iterator[Finding]:
    """Scores whose long-run variance is too many times their variance, for the sample's length.

    One target's figure is noisy, so they are averaged by regressor and by equation.
    """
    design, found, ratios = targets.design, targets.found, targets.inference.scores.whole
    nobs = len(design.dates)
    limit = 1 + max(nobs / _ROWS_PER_EXCESS, _LEAST_EXCESS)
    for key, names in (found.slots, groups.slot_names(design)), (found.equations, design.equations):
        counts = np.bincount(key, minlength=len(names))
        means = np.bincount(key, ratios, len(names)) / np.maximum(counts, 1)
        if key is found.equations:  # The largest of many noisy figures would pass any limit.
            means[counts < _FEWEST_AVERAGED] = 0
        worst = np.argsort(-means)[: np.count_nonzero(means > limit)]
        if len(worst):
            yield (
                f"The data are too persistent for their length: for {listing(names[worst])}, the "
                f"{nobs} rows are worth as few as {nobs / means.max():.0f} independent ones, and "
                "joint tests may reject too often. Add lags of the response and of the regressors "
                "as controls, take differences, or use a longer sample.",
                PersistenceWarning,
            )
            return


def _regressors(design: Design, chosen: Mask) -> str:
    return listing(groups.slot_names(design)[chosen.any(axis=0)])


def redundant_columns(values: Floats) -> Mask:
    """Which columns to drop, so that no linear combination of the others is constant.

    Each null vector of the correlation matrix is one identity. If the column that changes most
    from date to date is a sum of the others, that total is dropped. Otherwise the last column is,
    since derived series such as spreads and copies mostly follow their sources. Changes rank the
    series as their residuals do, so a warning about either names the same one.
    """
    values = values[~np.isnan(values).any(axis=1)]
    rows, count = values.shape
    redundant = np.zeros(count, bool)
    if 1 < count < rows:  # With fewer rows, any columns have exact relations.
        centred = values - values.mean(axis=0)
        centred /= np.maximum(np.linalg.norm(centred, axis=0), np.finfo(float).tiny)
        variances, directions = np.linalg.eigh(centred.T @ centred)
        identities = directions[:, variances < EXACT]
        changes = np.linalg.norm(np.diff(centred, axis=0), axis=0)
        while identities.shape[1]:
            last = np.flatnonzero(np.linalg.norm(identities, axis=1) > _ROUNDING)[-1]
            weights = identities @ identities[last]
            largest = np.abs(weights * changes).argmax()
            shares = weights / weights[largest]
            is_total = np.sum(shares > _ROUNDING) == 1 and np.sum(shares < -_ROUNDING) > 1
            column = largest if is_total else last
            redundant[column] = True
            identities = identities @ null_space(identities[[column]])  # Those that lack it.
    return redundant


def _which_to_drop(design: Design, names: Iterable[object], values: Floats, otherwise: str) -> str:
    """Advice that removes the identities among these columns, if there are any."""
    drop = [*compress(names, redundant_columns(values))]
    if len(series := [*dict.fromkeys(series_behind(design, drop))]) < len(drop):
        return f"Drop the series {listing(series, 20)}"
    return f"Drop {listing(drop, 20)}" if drop else otherwise
