"""Find the series that are too persistent for the intervals to be trusted.

A unit root does no harm to a coefficient if the model also holds a neighbouring lag of the same
series: the coefficient is then one on a stationary difference, and its t-value is normal (Sims,
Stock and Watson, 1990; Toda and Yamamoto, 1995). So a VAR of macroeconomic levels with several
lags passes, while a regression of one random walk on another does not.
"""

import re
from collections.abc import Iterable

import numpy as np

from sre.core.arrays import Floats, Mask
from sre.exceptions import listing
from sre.formula import Design

# n (1 − ρ) is below this in 99 of 100 random walks, where ρ is the first autocorrelation.
_UNIT_ROOT_BOUND = 20
# In short samples stationary series pass that bound too, so ρ must also exceed this.
_LEAST_ROOT = 0.9
# Price changes have a first autocorrelation below this. Macroeconomic levels are mostly averages
# over their period, which alone gives their changes one of 0.25 (Working, 1960).
_MOST_AUTOCORRELATION_OF_RETURNS = 0.1
# One column is another's lag if their changes, a period apart, have this correlation. It is less
# than 1 because dropped rows and detrending disturb the match.
_LAG_CORRELATION = 0.95
# Finds the series in "lag(np.log(p), 2)[AAPL]": the argument, and the column in brackets.
_LAG_OR_LEAD = re.compile(r"^(?:lag|lead)\(([^(),]+|[\w.]+\(.*?\))(?:, ?\d+)?\)(\[.*\])?$")


def unit_root_warning(design: Design) -> str | None:
    """What to say of prices, or of random walks whose lags the model lacks; else None."""
    endog, pool = _detrended(design)
    responses, regressors = wanders(endog), wanders(pool)
    if not (responses.any() or regressors.any()):
        return None
    terms = (np.unique(design.columns[:, list(term.rows)]) for term in design.terms)
    if _like_prices(endog) or any(_like_prices(pool[:, each[each >= 0]]) for each in terms):
        advice = (
            "Tests on such series can find links that do not exist. Use differences or growth "
            "rates (returns, not prices)."
        )
    else:
        # A response is also safe if it is a lead of a regressor, as in a local projection.
        held = {*series_behind(design, design.pool_names)}
        responses &= [name not in held for name in series_behind(design, design.equations)]
        responses[responses] = ~_is_lag(pool, endog[:, responses]).any(axis=0)
        walks = pool[:, regressors]
        regressors[regressors] = ~(_is_lag(pool, walks) | _is_lag(walks, pool).T).any(axis=0)
        advice = (
            "Their tests may reject too often. Give the model two lags of each (in a VAR, lags=2 "
            "or more, and an exog's lag as a further column), or use differences or growth rates."
        )
    walking = [*design.equations[responses], *np.array(design.pool_names)[regressors]]
    names = dict.fromkeys(series_behind(design, walking))
    if not names:
        return None
    return f"These series look like random walks or trends: {listing(names)}. {advice}"


def wanders(data: Floats) -> Mask:
    """Which columns are as smooth as a random walk. Dummies, which take two values, are exempt.

    ``1 − ρ`` is estimated by half of von Neumann's ratio, ``mean(Δx²) / (2 var(x))``.
    """
    known, steps = ~np.isnan(data), np.diff(data, axis=0)
    counts = np.maximum(known.sum(axis=0), 1)
    centred = np.where(known, data - np.nansum(data, axis=0) / counts, 0)
    variances = np.einsum("tp,tp->p", centred, centred) / counts
    pairs = (known[1:] & known[:-1]).sum(axis=0)
    ratio = np.nansum(steps**2, axis=0) / 2 * (counts - 1) / np.maximum(pairs, 1)
    bound = np.minimum(_UNIT_ROOT_BOUND, (1 - _LEAST_ROOT) * counts)
    smooth = (ratio < bound * variances) & (pairs > 0)
    for column in np.flatnonzero(smooth):
        smooth[column] = len(np.unique(data[known[:, column], column])) > 2
    return smooth


def _like_prices(data: Floats) -> bool:
    """Whether most columns are random walks whose changes do not predict the next change."""
    steps = _unit_changes(data[:, wanders(data)])
    autocorrelations = np.einsum("tp,tp->p", steps[1:], steps[:-1])
    # In a short sample, allow for what chance gives at the 5% level.
    bound = max(_MOST_AUTOCORRELATION_OF_RETURNS, 1.645 / np.sqrt(len(data)))
    return bool(2 * np.count_nonzero(autocorrelations < bound) > data.shape[1])


def _is_lag(a: Floats, b: Floats) -> Mask:
    """Whether each column of ``a`` (a row of the result) is the first lag of each of ``b``."""
    return _unit_changes(a[1:]).T @ _unit_changes(b[:-1]) > _LAG_CORRELATION


def _unit_changes(data: Floats) -> Floats:
    """First differences, centred and of unit length; zero where missing."""
    steps = np.diff(data, axis=0)
    counts = np.maximum(np.isfinite(steps).sum(axis=0), 1)
    steps = np.nan_to_num(steps - np.nansum(steps, axis=0) / counts)
    return steps / np.maximum(np.linalg.norm(steps, axis=0), np.finfo(float).tiny)


def series_behind(design: Design, names: Iterable[object]) -> list[str]:
    """The series behind each name: ``x[a]`` for ``lag(x, 2)[a]``; ``a`` if x is the response."""
    left = design.formula.partition("~")[0].strip()
    response, *series = (_LAG_OR_LEAD.sub(r"\1\2", str(name)) for name in (left, *names))
    return [re.sub(rf"^{re.escape(response)}\[(.*)\]$", r"\1", name) for name in series]


def _detrended(design: Design) -> tuple[Floats, Floats]:
    """The responses and regressors, less their fit on any linear or quadratic trend in the model.

    A trend is a regressor whose first or second differences are constant, but for a few gaps.
    """
    trends = np.zeros(design.pool.shape[1], bool)
    for order in 1, 2:
        steps = np.sort(np.diff(design.pool[:200], order, axis=0), axis=0)
        low, high = steps[len(steps) // 4], steps[-1 - len(steps) // 4]
        trends |= (high - low <= 1e-6 * np.abs(high)) & (high != 0)
    if not trends.any():
        return design.endog, design.pool
    time = np.column_stack([np.ones(len(design.pool)), design.pool[:, trends]])
    time /= np.nanmax(np.abs(time), axis=0)
    left = np.hstack([design.endog, design.pool])
    for series in left.T:
        rows = ~np.isnan(series + time.sum(axis=1))
        series[rows] -= time[rows] @ np.linalg.lstsq(time[rows], series[rows], rcond=None)[0]
        series[~rows] = np.nan
    return left[:, : len(design.equations)], left[:, len(design.equations) :] * ~trends
