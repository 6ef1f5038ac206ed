"""Wald tests from the scores by date.

Wald's statistic ``b'C⁻¹b`` is the squared t-value of the combination with the weights ``C⁻¹b``. It
is computed as that, so the allowances for drift and heavy tails act on it as on any t-value, and
the test of one coefficient is its t-test. The reference law is Hotelling's.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.special import fdtrc

from sre.core.arrays import Floats, Indices
from sre.core.debias.span import flip
from sre.core.inference.covariance import Part, SystemScores, cross_products

# A direction whose eigenvalue in the correlation matrix is below this is an exact relation.
_SINGULAR = 1e-11
LAM, POW = 1.0, 0.5


def wald_tests(
    scores: SystemScores, members: Indices, counts: Indices, gaps: Floats
) -> tuple[Floats, Floats]:
    """Statistics and p-values of hypotheses that each cover the next ``counts[h]`` of ``members``.

    ``gaps`` are the members' estimates less their hypothesised values.
    """
    starts, weights = np.cumsum(counts) - counts, np.empty(len(members))
    hypothesis, order = np.repeat(np.arange(len(counts)), counts), np.argsort(members)
    ranks, excess, spare = np.empty((3, len(counts)))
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
            found = _best_combination(covariance, observed, gaps[entries[rows]])
            (weights[entries[rows]], ranks[some], excess[some]) = found
            spare[some] = equation.errors.spare
        for h, first, count in zip(tested[~inside], firsts[~inside], held[~inside], strict=True):
            rows = by_hypothesis[first : first + count]
            across[h].append((entries[rows], Part(own.take(rows), equation.errors, equation.rows)))
    for h, pieces in across.items():
        entries, parts = np.concatenate([each for each, _ in pieces]), [part for _, part in pieces]
        found = _best_combination(*cross_products(parts), gaps[entries])
        weights[entries], ranks[h], excess[h] = found
        spare[h] = max(part.errors.spare.item() for part in parts)

    shape = len(counts), len(scores)
    best = sparse.csr_array((weights, members, np.append(starts, len(members))), shape)
    variances, _ = scores.combinations(best)
    statistics = np.add.reduceat(weights * gaps, starts) ** 2 / variances.total

    # Hotelling's degrees of freedom are those of the Wishart matrix that is as noisy as C.
    hotelling = np.maximum(1 / (1 / spare + LAM * (1 - 1 / ranks) * excess), ranks)
    left = hotelling - ranks + 1
    # The rest of the noise in the best combination's variance is partly its own, and averages out.
    freedom = 1 / (1 / left + np.maximum(1 / variances.freedom - 1 / spare, 0) / ranks**POW)
    ratios = statistics * left / (hotelling * ranks)
    return statistics, np.maximum(
        fdtrc(ranks, np.fmax(np.floor(freedom + 1e-6), 1), ratios), 1e-300
    )


def _best_combination(
    covariance: Floats, observed: Floats, gaps: Floats
) -> tuple[Floats, Floats, Floats]:
    """The weights ``C⁻¹b``, the rank q of ``C``, and the scores' excess kurtosis.

    The last is Mardia's, as what it adds to the reciprocal of the degrees of freedom:
    ``(Σ_t (s_t'C⁻¹s_t)² − q (q + 2) / n) / q (q + 1)``. A first axis may run over hypotheses.
    """
    errors = np.sqrt(covariance.diagonal(0, -2, -1))[..., None]
    eigenvalues, axes = np.linalg.eigh(covariance / (errors * flip(errors)))
    kept = eigenvalues > _SINGULAR
    whitening = axes / errors * (kept / np.sqrt(np.maximum(eigenvalues, _SINGULAR)))[..., None, :]
    weights = (whitening @ (flip(whitening) @ gaps[..., None]))[..., 0]
    q, leverage = kept.sum(axis=-1), np.square(flip(whitening) @ observed).sum(axis=-2)
    fourth = np.square(leverage).sum(axis=-1) - q * (q + 2) / observed.shape[-1]
    return weights, q, np.maximum(fourth, 0) / (q * (q + 1))
