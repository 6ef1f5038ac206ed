"""Blocks of consecutive dates, and the random multipliers that the bootstraps give them."""

from typing import Literal

import numpy as np

from sre.core.arrays import Floats, Indices, Singles
from sre.core.runtime.compiler import in_place

Law = Literal["normal", "rademacher", "mammen", "webb"]

# Numbers (scores times draws) computed at a time: 1.6 MB, which stays in the processor's cache.
_TILE = 400_000
_ROOT5 = np.sqrt(5)
# The points of each discrete law, and their probabilities unless equal. All have mean 0 and
# variance 1. Mammen's also has a third moment of 1; Webb's six points suit few blocks.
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

    With ``keep_all`` the rows left over are spread among the blocks. Otherwise they are dropped
    from the end.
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
    """Multipliers by date for circular blocks: one starts at every date, and wraps around the end.

    ``innovations`` (dates x draws) holds each block's multiplier ``e``. Date t gets
    ``(e_t + … + e_{t−size+1}) / √size``, the scaled sum over the blocks that cover it.
    """
    total = np.zeros_like(innovations)
    for offset in range(size):
        total += np.roll(innovations, offset, axis=0)
    return total / np.float32(np.sqrt(size))


def stationary(innovations: Singles, size: int, rng: np.random.Generator) -> Singles:
    """Multipliers by date for the blocks of Politis and Romano's stationary bootstrap.

    In each draw, a new block starts at each date with probability ``1 / size``. All its dates get
    the innovation of the first.
    """
    starts = rng.random(innovations.shape, dtype=np.float32) < 1 / size
    dates = np.arange(len(innovations))[:, None]
    return np.take_along_axis(innovations, np.maximum.accumulate(dates * starts, axis=0), axis=0)


def correlated(nobs: int, draws: int, weights: Floats, rng: np.random.Generator) -> Singles:
    """Normal multipliers by date whose correlation at each lag is that lag's kernel weight.

    This is the dependent wild bootstrap. Given the scores ``s``, ``Σ_t m_t s_t / √n`` is normal
    with their kernel estimate of long-run covariance, so that matrix need not be formed. The
    multipliers ``m`` are white noise filtered by the root of the kernel's Fourier transform. Where
    that transform is negative, as the uniform kernel's can be, it is set to zero, and the variance
    is scaled back to 1.
    """
    length = nobs + 2 * len(weights)
    window = np.zeros(length)
    window[: len(weights)] = weights
    spectrum = np.maximum(2 * np.fft.rfft(window).real - weights[0], 0)
    spectrum /= np.fft.irfft(spectrum, length)[0]
    noise = np.fft.rfft(draw("normal", (length, draws), rng), axis=0)
    shaped = np.fft.irfft(noise * np.sqrt(spectrum)[:, None], length, axis=0)
    return shaped[:nobs].astype(np.float32)


def raise_to_largest(
    largest: Singles, sums: Singles, multipliers: Singles, sets: Indices | None = None
) -> None:
    """Raise ``largest``, in each draw, to the largest size among ``sums @ multipliers``.

    With ``sets``, it has a row for each set, and row i of ``sums`` counts in set ``sets[i]``.
    """
    largest, draws = np.atleast_2d(largest), multipliers.shape[1]
    sets = np.zeros(len(sums), np.int64) if sets is None else sets
    tile = np.empty((min(max(_TILE // draws, 1), len(sums) + 1), draws), np.float32)
    for start in range(0, len(sums), len(tile)):
        part = sums[start : start + len(tile)]
        _raise_to(largest, np.matmul(part, multipliers, out=tile[: len(part)]), sets[start:])


@in_place
def _raise_to(largest: Singles, draws: Singles, sets: Indices) -> None:
    for i in range(len(draws)):
        row, maxima = draws[i], largest[sets[i]]
        for b in range(len(row)):
            maxima[b] = max(maxima[b], abs(row[b]))
