"""Instruments: what is left of each target after regressing it on its equation's other regressors.

A target that most equations share is regressed once, on the other shared columns. That fit serves
every equation in which it is still optimal, which leaves only a few to be fitted again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from sre.core.arrays import Floats, Indices, Mask
from sre.core.runtime.workers import Workers, split, turn
from sre.core.selection import lasso
from sre.core.selection.lasso import Lasso
from sre.core.selection.longrun import LongRun, loadings_of, score_deviations
from sre.core.selection.penalty import Pilots
from sre.core.selection.pool import Pool, Regression, make_pool, moments_of
from sre.core.selection.stage import TOGETHER, FirstStage, chunks_of, fit_pilots, levels_for
from sre.core.selection.standardize import System, gram_size
from sre.core.settings import PENALTY_DRAWS, PLENTIFUL, Settings

# A refit keeps the shared fit's loadings unless it changes the residual variance by more than this
# share. New loadings take several more rounds, and would differ by only about 5%.
_NEW_LOADINGS_ABOVE = 0.1


class Instruments(NamedTuple):
    """For each of some targets, the instrument and the fit behind it."""

    values: Floats
    fits: list[Lasso]

    def take(self, keep: Mask) -> "Instruments":
        return Instruments(self.values[keep], list(compress(self.fits, keep)))

    def join(self, other: "Instruments") -> "Instruments":
        return Instruments(np.vstack([self.values, other.values]), self.fits + other.fits)


@dataclass(frozen=True, eq=False)
class Nodewise:
    """The nodewise regressions of a system.

    Each regresses one target on other regressors by LASSO, and is kept on its support only.

    Attributes
    ----------
    shared : Instruments
        For each shared column that is a target, its fit on the other shared columns.
    row_of : ndarray
        Each pool column's row in ``shared``, or -1.
    supports, loadings
        For each of those fits, the shared columns that it selected, and all its penalty loadings.
    entries : dict
        ``entries[c][i]`` says that shared fit i would select column c, which only some equations
        have.
    free : ndarray
        The shared columns that most equations leave unpenalised.
    own : dict
        The fits of targets that are not shared, by equation and pool column.
    """

    shared: Instruments
    row_of: Indices
    supports: Mask
    loadings: list[Floats]
    entries: dict[int, Mask]
    free: Mask
    own: dict[tuple[int, int], Lasso]
    long_run: LongRun
    settings: Settings


def penalty_share(system: System, settings: Settings) -> float:
    """The nodewise penalty as a share of what the first stage's rule would give."""
    generous, sparing = settings.rules.nodewise_shares
    return generous if system.nobs >= PLENTIFUL * system.widest else sparing


def fit_nodewise(
    stage: FirstStage, targets: Sequence[Indices], settings: Settings, workers: Workers
) -> Nodewise:
    """Run each distinct nodewise regression; ``targets`` are positions in each equation."""
    system = stage.system
    pool, count = system.pool, system.shared
    votes, wanted = np.zeros(len(pool.values)), np.zeros(len(pool.values), bool)
    own: dict[tuple[int, int], tuple[Regression, int]] = {}
    added: set[int] = set()
    for j, (equation, positions) in enumerate(zip(system.equations, targets, strict=True)):
        votes[equation.columns] += np.where(equation.free, 1, -1)
        wanted[equation.columns[positions]] = True
        if (equation.columns[positions] < count).any():
            added.update(equation.columns[equation.columns >= count].tolist())
        for position in positions[equation.columns[positions] >= count]:
            own[j, int(equation.columns[position])] = equation, int(position)

    common = Regression(-1, np.arange(count), votes[:count] > 0)
    rows = np.flatnonzero(wanted[:count])
    regressions = [(common, row) for row in rows.tolist()] + list(own.values())
    fits, loadings = _fit_all(pool, regressions, stage, settings, workers, len(rows))

    shared = fits[: len(rows)]
    row_of = np.full(len(pool.values), -1)
    row_of[rows] = np.arange(len(rows))
    supports = np.zeros((len(rows), count), bool)
    for support, fit in zip(supports, shared, strict=True):
        support[fit.regression.columns] = True
    found = _instruments(pool, shared, settings)
    long_run = settings.long_run(system, stage.block_size)
    return Nodewise(
        shared=found,
        row_of=row_of,
        supports=supports,
        loadings=loadings,
        entries=_entries(pool, sorted(added), found, long_run, workers),
        free=common.free,
        own=dict(zip(own, fits[len(rows) :], strict=True)),
        long_run=long_run,
        settings=settings,
    )


def instruments(nodewise: Nodewise, system: System, j: int, positions: Indices) -> Instruments:
    """The instruments of equation ``j``'s targets, which stand at ``positions`` in it."""
    pool, equation = system.pool, system.equations[j]
    rows = nodewise.row_of[equation.columns[positions]]
    reused = rows >= 0
    reused[reused] = _still_optimal(nodewise, system, equation, rows[reused])

    shared, again = nodewise.shared, np.flatnonzero(~reused)
    refits = []
    for row, position in zip(rows[again], positions[again], strict=True):
        if row < 0:
            refits.append(nodewise.own[j, equation.columns[position]])
        else:
            regression = _on_the_rest(equation, position)
            refits.append(_refit(pool, regression, nodewise, row))
    fresh = _instruments(pool, refits, nodewise.settings)
    if not reused.any():
        return fresh

    values = shared.values[rows]
    values[again] = fresh.values
    fits = [shared.fits[row] for row in rows.tolist()]
    for i, fit in zip(again, refits, strict=True):
        fits[i] = fit
    return Instruments(values, fits)


def intercept_instruments(
    stage: FirstStage,
    equations: Sequence[int],
    reproduced: Sequence[Mask],
    settings: Settings,
    workers: Workers,
) -> dict[int, Instruments]:
    """For each of ``equations``, what is left of the constant given its uncentred regressors.

    Columns in an exact relation are not penalised, so that a constant they reproduce is noticed.
    """
    if not equations:
        return {}
    system = stage.system
    count = len(system.pool.values) - len(system.equations)
    offsets = (system.means / system.scales)[:count, None]
    raw = (system.pool.values[:count] + offsets) / np.sqrt(1 + offsets**2)

    distinct: dict[tuple[bytes, bytes], Regression] = {}
    keys = []
    for j in equations:
        _, columns, free = system.equations[j]
        keys.append((columns.tobytes(), (free | reproduced[j]).tobytes()))
        unpenalized = np.append(free | reproduced[j], False)
        distinct[keys[-1]] = Regression(-1, np.append(columns, count), unpenalized)
    pool = make_pool(
        np.vstack([raw, np.ones(system.nobs)]), gram_size(system.shared, len(distinct))
    )
    regressions = [(each, len(each.columns) - 1) for each in distinct.values()]
    fits, _ = _fit_all(pool, regressions, stage, settings, workers)
    found = {
        key: _instruments(pool, [fit], settings) for key, fit in zip(distinct, fits, strict=True)
    }
    return {j: found[key] for j, key in zip(equations, keys, strict=True)}


def _fit_all(
    pool: Pool,
    regressions: Sequence[tuple[Regression, int]],
    stage: FirstStage,
    settings: Settings,
    workers: Workers,
    reusable: int = 0,
) -> tuple[list[Lasso], list[Floats]]:
    """Nodewise fits on their supports, and all the loadings of the first ``reusable`` of them.

    Each regresses the column at a position of an equation on the rest of its columns.
    Their penalty follows the first stage's, which does not depend on the targets. The block
    calibrations find one of their own, jointly over these regressions.
    """
    long_run, sample = settings.long_run(stage.system, stage.block_size), stage.system.sample
    levels = np.full(len(regressions), np.median([fit.level for fit in stage.fits]))
    starts: Sequence[Lasso | tuple[Regression, int]] = regressions
    if settings.rules.own_nodewise_penalty:
        on_the_rest = [_on_the_rest(*each) for each in regressions]
        starts = pilots = fit_pilots(pool, on_the_rest, long_run, True, workers)
        fewer = replace(settings, draws=min(settings.draws, PENALTY_DRAWS))
        group = Pilots(pool, pilots, sample.rows)
        (levels,) = levels_for([group], fewer, sample.span, stage.block_size, workers)
    levels = penalty_share(stage.system, settings) * levels
    jobs = [_Job(each, float(levels[i]), i < reusable) for i, each in enumerate(starts)]
    chunks = chunks_of(jobs, pool, [equation for equation, _ in regressions])
    parts = workers.map(_fit_chunk, chunks, pool, long_run, label="nodewise fits")
    return [fit for fits, _ in parts for fit in fits], [row for _, rows in parts for row in rows]


class _Job(NamedTuple):
    """A nodewise regression or its pilot, its penalty level, and whether to keep its loadings."""

    start: Lasso | tuple[Regression, int]
    level: float
    reusable: bool


def _fit_chunk(
    jobs: Sequence[_Job], pool: Pool, long_run: LongRun
) -> tuple[list[Lasso], list[Floats]]:
    starts, levels, reusable = zip(*jobs, strict=True)
    with turn(pool.values.size):
        if not isinstance(starts[0], Lasso):
            regressions = [_on_the_rest(*each) for each in starts]
            starts = tuple(lasso.pilots(pool, regressions, long_run, nodewise=True))
        fits = lasso.settle_all(pool, starts, levels, long_run)
    return [fit.on_support() for fit in fits], [fit.loadings for fit in compress(fits, reusable)]


def _on_the_rest(equation: Regression, position: int) -> Regression:
    keep = np.arange(len(equation.columns)) != position
    return Regression(int(equation.columns[position]), equation.columns[keep], equation.free[keep])


def _residuals(pool: Pool, fits: Sequence[Lasso], post_lasso: bool) -> Floats:
    rows = [fit.resid(pool, post_lasso) for fit in fits]
    return np.array(rows).reshape(len(fits), pool.values.shape[1])


def _instruments(pool: Pool, fits: list[Lasso], settings: Settings) -> Instruments:
    return Instruments(_residuals(pool, fits, settings.post_lasso), fits)


def _still_optimal(nodewise: Nodewise, system: System, equation: Regression, rows: Indices) -> Mask:
    """Whether each shared fit in ``rows`` also solves its problem on this equation's columns."""
    inside = equation.columns < system.shared
    shared, added = equation.columns[inside], equation.columns[~inside]
    if equation.free[~inside].any() or (equation.free[inside] != nodewise.free[shared]).any():
        return np.zeros(len(rows), bool)
    lacking = np.ones(system.shared, bool)
    lacking[shared] = False
    needs_refit = np.asarray(nodewise.supports[:, lacking].any(axis=1))
    for column in added.tolist() if len(rows) else ():
        needs_refit |= nodewise.entries[column]
    return ~needs_refit[rows]


def _entries(
    pool: Pool, columns: list[int], found: Instruments, long_run: LongRun, workers: Workers
) -> dict[int, Mask]:
    """For each of ``columns``, the fits in which a zero coefficient on it would not be optimal."""
    if not columns:
        return {}
    penalized = _residuals(pool, found.fits, post_lasso=False)
    levels = np.array([fit.level for fit in found.fits])
    chunks = split(columns, [10 * penalized.size] * len(columns), fewest=TOGETHER)
    shared = pool, found.values, penalized, levels, long_run
    parts = workers.map(_enter, chunks, *shared, label="instruments")
    return dict(zip(columns, np.concatenate(parts), strict=True))


def _enter(
    columns: list[int],
    pool: Pool,
    resid: Floats,
    penalized: Floats,
    levels: Floats,
    long_run: LongRun,
) -> Mask:
    """A column ``x`` enters a fit whose penalised residuals are ``r`` if ``|2 x'r| > λΨ``."""
    series, all_fits = pool.values[columns], np.arange(len(resid))
    loadings = loadings_of(resid, len(resid), [all_fits] * len(series), list(series), long_run)
    return 2 * np.abs(series @ penalized.T) > levels * np.array(loadings)


def _refit(pool: Pool, regression: Regression, nodewise: Nodewise, row: int) -> Lasso:
    """Carry a shared fit over to an equation's own columns, starting from its solution."""
    base, long_run = nodewise.shared.fits[row], nodewise.long_run
    if base.exact:
        (first,) = lasso.pilots(pool, [regression], long_run, nodewise=True)
        return lasso.settle(pool, first, base.level, long_run)
    before = base.resid(pool)
    loadings, start = np.full(len(pool.values), np.nan), np.zeros(len(pool.values))
    others = np.delete(np.arange(len(nodewise.free)), base.regression.response)
    loadings[others], start[base.regression.columns] = nodewise.loadings[row], base.penalized
    loadings, start = loadings[regression.columns], start[regression.columns]
    added = np.isnan(loadings)
    loadings[added] = score_deviations(pool.values, regression.columns[added], before, long_run)

    (moments,) = moments_of(pool, [regression])
    fit = lasso.fit(pool, regression, moments, base.level, loadings, start)
    after = fit.resid(pool)
    if fit.exact or abs(np.dot(after, after) / np.dot(before, before) - 1) <= _NEW_LOADINGS_ABOVE:
        return fit
    return lasso.settle(pool, lasso.reload(pool, fit, long_run), base.level, long_run)
