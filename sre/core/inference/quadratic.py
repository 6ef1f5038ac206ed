"""Statistics that add up many small effects: Wald's, and the sum of squared t-values.

Both read the draws of the maximum. The sum adds a group's squared draws. Wald's does so after
making the group's block sums orthonormal, which gives Hotelling's law. Because each draw has unit
length, the chance correlations among more targets than blocks do not widen either.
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

# Directions with less variance than this, among unit vectors in single precision, are rounding.
_SINGULAR = 1e-10
# Keeps the standardised draws positive, so that their squares sort as they do.
_OFFSET = 20.0


@dataclass(frozen=True, eq=False)
class Quadratic(Simulated):
    """The draws of one quadratic statistic for each hypothesis.

    Hypothesis h adds the squared draws of ``rows[starts[h]:starts[h + 1]]``. The cube root of that
    total is nearly normal, so with its ``centres`` and ``spreads`` hypotheses of any size compare.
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
        """Approximate p-values, for sizes that no draw reaches."""
        return ndtr(_OFFSET - sizes)

    def standardized(self, totals: Singles, targets: Indices) -> Singles:
        distance = (np.cbrt(totals) - self.centres[targets, None]) / self.spreads[targets, None]
        return np.maximum(distance + np.float32(_OFFSET), 0)


class Tests(NamedTuple):
    """Each hypothesis' statistic as it is reported, and on the scale of its ``draws``."""

    statistics: Floats
    sizes: Floats
    draws: Quadratic


def most_for_wald(blocks: int) -> int:
    """The largest group whose covariance matrix this many blocks can estimate."""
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

    ``lengths`` are those of the members' block sums, over their standard errors.
    """
    room, firsts = len(sphere.multipliers) - 1, np.cumsum(counts) - counts
    starts = np.append(0, np.cumsum(np.minimum(counts, room)))
    rows = np.empty((starts[-1], room + 1), np.float32)
    reported, totals, means, variances = np.empty((4, len(counts)))
    for count in np.unique(counts).tolist():
        some = np.flatnonzero(counts == count)
        places = firsts[some, None] + np.arange(count)
        sums, t = sphere.sums[members[places]].astype(float), tvalues[places]
        pvalues = two_sided(sphere.freedom[members[places]], t)
        if count > room:
            squares, axes = np.linalg.eigh(sums.swapaxes(1, 2) @ sums)
            squares, axes = np.maximum(squares[:, 1:], 0), axes.swapaxes(1, 2)[:, 1:]
        else:
            turns, singular, axes = np.linalg.svd(sums, full_matrices=False)
            squares = singular**2
        if statistic == "sum":
            reported[some], totals[some] = (t**2).sum(1), (sphere.cosine(pvalues) ** 2).sum(1)
        else:
            inverse = np.where(squares > _SINGULAR, 1 / np.maximum(squares, _SINGULAR), 0)
            squares = (inverse > 0).astype(float)
            reported[some] = (np.einsum("hk,hkd->hd", t, turns) ** 2 * inverse).sum(axis=1)
            signed = np.copysign(pvalues, t)
            totals[some] = _hotelling(
                signed, lengths[places], turns, inverse, axes * squares[..., None], room
            )
        rows[starts[some, None] + np.arange(min(count, room))] = axes * np.sqrt(squares)[..., None]
        means[some] = squares.sum(axis=1) / room
        variances[some] = 2 * ((squares**2).sum(axis=1) / room - means[some] ** 2) / (room + 2)
    relative = np.maximum(variances, 1e-12) / (9 * means**2)  # Wilson and Hilferty's.
    centres, spreads = (np.cbrt(means) * [1 - relative, np.sqrt(relative)]).astype(np.float32)
    draws = Quadratic(rows, starts, centres, spreads, sphere.multipliers)
    sizes = draws.standardized(totals[:, None].astype(np.float32), np.arange(len(counts)))
    return Tests(reported, sizes[:, 0].astype(float), draws)


def _hotelling(
    signed: Floats, lengths: Floats, turns: Floats, inverse: Floats, axes: Floats, room: int
) -> Floats:
    """The total of squared draws that is as rare as Wald's statistic, from signed p-values.

    Where a few blocks hold most of a group's scores, its correlations rest on fewer in effect.
    Among nearly collinear estimates, noise in the ratios of their standard errors would pass for an
    effect. So the statistic counts only as far as it also stands with the block sums' own ratios.
    """
    ranks = (inverse > 0).sum(axis=1)
    shares = np.square(axes).sum(axis=1) / ranks[:, None]
    effective = (1 + 2 / ranks) / np.square(shares).sum(axis=1)
    freedom = np.clip(effective - 2, ranks + 1, np.maximum(room - 1, ranks))
    t = np.copysign(stdtrit(freedom[:, None], np.maximum(np.abs(signed), 1e-100) / 2), signed)
    own = t * np.sqrt(np.square(lengths).mean(axis=1, keepdims=True)) / np.maximum(lengths, 1e-6)
    wald = (
        (np.einsum("ahk,hkd->ahd", np.array([t, own]), turns) ** 2 * inverse)
        .sum(axis=2)
        .min(axis=0)
    )
    left = freedom - ranks + 1
    pvalues = fdtrc(ranks, left, wald * left / (ranks * freedom))
    return betainccinv(ranks / 2, (room - ranks) / 2, np.maximum(pvalues, 1e-100))
