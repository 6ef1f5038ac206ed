"""Series as sums of cosines, grouped into bands of frequencies.

The cosine coefficients of a stationary series are nearly uncorrelated, and their variances trace
its spectrum. Serial dependence thus becomes a variance that differs from band to band.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from sre.core.arrays import Floats, Indices

# Bands are narrow near zero, where spectra are steep, and each is this much wider than the last.
_FIRST_BAND, _GROWTH = 12, 1.3
# A spectrum that is flat near zero is pooled over at most this many cosines.
_WIDEST_FIRST_BAND = 60


class Bands(NamedTuple):
    """The bands of a sample.

    Attributes
    ----------
    starts, sizes, members : ndarray
        Each band's first cosine and number of them; and cosines x bands, 1 where one lies in the
        other. The first band comes in two parts, the slowest third and the rest.
    flat : int
        How many bands make up the first one if the spectrum is flat there.
    steep, level : ndarray
        Bands x pooled bands, for a spectrum that is steep near zero and for one that is flat.
    slow, weights : ndarray
        The slowest cosines but the constant, one to a row, three first bands of them. The weights
        average over the first band's worth and over all, half and half.
    """

    starts: Indices
    sizes: Floats
    members: Floats
    flat: int
    steep: Floats
    level: Floats
    slow: Floats
    weights: Floats

    def energies(self, coefficients: Floats) -> Floats:
        """Each row's sum of squares in each band."""
        return np.square(coefficients) @ self.members

    def products(self, left: Floats, right: Floats) -> Floats:
        """Of each row of ``left`` with each of ``right``: bands x left x right, after any stack."""
        out = np.empty((*left.shape[:-2], len(self.starts), left.shape[-2], right.shape[-2]))
        for band, (start, stop) in enumerate(pairwise([*self.starts.tolist(), None])):
            part = right[..., start:stop].swapaxes(-1, -2)
            np.matmul(left[..., start:stop], part, out=out[..., band, :, :])
        return out


@lru_cache(64)
def bands_of(nobs: int) -> Bands:
    first = int(np.clip(nobs // 5, 3, _FIRST_BAND))
    starts, width = [0, max(first // 3, 2), first], float(first)
    while starts[-1] + 1.5 * width < nobs:
        starts.append(starts[-1] + int(width))
        width *= _GROWTH
    band = np.searchsorted(starts, np.arange(nobs), "right") - 1
    flat = max(int(np.searchsorted(starts, min(_WIDEST_FIRST_BAND, nobs // 4), "right")) - 1, 2)

    count = int(np.clip(nobs // 10, 2, _FIRST_BAND))
    angles = np.outer(np.arange(1, 3 * count + 1), np.arange(nobs) + 0.5) * (np.pi / nobs)
    weights = np.repeat([4, 1, 1], count) / (6 * count)
    slow = np.sqrt(2 / nobs) * np.cos(angles)
    each = np.arange(len(starts))
    steep, level = (np.eye(len(each) - k + 1)[np.maximum(each - k + 1, 0)] for k in (2, flat))
    members = np.eye(len(each))[band]
    return Bands(np.array(starts), members.sum(axis=0), members, flat, steep, level, slow, weights)


def cosines(series: Floats) -> Floats:
    """Each row's cosine coefficients, which have the same sum of squares as the row."""
    return fft.dct(series, norm="ortho") if series.size else series


def band_shares(series: Floats) -> Floats:
    """Each row's share of its sum of squares in each band."""
    return shares(bands_of(series.shape[-1]).energies(cosines(series)))


def shares(energies: Floats) -> Floats:
    return energies / np.maximum(energies.sum(axis=-1, keepdims=True), np.finfo(float).tiny)
