"""The spectrum of an equation's errors, estimated from its residuals.

The residuals' sum of squares in band a is about ``m_a χ²(k_a) / k_a`` (Whittle's likelihood), with
``m = M f``. Here ``f`` is the errors' spectrum by band, and ``M[a, b]`` is what a variance of 1 in
band b leaves in the residuals of band a; it follows from the hat matrix. ``log f`` has a normal
prior of unknown scale, and the estimate is the average of the posterior means over a few scales,
weighted by their marginal likelihoods. White errors thus get a nearly flat spectrum, and the
estimate moves smoothly with the data.

Arrays may have a first axis over equations.
"""

from typing import NamedTuple

import numpy as np

from sre.core.arrays import Floats
from sre.core.debias.span import Hat, flip
from sre.core.inference.frequency_bands import FrequencyBands, bands_of, cosines, from_cosines

# The prior's scales, as standard deviations of log f per unit of log frequency, and their prior
# probabilities. They run from white noise to about a random walk.
_SCALES = np.array([0.0, 0.1, 0.25, 0.6, 1.2])
_PROBABILITIES = np.array([0.4, 0.15, 0.15, 0.15, 0.15])
# Persistent regressors absorb the slow frequencies, where the residuals then say little, and such
# data often have errors with long memory. So with equal probability the prior mean is flat, or
# rises as the inverse square of the share of a band that the fit keeps, down to a share of e⁻³.
_POWERS, _MOST_ABSORBED = np.array([0.0, 2.0]), 3.0
# Steps of Fisher scoring. More change no standard error by 1%.
_STEPS = 4
# Every band keeps at least this many cosines' worth of residuals, so that logs stay finite.
_LEAST_KEPT = 0.02


class Spectrum(NamedTuple):
    """Errors written as a filter of white noise, ``e = S w``.

    Attributes
    ----------
    gains : ndarray
        What the filter multiplies each cosine by: the square root of the spectrum.
    white : ndarray
        The whitened residuals ``w``, by date.
    uncertainty : ndarray, bands x bands
        The posterior covariance of the log spectrum.
    """

    gains: Floats
    white: Floats
    uncertainty: Floats


def estimate_spectrum(resid: Floats, hat: Hat) -> Spectrum:
    """The errors' spectrum, from the residuals of a fit with this hat matrix."""
    bands, waves = bands_of(resid.shape[-1]), cosines(resid)
    own = bands.sizes - 2 * hat.absorbed + _LEAST_KEPT
    mixing = hat.overlaps + np.eye(len(bands.sizes)) * own[..., None]
    kept = mixing.sum(axis=-1)
    energies = bands.energies(waves)
    variance = np.maximum(energies.sum(axis=-1) / kept.sum(axis=-1), 1e-200)[..., None]
    logs, uncertainty = _posterior(energies / variance + _LEAST_KEPT * 1e-6, mixing, bands)
    # The residuals have a spectrum of their own, as the fit moves error between frequencies.
    in_residuals = np.log(_times(mixing, np.exp(logs)) / kept)
    gains, residual_gains = np.sqrt(variance * np.exp([logs, in_residuals] @ bands.interpolation))
    return Spectrum(gains, from_cosines(waves / residual_gains), uncertainty)


def _posterior(energies: Floats, mixing: Floats, bands: FrequencyBands) -> tuple[Floats, Floats]:
    """The log of the posterior mean of ``f``, and the covariance of ``log f``, by Fisher scoring.

    Each step is a linear mixed model with a free level, and one eigendecomposition solves it for
    every prior. Arrays that run over priors have an axis for the mean and then one for the scale.
    """
    kept, x = mixing.sum(axis=-1), bands.depths
    prior = np.minimum.outer(x, x) + np.outer(x, x) / 2  # A random walk plus a random slope.
    weights = kept / np.sqrt(2 * mixing.diagonal(0, -2, -1))  # √(k / 2)
    level = weights / np.linalg.norm(weights, axis=-1, keepdims=True)
    off_level = np.eye(len(x)) - level[..., :, None] * level[..., None, :]
    absorbed = np.log((bands.sizes - (np.arange(len(x)) == 0)) / kept)
    absorbed = np.clip(absorbed - absorbed[..., -1:], 0, _MOST_ABSORBED)
    means = _POWERS[:, None] * absorbed[..., None, :]
    squares, logs = _SCALES[:, None] ** 2, np.zeros_like(energies)
    for step in range(_STEPS):
        parts = mixing * np.exp(logs)[..., None, :]
        expected = parts.sum(axis=-1)
        design = parts * (weights / expected)[..., None]
        # The first step regresses log energies. Later ones damp a ratio that is far above 1.
        ratios = energies / expected
        gaps = np.minimum(ratios - 1, 1 + np.log(np.maximum(ratios, 1))) if step else np.log(ratios)
        working = _times(design, logs) + weights * gaps

        contrasts = off_level @ design
        eigenvalues, axes = np.linalg.eigh(contrasts @ prior @ flip(contrasts))
        loadings = prior @ flip(contrasts) @ axes
        z = ((working[..., None, :] - means @ flip(design)) @ off_level @ axes)[..., None, :]
        spread = (1 + squares * eigenvalues[..., None, :])[..., None, :, :]
        evidence = -(z**2 / spread + np.log(spread)).sum(axis=-1) / 2
        odds = _PROBABILITIES * np.exp(evidence - evidence.max(axis=(-2, -1), keepdims=True))
        odds /= odds.sum(axis=(-2, -1), keepdims=True)
        shapes = means[..., None, :] + (squares * z / spread) @ flip(loadings)[..., None, :, :]
        shape = (odds[..., None] * shapes).sum(axis=(-3, -2))
        left = (weights * (working - _times(design, shape))).sum(axis=-1, keepdims=True)
        logs = shape + left / np.square(weights).sum(axis=-1, keepdims=True)

    learned = (odds[..., None] * squares**2 / spread).sum(axis=(-3, -2))
    between = (shapes - shape[..., None, None, :]) * np.sqrt(odds)[..., None]
    between = between.reshape(*shape.shape[:-1], -1, len(x))
    covariance = (
        (odds @ squares).sum(axis=-2)[..., None] * prior
        - (loadings * learned[..., None, :]) @ flip(loadings)
        + flip(between) @ between
    )
    # f is log-normal, so its mean relative to the overall variance is exp(mean + variance / 2).
    relative = np.eye(len(x)) - bands.sizes / bands.sizes.sum()
    return logs + ((relative @ covariance) * relative).sum(axis=-1) / 2, covariance


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]
