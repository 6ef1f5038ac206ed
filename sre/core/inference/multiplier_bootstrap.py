"""The default bootstrap, whose draws give the targets' correlation and nothing else.

A draw is one normal multiplier for each block, the same in all equations, centred and scaled to
unit length. Its product with a target's block sums, likewise of unit length, is the cosine of a
random angle, whose law is known: ``√(m − 2) cos / sin`` is Student's t with m − 2 degrees of
freedom, for m blocks. So a draw stands for a p-value, which each target turns into a ``|t|`` by its
own degrees of freedom, and a single test needs no simulation.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.special import stdtr, stdtrit

from sre.core.arrays import Floats, Indices, Singles

# A floor that keeps the logs of p-values finite.
_LEAST_PVALUE = 1e-300


def directions(blocks: int, draws: int, seed: int) -> Singles:
    """Normal multipliers, blocks x draws, with each draw centred and scaled to unit length."""
    out = np.random.default_rng([seed, 3]).standard_normal((blocks, draws), dtype=np.float32)
    out -= out.mean(axis=0)
    return out / np.sqrt(np.einsum("bd,bd->d", out, out))


def unit_length(rows: Floats) -> Floats:
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-150)


def two_sided(freedom: Indices | Floats | float, tvalues: Floats) -> Floats:
    return np.maximum(2 * stdtr(freedom, -np.abs(tvalues)), _LEAST_PVALUE)


def quantiles(freedom: Indices, pvalue: float) -> Floats:
    """The ``|t|`` that has this p-value, for each number of degrees of freedom."""
    table = np.zeros(freedom.max(initial=0) + 1)
    distinct = np.flatnonzero(np.bincount(freedom))
    table[distinct] = -stdtrit(distinct, pvalue / 2) * (1 - 1e-10)  # A tie rejects.
    return table[freedom]


def common_quantile(freedom: Indices, own: Floats) -> float:
    """One critical value c for all: ``Σ P(|t_i| > c) = Σ P(|t_i| > own_i)``, by bisection."""
    distinct, first, counts = np.unique(freedom, return_index=True, return_counts=True)
    low, high, total = own.min(), own.max(), counts @ two_sided(distinct, own[first])
    while high - low > 1e-6 * high:
        middle = np.sqrt(low * high)
        low, high = (
            (middle, high) if counts @ two_sided(distinct, middle) > total else (low, middle)
        )
    return float(high)


@runtime_checkable
class BlockSums(Protocol):
    """Gives the block sums of any targets, from a table or by computing them."""

    def __len__(self) -> int: ...

    def __getitem__(self, members: Indices, /) -> Singles: ...


@dataclass(frozen=True, eq=False)
class Spherical:
    """The default's draws: correlations of the targets' block sums with random multipliers.

    ``sums`` is targets x blocks, and ``multipliers`` blocks x draws; both are centred and of unit
    length. ``freedom`` has each target's degrees of freedom. The methods are those of `Bootstrap`.
    """

    sums: Singles | BlockSums
    freedom: Indices
    multipliers: Singles

    @property
    def draws(self) -> int:
        return self.multipliers.shape[1]

    def subset(self, targets: Indices) -> "Spherical":
        """The draws of these targets, numbered from zero, with their block sums in a table."""
        return Spherical(self.sums[targets], self.freedom[targets], self.multipliers)

    def squares(self, targets: Indices, draws: slice) -> Singles:
        out = self.sums[targets] @ self.multipliers[:, draws]
        return np.square(out, out=out)

    def as_draws(self, tvalues: Floats, targets: Indices) -> Floats:
        return self.cosine(two_sided(self.freedom[targets], tvalues))

    def as_tvalues(self, critical: float, targets: Indices) -> Floats:
        return quantiles(self.freedom[targets], float(self.pvalue(critical)))

    def cosine(self, pvalues: Floats | float) -> Floats:
        """The absolute value of a draw that has these p-values. `pvalue` is its inverse."""
        sizes, minus_log_p = _law(len(self.multipliers))
        return np.interp(-np.log(pvalues), minus_log_p, sizes)

    def pvalue(self, sizes: Floats | float) -> Floats:
        return np.exp(-np.interp(sizes, *_law(len(self.multipliers))))

    def within_bounds(self, pvalues: Floats, sizes: Floats, counts: Indices | int) -> Floats:
        # A maximum's p-value lies between its best member's and Bonferroni's, whatever the draws.
        single = self.pvalue(sizes) * (1 + 1e-12)
        most = np.maximum(counts * single, (counts > 1) / (self.draws + 1))
        return np.minimum(np.clip(pvalues, single, most), 1)

    def bounded_critical(self, critical: float, alpha: float, count: int) -> float:
        return float(np.clip(critical, self.cosine(alpha), self.cosine(alpha / max(count, 1))))


@lru_cache(16)
def _law(blocks: int) -> tuple[Floats, Floats]:
    """Sizes of a draw, and ``−log p`` for each: a table is far faster than Student's quantiles."""
    tvalues = np.sinh(np.linspace(0, 12, 2000))
    minus_log_p = -np.log(two_sided(blocks - 2, tvalues))
    rising = np.append(True, np.diff(minus_log_p) > 0)
    return (tvalues / np.sqrt(blocks - 2 + tvalues**2))[rising], minus_log_p[rising]
