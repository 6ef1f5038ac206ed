"""The discrete cosine transform, and its frequencies grouped into bands.

The cosine coefficients of a stationary series are nearly uncorrelated, and their variances trace
its spectrum. Serial dependence thus becomes a variance that differs from band to band.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from sre.core.arrays import Floats, Indices

# Bands are narrow near zero, where spectra are steep: the first two share this many cosines, and
# each later one is this many times as wide as the one before.
_SLOW_COSINES, _GROWTH = 12, 1.3


class FrequencyBands(NamedTuple):
    """The bands of a sample.

    Attributes
    ----------
    starts, sizes : ndarray
        Each band's first cosine, and its number of cosines.
    members : ndarray, cosines x bands
        1 where a cosine lies in a band.
    depths : ndarray
        The log of the last band's central frequency over each band's.
    interpolation : ndarray, bands x cosines
        Weights that join values at the bands' centres by straight lines in log frequency.
    """

    starts: Indices
    sizes: Floats
    members: Floats
    depths: Floats
    interpolation: Floats

    def energies(self, coefficients: Floats) -> Floats:
        """Each row's sum of squares in each band."""
        return np.square(coefficients) @ self.members

    def products(self, left: Floats, right: Floats) -> Floats:
        """Inner products within each band: bands x rows of ``left`` x rows of ``right``."""
        out = np.empty((*left.shape[:-2], len(self.starts), left.shape[-2], right.shape[-2]))
        for band, (start, stop) in enumerate(pairwise([*self.starts.tolist(), None])):
            part = right[..., start:stop].swapaxes(-1, -2)
            np.matmul(left[..., start:stop], part, out=out[..., band, :, :])
        return out


@lru_cache(64)
def bands_of(nobs: int) -> FrequencyBands:
    first = int(np.clip(nobs // 5, 3, _SLOW_COSINES))
    starts, width = [0, max(first // 3, 2), first], float(first)
    while starts[-1] + 1.5 * width < nobs:
        starts.append(starts[-1] + int(width))
        width *= _GROWTH
    each = np.eye(len(starts))
    members = each[np.searchsorted(starts, np.arange(nobs), "right") - 1]
    sizes, log_frequencies = members.sum(axis=0), np.log(np.maximum(np.arange(nobs), 1))
    centres = np.log(starts + sizes / 2)
    interpolation = np.array([np.interp(log_frequencies, centres, row) for row in each])
    return FrequencyBands(np.array(starts), sizes, members, centres[-1] - centres, interpolation)


def cosines(series: Floats) -> Floats:
    """Each row's cosine coefficients, which have the same sum of squares as the row."""
    return fft.dct(series, norm="ortho") if series.size else series


def from_cosines(coefficients: Floats) -> Floats:
    """The inverse of `cosines`."""
    return fft.idct(coefficients, norm="ortho") if coefficients.size else coefficients
