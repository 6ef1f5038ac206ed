"""The bootstrap behind the bands of responses and the intervals of variance shares.

Responses ``Θ(Â)`` of a shrunk fit are de-biased as in Krampe, Paparoditis and Trenkler (2023): they
get the first-order effect of the *step* from ``Â`` to the de-biased coefficients. For OLS the step
is zero. Two bootstraps follow.

1. Samples are simulated from the fit and refitted. That measures the bias of responses in a short
   sample (Kilian, 1998), and the whole error of connectedness, which is a sum of squares.
2. Many cheap draws keep the regressors. Random signs on the residuals give the coefficients' error,
   and random weights on blocks of dates give that of Σ, so volatility may change over time.

With shrinkage, both add coefficients from the ridge's prior, for the links that it may have hidden.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from sre.core.arrays import Floats
from sre.core.runtime.workers import Workers, split
from sre.core.settings import check_integer
from sre.var.estimation.coefficients import Estimate, lag_columns
from sre.var.estimation.companion import (
    iterate_var,
    moving_average,
    response_derivative,
    spectral_radius,
)
from sre.var.estimation.ridge import Ridge
from sre.var.estimation.shrinkage import tune_by_likelihood
from sre.var.responses.identification import Shocks

# Simulated samples for the bias, which is then good to a tenth of a standard error; or to a fifth
# where one refit takes more than so many multiply-adds.
_BIAS_SAMPLES, _BIAS_SAMPLES_IF_SLOW, _SLOW_REFIT = 96, 32, 2e7
# Samples that are simulated together: one for each of the corrections in `corrected_odds`.
_BATCH = 4
# The share of the de-biasing step over which the impact is differentiated numerically.
_FINITE_DIFFERENCE = 1e-6
# The Bayesian ridge is de-biased by a second ridge with this penalty on columns of unit length. It
# restores nine tenths of a first lag's link if the series are uncorrelated.
_DEBIASING_PENALTY = 0.1
# A root that would multiply a simulated sample by more than this leaves nothing but rounding error
# in a refit, so such a VAR is damped to a unit root first. The Bayesian ridge has half the digits.
_MAX_GROWTH, _MAX_GROWTH_IF_BAYES = 1e10, 1e3

Statistic = Callable[[Floats], Floats]


class _Fit(NamedTuple):
    """All coefficients, what de-biasing adds to them, and the shocks' impact."""

    table: Floats
    step: Floats
    impact: Floats


class ResponseBootstrap:
    """The responses of an ``estimate`` to ``shocks`` at steps 0 to ``steps``, and draws of them."""

    def __init__(self, estimate: Estimate, shocks: Shocks, steps: int, seed: int) -> None:
        system = estimate.regressions
        assert system is not None
        self.ridge = system.estimator()
        if system.strength and not system.bayes:  # Only the likelihood tells how large links are.
            system = tune_by_likelihood(system, self.ridge.basis)
            self.ridge = system.estimator(self.ridge.basis)
        self.system, self.shocks, self.steps, self.seed = system, shocks, steps, seed
        self.lags = lag_columns(estimate.included, estimate.lags)
        self.exog = slice(1 + estimate.lags * len(estimate.table), None)
        self.resid = self.ridge.fit(system.y)[1] / np.sqrt(np.maximum(self.ridge.freedom, 1))
        self.sigma_root = np.asarray(np.linalg.qr(self.resid, mode="r"))
        self.debiasing_penalty = _DEBIASING_PENALTY if system.bayes else None
        self.fit = self._refit(self.ridge, system.y, shocks)
        self.cost = system.x.size * min(system.x.shape)
        self.block = round(len(self.resid) ** (1 / 3))
        # Long-run shocks and those to exog depend on the coefficients, and not on Σ alone.
        self.from_coefs = shocks.kind == "long-run" or (
            shocks.kind == "plain" and shocks.chosen.max() >= system.y.shape[1]
        )

    def response_draws(self, draws: int, workers: Workers, statistic: Statistic) -> Floats:
        """Draws of a ``statistic`` of the responses, de-biased and corrected for short samples.

        The first axis has one set of them. The Bayesian ridge has a second, around the shrunk
        responses themselves, which approximates their posterior.
        """
        count = _BIAS_SAMPLES if self.cost < _SLOW_REFIT else _BIAS_SAMPLES_IF_SLOW
        bias = np.ma.masked_invalid(self._simulated("fit_errors", count, workers))
        bias = bias.mean(axis=0).filled(0)  # A sample may lack a shock, or its instrument's dates.
        coefs_bias, impact_bias = np.split(bias, [len(self.lags)], axis=1)
        # The impact's bias comes off twice: once for the estimate, and once because reweighting
        # biases a draw in the same way. A ridge on the instruments offsets the first already, and
        # a ratio has no mean to correct.
        shrunk = self.shocks.ridge is not None and self.shocks.ridge.any()
        times = 0 if self.shocks.unit is not None or self.from_coefs else 1 if shrunk else 2
        centre = _Fit(self._corrected(coefs_bias), self.fit.step, -times * impact_bias)
        centres = [centre, None] if self.system.bayes else [centre]
        cost = self.fit.table.size * (len(self.resid) + 3 * self.steps * self.fit.impact.shape[1])
        chunks = split(range(draws), [cost] * draws)
        parts = workers.map(_call, chunks, self, "draw", centres, statistic, label="responses")
        return np.concatenate(parts, axis=1)

    def share_draws(self, draws: int, workers: Workers, squares: Statistic) -> Floats:
        """Draws of variance shares: the estimate less a simulated error.

        ``squares`` sums the squared responses, in parts x series x shocks. Noise adds its variance
        to every square, so errors are taken of the *odds*, each share over its row's own. Shares
        are concave in the odds, which lowers the estimate and a draw alike; that is added back.
        """
        odds = self._simulated("corrected_odds", draws, workers, squares)
        odds = odds.reshape(-1, _BATCH, *odds.shape[1:])
        shares, central = (x / x.sum((-3, -1), keepdims=True).clip(1) for x in (odds, odds.mean(0)))
        return np.concatenate(shares + 2 * (central - shares.mean(axis=0)))

    def basic_share_draws(self, draws: int, workers: Workers, squares: Statistic) -> Floats:
        """The same by the basic bootstrap of the shares, which is tighter where rows are many."""
        simulated = self._simulated("simulated_shares", draws, workers, squares)
        return 2 * _shares(squares(self._paths(self.fit, False))) - simulated

    def simulated_shares(self, batches: Sequence[int], squares: Statistic) -> list[Floats]:
        """The variance shares of the fit to each simulated sample."""
        return [_shares(squares(self._paths(fit, False))) for _, fit in self._refits(batches)]

    def fit_errors(self, batches: Sequence[int]) -> list[Floats]:
        """Each simulated sample's errors of the de-biased coefficients and of the impact."""
        return [
            np.hstack([(fit.table + fit.step)[:, self.lags] - coefs, fit.impact - self.fit.impact])
            for coefs, fit in self._refits(batches)
        ]

    def corrected_odds(self, batches: Sequence[int], squares: Statistic) -> list[Floats]:
        """The estimated odds less each simulated sample's error in them.

        The simulated systems are noisier than the true one, so no correction is exact. The samples
        take turns among four, whose disagreement widens the interval: from the shrunk or the
        de-biased responses, with an error that adds to the odds or is in proportion to them.
        """

        def odds_of(paths: Floats) -> Floats:
            parts = squares(np.nan_to_num(paths))
            return parts / np.diag(parts.sum(axis=0))[:, None]

        found = []
        estimates = [odds_of(self._paths(self.fit, debiased)) for debiased in (False, True)]
        for k, (coefs, fit) in enumerate(self._refits(batches)):
            debiased, proportional = divmod(k % _BATCH, 2)
            seen, odds = estimates[debiased], odds_of(self._paths(fit, bool(debiased)))
            error = odds - odds_of(moving_average(coefs, self.fit.impact, self.steps))
            scale = (seen.sum((0, 2)) / odds.sum((0, 2)))[:, None] if proportional else 1
            found.append(seen - scale * error)
        return found

    def draw(
        self, numbers: Sequence[int], centres: list[_Fit | None], statistic: Statistic
    ) -> Floats:
        """These draws around each centre, each from its own stream however the work is shared.

        A centre has the corrected coefficients, their de-biasing step, and a correction to add to
        the impact. None stands for the shrunk fit, with none of these.
        """
        rows = len(self.resid)
        found: list[list[Floats]] = [[] for _ in centres]
        for number in numbers:
            rng = np.random.default_rng([self.seed, 1, number])
            error, step = self._errors(rng)
            # Blocks, because squared errors are autocorrelated although the errors are not.
            weights = np.repeat(rng.exponential(size=rows // self.block + 2), self.block)
            weights = weights[rng.integers(self.block) :][:rows]
            # The Bayesian ridge's errors enter to first order, since in full they would make many
            # draws of a persistent system explode.
            linear, full = (error, 0.0) if self.system.bayes else (0.0, error)
            impact = None
            for centre, kept in zip(centres, found, strict=True):
                table = (centre or self.fit).table
                if impact is None or self.from_coefs:
                    impact = self._impact(table + full, weights / weights.mean())
                corrected = impact + centre.impact if centre else impact
                paths = moving_average((table + full)[:, self.lags], corrected, self.steps)
                if self.ridge.penalty or self.system.bayes:
                    change = linear + centre.step + step if centre else error
                    paths = paths + self._first_order(table, change)
                kept.append(statistic(paths))
        return np.array(found)

    def _first_order(self, table: Floats, step: Floats) -> Floats:
        """What a ``step`` in the coefficients adds to the responses, to first order."""
        coefs, impact = table[:, self.lags], self.fit.impact
        if self.from_coefs:
            impact = self._impact(table)
        paths = moving_average(coefs, impact, self.steps)
        added = response_derivative(coefs, step[:, self.lags], paths)
        if not self.from_coefs:
            return added
        change = (self._impact(table + _FINITE_DIFFERENCE * step) - impact) / _FINITE_DIFFERENCE
        return added + moving_average(coefs, change, self.steps)

    def _simulated(self, method: str, count: int, workers: Workers, *shared: Any) -> Floats:
        batches = range(-(-count // _BATCH))
        chunks = split(batches, [_BATCH * self.cost] * len(batches))
        return np.concatenate(workers.map(_call, chunks, self, method, *shared, label="samples"))

    def _errors(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A wild-bootstrap draw of the coefficients' error, and of their de-biasing step."""
        signs = np.sqrt(len(self.resid)) * rng.choice([-1.0, 1.0], (len(self.resid), 1))
        prior, columns = None, len(self.ridge.basis.scales)
        if self.ridge.penalty and self.system.bayes:
            # The conjugate prior: coefficients are correlated across equations as the errors are.
            prior = self.sigma_root.T @ rng.standard_normal((len(self.sigma_root), columns))
        elif self.ridge.penalty:
            deviations = np.linalg.norm(self.resid, axis=0)
            prior = deviations[:, None] * rng.standard_normal((len(deviations), columns))
        error, left = self.ridge.error(signs * self.resid, prior)
        return error, self.ridge.basis.debias(left, self.debiasing_penalty)

    def _impact(self, table: Floats, weights: Floats | None = None) -> Floats:
        return self.shocks.impact(self.resid, table[:, self.lags], table[:, self.exog], weights)

    def _paths(self, fit: _Fit, debiased: bool) -> Floats:
        coefs = fit.table[:, self.lags]
        paths = moving_average(coefs, fit.impact, self.steps)
        step = fit.step[:, self.lags]
        return paths + response_derivative(coefs, step, paths) if debiased else paths

    def _corrected(self, bias: Floats) -> Floats:
        """The coefficients less as much of the lags' ``bias`` as keeps a stable VAR stable."""
        table, coefs, share = self.fit.table.copy(), self.fit.table[:, self.lags], 1.0
        if spectral_radius(coefs - bias) >= 1:
            share = 0.0
            for part in 0.5 ** np.arange(1, 7) if spectral_radius(coefs) < 1 else ():  # Bisection.
                share += part * (spectral_radius(coefs - (share + part) * bias) < 1)
        table[:, self.lags] -= share * bias
        return table

    def _refits(self, batches: Sequence[int]) -> Iterator[tuple[Floats, _Fit]]:
        """The true lag coefficients of each simulated sample, and the fit to it."""
        for batch in batches:
            rng, table = np.random.default_rng([self.seed, 0, batch]), self.fit.table
            if self.ridge.penalty:
                table = self._corrected(self._errors(rng)[0][:, self.lags])
            coefs = table[:, self.lags]
            radius, size = spectral_radius(coefs), len(coefs)
            growth = _MAX_GROWTH_IF_BAYES if self.system.bayes else _MAX_GROWTH
            if radius > growth ** (1 / len(self.resid)):  # A_l / r^l has the largest root one.
                coefs = coefs / radius ** (1 + np.arange(coefs.shape[1]) // size)
            for x, y, shocks in self._samples(coefs, rng):
                yield coefs, self._refit(replace(self.system, x=x).estimator(), y, shocks)

    def _refit(self, ridge: Ridge, y: Floats, shocks: Shocks) -> _Fit:
        table, resid = ridge.fit(y)
        step = ridge.basis.debias(resid.T @ ridge.basis.left, self.debiasing_penalty)
        resid = resid / np.sqrt(np.maximum(ridge.freedom, 1))
        with np.errstate(invalid="ignore", divide="ignore"):
            impact = shocks.impact(resid, table[:, self.lags], table[:, self.exog])
        return _Fit(table, step, impact)

    def _samples(
        self, coefs: Floats, rng: np.random.Generator
    ) -> list[tuple[Floats, Floats, Shocks]]:
        """Simulated samples that start as the data do and keep their other regressors.

        The errors and instruments come in blocks, with random signs that end any autocorrelation.
        """
        x, (rows, size) = self.system.x, self.resid.shape
        lags, block = len(self.lags) // size, self.block
        starts = rng.integers(rows, size=(_BATCH, rows // block + 1, 1))
        picks = (starts + np.arange(block)).reshape(_BATCH, -1)[:, :rows] % rows
        signs = rng.choice([-1.0, 1.0], (_BATCH, rows, 1))
        others = self.fit.table.copy()
        others[:, self.lags] = 0
        first = x[0, self.lags].reshape(lags, size)
        inputs = np.sqrt(rows) * signs * self.resid[picks] + x @ others.T
        for t in range(min(lags, rows)):  # What the dates before the sample add.
            inputs[:, t] += coefs[:, t * size :] @ first[: lags - t].ravel()
        samples, given = [], self.shocks.instruments
        for k, y in enumerate(iterate_var(coefs, inputs.transpose(1, 2, 0)).transpose(2, 0, 1)):
            whole, lagged = np.vstack([first[::-1], y]), x.copy()
            lagged[:, self.lags] = np.hstack([whole[lags - k : -k] for k in range(1, lags + 1)])
            instruments = None if given is None else signs[k] * given[picks[k]]
            samples.append((lagged, whole[lags:], replace(self.shocks, instruments=instruments)))
        return samples


def check_draws(draws: Any, alpha: float) -> int:
    """Enough draws for one to lie beyond each end of an interval."""
    return check_integer(f"draws, for alpha={alpha:g},", draws, int(np.ceil(2 / alpha)) - 1)


def percentile_bands(
    draws: Floats, alpha: float, joint: tuple[int, ...] | None
) -> dict[str, Floats]:
    """Percentile bands of ``draws`` (along axis 0), single and joint over a draw's axes ``joint``.

    The joint band is a sup-t band. Draws of distant responses are skewed, so each side is scaled
    by its own distance from the median to a far quantile, in place of a standard error.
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


def _shares(squares: Floats) -> Floats:
    return squares / squares.sum(axis=(0, 2))[:, None]


def _call(chunk: Sequence[int], bootstrap: ResponseBootstrap, method: str, *shared: Any) -> Any:
    return getattr(bootstrap, method)(chunk, *shared)
