"""Critical values and p-values, read from the bootstrap's draws a tile at a time."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.inference.draws import Bootstrap
from sre.core.inference.multiplier_bootstrap import Spherical, quantiles, two_sided
from sre.core.runtime.compiler import compiled, vectorized
from sre.core.runtime.workers import Workers
from sre.core.selection.blocks import raise_to_largest
from sre.exceptions import check_alpha

# Statistics computed at a time, so that they stay in the processor's cache; and the draws that one
# worker follows through all targets when the order of the targets matters.
_TILE = 200_000
_TILE_DRAWS = 512
# Targets whose block sums a worker takes at a time, under the default calibration.
_SUMS_AT_A_TIME = 10_000
# Among more than this many targets, the maxima of a few draws are not worth another pass over all.
# At most this share of the draws then stay too high, which raises a p-value by at most as much.
_MANY_TARGETS, _FEW_DRAWS = 1_500_000, 0.002


class Tails(NamedTuple):
    """Of each target, its p-value and critical value; of each set of them, the draws' maxima."""

    pvalues: Floats
    critical_values: Floats
    maxima: dict[int, Singles]


def tail_count(alpha: float, draws: int) -> int:
    """The k for which a p-value is at most ``alpha`` just when fewer than k draws reach ``|t|``.

    The k-th largest draw is then the critical value, so that intervals agree with p-values.
    """
    count = int(check_alpha(alpha) * (draws + 1) + 1e-9)
    if count < 1:
        raise ValueError(
            f"alpha={alpha:g} is beyond the reach of {draws} draws; fit with "
            f"draws={int(np.ceil(10 / alpha))} or more."
        )
    return min(count, draws)


def critical_value(squares: Singles, alpha: float) -> Floats:
    """The critical value of ``|t|`` from draws of ``T*²`` along the last axis."""
    rows = np.ascontiguousarray(squares, np.float32).reshape(-1, squares.shape[-1])
    bits = _kth_largest(rows.view(np.int32), tail_count(alpha, rows.shape[1]))
    return np.sqrt(bits.view(np.float32), dtype=np.float64).reshape(squares.shape[:-1])


def pvalue(exceedances: Indices | int, draws: int) -> Floats:
    """The sample counts as one of the draws, so a p-value is never zero."""
    return (1 + np.asarray(exceedances)) / (1 + draws)


def joint_critical(bootstrap: Bootstrap, maxima: Singles, alpha: float, count: int) -> float:
    """The critical ``|T*|`` of ``count`` targets, from their largest ``T*²`` in each draw."""
    return bootstrap.bounded_critical(float(critical_value(maxima, alpha)), alpha, count)


def joint_pvalue(bootstrap: Bootstrap, maxima: Singles, size: Floats, count: int) -> float:
    """The p-value of the largest of ``count`` statistics, from their largest ``T*²`` by draw."""
    simulated = pvalue(int(np.count_nonzero(maxima >= bar(size))), len(maxima))
    return float(bootstrap.within_bounds(simulated, size, count))


def tails(bootstrap: Bootstrap, tvalues: Floats, labels: Indices, alpha: float) -> Tails:
    """Everything that a summary needs, in one pass; maxima are by the targets' ``labels``."""
    counts, critical = np.empty(len(tvalues), np.int64), np.empty(len(tvalues))
    names, rows = np.unique(labels, return_inverse=True)
    maxima = np.zeros((len(names), bootstrap.draws), np.float32)
    by_label = dict(zip(names.tolist(), maxima, strict=True))
    if isinstance(bootstrap, Spherical):
        for row, largest in enumerate(maxima):
            raise_to_largest(
                largest, bootstrap.sums[np.flatnonzero(rows == row)], bootstrap.multipliers
            )
        np.square(maxima, out=maxima)
        freedom = bootstrap.freedom
        return Tails(two_sided(freedom, tvalues), quantiles(freedom, alpha), by_label)
    bars = bar(tvalues)
    for part, squares in _tiles(bootstrap, np.arange(len(tvalues))):
        counts[part] = _count_and_raise(squares, bars[part], maxima, rows[part])
        critical[part] = critical_value(squares, alpha)
    return Tails(pvalue(counts, bootstrap.draws), critical, by_label)


def critical_values(
    bootstrap: Bootstrap, targets: Indices, alpha: float, workers: Workers
) -> Floats:
    """Each target's own critical value."""
    if isinstance(bootstrap, Spherical):
        return quantiles(bootstrap.freedom[targets], alpha)

    def run(chunk: Indices) -> Floats:
        return np.concatenate([critical_value(tile, alpha) for _, tile in _tiles(bootstrap, chunk)])

    return np.concatenate([np.empty(0), *workers.map(run, _chunks(bootstrap, targets))])


def maxima(bootstrap: Bootstrap, targets: Indices, workers: Workers) -> Singles:
    """The largest ``T*²`` among ``targets`` in each draw."""

    def run(chunk: Indices) -> Singles:
        if not isinstance(bootstrap, Spherical):
            return np.max([tile.max(axis=0) for _, tile in _tiles(bootstrap, chunk)], axis=0)
        largest = np.zeros(bootstrap.draws, np.float32)
        raise_to_largest(largest, bootstrap.sums[chunk], bootstrap.multipliers)
        return np.square(largest)

    chunks = _chunks(bootstrap, targets)
    if isinstance(bootstrap, Spherical):  # In order, since block sums may be computed by equation.
        chunks = np.array_split(np.sort(targets), len(targets) // _SUMS_AT_A_TIME + 1)
    return np.max(workers.map(run, chunks, label="joint test"), axis=0)


def maxima_without(
    sphere: Spherical, total: Singles, removed: Indices, kept: Indices, workers: Workers
) -> Singles:
    """The maxima of ``kept``, from those of ``kept`` and a few ``removed`` together.

    Only the draws in which one of the few was the largest need computing again.
    """
    again = maxima(sphere, removed, workers) >= total * np.float32(1 - 1e-4)
    out = total.copy()
    if again.mean() > (_FEW_DRAWS if len(kept) > _MANY_TARGETS else 0):
        some = replace(sphere, multipliers=np.ascontiguousarray(sphere.multipliers[:, again]))
        out[again] = maxima(some, kept, workers)
    return out


def stepdown(
    bootstrap: Bootstrap,
    targets: Indices,
    sizes: Indices,
    statistics: Floats,
    workers: Workers,
    total: Singles | None = None,
) -> Floats:
    """Romano and Wolf's adjusted p-values for hypotheses that each cover a run of ``targets``.

    Hypothesis h covers the next ``sizes[h]`` targets, and ``statistics[h]`` is their largest,
    on the draws' scale. It is compared with the maximum over itself and all weaker hypotheses,
    which is a running maximum once they are sorted from the weakest up. Given the ``total`` maxima
    of all targets, it skips the many that every draw exceeds, whose p-value is 1.
    """
    strong, start = np.ones(len(sizes), bool), np.zeros(bootstrap.draws, np.float32)
    if isinstance(bootstrap, Spherical) and total is not None:
        strong, start = _strongest(bootstrap, targets, sizes, statistics, total, workers)
    targets, weak = targets[np.repeat(strong, sizes)], int(sizes[~strong].sum())
    order = np.argsort(statistics[strong], kind="stable")
    rank = np.argsort(order)
    queue = targets[np.argsort(np.repeat(rank, sizes[strong]), kind="stable")]
    sizes, statistics = sizes[strong][order], statistics[strong][order]
    counts = _exceedances(bootstrap, queue, sizes, statistics, start, workers)
    simulated = pvalue(counts, bootstrap.draws)
    adjusted = bootstrap.within_bounds(simulated, statistics, weak + np.cumsum(sizes))
    pvalues = np.ones(len(strong))
    pvalues[strong] = np.maximum.accumulate(adjusted[::-1])[::-1][rank]
    return pvalues


def _strongest(
    sphere: Spherical,
    targets: Indices,
    sizes: Indices,
    statistics: Floats,
    total: Singles,
    workers: Workers,
) -> tuple[Mask, Singles]:
    """The hypotheses whose step-down p-value may be below 1, and the maxima over all the others."""
    count = int(np.count_nonzero(np.square(statistics) > total.min())) + 16
    while 8 * count < len(sizes):
        cut = np.partition(statistics, -count - 1)[-count - 1]
        strong = statistics > cut
        inside = np.repeat(strong, sizes)
        if strong.any():
            rest = maxima_without(sphere, total, targets[inside], targets[~inside], workers)
            if joint_pvalue(sphere, rest, cut, int(np.count_nonzero(~inside))) == 1:
                return strong, rest
        count *= 4
    return np.ones(len(sizes), bool), np.zeros_like(total)


def joint_pvalues(
    bootstrap: Bootstrap, targets: Indices, sizes: Indices, statistics: Floats, workers: Workers
) -> Floats:
    """As ``stepdown``, but each hypothesis is tested on its own."""
    counts = _exceedances(bootstrap, targets, sizes, statistics, None, workers)
    return bootstrap.within_bounds(pvalue(counts, bootstrap.draws), statistics, sizes)


def beyond_the_draws(
    pvalues: Floats, tails: Floats, draws: int, alpha: float, method: str
) -> Floats:
    """Refine by ``tails`` the p-values that no draw reached, if their floor bars a discovery.

    Among 4,000 tests a lone discovery needs a p-value of 0.05 / 4,000, and 5,000 draws cannot give
    less than 1 / 5,001.
    """
    floor, count = pvalue(0, draws), len(pvalues)
    unreached = pvalues <= floor
    strictness = np.sum(1 / np.arange(1, count + 1)) if method == "fdr_by" else 1.0
    if floor * count * strictness <= alpha * unreached.sum():
        return pvalues
    return np.where(unreached, np.minimum(tails, floor), pvalues)


def _exceedances(
    bootstrap: Bootstrap,
    targets: Indices,
    sizes: Indices,
    statistics: Floats,
    before: Singles | None,
    workers: Workers,
) -> Indices:
    """In how many draws the running maximum has reached each statistic by the end of its run.

    It runs on from the maxima ``before``, or without those starts afresh in each run.
    """
    if isinstance(bootstrap, Spherical):
        bootstrap, targets = bootstrap.subset(targets), np.arange(len(targets))
    ends = np.cumsum(sizes)
    bars, fresh = np.repeat(bar(statistics), sizes), np.zeros(len(targets), bool)
    fresh[ends[:-1]] = before is None

    def run(start: int) -> Indices:
        counts = np.empty(len(targets), np.int64)
        running = np.zeros(min(_TILE_DRAWS, bootstrap.draws - start), np.float32)
        if before is not None:
            running[:] = before[start : start + _TILE_DRAWS]
        for part, squares in _tiles(bootstrap, targets, slice(start, start + _TILE_DRAWS)):
            counts[part] = _count_running(squares, bars[part], fresh[part], running)
        return counts[ends - 1]

    return np.sum(workers.map(run, range(0, bootstrap.draws, _TILE_DRAWS)), axis=0)


def bar(tvalues: Floats) -> Singles:
    """The least single-precision number at or above ``t²``, so that comparing loses nothing."""
    exact = np.minimum(np.square(tvalues), 1e38)
    rounded = exact.astype(np.float32)
    return np.where(rounded < exact, np.nextafter(rounded, np.float32(np.inf)), rounded)


def _tiles(
    bootstrap: Bootstrap, targets: Indices, draws: slice = slice(None)
) -> Iterator[tuple[slice, Singles]]:
    """``T*²`` for a few targets at a time, with their place in ``targets``."""
    size = max(_TILE // len(range(bootstrap.draws)[draws]), 1)
    for start in range(0, len(targets), size):
        part = slice(start, start + size)
        yield part, bootstrap.squares(targets[part], draws)


def _chunks(bootstrap: Bootstrap, targets: Indices) -> list[Indices]:
    """Cut ``targets`` into portions for the workers."""
    return np.array_split(targets, max(len(targets) * bootstrap.draws // (16 * _TILE), 1))


@compiled
def _kth_largest(rows: NDArray[np.int32], k: int) -> NDArray[np.int32]:
    """The k-th largest of each row of non-negative floats, given and returned as their bits.

    Bits sort as such floats do. Searching for a level that exactly k entries reach takes about
    eight counts when it starts from the last row's answer, and SIMD makes those several times
    faster than ``np.partition``.
    """
    out = np.empty(len(rows), np.int32)
    level = 0x40800000  # The float 4.0: about the square of a 5% critical value.
    for g in range(len(rows)):
        row, low, high, step = rows[g], 0, 2**31, 2**18
        while high - low > 1:  # At least k entries reach low, and fewer reach high.
            count = _count(row, np.int32(level))
            low, high = (level, high) if count >= k else (low, level)
            if count == k:
                break
            level = low + step if count > k else high - step
            if not low < level < high:
                level = (low + high) // 2
            step *= 2
        least, floor = np.int32(2**31 - 1), np.int32(low)
        for b in range(len(row)):
            least = min(least, row[b] if row[b] >= floor else np.int32(2**31 - 1))
        out[g], level = least, int(least)
    return out


@vectorized
def _count(row: NDArray[Any], level: Any) -> int:
    count = np.int32(0)
    for b in range(len(row)):
        count = np.int32(count + np.int32(row[b] >= level))
    return int(count)


@vectorized
def _count_and_raise(squares: Singles, bars: Singles, maxima: Singles, rows: Indices) -> Indices:
    counts = np.zeros(len(squares), np.int64)
    for g in range(len(squares)):
        draws, largest = squares[g], maxima[rows[g]]
        for b in range(len(draws)):
            largest[b] = max(largest[b], draws[b])
        counts[g] = _count(draws, bars[g])
    return counts


@vectorized
def _count_running(squares: Singles, bars: Singles, fresh: Mask, running: Singles) -> Indices:
    counts = np.zeros(len(squares), np.int64)
    for g in range(len(squares)):
        if fresh[g]:
            running[:] = 0
        draws = squares[g]
        for b in range(len(draws)):
            running[b] = max(running[b], draws[b])
        counts[g] = _count(running, bars[g])
    return counts
