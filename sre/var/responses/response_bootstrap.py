"""Draws of a VAR's responses, for their bands and for the intervals of connectedness.

Responses ``Θ(Â)`` of a shrunk fit are de-biased as in Krampe, Paparoditis and Trenkler (2023): they
get the first-order effect of the step from ``Â`` to the de-biased coefficients. For OLS the step
is zero. Two bootstraps follow.

1. Samples are simulated from the fit and refitted. That shows the bias of responses in a short
   sample, and all the error of connectedness, which is a sum of squares.
2. Many cheap draws reweight the dates of the sample itself. That shows the spread of responses,
   whatever the errors' volatility does.

With shrinkage, both add links of the size that it may have hidden.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from sre.core.arrays import Floats
from sre.core.runtime.workers import Workers, split
from sre.core.settings import check_integer
from sre.var.estimation.companion import derivative, propagate, recur, spectral_radius
from sre.var.estimation.reduced_form import Estimate, lag_columns
from sre.var.estimation.ridge import Ridge
from sre.var.estimation.shrinkage import likeliest
from sre.var.responses.identification import Shocks

# Simulated samples: their mean is then good to a tenth of a standard error, or in a large system,
# where each takes long, to a fifth.
_SAMPLES, _SAMPLES_IF_LARGE, _LARGE = 96, 32, 2e7
_BATCH = 4


class Resampler:
    """The responses of an ``estimate`` to ``shocks``, and the bootstraps of them."""

    def __init__(self, estimate: Estimate, shocks: Shocks, steps: int, seed: int) -> None:
        assert estimate.regressions is not None
        self.regressions = likeliest(estimate.regressions)
        self.shocks, self.steps, self.seed = shocks, steps, seed
        self.columns = lag_columns(estimate.live, estimate.lags)
        self.ridge = self.regressions.estimator()
        self.table, resid = self.ridge.fit(self.regressions.y)
        self.root = resid / np.sqrt(np.maximum(self.ridge.freedom, 1))
        self.fit = self._refit(self.ridge, self.regressions.y, shocks)
        self.cost = self.regressions.x.size * min(self.regressions.x.shape)
        self.block = round(len(self.root) ** (1 / 3))

    def response_draws(
        self, draws: int, workers: Workers, keep: Callable[[Floats], Floats]
    ) -> Floats:
        """What ``keep`` makes of each draw of the responses, which are freed of their bias."""
        count = _SAMPLES if self.cost < _LARGE else _SAMPLES_IF_LARGE
        bias = np.ma.masked_invalid(self._simulated("fit_errors", count, workers))
        bias = bias.mean(axis=0).filled(0)  # A sample may lack a shock, or its instrument's dates.
        coefs, impact = np.split(bias, [len(self.columns)], axis=1)
        # Reweighting biases a draw's impact as sampling did the estimate's. A ridge on the
        # instruments offsets the latter already, and a ratio has no mean to correct.
        shrinks = self.shocks.ridge is not None and self.shocks.ridge.any()
        times = 0 if self.shocks.unit is not None else 1 if shrinks else 2
        impact = self.fit.impact - times * impact
        centre = _Fit(_corrected(self.fit.coefs, coefs), self.fit.step, impact)
        cost = coefs.size * (len(self.root) + 3 * self.steps * impact.shape[1])
        chunks = split(range(draws), [cost] * draws)
        parts = workers.map(_call, chunks, self, "draw", centre, keep, label="responses")
        return np.concatenate(parts)

    def share_draws(self, draws: int, workers: Workers) -> Floats:
        """Draws of the variance shares: the estimate less a simulated error.

        Noise adds its variance to every square, so errors are taken of the odds, each share over
        its row's own. Shares are concave in the odds, which lowers the estimate and a draw alike.
        """
        odds = self._simulated("corrected_odds", draws, workers)
        odds = odds.reshape(-1, _BATCH, *odds.shape[1:])
        shares, central = (x / x.sum(axis=-1, keepdims=True).clip(1) for x in (odds, odds.mean(0)))
        return np.concatenate(shares + 2 * (central - shares.mean(axis=0)))

    def fit_errors(self, batches: Sequence[int]) -> list[Floats]:
        """The errors of the de-biased coefficients and of the impact, side by side."""
        return [
            np.hstack([fit.coefs + fit.step - coefs, fit.impact - self.fit.impact])
            for coefs, fit in self._refits(batches)
        ]

    def corrected_odds(self, batches: Sequence[int]) -> list[Floats]:
        """The simulated systems are noisier than the true one, so no correction is exact.

        The samples take turns among four, whose disagreement widens the interval: from the shrunk
        or the de-biased responses, with an error that adds to the odds or is in proportion to them.
        """
        found = []
        estimates = [_odds(self.fit.paths(self.steps, debiased)) for debiased in (False, True)]
        for k, (coefs, fit) in enumerate(self._refits(batches)):
            debiased, proportional = divmod(k % _BATCH, 2)
            seen, odds = estimates[debiased], _odds(fit.paths(self.steps, bool(debiased)))
            error = odds - _odds(propagate(coefs, self.fit.impact, self.steps))
            scale = (seen.sum(axis=1) / odds.sum(axis=1))[:, None] if proportional else 1
            found.append(seen - scale * error)
        return found

    def draw(self, numbers: Sequence[int], centre: "_Fit", keep: Callable[..., Floats]) -> Floats:
        """These draws of the responses. Each has its own stream, however the work is shared."""
        rows, found = len(self.root), []
        paths = propagate(centre.coefs, self.fit.impact, self.steps)
        for number in numbers:
            rng = np.random.default_rng([self.seed, 1, number])
            error, step = self._errors(rng)
            # Blocks, because squared errors are autocorrelated although the errors are not.
            weights = np.repeat(rng.exponential(size=rows // self.block + 2), self.block)
            weights = weights[rng.integers(self.block) :][:rows]
            impact = self.shocks.impact(self.root, weights / weights.mean())
            drawn = propagate(
                centre.coefs + error, impact + centre.impact - self.fit.impact, self.steps
            )
            if self.ridge.penalty:
                drawn = drawn + derivative(centre.coefs, centre.step + step, paths)
            found.append(keep(drawn))
        return np.array(found)

    def _errors(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A draw of the coefficients' error, and of the step that de-biases them."""
        signs = np.sqrt(len(self.root)) * rng.choice([-1.0, 1.0], (len(self.root), 1))
        error, step = self.ridge.errors(signs * self.root, rng)
        return error[:, self.columns], step[:, self.columns]

    def _simulated(self, method: str, count: int, workers: Workers) -> Floats:
        batches = range(-(-count // _BATCH))
        chunks = split(batches, [_BATCH * self.cost] * len(batches))
        return np.concatenate(workers.map(_call, chunks, self, method, label="samples"))

    def _refits(self, batches: Sequence[int]) -> Iterator[tuple[Floats, "_Fit"]]:
        """The true coefficients of each simulated sample, and the fit to it."""
        for batch in batches:
            rng, coefs = np.random.default_rng([self.seed, 0, batch]), self.fit.coefs
            if self.ridge.penalty:
                coefs = _corrected(coefs, self._errors(rng)[0])
            for x, y, shocks in self._samples(coefs, rng):
                yield coefs, self._refit(replace(self.regressions, x=x).estimator(), y, shocks)

    def _refit(self, ridge: Ridge, y: Floats, shocks: Shocks) -> "_Fit":
        table, resid = ridge.fit(y)
        step = ridge.basis.debias(resid.T @ ridge.basis.left)
        with np.errstate(invalid="ignore", divide="ignore"):
            impact = shocks.impact(resid / np.sqrt(np.maximum(ridge.freedom, 1)))
        return _Fit(table[:, self.columns], step[:, self.columns], impact)

    def _samples(
        self, coefs: Floats, rng: np.random.Generator
    ) -> list[tuple[Floats, Floats, Shocks]]:
        """Samples that start as the data do and keep their other regressors.

        The errors and instruments come in blocks, with random signs that end any autocorrelation.
        """
        x, (rows, size) = self.regressions.x, self.root.shape
        lags, block = len(self.columns) // size, self.block
        starts = rng.integers(rows, size=(_BATCH, rows // block + 1, 1))
        picks = (starts + np.arange(block)).reshape(_BATCH, -1)[:, :rows] % rows
        signs = rng.choice([-1.0, 1.0], (_BATCH, rows, 1))
        table = self.table.copy()
        table[:, self.columns] = 0
        first = x[0, self.columns].reshape(lags, size)
        pushes = np.sqrt(rows) * signs * self.root[picks] + x @ table.T
        for t in range(min(lags, rows)):  # What the dates before the sample add.
            pushes[:, t] += coefs[:, t * size :] @ first[: lags - t].ravel()
        samples, given = [], self.shocks.instruments
        for k, y in enumerate(recur(coefs, pushes.transpose(1, 2, 0)).transpose(2, 0, 1)):
            whole, lagged = np.vstack([first[::-1], y]), x.copy()
            lagged[:, self.columns] = np.hstack([whole[lags - k : -k] for k in range(1, lags + 1)])
            instruments = None if given is None else signs[k] * given[picks[k]]
            samples.append((lagged, whole[lags:], replace(self.shocks, instruments=instruments)))
        return samples


@dataclass(frozen=True, eq=False)
class _Fit:
    coefs: Floats
    step: Floats
    impact: Floats

    def paths(self, steps: int, debiased: bool) -> Floats:
        paths = propagate(self.coefs, self.impact, steps)
        return paths + derivative(self.coefs, self.step, paths) if debiased else paths


def check_draws(draws: Any, alpha: float) -> int:
    """Enough draws for one to lie beyond each end of an interval."""
    return check_integer(f"draws, for alpha={alpha:g},", draws, int(np.ceil(2 / alpha)) - 1)


def limits(draws: Floats, alpha: float, joint: tuple[int, ...] | None) -> dict[str, Floats]:
    """Percentile bands of ``draws`` (along axis 0), single and joint over a draw's axes ``joint``.

    Draws of distant responses are skewed, so each side of the joint band is a common multiple of
    that side's own distance from the median to a far quantile.
    """
    far = min(max(alpha / 10, 5 / len(draws)), alpha / 2)
    levels = np.array([far, alpha / 2, 0.025, 0.5, 0.975, 1 - alpha / 2, 1 - far])
    places = np.clip(np.rint(levels * (len(draws) + 1)).astype(int) - 1, 0, len(draws) - 1)
    low, lower, left, middle, right, upper, high = np.sort(draws, axis=0)[places].astype(float)
    below, above = (np.where(side > 0, side, np.inf) for side in (middle - low, high - middle))
    largest = [
        np.maximum((middle - draw) / below, (draw - middle) / above).max(joint, keepdims=True)
        for draw in draws
    ]
    critical = np.quantile(largest, 1 - alpha, axis=0)
    return {
        "std_error": (right - left) / (2 * ndtri(0.975)),
        "lower": lower,
        "upper": upper,
        "joint_lower": np.minimum(middle - critical * (middle - low), lower),
        "joint_upper": np.maximum(middle + critical * (high - middle), upper),
    }


def _corrected(coefs: Floats, bias: Floats) -> Floats:
    """Less as much of their bias as leaves a stable VAR stable (Kilian, 1998)."""
    if spectral_radius(coefs - bias) < 1:
        return coefs - bias
    share = 0.0
    for part in 0.5 ** np.arange(1, 7) if spectral_radius(coefs) < 1 else ():
        share += part * (spectral_radius(coefs - (share + part) * bias) < 1)
    return coefs - share * bias


def _odds(paths: Floats) -> Floats:
    squares = np.square(paths).sum(axis=0)
    return squares / np.diag(squares)[:, None]


def _call(chunk: Sequence[int], resampler: Resampler, method: str, *shared: Any) -> Any:
    return getattr(resampler, method)(chunk, *shared)
