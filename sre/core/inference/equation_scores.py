"""One equation's instruments and errors, from which its scores are formed when they are needed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sre.core.arrays import Floats, Indices, Mask
from sre.core.debias.equation import CONSTANT, Equation
from sre.core.debias.exact import Exact
from sre.core.debias.low_rank import LowRankUpdate
from sre.core.debias.methods import Estimates
from sre.core.debias.nodewise import Instruments
from sre.core.debias.plan import Plan
from sre.core.debias.span import Hat, hat_of, span_of
from sre.core.inference.scores import Errors, Scores, describe_errors, scores_of

# Scores that are formed at a time, in numbers, so that they stay in the processor's cache.
_TILE = 60_000


class EquationScores(NamedTuple):
    """Target i's estimate misses by ``scales[i]`` times ``v'e``, for its instrument ``v``.

    ``instruments`` are cosine coefficients. ``unfitted`` marks the targets that the fit behind the
    residuals left out. ``rows`` are the equation's rows of the calendar, and ``edges`` cut those
    into the bootstrap's blocks. ``closeness`` is that of `Estimates`.
    """

    instruments: LowRankUpdate
    scales: Floats
    unfitted: Mask
    errors: Errors
    rows: Indices
    edges: Indices
    closeness: Floats | None = None

    def scores(self, targets: Indices | slice) -> Scores:
        instruments = self.instruments.take(targets).scaled(self.scales[targets])
        return scores_of(instruments, self.errors, self.unfitted[targets])

    def at_own_density(self, scores: Scores) -> Scores:
        """For the median, divide each row by the errors' density on the dates that weigh most in
        it, relative to all dates. That is not linear, so it comes after any combining."""
        if self.closeness is None:
            return scores
        squares = np.square(scores.filtered)
        near, counted = squares @ self.closeness, squares @ (self.closeness > 0)
        factors = np.divide(counted, near, out=np.ones(len(near)), where=near > 0)
        return Scores._make(each * factors[:, None] for each in scores)

    def tiles(self) -> Iterator[tuple[slice, Scores]]:
        """The scores of all targets, a few at a time."""
        count = len(self.scales)
        size = -(-count // max(round(count * len(self.rows) / _TILE), 1))
        for start in range(0, count, max(size, 1)):
            yield slice(start, start + size), self.scores(slice(start, start + size))

    def combined(self, weights: Floats) -> Scores:
        """The scores of combinations, whose ``weights`` on the targets are one to a row."""
        if not self.unfitted.any():  # Combining the instruments gives the same, and is quicker.
            instruments = self.instruments.combined(weights * self.scales)
            return scores_of(instruments, self.errors, np.zeros(len(weights), bool))
        total = Scores._make(weights[:, :0] @ each for each in self.scores(slice(0)))
        for targets, scores in self.tiles():
            used = np.flatnonzero(weights[:, targets].any(axis=1))
            for whole, part in zip(total, scores, strict=True):
                whole[used] += weights[used, targets] @ part
        return total


def equation_scores(
    plan: Plan,
    equation: Equation,
    positions: Indices,
    instruments: Instruments | Exact,
    estimates: Estimates,
) -> EquationScores:
    """Of the targets at ``positions``, in standardised units."""
    settings, unfitted = plan.settings, np.zeros(len(positions), bool)
    if isinstance(instruments, Exact) and settings.method != "lad-iv":
        hat = instruments.hat
    else:
        hat = hat_of(span_of(equation.fitted_regressors()).basis)
        if not settings.median:  # A sign is as large whether or not its date was fitted.
            unfitted = ~np.isin(positions, [*equation.used, CONSTANT])
    errors = describe_errors(estimates.resid, hat, settings.median)
    scales = 1 / (plan.system.nobs * estimates.slopes)
    waves = estimates.instruments.in_cosines()
    rows = plan.system.sample.rows
    return EquationScores(waves, scales, unfitted, errors, rows, plan.edges, estimates.closeness)


def stacked_scores(plan: Plan, hats: Hat, estimates: Estimates) -> Iterator[EquationScores]:
    """The same for each of a stack of equations that OLS has fitted."""
    stack = describe_errors(estimates.resid, hats, False)
    base, mix, directions = estimates.instruments.in_cosines()
    scales, unfitted = 1 / (plan.system.nobs * estimates.slopes), np.zeros(len(base), bool)
    rows, edges = plan.system.sample.rows, plan.edges
    for j in range(len(mix)):
        instruments = LowRankUpdate(base, mix[j], directions[j])
        yield EquationScores(instruments, scales[j], unfitted, stack.of_equation(j), rows, edges)
