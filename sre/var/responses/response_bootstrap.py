"""The two bootstraps behind every interval of a VAR's dynamics.

Responses ``Θ(Â)`` of a shrunk fit are de-biased as in Krampe, Paparoditis and Trenkler (2023): they
get the first-order effect of the *step* from ``Â`` to the de-biased coefficients. For OLS the step
is zero.

1. `refits` simulates samples from the fit and fits them again. That measures the bias of responses
   in a short sample (Kilian, 1998), and the whole error of connectedness, a sum of squares.
2. `response_draws` keeps the regressors, which is cheap. Random signs on the residuals give the
   coefficients' error, and random weights on blocks of dates give that of Σ, so volatility may
   change over time.

With shrinkage, both add coefficients from the ridge's prior, for the links that it may have hidden.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sre.core.arrays import Floats
from sre.core.runtime.workers import Workers, split
from sre.core.settings import check_integer
from sre.var.estimation.companion import (
    iterate_var,
    moving_average,
    response_derivative,
    spectral_radius,
)
from sre.var.estimation.estimators import Estimate, lag_columns
from sre.var.estimation.ridge import Ridge
from sre.var.estimation.shrinkage import tune_by_likelihood
from sre.var.responses.identification import Shocks

#: Samples that are simulated together, from the same coefficients.
BATCH = 4
# Simulated samples for the bias, which is then good to a tenth of a standard error; or to a fifth
# where one refit takes more than so many multiply-adds.
_BIAS_SAMPLES, _BIAS_SAMPLES_IF_SLOW, _SLOW_REFIT = 96, 32, 2e7
# The share of the de-biasing step over which the impact is differentiated numerically.
_FINITE_DIFFERENCE = 1e-6
# The Bayesian ridge is de-biased by a second ridge with this penalty on columns of unit length. It
# restores nine tenths of a first lag's link if the series are uncorrelated.
_DEBIASING_PENALTY = 0.1
# A root that would multiply a simulated sample by more than this leaves nothing but rounding error
# in a refit, so such a VAR is damped to a unit root first. The Bayesian ridge has half the digits.
_MAX_GROWTH, _MAX_GROWTH_IF_BAYES = 1e10, 1e3

#: What is kept of a draw of the responses, steps x series x shocks.
Statistic = Callable[[Floats], Floats]


class Refit(NamedTuple):
    """All coefficients, the step that de-biasing adds to them, and the shocks' impact."""

    table: Floats
    step: Floats
    impact: Floats


class _Centre(NamedTuple):
    """What draws lie around: coefficients, whether to de-bias them, and a shift of the impact."""

    table: Floats
    debiased: bool
    impact_shift: Floats | float = 0.0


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
        # Where the lags and the other regressors stand in a table of coefficients.
        self.lags = lag_columns(estimate.included, estimate.lags)
        self.exog = slice(1 + estimate.lags * len(estimate.table), None)
        self.resid = self.ridge.fit(system.y)[1] / np.sqrt(np.maximum(self.ridge.freedom, 1))
        self.sigma_root = np.asarray(np.linalg.qr(self.resid, mode="r"))
        self.debiasing_penalty = _DEBIASING_PENALTY if system.bayes else None
        self.fit = self._refit(self.ridge, system.y, shocks)
        self.refit_cost = system.x.size * min(system.x.shape)
        self.block_size = round(len(self.resid) ** (1 / 3))
        # Long-run shocks and those to exog depend on the coefficients, and not on Σ alone.
        self.impact_needs_coefs = shocks.kind == "long-run" or (
            shocks.kind == "plain" and shocks.chosen.max() >= system.y.shape[1]
        )

    def responses(self, fit: Refit, debiased: bool = False) -> Floats:
        """The responses of a fit, steps x series x shocks."""
        coefs, step = fit.table[:, self.lags], fit.step[:, self.lags]
        paths = moving_average(coefs, fit.impact, self.steps)
        return paths + response_derivative(coefs, step, paths) if debiased else paths

    def simulate(
        self, measure: Callable[..., list[Floats]], count: int, workers: Workers, *shared: Any
    ) -> Floats:
        """What ``measure(batches, self, *shared)`` finds in at least ``count`` `refits`."""
        batches = range(-(-count // BATCH))
        chunks = split(batches, [BATCH * self.refit_cost] * len(batches))
        return np.concatenate(workers.map(measure, chunks, self, *shared, label="samples"))

    def refits(self, batches: Sequence[int]) -> Iterator[tuple[Floats, Refit]]:
        """The true lag coefficients of each simulated sample, and the fit to it."""
        for batch in batches:
            rng, table = np.random.default_rng([self.seed, 0, batch]), self.fit.table
            if self.ridge.penalty:  # The estimate less a draw of its error: a posterior draw.
                table = self._subtract_if_stable(self._errors(rng)[0][:, self.lags])
            coefs = table[:, self.lags]
            radius, size = spectral_radius(coefs), len(coefs)
            growth = _MAX_GROWTH_IF_BAYES if self.system.bayes else _MAX_GROWTH
            if radius > growth ** (1 / len(self.resid)):  # A_l / r^l has the largest root one.
                coefs = coefs / radius ** (1 + np.arange(coefs.shape[1]) // size)
            for x, y, shocks in self._samples(coefs, rng):
                yield coefs, self._refit(replace(self.system, x=x).estimator(), y, shocks)

    def response_draws(self, draws: int, workers: Workers, statistic: Statistic) -> Floats:
        """Draws of a ``statistic`` of the responses, de-biased and corrected for short samples.

        The first axis has one set of them. The Bayesian ridge has a second, around the shrunk
        responses themselves, which approximates their posterior.
        """
        count = _BIAS_SAMPLES if self.refit_cost < _SLOW_REFIT else _BIAS_SAMPLES_IF_SLOW
        errors = np.ma.masked_invalid(self.simulate(_refit_errors, count, workers))
        bias = errors.mean(axis=0).filled(0)  # A sample may lack a shock or its instrument's dates.
        coefs_bias, impact_bias = np.split(bias, [len(self.lags)], axis=1)
        shift = -self._impact_corrections() * impact_bias
        centres = [_Centre(self._subtract_if_stable(coefs_bias), True, shift)]
        if self.system.bayes:
            centres.append(_Centre(self.fit.table, False))
        cost = self.fit.table.size * (len(self.resid) + 3 * self.steps * self.fit.impact.shape[1])
        chunks = split(range(draws), [cost] * draws)
        parts = workers.map(_draws, chunks, self, centres, statistic, label="responses")
        return np.concatenate(parts).swapaxes(0, 1)

    def draw(self, number: int, centres: list[_Centre]) -> Iterator[Floats]:
        """One draw of the responses around each centre, the same however the work is shared."""
        rng = np.random.default_rng([self.seed, 1, number])
        rows, block = len(self.resid), self.block_size
        error, step_error = self._errors(rng)
        # Blocks, because squared errors are autocorrelated although the errors are not.
        weights = np.repeat(rng.exponential(size=rows // block + 2), block)
        weights = weights[rng.integers(block) :][:rows]
        # The Bayesian ridge's error enters to first order, since in full it would make many draws
        # of a persistent system explode.
        linear, full = (error, 0.0) if self.system.bayes else (0.0, error)
        impact = None
        for table, debiased, shift in centres:
            drawn = table + full
            if impact is None or self.impact_needs_coefs:
                impact = self._impact(drawn, weights / weights.mean())
            paths = moving_average(drawn[:, self.lags], impact + shift, self.steps)
            if self.ridge.penalty or self.system.bayes:
                change = linear + self.fit.step + step_error if debiased else error
                paths = paths + self._first_order(table, change)
            yield paths

    def _impact_corrections(self) -> int:
        """How many times the impact's simulated bias comes off a draw."""
        if self.shocks.unit is not None or self.impact_needs_coefs:  # A ratio has no mean.
            return 0
        # Once for the estimate, unless a ridge on the instruments offsets that; and once because
        # reweighting the dates biases a draw in the same way.
        return 1 if self.shocks.ridge is not None and self.shocks.ridge.any() else 2

    def _first_order(self, table: Floats, change: Floats) -> Floats:
        """What a ``change`` in the coefficients adds to the responses, to first order."""
        coefs = table[:, self.lags]
        impact = self._impact(table) if self.impact_needs_coefs else self.fit.impact
        paths = moving_average(coefs, impact, self.steps)
        added = response_derivative(coefs, change[:, self.lags], paths)
        if not self.impact_needs_coefs:
            return added
        slope = (self._impact(table + _FINITE_DIFFERENCE * change) - impact) / _FINITE_DIFFERENCE
        return added + moving_average(coefs, slope, self.steps)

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
        error, rotated_resid = self.ridge.error(signs * self.resid, prior)
        return error, self.ridge.basis.debias(rotated_resid, self.debiasing_penalty)

    def _impact(self, table: Floats, weights: Floats | None = None) -> Floats:
        return self.shocks.impact(self.resid, table[:, self.lags], table[:, self.exog], weights)

    def _subtract_if_stable(self, error: Floats) -> Floats:
        """The coefficients less as much of the lags' ``error`` as keeps a stable VAR stable."""
        table, coefs, share = self.fit.table.copy(), self.fit.table[:, self.lags], 1.0
        if spectral_radius(coefs - error) >= 1:
            share = 0.0
            for part in 0.5 ** np.arange(1, 7) if spectral_radius(coefs) < 1 else ():  # Bisection.
                share += part * (spectral_radius(coefs - (share + part) * error) < 1)
        table[:, self.lags] -= share * error
        return table

    def _refit(self, ridge: Ridge, y: Floats, shocks: Shocks) -> Refit:
        table, resid = ridge.fit(y)
        step = ridge.basis.debias(ridge.basis.rotate(resid), self.debiasing_penalty)
        resid = resid / np.sqrt(np.maximum(ridge.freedom, 1))
        with np.errstate(invalid="ignore", divide="ignore"):
            impact = shocks.impact(resid, table[:, self.lags], table[:, self.exog])
        return Refit(table, step, impact)

    def _samples(
        self, coefs: Floats, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats, Shocks]]:
        """A batch of simulated samples that start as the data do and keep their other regressors.

        The errors and instruments come in blocks, with random signs that end any autocorrelation.
        """
        x, (rows, size) = self.system.x, self.resid.shape
        lags, block = len(self.lags) // size, self.block_size
        starts = rng.integers(rows, size=(BATCH, rows // block + 1, 1))
        picks = (starts + np.arange(block)).reshape(BATCH, -1)[:, :rows] % rows
        signs = rng.choice([-1.0, 1.0], (BATCH, rows, 1))
        others = self.fit.table.copy()
        others[:, self.lags] = 0
        first = x[0, self.lags].reshape(lags, size)
        inputs = np.sqrt(rows) * signs * self.resid[picks] + x @ others.T
        for t in range(min(lags, rows)):  # What the dates before the sample add.
            inputs[:, t] += coefs[:, t * size :] @ first[: lags - t].ravel()
        given = self.shocks.instruments
        for k, y in enumerate(iterate_var(coefs, inputs.transpose(1, 2, 0)).transpose(2, 0, 1)):
            whole, lagged = np.vstack([first[::-1], y]), x.copy()
            lagged[:, self.lags] = np.hstack([whole[lags - h : -h] for h in range(1, lags + 1)])
            instruments = None if given is None else signs[k] * given[picks[k]]
            yield lagged, whole[lags:], replace(self.shocks, instruments=instruments)


def check_draws(draws: Any, alpha: float) -> int:
    """Enough draws for one to lie beyond each end of an interval."""
    return check_integer(f"draws, for alpha={alpha:g},", draws, int(np.ceil(2 / alpha)) - 1)


def _refit_errors(batches: Sequence[int], source: ResponseBootstrap) -> list[Floats]:
    """Each simulated sample's errors of the de-biased lag coefficients and of the impact."""
    return [
        np.hstack([(fit.table + fit.step)[:, source.lags] - true, fit.impact - source.fit.impact])
        for true, fit in source.refits(batches)
    ]


def _draws(
    numbers: Sequence[int], source: ResponseBootstrap, centres: list[_Centre], statistic: Statistic
) -> Floats:
    return np.array([[statistic(paths) for paths in source.draw(k, centres)] for k in numbers])
