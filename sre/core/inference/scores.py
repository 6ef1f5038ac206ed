"""The scores of the default calibration, and the variance and degrees of freedom that they give.

An estimate misses by ``v'e``, for an instrument ``v`` and errors ``e``. With ``e = S w`` for white
``w``, that is ``(S v)'w``, a sum of uncorrelated terms (as in West, 1997). So the scores
``(S v)_t w_t`` have the estimates' covariance as their plain cross-product. They are linear in
``v``, so the answer does not depend on how the regressors are parametrised.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy import fft

from sre.core.arrays import Floats, Indices, Mask
from sre.core.debias.span import Hat
from sre.core.inference.frequency_bands import bands_of, extended, from_cosines, sums_between
from sre.core.inference.spectrum import estimate_spectrum
from sre.core.runtime.compiler import in_place

# Block sums show no correlations if an instrument lies in fewer blocks than about this.
_FEWEST_BLOCKS = 4
# A date that the fit passes through is taken to keep this share of its error, to avoid 0 / 0.
_LEAST_LEFT = 0.02

# The constants below were set by the study of error rates; benchmarks/corrections.py shows what
# each part is for. Drift shows in three times this many of the score's slowest cosines.
_DRIFT_COSINES = 12
# The allowance for drift grows from nothing to the whole between these ratios of slow to overall
# variance. Without drift the first is passed about one time in twenty, and the second hardly ever.
_DRIFT_STARTS, _DRIFT_COMPLETE = 1.6, 2.4
# From this ratio on, each further unit of it adds so much to 1 / degrees of freedom.
_DRIFT_SUSPECTED, _DRIFT_NOISE = 1.2, 0.09
# 1 / degrees of freedom grows by this share of Bell and McCaffrey's figure if the robust variance
# is well above the plain one, and by this multiple of the log ratio if it is below.
_NOISE_ABOVE_PLAIN, _NOISE_BELOW_PLAIN = 0.35, 0.1
# A margin on the spectrum's posterior variance, which is too small for long memory.
_SPECTRUM_MARGIN = 1.3
# The most that the spectrum adds to 1 / degrees of freedom. A log-normal variance has far thinner
# tails than the χ² with one or two degrees of freedom that the delta method would give.
_MOST_SPECTRUM_NOISE = 0.22


class Errors(NamedTuple):
    """What the scores need of an equation's errors. Arrays may have a first axis over equations.

    Attributes
    ----------
    resid, hat
        The residuals (their signs, for the median), and the hat matrix of their fit.
    gains, white, uncertainty
        See `Spectrum`. ``white`` is scaled so that the white errors have variance 1, and ``gains``
        are `extended` as the instruments are.
    spare : ndarray
        The residual degrees of freedom.
    kurtosis : ndarray
        An upper bound on the errors' excess kurtosis.
    median : bool
    """

    resid: Floats
    hat: Hat
    gains: Floats
    white: Floats
    uncertainty: Floats
    spare: Floats
    kurtosis: Floats
    median: bool

    def of_equation(self, j: int) -> "Errors":
        """One equation's, out of a stack."""
        resid, (leverage, overlaps), *arrays, median = self
        hat = Hat(leverage[j], overlaps[j])
        return Errors._make([resid[j], hat, *(np.asarray(each)[j] for each in arrays), median])


def describe_errors(resid: Floats, hat: Hat, median: bool) -> Errors:
    nobs, (gains, white, uncertainty) = resid.shape[-1], estimate_spectrum(resid, hat)
    spare = np.maximum(nobs - hat.leverage.sum(axis=-1, keepdims=True), 1)
    squares = np.square(white)
    total = np.maximum(squares.sum(axis=-1, keepdims=True), 1e-100)
    # A residual's sign is as large as an error's, however much was fitted.
    scale = np.sqrt(total / (nobs if median else spare))
    kurtosis = nobs * np.square(squares / total).sum(axis=-1, keepdims=True) - 3
    # A sample seldom shows the whole of its tails, so add two standard errors.
    kurtosis = np.maximum(kurtosis, 0) + 2 * np.sqrt(24 / nobs)
    gains = extended(gains * scale)
    return Errors(resid, hat, gains, white / scale, uncertainty, spare, kurtosis, median)


class Scores(NamedTuple):
    """A row for each estimate. All are linear: a weighted sum of rows is a combination's.

    Attributes
    ----------
    waves, filtered : ndarray
        The filtered instrument ``d = S v``, as cosine coefficients and by date.
    observed : ndarray
        ``d_t`` times the part of date t's error that its residual shows.
    imputed : ndarray
        ``d_t`` times the standard deviation of the part that the fit hides.
    """

    waves: Floats
    filtered: Floats
    observed: Floats
    imputed: Floats

    def take(self, rows: Any) -> "Scores":
        return Scores._make(each[rows] for each in self)


def scores_of(instruments: Floats, errors: Errors, unfitted: Mask) -> Scores:
    """The scores of estimates that miss by ``v'e``, given ``cosines(extended(v))``.

    A residual counts as in the jackknife (HC3), less that estimator's bias under equal leverage.
    A date whose leverage is above the mean shows less of its error, and the share ``a²`` of its
    variance is taken from all dates instead, with ``a = (h − h̄) / (1 − h̄)``.

    ``unfitted`` marks targets that the equation's fit left out. Each is fitted here, on its own.
    """
    waves = instruments * errors.gains
    filtered = np.ascontiguousarray(from_cosines(waves)[:, : len(errors.white)])
    observed, imputed = np.empty((2, *filtered.shape))
    leverage, median = errors.hat.leverage, errors.median
    _split_errors(filtered, errors.white, leverage, unfitted, median, observed, imputed)
    return Scores(waves, filtered, observed, imputed)


@in_place
def _split_errors(
    filtered: Floats,
    white: Floats,
    leverage: Floats,
    unfitted: Mask,
    median: bool,
    observed: Floats,
    imputed: Floats,
) -> None:
    """Fill in the ``observed`` and ``imputed`` parts of each score, as `scores_of` describes."""
    nobs, rank = len(white), leverage.sum()
    for i in range(len(filtered)):
        d, square, product = filtered[i], 1e-300, 0.0
        for t in range(nobs):
            square, product = square + d[t] * d[t], product + d[t] * white[t]
        # Fitting a target takes d d'w / d'd from the residuals and adds d² / d'd to the leverage.
        added = 1 / square if unfitted[i] else 0.0
        mean_left = max(1 - (rank + unfitted[i]) / nobs, 1e-9)
        slope, root, reciprocal = added * product, np.sqrt(mean_left), 1 / mean_left
        for t in range(nobs):
            left = max(1 - leverage[t] - added * d[t] * d[t], 1e-9)
            hidden = max(1 - left * reciprocal, 0.0)
            jackknife = 1.0 if median else root / max(left, _LEAST_LEFT)
            resid = (white[t] - slope * d[t]) * jackknife
            observed[i, t] = d[t] * resid * np.sqrt(1 - hidden * hidden)
            imputed[i, t] = d[t] * hidden


class Variances(NamedTuple):
    """For each estimate, its variance and what makes that uncertain.

    Attributes
    ----------
    base : ndarray
        The scores' sum of squares.
    drift : ndarray
        What drift adds to it.
    date_noise, other_noise : ndarray
        Their sum is the reciprocal of the degrees of freedom. The first is from the number of dates
        that the variance rests on, and the second from the spectrum, drift and heavy tails.
    spikiness : ndarray
        Σp², for the dates' shares p of the plain variance: 1 if the estimate rests on one date.
    """

    base: Floats
    drift: Floats
    date_noise: Floats
    other_noise: Floats
    spikiness: Floats

    @property
    def total(self) -> Floats:
        return self.base + self.drift

    @property
    def freedom(self) -> Floats:
        return np.maximum(1 / (self.date_noise + self.other_noise), 1)


def variances_of(scores: Scores, errors: Errors, spectrum_noise: Floats | None = None) -> Variances:
    """The variance of each row's estimate; see the manual's section on standard errors."""
    count, nobs = scores.filtered.shape
    sums, (waves, weights, expected) = np.empty((7, count)), slow_cosines(nobs)
    _sum_powers(*scores[1:], expected, sums)
    seen, unseen, plain, fourth, fourth_seen = np.maximum(sums[:5], 1e-150)
    base = seen + unseen
    if spectrum_noise is None:
        spectrum_noise = log_variance_noise(scores.waves, errors)

    # The variance in the slow cosines over what uncorrelated scores would have there.
    ratio, slowest = weights @ np.square(scores.observed @ waves).T / np.maximum(sums[5:], 1e-300)
    ramp = np.clip((ratio - _DRIFT_STARTS) / (_DRIFT_COMPLETE - _DRIFT_STARTS), 0, 1)
    drift = seen * ramp * (np.maximum(ratio, slowest) - 1)
    drift_noise = np.clip(_DRIFT_NOISE * (ratio - _DRIFT_SUSPECTED), 0, 1 / _DRIFT_COSINES)

    # B of the manual: the reciprocal of Bell and McCaffrey's degrees of freedom.
    few_dates = fourth_seen / plain**2 * nobs / errors.spare
    excess = np.log(np.maximum(base / plain, 1e-12))
    uneven = _NOISE_ABOVE_PLAIN * few_dates * np.clip(2 * excess, 0, 1)
    uneven += _NOISE_BELOW_PLAIN * np.maximum(-excess, 0)
    date_noise = 1 / errors.spare + np.minimum(uneven, 2 * few_dates)

    spikiness = fourth / plain**2
    tails = 1 / (4 + (1 / spikiness if errors.median else 6 / (errors.kurtosis * spikiness**2)))
    from_spectrum = np.minimum(_SPECTRUM_MARGIN * spectrum_noise / 2, _MOST_SPECTRUM_NOISE)
    other_noise = np.maximum(from_spectrum + drift_noise, tails - date_noise)
    return Variances(base, drift, date_noise, other_noise, spikiness)


@in_place
def _sum_powers(
    filtered: Floats, observed: Floats, imputed: Floats, expected: Floats, out: Floats
) -> None:
    """The sums over dates that `variances_of` needs, in one pass."""
    for i in range(len(filtered)):
        seen = unseen = plain = fourth = fourth_seen = slow = slowest = 0.0
        for t in range(filtered.shape[1]):
            d, s, a = filtered[i, t], observed[i, t], imputed[i, t]
            seen, unseen, plain = seen + s * s, unseen + a * a, plain + d * d
            fourth += d * d * d * d
            fourth_seen += (d * d - a * a) * (d * d - a * a)
            slow, slowest = slow + s * s * expected[0, t], slowest + s * s * expected[1, t]
        out[0, i], out[1, i], out[2, i] = seen, unseen, plain
        out[3, i], out[4, i], out[5, i], out[6, i] = fourth, fourth_seen, slow, slowest


def log_variance_noise(waves: Floats, errors: Errors) -> Floats:
    """The variance that the estimated spectrum brings to each log variance, by the delta method."""
    bands = bands_of(len(errors.white))
    energies = bands.energies(waves)
    shares = energies / np.maximum(energies.sum(axis=-1, keepdims=True), 1e-300)
    gradient = shares - bands.sizes / len(errors.white)
    return ((gradient @ errors.uncertainty) * gradient).sum(axis=-1)


@lru_cache(64)
def slow_cosines(nobs: int) -> tuple[Floats, Floats, Floats]:
    """The slow cosines (dates x cosines), two sets of weights over them, and each date's part in
    the weighted sums of their squares. The first set gives the slowest third four times the weight
    of the rest, and the second gives it all."""
    count = int(np.clip(nobs // 10, 2, _DRIFT_COSINES))
    # Chebyshev's polynomials of cos θ are the cos kθ.
    first = np.cos((np.arange(nobs) + 0.5) * (np.pi / nobs))
    waves = np.ascontiguousarray(chebvander(first, 3 * count)[:, 1:], float)
    weights = np.repeat([[4.0, 1.0, 1.0], [1.0, 0.0, 0.0]], count, axis=1)
    return waves, weights, weights @ waves.T**2


def block_sums(scores: Scores, errors: Errors, edges: Indices) -> tuple[Floats, Floats]:
    """Each score's centred sums over blocks of dates, and how concentrated its instrument is.

    Where a few blocks hold the whole instrument, as for an event dummy, their sums show nothing of
    the correlation between targets. The sums ``Σ d_t w_{t+i}``, with the residuals shifted
    circularly by i dates, replace them. The shifts are the same in samples of any length, which
    keeps the correlation between equations.
    """
    nobs, blocks, filled = scores.observed.shape[1], len(edges) - 1, edges[1:] > edges[:-1]
    sums, squares = sums_between(scores.observed, edges), sums_between(scores.filtered, edges, True)
    sums -= filled * (sums.sum(axis=1, keepdims=True) / np.count_nonzero(filled))
    concentration = np.square(squares).sum(axis=1) / np.maximum(squares.sum(axis=1) ** 2, 1e-300)
    few = concentration > 1 / min(_FEWEST_BLOCKS, blocks / _FEWEST_BLOCKS)
    if few.any():
        shifts = np.arange(blocks) - blocks // 2
        products = fft.irfft(fft.rfft(scores.filtered[few]).conj() * fft.rfft(errors.white), nobs)
        rotated = products[:, (shifts + (shifts >= 0)) % nobs] / np.sqrt(blocks)
        sums[few] = rotated - rotated.mean(axis=1, keepdims=True)
    return sums, concentration
