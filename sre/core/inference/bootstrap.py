"""Critical values and p-values from the bootstrap: single, joint (max-t) and step-down.

The table of all targets' squared draws ``T*²`` is too large to hold, so it is computed and reduced
a *tile*, a few rows, at a time. Under the default calibration (`Spherical`), single tests use
Student's t and only maxima are simulated.
"""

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

# Numbers (targets times draws) in a tile: 0.8 MB, which stays in the processor's cache.
_TILE = 200_000
# A running maximum must visit the targets in order, so workers share out the draws: so many each.
_TILE_DRAWS = 512
# Targets whose block sums a worker holds at a time, under the default calibration: about 2 MB.
_SUMS_AT_A_TIME = 10_000
# Among more than this many targets, the maxima of a few draws are not worth another pass over all.
# At most this share of the draws then stay too high, which raises a p-value by at most as much.
_MANY_TARGETS, _FEW_DRAWS = 1_500_000, 0.002


class Tails(NamedTuple):
    """Each target's p-value and critical value; and by label, the largest ``T*²`` in each draw."""

    pvalues: Floats
    critical_values: Floats
    maxima: dict[int, Singles]


def tail_count(alpha: float, draws: int) -> int:
    """``k = floor(alpha (draws + 1))``: the critical value is the k-th largest draw.

    A p-value is at most ``alpha`` exactly when fewer than k draws reach ``|t|``, so intervals agree
    with p-values.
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
    """``(1 + exceedances) / (1 + draws)``: the sample counts as a draw, so it is never zero."""
    return (1 + np.asarray(exceedances)) / (1 + draws)


def joint_critical(bootstrap: Bootstrap, maxima: Singles, alpha: float, count: int) -> float:
    """The critical ``|T*|`` of ``count`` targets, from their largest ``T*²`` in each draw."""
    return bootstrap.bounded_critical(float(critical_value(maxima, alpha)), alpha, count)


def joint_pvalue(bootstrap: Bootstrap, maxima: Singles, size: Floats, count: int) -> float:
    """The p-value of the largest of ``count`` statistics, from their largest ``T*²`` by draw."""
    simulated = pvalue(int(np.count_nonzero(maxima >= _square_rounded_up(size))), len(maxima))
    return float(bootstrap.within_bounds(simulated, size, count))


def tails(bootstrap: Bootstrap, tvalues: Floats, labels: Indices, alpha: float) -> Tails:
    """Single tests at ``alpha``, and the maxima over targets with equal ``labels``, in one pass."""
    counts, critical = np.empty(len(tvalues), np.int64), np.empty(len(tvalues))
    names, rows = np.unique(labels, return_inverse=True)
    maxima = np.zeros((len(names), bootstrap.draws), np.float32)
    by_label = dict(zip(names.tolist(), maxima, strict=True))
    if isinstance(bootstrap, Spherical):
        sums = bootstrap.sums[np.arange(len(rows))]
        raise_to_largest(maxima, sums, bootstrap.multipliers, rows)
        np.square(maxima, out=maxima)
        freedom = bootstrap.freedom
        return Tails(two_sided(freedom, tvalues), quantiles(freedom, alpha), by_label)
    observed = _square_rounded_up(tvalues)
    for part, squares in _tiles(bootstrap, np.arange(len(tvalues))):
        counts[part] = _count_and_update(squares, observed[part], maxima, rows[part])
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
    bootstrap: Spherical, total: Singles, removed: Indices, kept: Indices, workers: Workers
) -> Singles:
    """The `maxima` of the targets ``kept``, given the ``total`` ones over those and ``removed``.

    Only draws in which a removed target was the largest, up to rounding, are computed again.
    """
    again = maxima(bootstrap, removed, workers) >= total * np.float32(1 - 1e-4)
    out = total.copy()
    if again.mean() > (_FEW_DRAWS if len(kept) > _MANY_TARGETS else 0):
        some = replace(bootstrap, multipliers=np.ascontiguousarray(bootstrap.multipliers[:, again]))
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
    """Romano and Wolf's step-down p-values, for hypotheses that each cover consecutive ``targets``.

    Hypothesis h covers the next ``sizes[h]`` targets, and ``statistics[h]`` is their largest, on
    the draws' scale. Its p-value is the share of draws in which the maximum over it and all weaker
    hypotheses reaches that statistic, and is at least any stronger hypothesis' p-value. Sorted from
    the weakest up, the hypotheses need only one running maximum.

    ``total``, the `maxima` of all targets, saves time. In a large system most hypotheses have a
    p-value of 1, and once one is known to, all weaker ones are skipped.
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
    bootstrap: Spherical,
    targets: Indices,
    sizes: Indices,
    statistics: Floats,
    total: Singles,
    workers: Workers,
) -> tuple[Mask, Singles]:
    """The hypotheses whose step-down p-value may be below 1, and the maxima over all the others."""
    # Guess their number, and check that the next has a p-value of 1. A wrong guess is quadrupled
    # while it stays under an eighth of all; beyond that, little time would be saved.
    count = int(np.count_nonzero(np.square(statistics) > total.min())) + 16
    while 8 * count < len(sizes):
        cut = np.partition(statistics, -count - 1)[-count - 1]
        strong = statistics > cut
        inside = np.repeat(strong, sizes)
        if strong.any():
            rest = maxima_without(bootstrap, total, targets[inside], targets[~inside], workers)
            if joint_pvalue(bootstrap, rest, cut, int(np.count_nonzero(~inside))) == 1:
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
    """P-values for control of the false discovery rate, where the draws are too few for it.

    No simulated p-value is below ``1 / (draws + 1)``, yet a lone discovery among 4,000 tests needs
    0.05 / 4,000. If Benjamini and Hochberg's rule (or Benjamini and Yekutieli's, for ``"fdr_by"``)
    would not reject the p-values at that floor, they are replaced by the approximate ``tails``.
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
    """For each hypothesis, the number of draws in which a maximum reaches its statistic.

    If ``before`` is ``None``, the maximum is over the hypothesis' own targets. Otherwise it is over
    those, the targets of all earlier hypotheses, and ``before``.
    """
    if isinstance(bootstrap, Spherical):
        bootstrap, targets = bootstrap.subset(targets), np.arange(len(targets))
    ends = np.cumsum(sizes)
    observed, fresh = np.repeat(_square_rounded_up(statistics), sizes), np.zeros(len(targets), bool)
    fresh[ends[:-1]] = before is None

    def run(start: int) -> Indices:
        counts = np.empty(len(targets), np.int64)
        running = np.zeros(min(_TILE_DRAWS, bootstrap.draws - start), np.float32)
        if before is not None:
            running[:] = before[start : start + _TILE_DRAWS]
        for part, squares in _tiles(bootstrap, targets, slice(start, start + _TILE_DRAWS)):
            counts[part] = _count_running(squares, observed[part], fresh[part], running)
        return counts[ends - 1]

    return np.sum(workers.map(run, range(0, bootstrap.draws, _TILE_DRAWS)), axis=0)


def _square_rounded_up(tvalues: Floats) -> Singles:
    """``t²`` rounded up to single precision, so that comparing it with a draw is exact."""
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
    """Cut ``targets`` into chunks of about 16 tiles, for the workers."""
    return np.array_split(targets, max(len(targets) * bootstrap.draws // (16 * _TILE), 1))


@compiled
def _kth_largest(rows: NDArray[np.int32], k: int) -> NDArray[np.int32]:
    """The k-th largest of each row of non-negative floats, given and returned as their bits.

    Read as integers, such floats keep their order. The search brackets and then bisects for a level
    that exactly k entries reach. From the previous row's answer that takes about eight counts of
    the row, which with SIMD instructions is several times faster than ``np.partition``.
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
def _count_and_update(
    squares: Singles, observed: Singles, maxima: Singles, rows: Indices
) -> Indices:
    """Count the draws that reach each target's ``t²``, and update its label's row of ``maxima``."""
    counts = np.zeros(len(squares), np.int64)
    for g in range(len(squares)):
        draws, largest = squares[g], maxima[rows[g]]
        for b in range(len(draws)):
            largest[b] = max(largest[b], draws[b])
        counts[g] = _count(draws, observed[g])
    return counts


@vectorized
def _count_running(squares: Singles, observed: Singles, fresh: Mask, running: Singles) -> Indices:
    """Count the draws whose ``running`` maximum, reset where ``fresh``, reaches each ``t²``."""
    counts = np.zeros(len(squares), np.int64)
    for g in range(len(squares)):
        if fresh[g]:
            running[:] = 0
        draws = squares[g]
        for b in range(len(draws)):
            running[b] = max(running[b], draws[b])
        counts[g] = _count(running, observed[g])
    return counts
