"""The penalty level λ, from the multiplier bootstrap of Chernozhukov, Härdle, Huang and Wang.

A regressor whose coefficient is zero stays out of the LASSO while
``2 |Σ_t X_jk,t ε_j,t| ≤ λ Ψ_jk``. So λ is set to exceed that noise in all equations j and
regressors k at once, with high probability.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Literal, NamedTuple, get_args

import numpy as np

from sre.core.arrays import Floats, Indices, Singles
from sre.core.runtime.compiler import in_place
from sre.core.runtime.workers import Workers, split
from sre.core.selection import blocks
from sre.core.selection.blocks import Law
from sre.core.selection.lasso import Lasso, canonical_level
from sre.core.selection.longrun import LongRun
from sre.core.selection.pool import Pool
from sre.exceptions import check_choice

Rule = Literal["joint", "gaussian", "canonical"]
Scope = Literal["system", "equation"]
Scheme = Literal["non-overlapping", "circular", "stationary"]


@dataclass(frozen=True)
class Penalty:
    """How the penalty level λ is chosen.

    λ is ``2c √n`` times the ``1 − alpha`` quantile of ``max |Z_jk| / Ψ_jk``, where ``Z_jk`` mimics
    the score ``Σ_t X_jk,t ε_j,t / √n`` and the loading ``Ψ_jk`` is its standard deviation.

    Parameters
    ----------
    rule : {"joint", "gaussian", "canonical"}
        Draw ``Z`` by the block multiplier bootstrap; draw it from the normal law with the scores'
        long-run covariance; or draw nothing and use the bound ``Φ⁻¹(1 − alpha / 2KJ)``.
    scope : {"system", "equation"}
        Take the maximum, and λ, over the whole system or for each equation.
    c : float
        The factor by which λ exceeds the quantile. The theory needs more than 1, and the paper
        takes 1.1. A larger ``c`` selects fewer regressors.
    alpha : float
        The probability that some score exceeds the quantile. The paper takes 0.1.
    multipliers : {"normal", "rademacher", "mammen", "webb"}
        The law of the multipliers, for the rule ``"joint"``.
    blocks : {"non-overlapping", "circular", "stationary"}
        How time is cut into blocks, for the rule ``"joint"``.

    References
    ----------
    Chernozhukov, V., W. K. Härdle, C. Huang and W. Wang (2021). LASSO-driven inference in time and
    space. *Annals of Statistics* 49(3).

    Examples
    --------
    >>> import sre
    >>> panel = sre.simulate.sentiment_panel(seed=0)
    >>> model = sre.SystemOfEquations(panel.formula, panel.data)
    >>> usual, light = model.fit_lasso(), model.fit_lasso(penalty=sre.Penalty(c=0.5))
    >>> bool(light.support.sum().sum() > usual.support.sum().sum())
    True
    """

    rule: Rule = "joint"
    scope: Scope = "system"
    c: float = 1.1
    alpha: float = 0.1
    multipliers: Law = "normal"
    blocks: Scheme = "non-overlapping"

    def __post_init__(self) -> None:
        check_choice("penalty rule", self.rule, get_args(Rule))
        check_choice("penalty scope", self.scope, get_args(Scope))
        check_choice("multipliers", self.multipliers, get_args(Law))
        check_choice("blocks", self.blocks, get_args(Scheme))
        if not (isinstance(self.c, Real) and 0 < self.c < np.inf):
            raise ValueError(f"The penalty's c must be a positive number, not {self.c!r}.")
        if not (isinstance(self.alpha, Real) and 0 < self.alpha < 1):
            raise ValueError(f"The penalty's alpha must lie between 0 and 1, not {self.alpha!r}.")


@dataclass(frozen=True, eq=False)
class Noise:
    """How to draw ``Z``, the bootstrap's copy of the scores; see `Penalty`.

    ``span`` is the number of dates in the calendar, and ``edges`` are its blocks' boundaries.
    With ``separate`` each regression has its own multipliers, as in the paper. Otherwise all share
    one set, which keeps the correlation between their scores.
    """

    penalty: Penalty
    long_run: LongRun
    span: int
    edges: Indices
    draws: int
    seed: int
    separate: bool

    def multipliers(self, stream: int = 0) -> tuple[Singles, Indices]:
        """Multipliers, blocks x draws, and those blocks' edges.

        Where blocks overlap or differ between draws, each date is returned as a block of its own.
        """
        nobs, rng = self.span, np.random.default_rng([self.seed, 1, stream])
        law, scheme = self.penalty.multipliers, self.penalty.blocks
        dates = np.arange(nobs + 1, dtype=np.int64)
        if self.penalty.rule == "gaussian":
            if not len(self.long_run.edges):
                return blocks.correlated(nobs, self.draws, self.long_run.weights, rng), dates
            law, scheme = "normal", "non-overlapping"
        if scheme == "non-overlapping":
            return blocks.draw(law, (len(self.edges) - 1, self.draws), rng), self.edges
        innovations, size = blocks.draw(law, (nobs, self.draws), rng), int(self.edges[1])
        if scheme == "circular":
            return blocks.circular(innovations, size), dates
        return blocks.stationary(innovations, size, rng), dates


class Pilots(NamedTuple):
    """The pilot fits of equations that have the same dates, and those dates' rows of the calendar.

    A pilot is a lightly penalised LASSO, whose residuals stand in for the errors.
    """

    pool: Pool
    fits: Sequence[Lasso]
    rows: Indices


def penalty_levels(groups: Sequence[Pilots], noise: Noise, workers: Workers) -> list[Floats]:
    """The penalty level for each regression, from the pilots' residuals and loadings."""
    penalty, pooled = noise.penalty, noise.penalty.scope == "system"
    counts = [
        np.array([0 if p.exact else np.count_nonzero(~p.regression.free) for p in group.fits])
        for group in groups
    ]
    total = sum(int(each.sum()) for each in counts)
    if not total:
        return [np.zeros(len(each)) for each in counts]
    if penalty.rule == "canonical":
        level = partial(canonical_level, c=penalty.c, alpha=penalty.alpha)
        return [
            np.array([level(len(group.rows), total if pooled else count) for count in each])
            for group, each in zip(groups, counts, strict=True)
        ]

    common, parts = None if noise.separate else noise.multipliers(), []
    for (pool, fits, rows), each in zip(groups, counts, strict=True):
        chunks = split(fits, each * (noise.draws * len(noise.edges) // 4))
        parts.append(workers.map(_maxima, chunks, pool, rows, noise, common, label="penalty"))
    if pooled:
        maxima = np.max([np.max(part, axis=0) for part in parts], axis=0)
        quantiles = [np.full(len(each), np.quantile(maxima, 1 - penalty.alpha)) for each in counts]
    else:
        quantiles = [np.concatenate(part) for part in parts]
    return [
        2 * penalty.c * np.sqrt(len(group.rows)) * each.astype(np.float64)
        for group, each in zip(groups, quantiles, strict=True)
    ]


def _maxima(
    pilots: Sequence[Lasso],
    pool: Pool,
    rows: Indices,
    noise: Noise,
    common: tuple[Singles, Indices] | None,
) -> Singles:
    """In each draw, ``max |Z| / Ψ`` over all these regressions.

    If each has a penalty of its own, the result is instead each one's quantile of its maximum.
    """
    pooled = noise.penalty.scope == "system"
    maxima = np.zeros((1 if pooled else len(pilots), noise.draws), np.float32)
    for i, first in enumerate(pilots):
        if first.exact:
            continue
        response, columns, free = first.regression
        multipliers, edges = common or noise.multipliers(stream_of(pool.values[response]))
        keep = ~free & (first.loadings > 0)
        resid, loadings = first.resid(pool), first.loadings[keep]
        sums = np.empty((len(loadings), len(edges) - 1), np.float32)
        _sum_blocks(pool.values, columns[keep], resid, loadings, np.searchsorted(rows, edges), sums)
        blocks.raise_to_largest(maxima[0 if pooled else i], sums, multipliers)
    return maxima[0] if pooled else np.quantile(maxima, 1 - noise.penalty.alpha, axis=1)


def stream_of(response: Floats) -> int:
    """A seed for a standardised response, the same whatever its position, name or units.

    It is a checksum of the dates on which the response is large. Rounding and a change of sign
    leave those as they are, and the bound of 0.7 standard deviations marks about half of all dates.
    """
    return zlib.crc32(np.packbits(np.abs(response) > 0.7).tobytes())


@in_place
def _sum_blocks(
    values: Floats, rows: Indices, resid: Floats, loadings: Floats, edges: Indices, out: Singles
) -> None:
    """Each block's sum of the scores ``values[row] * resid``, over ``√n`` times the loading."""
    for i in range(len(rows)):
        column, scale = values[rows[i]], 1 / (np.sqrt(len(resid)) * loadings[i])
        for block in range(len(edges) - 1):
            total = 0.0
            for t in range(np.uint64(edges[block]), np.uint64(edges[block + 1])):
                total += column[t] * resid[t]
            out[i, block] = total * scale
