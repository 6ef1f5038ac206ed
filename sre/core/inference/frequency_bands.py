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
from sre.core.runtime.compiler import in_place

# Bands are narrow near zero, where spectra are steep: the first two share this many cosines, and
# each later one is this many times as wide as the one before.
_SLOW_COSINES, _GROWTH = 12, 1.3
# The fast Fourier transform takes five times as long for a length such as 251 or 1,259, which has a
# large prime factor. That starts to matter at about this many dates.
_EXTENDED_FROM = 200


class FrequencyBands(NamedTuple):
    """The bands of a sample.

    Attributes
    ----------
    starts, sizes : ndarray
        Each band's first cosine, and its number of cosines.
    depths : ndarray
        The log of the last band's central frequency over each band's.
    interpolation : ndarray, bands x cosines
        Weights that join values at the bands' centres by straight lines in log frequency.
    """

    starts: Indices
    sizes: Floats
    depths: Floats
    interpolation: Floats

    def energies(self, coefficients: Floats) -> Floats:
        """Each row's sum of squares in each band."""
        return sums_between(coefficients, np.append(self.starts, coefficients.shape[-1]), True)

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
    sizes = np.diff([*starts, nobs]).astype(float)
    centres, log_frequencies = np.log(starts + sizes / 2), np.log(np.maximum(np.arange(nobs), 1))
    interpolation = [np.interp(log_frequencies, centres, row) for row in np.eye(len(starts))]
    return FrequencyBands(np.array(starts), sizes, centres[-1] - centres, np.array(interpolation))


def cosines(series: Floats) -> Floats:
    """Each row's cosine coefficients, which have the same sum of squares as the row."""
    return fft.dct(series, norm="ortho") if series.size else series


def from_cosines(coefficients: Floats) -> Floats:
    """The inverse of `cosines`."""
    return fft.idct(coefficients, norm="ortho") if coefficients.size else coefficients


def extended(series: Floats) -> Floats:
    """Each row, with its last few values repeated in reverse up to a length that is quick to
    transform. The cosine transform continues a series in that way anyhow."""
    nobs = series.shape[-1]
    added = fft.next_fast_len(nobs) - nobs if nobs >= _EXTENDED_FROM else 0
    return np.concatenate([series, series[..., : -added - 1 : -1]], axis=-1) if added else series


def sums_between(series: Floats, edges: Indices, squared: bool = False) -> Floats:
    """Each row's sum, or its sum of squares, from each of ``edges`` up to the next."""
    rows = np.ascontiguousarray(series).reshape(-1, series.shape[-1])
    out = np.empty((len(rows), len(edges) - 1))
    _sums_between(rows, edges, squared, out)
    return out.reshape(*series.shape[:-1], len(edges) - 1)


@in_place
def _sums_between(rows: Floats, edges: Indices, squared: bool, out: Floats) -> None:
    for i in range(len(rows)):
        for k in range(len(edges) - 1):
            part, total = rows[i, edges[k] : edges[k + 1]], 0.0
            for t in range(len(part)):
                total += part[t] * part[t] if squared else part[t]
            out[i, k] = total
