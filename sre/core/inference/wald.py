"""Wald tests from the scores by date.

Wald's statistic ``b'C⁻¹b`` is the squared t-value of the combination with the weights ``C⁻¹b``. It
is computed as that, so the allowances for drift and heavy tails act on it as on any t-value, and
the test of one coefficient is its t-test. The reference law is Hotelling's.

Throughout, *noise* is the reciprocal of some degrees of freedom. docs/method.md has the formulas.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import fdtrc

from sre.core.arrays import Floats, Indices
from sre.core.debias.span import flip
from sre.core.inference.covariance import Part, SystemScores, cross_products

# A direction whose eigenvalue in the correlation matrix is below this is an exact relation.
_SINGULAR = 1e-11
# The next two were set by benchmarks/textbook.py. In l² / (1 − l), for a date's leverage l, the
# denominator is at least exp(−12 q / n), or one outlier would take all the power of a small test.
_LEVERAGE_CAP = 12
# Among a few coefficients of one equation, HC3 has allowed for most of the inflation already. The
# share that remains is q² / (q² + 80).
_HALF_AT_SQUARED_SIZE = 80


def wald_tests(
    scores: SystemScores, members: Indices, counts: Indices, gaps: Floats
) -> tuple[Floats, Floats]:
    """Statistics and p-values of hypotheses that each cover the next ``counts[h]`` of ``members``.

    ``gaps`` are the members' estimates less their hypothesised values.
    """
    starts, weights = np.cumsum(counts) - counts, np.empty(len(members))
    hypothesis, order = np.repeat(np.arange(len(counts)), counts), np.argsort(members)
    ranks, noise, spare, equations = np.ones((4, len(counts)))
    across = defaultdict(list)
    for places, equation in scores.by_equation(members[order]):
        entries, own = order[places], equation.scores(slice(None))
        by_hypothesis = np.argsort(hypothesis[entries], kind="stable")
        tested, firsts, held = np.unique(
            hypothesis[entries][by_hypothesis], return_index=True, return_counts=True
        )
        inside = held == counts[tested]
        for count in np.unique(held[inside]):  # Hypotheses of one size go together.
            alike = inside & (held == count)
            rows, some = by_hypothesis[firsts[alike, None] + np.arange(count)], tested[alike]
            observed, imputed = own.observed[rows], own.imputed[rows]
            covariance = observed @ flip(observed) + imputed @ flip(imputed)
            weights[entries[rows]], ranks[some], leverage = _solve(
                covariance, observed, gaps[entries[rows]]
            )
            noise[some] = _wishart_noise(ranks[some], leverage, [own.filtered[rows]])
            spare[some] = equation.errors.spare.item()
        for h, first, count in zip(tested[~inside], firsts[~inside], held[~inside], strict=True):
            rows = by_hypothesis[first : first + count]
            across[h].append((entries[rows], Part(own.take(rows), equation.errors, equation.rows)))
    for h, pieces in across.items():
        entries, parts = np.concatenate([each for each, _ in pieces]), [part for _, part in pieces]
        weights[entries], ranks[h], leverage = _solve(*cross_products(parts), gaps[entries])
        noise[h] = _wishart_noise(ranks[h], leverage, [part.scores.filtered for part in parts])
        spare[h], equations[h] = max(part.errors.spare.item() for part in parts), len(parts)

    shape = len(counts), len(scores)
    best = sparse.csr_array((weights, members, np.append(starts, len(members))), shape)
    variances, _ = scores.combinations(best)
    statistics = np.add.reduceat(weights * gaps, starts) ** 2 / variances.total

    hotelling = np.where(ranks > 1, np.maximum(1 / noise, ranks), spare)
    left = hotelling - ranks + 1
    # The best combination can isolate one date, and then hides an outlier there in the estimates.
    # Under the null that outlier is an error, and its kurtosis limits the degrees of freedom.
    kurtosis = spare * variances.spikiness * (statistics / (spare + statistics)) ** 2
    weight = kurtosis * variances.spikiness**2 * (ranks > 1)
    other_noise = np.maximum(variances.other_noise, weight / (4 * weight + 6) - 1 / left)
    # The best combination's own noise averages out: that from its dates over the q directions, and
    # the rest over the equations.
    further = np.maximum(variances.date_noise - 1 / spare, 0) / ranks + other_noise / equations
    freedom = np.fmax(np.floor(1 / (1 / left + further) + 1e-6), 1)
    pvalues = fdtrc(ranks, freedom, statistics * left / (hotelling * ranks))
    return statistics, np.maximum(pvalues, 1e-300)


def _solve(covariance: Floats, scores: Floats, gaps: Floats) -> tuple[Floats, Floats, Floats]:
    """The weights ``C⁻¹b``, the rank q of ``C``, and each date's leverage ``s_t'C⁻¹s_t``.

    A first axis may run over hypotheses.
    """
    whitening, rank = _inverse_root(covariance)
    weights = (flip(whitening) @ (whitening @ gaps[..., None]))[..., 0]
    return weights, rank, np.square(whitening @ scores).sum(axis=-2)


def _inverse_root(covariance: Floats) -> tuple[Floats, Floats]:
    """A matrix ``R`` such that ``R'R`` is a generalised inverse of the covariance; and its rank."""
    errors = np.sqrt(covariance.diagonal(0, -2, -1))[..., None]
    eigenvalues, axes = np.linalg.eigh(covariance / (errors * flip(errors)))
    kept = eigenvalues > _SINGULAR
    inverse_roots = kept / np.sqrt(np.maximum(eigenvalues, _SINGULAR))
    return flip(axes / errors) * inverse_roots[..., None], kept.sum(axis=-1)


def _wishart_noise(q: Floats, leverage: Floats, instruments: Sequence[Floats]) -> Floats:
    """1 / ν for the Wishart matrix whose noise would inflate Wald's statistic as much as ``C``'s.

    By leaving out one date at a time, the statistic's mean is ``Σ l / (1 − l)`` for leverages
    ``l``, and not q. The same figure for each equation's ``instruments`` is no inflation, since the
    test is conditional on them. Hotelling's statistic has the mean ``q ν / (ν − q − 1)``.
    """
    nobs = leverage.shape[-1]
    floor = np.exp(-_LEVERAGE_CAP * np.asarray(q)[..., None] / nobs) / min(len(instruments), 2)

    def inflation(values: Floats, rank: Floats) -> Floats:
        return 1 + (values**2 / np.maximum(1 - values, floor)).sum(axis=-1) / rank

    designs = []
    for each in instruments:
        whitening, rank = _inverse_root(each @ flip(each))
        designs.append(inflation(np.square(whitening @ each).sum(axis=-2), rank))
    ratio = np.maximum(inflation(leverage, q) / np.mean(designs, axis=0), 1)
    share = 1 - _HALF_AT_SQUARED_SIZE / (q**2 + _HALF_AT_SQUARED_SIZE) / len(instruments)
    return np.maximum(share * (1 - 1 / ratio) / (q + 1), 1 / nobs)
