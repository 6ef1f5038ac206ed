"""Draws of a connectedness table, from samples that are simulated from the fit.

The shares are sums of squares, so noise raises them and shrinkage lowers them. A draw is therefore
the estimate less a simulated sample's error, and not that sample's own estimate. ``squares`` turns
responses into their sums of squares, in parts x series x shocks; the parts are frequency bands.
"""

from collections.abc import Sequence

import numpy as np

from sre.core.arrays import Floats
from sre.core.runtime.workers import Workers
from sre.var.estimation.companion import moving_average
from sre.var.responses.response_bootstrap import BATCH, ResponseBootstrap, Statistic


def basic_draws(
    source: ResponseBootstrap, draws: int, workers: Workers, squares: Statistic
) -> Floats:
    """The basic bootstrap: twice the estimated shares, less those of each simulated sample."""
    simulated = source.simulate(_simulated_shares, draws, workers, squares)
    return 2 * _shares(squares(source.responses(source.fit))) - simulated


def draws_by_odds(
    source: ResponseBootstrap, draws: int, workers: Workers, squares: Statistic
) -> Floats:
    """The same with errors taken of the *odds*, each share over its row's own.

    Noise adds its variance to every square, so it adds to the odds. Shares are concave in the odds,
    which lowers the estimate and a draw alike; that is added back.
    """
    odds = source.simulate(_corrected_odds, draws, workers, squares)
    odds = odds.reshape(-1, BATCH, *odds.shape[1:])
    shares, central = (x / x.sum((-3, -1), keepdims=True).clip(1) for x in (odds, odds.mean(0)))
    return np.concatenate(shares + 2 * (central - shares.mean(axis=0)))


def _simulated_shares(
    batches: Sequence[int], source: ResponseBootstrap, squares: Statistic
) -> list[Floats]:
    return [_shares(squares(source.responses(fit))) for _, fit in source.refits(batches)]


def _corrected_odds(
    batches: Sequence[int], source: ResponseBootstrap, squares: Statistic
) -> list[Floats]:
    """The estimated odds less each simulated sample's error in them.

    The simulated systems are noisier than the true one, so no correction is exact. The four samples
    of a batch use one each, and their disagreement widens the interval: from the shrunk or the
    de-biased responses, with an error that adds to the odds or is in proportion to them.
    """

    def odds_of(paths: Floats) -> Floats:
        parts = squares(np.nan_to_num(paths))
        return parts / np.diag(parts.sum(axis=0))[:, None]

    found = []
    estimates = [odds_of(source.responses(source.fit, debiased)) for debiased in (False, True)]
    for k, (true, fit) in enumerate(source.refits(batches)):
        debiased, proportional = divmod(k % BATCH, 2)
        estimate, odds = estimates[debiased], odds_of(source.responses(fit, bool(debiased)))
        error = odds - odds_of(moving_average(true, source.fit.impact, source.steps))
        scale = (estimate.sum((0, 2)) / odds.sum((0, 2)))[:, None] if proportional else 1
        found.append(estimate - scale * error)
    return found


def _shares(squares: Floats) -> Floats:
    return squares / squares.sum(axis=(0, 2))[:, None]
