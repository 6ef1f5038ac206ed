"""What the whole system says about slow movements, before any target is looked at.

One equation has few slow frequencies, so a test on them is either blind or often wrong. The system
has many. The survey reads the first stage alone, so the choice of targets does not move it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from sre.core.arrays import Floats, Indices, Mask
from sre.core.inference.bands import band_shares, bands_of
from sre.core.inference.spectral import drift_bar
from sre.core.runtime.workers import Workers, split
from sre.core.selection.stage import FirstStage

# The levels that the test for drift may have. It takes the highest at which no more than the share
# _FALSE_ALARMS of the system's alarms would be false, as Benjamini and Hochberg do.
_ALARMS = np.geomspace(0.005, 0.1, 16)
_FALSE_ALARMS = 0.75
# A spectrum is steep if it rises toward zero at the first level, or the median one at the second.
_OWN_LEVEL, _MEDIAN_LEVEL = 0.05, 0.3


class Survey(NamedTuple):
    """Which equations' errors have a steep spectrum near zero, and the test for drift's level."""

    steep: Mask
    alarm: float


def survey(stages: Sequence[FirstStage], equations: int, workers: Workers) -> Survey:
    pvalues, alarms, scores = np.full(equations, np.nan), np.zeros(len(_ALARMS)), 0
    for stage in stages:
        system, live = stage.system, np.flatnonzero(~stage.exact)
        if not len(live):
            continue
        resid = np.array([stage.fits[j].resid(system.pool) for j in live])
        shares = band_shares(resid)
        pvalues[system.sample.equations[live]] = _rise(shares, system.nobs)
        regressors = system.pool.values[: -len(system.equations)]
        levels = shares * system.nobs / bands_of(system.nobs).sizes
        columns = [system.equations[j].columns for j in live]
        tasks = list(zip(columns, resid, levels, strict=True))
        chunks = split(tasks, [20 * system.nobs * len(each) for each in columns])
        shared = regressors.astype(np.float32), band_shares(regressors), system.shared
        alarms += np.sum(workers.map(_count_alarms, chunks, *shared, label="drift"), axis=0)
        scores += sum(map(len, columns))
    known = pvalues[np.isfinite(pvalues)]
    widespread = bool(len(known) and np.median(known) < _MEDIAN_LEVEL)
    affordable = _ALARMS * scores <= _FALSE_ALARMS * np.maximum(alarms, 1)
    return Survey((pvalues < _OWN_LEVEL) | widespread, _ALARMS[affordable].max(initial=_ALARMS[0]))


def _rise(shares: Floats, nobs: int) -> Floats:
    """The p-value of each spectrum being no higher in the first band than in the next few."""
    bands = bands_of(nobs)
    if bands.flat == 2:
        return np.zeros(len(shares))
    first, rest = bands.starts[2] - 1, bands.starts[bands.flat] - bands.starts[2]
    low, high = shares[:, :2].sum(axis=1), shares[:, 2 : bands.flat].sum(axis=1)
    return fdtrc(first, rest, (low / first) / np.maximum(high / rest, 1e-300))


def _count_alarms(
    tasks: Sequence[tuple[Indices, Floats, Floats]], values: Floats, profiles: Floats, shared: int
) -> Indices:
    """At each level, how many regressors' scores would set off the test for drift."""
    nobs = values.shape[1]
    bands, ratios = bands_of(nobs), []
    slow, squares = bands.slow.astype(np.float32), np.square(values[:shared])
    for columns, resid, levels in tasks:
        errors, own = resid.astype(np.float32), columns[columns >= shared]
        waves, held = (slow * errors).T, columns[columns < shared]
        products = np.vstack([(values[:shared] @ waves)[held], values[own] @ waves])
        robust = np.append((squares @ errors**2)[held], values[own] ** 2 @ errors**2)
        factors = profiles[np.append(held, own)] @ levels
        variances = np.maximum(robust, resid @ resid) * np.maximum(factors, 1)
        ratios.append(nobs * np.square(products) @ bands.weights / variances)
    bars = [drift_bar(bands, level) for level in _ALARMS.tolist()]
    return (np.concatenate(ratios)[:, None] > bars).sum(axis=0)
