"""Blocks of consecutive dates, and the random multipliers that the bootstraps give them."""

from typing import Literal

import numpy as np

from sre.core.arrays import Floats, Indices, Singles
from sre.core.runtime.compiler import in_place

Law = Literal["normal", "rademacher", "mammen", "webb"]

# Draws computed at a time, so that they stay in the processor's cache.
_TILE = 400_000
_ROOT5 = np.sqrt(5)
_POINTS = {
    "rademacher": (np.array([-1.0, 1.0]), None),
    "mammen": (
        np.array([1 - _ROOT5, 1 + _ROOT5]) / 2,
        np.array([_ROOT5 + 1, _ROOT5 - 1]) / (2 * _ROOT5),
    ),
    "webb": (np.outer([-1, 1], np.sqrt([0.5, 1.0, 1.5])).ravel(), None),
}


def block_edges(nobs: int, size: int, keep_all: bool = True) -> Indices:
    """The ``nobs // size + 1`` boundaries of the blocks.

    Rows left over are spread among the blocks, or else dropped from the end.
    """
    count = nobs // size
    steps = np.arange(count + 1, dtype=np.int64)
    return steps * nobs // count if keep_all else steps * size


def draw(law: Law, shape: tuple[int, ...], rng: np.random.Generator) -> Singles:
    """Independent multipliers with mean 0 and variance 1."""
    if law == "normal":
        return rng.standard_normal(shape, dtype=np.float32)
    points, chances = _POINTS[law]
    return rng.choice(points.astype(np.float32), shape, p=chances)


def circular(innovations: Singles, size: int) -> Singles:
    """Multipliers by date when a block starts at every date and wraps around the end.

    ``innovations`` (dates x draws) holds one multiplier for each block.
    """
    total = np.zeros_like(innovations)
    for offset in range(size):
        total += np.roll(innovations, offset, axis=0)
    return total / np.float32(np.sqrt(size))


def stationary(innovations: Singles, size: int, rng: np.random.Generator) -> Singles:
    """Multipliers by date when each draw has its own blocks, of geometric length."""
    starts = rng.random(innovations.shape, dtype=np.float32) < 1 / size
    dates = np.arange(len(innovations))[:, None]
    return np.take_along_axis(innovations, np.maximum.accumulate(dates * starts, axis=0), axis=0)


def correlated(nobs: int, draws: int, weights: Floats, rng: np.random.Generator) -> Singles:
    """Normal multipliers by date whose correlation at each lag is that lag's kernel weight.

    Weighted sums of scores then have the kernel estimate of long-run covariance, which is never
    formed. A kernel that is no valid correlation loses the negative part of its spectrum, and is
    scaled back to unit variance.
    """
    length = nobs + 2 * len(weights)
    window = np.zeros(length)
    window[: len(weights)] = weights
    spectrum = np.maximum(2 * np.fft.rfft(window).real - weights[0], 0)
    spectrum /= np.fft.irfft(spectrum, length)[0]
    noise = np.fft.rfft(draw("normal", (length, draws), rng), axis=0)
    shaped = np.fft.irfft(noise * np.sqrt(spectrum)[:, None], length, axis=0)
    return shaped[:nobs].astype(np.float32)


def raise_to_largest(largest: Singles, sums: Singles, multipliers: Singles) -> None:
    """Raise ``largest``, in each draw, to the largest size among ``sums @ multipliers``."""
    tile = np.empty((min(max(_TILE // len(largest), 1), len(sums) + 1), len(largest)), np.float32)
    for start in range(0, len(sums), len(tile)):
        part = sums[start : start + len(tile)]
        _raise_to(largest, np.matmul(part, multipliers, out=tile[: len(part)]))


@in_place
def _raise_to(largest: Singles, draws: Singles) -> None:
    for i in range(len(draws)):
        row = draws[i]
        for b in range(len(row)):
            largest[b] = max(largest[b], abs(row[b]))
