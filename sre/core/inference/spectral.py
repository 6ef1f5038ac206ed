"""The default calibration: a standard error and degrees of freedom for each target.

An estimate misses by ``Σ v_t ε_t`` over a slope. The variance of that sum is

1. what it would be with independent errors, however their variance moves over time,
2. times a factor for serial dependence: the errors' spectrum, weighted by the instrument's,
3. unless the score's own slow frequencies clearly say that it is more, as when a slope drifts.

The score's sums over blocks of dates serve only for the correlation between targets.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import chdtri

from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.debias.methods import Estimates
from sre.core.debias.mixture import Mixture, form
from sre.core.debias.span import Hat
from sre.core.inference.bands import Bands, bands_of, cosines, shares
from sre.core.runtime.compiler import in_place

# A date that the fit passes through keeps this much of its error, for the arithmetic's sake.
_LEAST_LEFT = 0.02
# Block sums show no correlations if an instrument lies in fewer than about four blocks.
_DOMINANT = 0.25
# Degrees of freedom are matched at this t², about where joint tests over thousands decide.
_MATCHED_AT = 20.0
_FREEDOMS = np.geomspace(0.5, 1e6, 500)
_MATCHES = _FREEDOMS * np.log1p(_MATCHED_AT / _FREEDOMS)
# Scores written out at a time, in numbers, so that they stay in the processor's cache.
_TILE = 60_000


class Spectral(NamedTuple):
    """For each target, its standard error, its Student degrees of freedom, and more.

    Attributes
    ----------
    whole : ndarray
        The factor for serial dependence.
    sums : ndarray, targets x blocks
        The score's block sums, centred and scaled to unit length.
    lengths : ndarray
        Their length before that, in standard deviations of the score's total.
    concentration : ndarray
        The sum of the squares of the blocks' shares of ``Σ v²``: 1 if one block has it all.
    drifts : ndarray of bool
        Where the variance is that of the score's own slow frequencies.
    """

    errors: Floats
    freedom: Indices
    whole: Floats
    sums: Singles
    lengths: Singles
    concentration: Singles
    drifts: Mask


def calibrate_spectral(
    estimates: Estimates,
    profiles: Floats,
    hat: Hat,
    edges: Indices,
    steep: Mask,
    alarm: float,
    median: bool,
) -> Spectral:
    """Calibrate the estimates of an equation, or of a stack of them, whose targets follow on.

    ``profiles`` are the instruments' shares in each band. ``steep`` says whose errors' spectrum
    is not flat near zero, and ``alarm`` is the level of the test for drift.
    """
    v, resid, nobs = estimates.instruments, estimates.resid, estimates.resid.shape[-1]
    bands, spare = bands_of(nobs), np.maximum(nobs - estimates.fitted, 1)
    # A residual's sign is as large as an error's, whatever was fitted.
    leverage = np.minimum(hat.leverage, 0 if median else 1 - _LEAST_LEFT)
    slow, sums, figures = _moments(estimates, leverage, edges)
    alike, jackknife, concentration, spikiness, lengths = figures
    rank = leverage.sum(axis=-1, keepdims=True)
    alike /= nobs if median else spare
    # The jackknife is too large by the noise that the fit adds to a residual. It is also noisy,
    # and blind where one date decides the estimate, so it may only add to the plain variance.
    variances = np.maximum(alike, jackknife - alike * rank / (nobs - rank))

    whole, factor, freedom = _serial_factor(profiles, resid, hat, bands, steep)
    variances, freedom = variances * factor, np.minimum(freedom, spare)
    freedom = np.minimum(freedom, _tail_freedom(resid, spikiness, median))

    slow = nobs * np.square(slow)
    average, count = slow @ bands.weights, len(bands.weights) // 3
    # A factor below 1 is a dip at zero, which the slow cosines already climb out of.
    drifts = average > variances / np.minimum(factor, 1) * drift_bar(bands, alarm)
    variances = np.where(drifts, np.maximum(average, slow[..., :count].mean(axis=-1)), variances)
    freedom = np.where(drifts, np.minimum(freedom, count), freedom)

    blocks = len(edges) - 1
    few = concentration > max(_DOMINANT, 4 / blocks)
    if few.any():
        equations, targets = np.nonzero(np.atleast_2d(few))
        base, mix, directions = v.stacked()
        mixed = mix[equations, targets, None] @ directions[equations]
        series = base[targets] - mixed[:, 0], np.atleast_2d(resid)[equations]
        sums[few], lengths[few] = _rotated_sums(*series, blocks)

    errors = np.sqrt(variances) / (nobs * np.abs(estimates.slopes))
    whole_numbers = np.fmax(freedom + 1e-6, 1).astype(np.int64)
    lengths, concentration = np.array(
        [lengths / np.sqrt(variances + 1e-300), concentration], np.float32
    )
    parts = errors, whole_numbers, whole, sums, lengths, concentration, drifts
    return Spectral._make(each.reshape(few.size, *each.shape[few.ndim :]) for each in parts)


def _rotated_sums(instruments: Floats, resid: Floats, count: int) -> tuple[Floats, Floats]:
    """Stand-ins for block sums: whole scores, with the residuals rotated in time ``count`` ways.

    A dummy's own date is fitted exactly, so its block sums hold nothing of its error. The shifts
    are the same in samples of any length, which keeps the correlation between their equations.
    """
    shifts, nobs = np.arange(count) - count // 2, resid.shape[1]
    shifts += shifts >= 0
    products = fft.irfft(fft.rfft(instruments).conj() * fft.rfft(resid), nobs)
    sums = products[:, shifts % nobs]
    sums -= sums.mean(axis=1, keepdims=True)
    lengths = np.maximum(np.linalg.norm(sums, axis=1), 1e-300)
    return sums / lengths[:, None], lengths / np.sqrt(count)


def _tail_freedom(resid: Floats, spikiness: Floats, median: bool) -> Floats:
    """The degrees of freedom that the errors' tails allow an estimate that rests on few dates.

    One date gives it the errors' own excess kurtosis, and Student's t has ``6 / (ν − 4)``. With
    more dates the jackknife soon sees a large error, hence the square. Signs never show one.
    """
    if median:
        return 4 + 1 / spikiness
    second, fourth = (np.mean(np.square(x), axis=-1, keepdims=True) for x in (resid, resid * resid))
    kurtosis = fourth / np.maximum(second**2, 1e-300) - 3
    doubt = 2 * np.sqrt(24 / resid.shape[-1])  # A sample seldom shows the whole of its tails.
    return 4 + 6 / ((np.maximum(kurtosis, 0) + doubt) * spikiness**2)


def drift_bar(bands: Bands, level: float) -> float:
    """The multiple of a score's variance that its slow cosines exceed with the chance ``level``."""
    return _chi2_bar(2 * len(bands.weights) // 3, level)


@cache
def _chi2_bar(freedom: int, level: float) -> float:
    return float(chdtri(freedom, level) / freedom)


def _serial_factor(profiles: Floats, resid: Floats, hat: Hat, bands: Bands, steep: Mask) -> Floats:
    """The errors' spectrum under each instrument's, over their variance: as the bands give it, with
    the margin for long memory, and its degrees of freedom.

    The fit moves error from band to band: ``mixing[a, b]`` is what a variance of 1 in band b leaves
    in the residuals of band a.
    """
    mixing = hat.overlaps + np.eye(len(bands.sizes)) * (bands.sizes - 2 * hat.absorbed)[..., None]
    energies = bands.energies(cosines(resid - resid.mean(axis=-1, keepdims=True)))
    energies = shares(energies) * mixing.sum(axis=(-2, -1))[..., None]

    if np.all(steep) or not np.any(steep):
        return _pooled_factor(profiles, energies, mixing, bands, bool(np.any(steep)))
    both = (_pooled_factor(profiles, energies, mixing, bands, each) for each in (True, False))
    return np.where(steep[:, None], *both)


def _pooled_factor(
    profiles: Floats, energies: Floats, mixing: Floats, bands: Bands, steep: bool
) -> Floats:
    pooled = bands.steep if steep else bands.level
    levels, freedoms = _levels(energies @ pooled, pooled.T @ mixing @ pooled)
    parts = (profiles @ pooled) * levels
    factor = np.maximum(parts.sum(axis=-1), 1e-12)
    # The chance that a weighted sum of χ² lets t² pass a bar is near Π (1 + bar w/d)^(−d/2).
    # Satterthwaite's rule matches that for a small bar, and wastes power at a large one.
    match = (np.log1p(parts * (_MATCHED_AT / freedoms) / factor[..., None]) * freedoms).sum(axis=-1)
    # Long memory piles up within the first band. Its slowest part can only add.
    finer = (profiles * _levels(energies, mixing)[0]).sum(axis=-1) if steep else factor
    return np.array([factor, np.maximum(factor, finer), np.interp(match, _MATCHES, _FREEDOMS)])


def _levels(energies: Floats, mixing: Floats) -> tuple[Floats, Floats]:
    """The errors' variance in each band, and its degrees of freedom, each as a row.

    Undoing the mixing is noisy, so it may take away at most half of the plain estimate. A band that
    the fit has absorbed gets the overall variance.
    """
    mixing, energies = mixing + _LEAST_LEFT * np.eye(mixing.shape[-1]), energies + _LEAST_LEFT
    plain = energies / mixing.sum(axis=-1)
    levels = np.maximum(np.linalg.solve(mixing, energies[..., None])[..., 0], plain / 2)
    return levels[..., None, :], mixing.diagonal(0, -2, -1)[..., None, :]


def _moments(
    estimates: Estimates, leverage: Floats, edges: Indices
) -> tuple[Floats, Singles, Floats]:
    """For each target, the slow cosines of its score, its block sums, and five figures.

    The figures are ``Σv² Σe²``, the jackknife's ``Σ v² e² / (1 − h)²``, the squared shares of
    ``Σv²`` by block and by date, and the length of the block sums.
    """
    shape, nobs, blocks = estimates.values.shape, leverage.shape[-1], len(edges) - 1
    count, waves = estimates.values.size, bands_of(nobs).slow.T
    slow, figures = np.empty((count, waves.shape[1])), np.empty((5, count))
    sums, tile = np.empty((count, blocks), np.float32), np.empty((_TILE // nobs + 1, nobs))
    v, errors = estimates.instruments.stacked(), estimates.errors.reshape(-1, nobs)
    falls = np.zeros(count) if estimates.falls is None else estimates.falls
    roots, block = 1 / np.sqrt(1 - np.atleast_2d(leverage)), np.empty(blocks)
    for first in range(0, count, len(tile)):
        scores = tile[: count - first]
        _fill(first, v, errors, falls, roots, edges, block, scores, sums, figures)
        np.matmul(scores, waves, out=slow[first : first + len(scores)])
    slow, sums = slow.reshape(*shape, waves.shape[1]), sums.reshape(*shape, blocks)
    return slow, sums, figures.reshape(5, *shape)


@in_place
def _fill(
    first: int,
    instruments: Mixture,
    errors: Floats,
    falls: Floats,
    roots: Floats,
    edges: Indices,
    block: Floats,
    scores: Floats,
    sums: Singles,
    out: Floats,
) -> None:
    """Go through as many targets, from the ``first``, as ``scores`` has rows for."""
    count, targets = len(sums), len(instruments.base)
    for g in range(first, first + len(scores)):
        v, e, root = scores[g - first], errors[g * len(errors) // count], roots[g // targets]
        form(instruments, g // targets, g % targets, v)
        fall, total, spread, length, filled = falls[g], 0.0, 0.0, 0.0, 0.0
        for i in range(len(block)):
            product = square = 0.0
            for t in range(np.uint64(edges[i]), np.uint64(edges[i + 1])):
                product, square = product + v[t] * e[t], square + v[t] * v[t]
            block[i] = product - fall * square
            total, spread = total + block[i], spread + square * square
            filled += edges[i + 1] > edges[i]
        for i in range(len(block)):
            block[i] -= total / filled if edges[i + 1] > edges[i] else 0.0
            length += block[i] * block[i]
        scale = 1 / np.sqrt(length) if length > 0 else 0.0
        for i in range(len(block)):
            sums[g, i] = block[i] * scale
        vv = ee = own = fourth = 0.0
        for t in range(len(v)):
            square, error = v[t] * v[t], e[t] - fall * v[t]
            vv, ee, fourth = vv + square, ee + error * error, fourth + square * square
            v[t] *= error * root[t]  # The instrument gives way to the score.
            left_out = v[t] * root[t]
            own += left_out * left_out
        out[0, g], out[1, g] = vv * ee, own
        out[2, g], out[3, g], out[4, g] = spread / (vv * vv), fourth / (vv * vv), np.sqrt(length)
