"""Tests that add up many small effects, from block sums: the sum of squared t-values, and Wald's.

Let the rows of ``S`` be a group's block sums, of unit length, and ``m`` one draw of the
multipliers, uniform on the unit sphere. The sum's draw is ``|S m|²``. With more targets than
blocks, the rows are correlated by chance, which would widen its law under normal multipliers; that
``|m| = 1`` cancels this. Wald's draw is the same after making the rows of ``S`` orthonormal, and
has Hotelling's law.

This Wald test serves results that have no scores by date: those of the calibrations ``"paper"`` and
``"studentized"``, and those that version 0.2 stored. The default's is in `wald`.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import betainccinv, fdtrc, ndtr, stdtrit

from sre.core.arrays import Floats, Indices, Singles
from sre.core.inference.draws import Simulated
from sre.core.inference.multiplier_bootstrap import Spherical, two_sided

Statistic = Literal["auto", "max", "wald", "sum"]

# An eigenvalue of a correlation matrix below this is zero: block sums have single precision.
_SINGULAR = 1e-10
# Standard deviations added to each standardised draw. The tests compare squares, which keep the
# draws' order only if all are positive.
_OFFSET = 20.0


@dataclass(frozen=True, eq=False)
class Quadratic(Simulated):
    """The draws of one quadratic statistic for each hypothesis.

    Hypothesis h adds the squared draws of ``rows[starts[h]:starts[h + 1]]``. The cube root of that
    total is nearly normal (Wilson and Hilferty), with the mean ``centres[h]`` and the standard
    deviation ``spreads[h]``. Standardised by those, groups of any size can share a step-down test.
    """

    rows: Singles
    starts: Indices
    centres: Singles
    spreads: Singles
    multipliers: Singles

    @property
    def draws(self) -> int:
        return self.multipliers.shape[1]

    def squares(self, targets: Indices, draws: slice) -> Singles:
        sizes = np.diff(self.starts)[targets]
        firsts = np.cumsum(sizes) - sizes
        rows = np.repeat(self.starts[targets] - firsts, sizes) + np.arange(sizes.sum())
        squares = np.square(self.rows[rows] @ self.multipliers[:, draws])
        shape = len(targets), len(rows)
        adding = np.ones(len(rows), np.float32), np.arange(len(rows)), np.append(firsts, len(rows))
        totals = sparse.csr_array(adding, shape) @ squares
        return np.square(self.standardized(totals, targets))

    def tails(self, sizes: Floats) -> Floats:
        """P-values by the normal approximation, for standardised statistics beyond all draws."""
        return ndtr(_OFFSET - sizes)

    def standardized(self, totals: Singles, targets: Indices) -> Singles:
        distance = (np.cbrt(totals) - self.centres[targets, None]) / self.spreads[targets, None]
        return np.maximum(distance + np.float32(_OFFSET), 0)


class Tests(NamedTuple):
    """Each hypothesis' statistic as reported, and in ``sizes`` on the scale of the ``draws``."""

    statistics: Floats
    sizes: Floats
    draws: Quadratic


def most_for_wald(blocks: int) -> int:
    """The largest group for a Wald test from block sums: three quarters of their rank.

    Nearer to full rank, Hotelling's law has too few degrees of freedom left to give any power.
    """
    return max(3 * (blocks - 1) // 4, 1)


def quadratic_tests(
    sphere: Spherical,
    members: Indices,
    counts: Indices,
    tvalues: Floats,
    lengths: Floats,
    statistic: Statistic,
) -> Tests:
    """Test hypotheses that each cover the next ``counts[h]`` of ``members`` and ``tvalues``.

    ``lengths`` has each member's standard error by its block sums alone, over the reported one.
    The draws depend on ``S`` only through ``S'S``, so a group keeps just that matrix's
    eigenvectors, scaled by the roots of their eigenvalues: never more rows than there are blocks.
    """
    dimension, firsts = len(sphere.multipliers) - 1, np.cumsum(counts) - counts
    starts = np.append(0, np.cumsum(np.minimum(counts, dimension)))
    rows = np.empty((starts[-1], dimension + 1), np.float32)
    reported, totals, means, variances = np.empty((4, len(counts)))
    for count in np.unique(counts).tolist():
        some = np.flatnonzero(counts == count)
        places = firsts[some, None] + np.arange(count)
        sums, t = sphere.sums[members[places]].astype(float), tvalues[places]
        pvalues = two_sided(sphere.freedom[members[places]], t)
        if count > dimension:
            squares, axes = np.linalg.eigh(sums.swapaxes(1, 2) @ sums)
            squares, axes = np.maximum(squares[:, 1:], 0), axes.swapaxes(1, 2)[:, 1:]
        else:
            eigenvectors, singular, axes = np.linalg.svd(sums, full_matrices=False)
            squares = singular**2
        if statistic == "sum":
            reported[some], totals[some] = (t**2).sum(1), (sphere.cosine(pvalues) ** 2).sum(1)
        else:
            inverse = np.where(squares > _SINGULAR, 1 / np.maximum(squares, _SINGULAR), 0)
            squares = (inverse > 0).astype(float)
            reported[some] = (np.einsum("hk,hkd->hd", t, eigenvectors) ** 2 * inverse).sum(axis=1)
            signed = np.copysign(pvalues, t)
            totals[some] = _hotelling(
                signed, lengths[places], eigenvectors, inverse, axes * squares[..., None], dimension
            )
        rows[starts[some, None] + np.arange(min(count, dimension))] = (
            axes * np.sqrt(squares)[..., None]
        )
        # The moments of a quadratic form in a vector that is uniform on the sphere.
        means[some] = squares.sum(axis=1) / dimension
        variances[some] = (
            2 * ((squares**2).sum(axis=1) / dimension - means[some] ** 2) / (dimension + 2)
        )
    # With r = variance / (9 mean²), the cube root of total / mean is about N(1 − r, r).
    relative = np.maximum(variances, 1e-12) / (9 * means**2)
    centres, spreads = (np.cbrt(means) * [1 - relative, np.sqrt(relative)]).astype(np.float32)
    draws = Quadratic(rows, starts, centres, spreads, sphere.multipliers)
    sizes = draws.standardized(totals[:, None].astype(np.float32), np.arange(len(counts)))
    return Tests(reported, sizes[:, 0].astype(float), draws)


def _hotelling(
    signed: Floats,
    lengths: Floats,
    eigenvectors: Floats,
    inverse: Floats,
    axes: Floats,
    dimension: int,
) -> Floats:
    """The value of a draw, which has a beta law, with the same p-value as Hotelling's test.

    ``signed`` are the members' p-values with their estimates' signs. They become t-values with the
    group's ν degrees of freedom, and ``W = t'R⁻¹t`` for the correlation matrix ``R``, whose
    eigenvectors are ``eigenvectors`` and whose eigenvalues' reciprocals are ``inverse``. With rank
    q, ``W (ν − q + 1) / (q ν)`` is F(q, ν − q + 1). ν is lower where a few blocks hold most of the
    scores.

    Among nearly collinear estimates, noise in the ratios of their standard errors would pass for an
    effect. So ``W`` is computed again with the ratios that the block sums imply, and the lesser
    counts.
    """
    ranks = (inverse > 0).sum(axis=1)
    shares = np.square(axes).sum(axis=1) / ranks[:, None]
    effective = (1 + 2 / ranks) / np.square(shares).sum(axis=1)
    freedom = np.clip(effective - 2, ranks + 1, np.maximum(dimension - 1, ranks))
    t = np.copysign(stdtrit(freedom[:, None], np.maximum(np.abs(signed), 1e-100) / 2), signed)
    own = t * np.sqrt(np.square(lengths).mean(axis=1, keepdims=True)) / np.maximum(lengths, 1e-6)
    wald = (
        (np.einsum("ahk,hkd->ahd", np.array([t, own]), eigenvectors) ** 2 * inverse)
        .sum(axis=2)
        .min(axis=0)
    )
    left = freedom - ranks + 1
    pvalues = fdtrc(ranks, left, wald * left / (ranks * freedom))
    return betainccinv(ranks / 2, (dimension - ranks) / 2, np.maximum(pvalues, 1e-100))
