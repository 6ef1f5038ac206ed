"""The bias that unit effects cause through the lagged regressors (Nickell, 1981).

Let ε be the shock's innovation, v its residual on the controls, and W the lags, all less their
units' means. Let γ be the lags' coefficients in a projection with the error e, and g their
estimates. The response then errs by ``(ε'e − ε'W (g − γ)) / v'v``. `bias_correction` removes the
mean of the first term. The second is of order 1/T², but for persistent series and 40 dates it is
several standard errors. It is computed from a panel VAR with unit and time effects,
``z[t] = A W[t] + u[t]``, whose forecasts give γ. Let ``R[k]`` be the response of ``W[t + k]`` to
``u[t]``, and ``a[k]`` the sum over units of (pairs of rows k periods apart) / (rows). Then::

    E[W'u] = −Σ_k a[k] R[k] cov(u)

The estimate of A has the bias ``(W'W)⁻¹ E[W'u]`` itself, which is removed by iteration.
"""

import numpy as np

from sre.core.arrays import Floats, Indices
from sre.projections.panel_data import Panel
from sre.projections.within_regression import Sample, WithinRegression, inverse_root

# Five steps remove over 95% of the VAR's bias at a root of 0.9. Near a unit root the iteration
# need not converge, and further steps add more noise than they remove bias.
_ITERATIONS = 5
# The VAR takes in further series while it has this many rows for each lagged regressor, which keeps
# its noise small, and up to this many series, which keeps it quick.
_ROWS_PER_LAG, _MOST_SERIES = 20, 40


def var_series(panel: Panel, rows: int, response: int) -> tuple[int, ...]:
    """The series of a response's VAR; none if there is no such bias, or too few rows for it."""
    regressors, specification = panel.regressors, panel.specification
    if (
        not specification.lags
        or specification.effects not in ("entity", "both")
        or panel.common[regressors.series[0]]
    ):
        return ()
    needed = {response, *regressors.numbers["shock"], int(regressors.series[0])}
    others = [
        k
        for k in dict.fromkeys(regressors.series.tolist())
        if k not in needed and not panel.common[k]
    ]
    room = min(rows // (_ROWS_PER_LAG * specification.lags), _MOST_SERIES) - len(needed)
    return tuple(sorted([*needed, *others[:room]])) if room >= 0 else ()


def relative_error(units: int) -> float:
    """The standard error of the correction, as a share of it.

    In simulations with 20 to 200 units and roots up to 0.97, its noise was at most ``3 / √units``
    of it, and 15% of it remained as bias.
    """
    return float(np.hypot(3 / np.sqrt(units), 0.15))


class PanelVAR:
    """The bias-corrected VAR of the ``series`` with these numbers, on ``rows``."""

    def __init__(self, panel: Panel, rows: Indices, series: tuple[int, ...]) -> None:
        regressors, self._series = panel.regressors, series
        # Masks over the projection's regressors: the lags of these series, their values at t, and
        # the series left out. Time effects absorb common series and the trend (series -1).
        self._is_lag = np.isin(regressors.series, series) & (regressors.lags > 0)
        self._is_current = np.isin(regressors.series, series) & (regressors.lags == 0)
        self._is_omitted = ~np.isin(regressors.series, [*series, -1, *np.flatnonzero(panel.common)])
        # Positions in ``series`` of the first lags, and of the regressors at t (the target first).
        order = np.searchsorted(series, regressors.series[self._is_lag & (regressors.lags == 1)])
        self._current_series = np.searchsorted(series, regressors.series[self._is_current])

        rows = rows[~np.isnan(panel.take(series, 0, rows)).any(axis=0)]
        sample = Sample(panel, rows, effects="both")
        z = sample.absorb(panel.take(series, 0, rows))
        w = sample.absorb(
            panel.take(regressors.series[self._is_lag], regressors.lags[self._is_lag], rows)
        )
        gram, pairs = w @ w.T, sample.pair_weights
        root = inverse_root(gram, np.ones(len(w), bool))
        self._coef = within = z @ w.T @ root.T @ root
        squares, bias = z @ z.T - within @ gram @ within.T, np.zeros_like(within)
        self._responses = np.zeros((len(pairs), len(w), len(z)))
        self._responses[1, range(len(order)), order] = 1
        for _ in range(_ITERATIONS):
            self._coef = within - bias
            self._cov = (squares + bias @ gram @ bias.T) / max(len(rows) - sample.absorbed, 1)
            self._companion = np.vstack([self._coef[order], np.eye(len(w) - len(order), len(w))])
            self.largest_eigenvalue = float(np.abs(np.linalg.eigvals(self._companion)).max())
            self._companion /= max(self.largest_eigenvalue, 1)  # At most a unit root.
            for k in range(2, len(pairs)):
                self._responses[k] = self._companion @ self._responses[k - 1]
            bias = (root.T @ root @ self._moments(pairs)).T

    def bias(
        self, regression: WithinRegression, lhs: Floats, series: int, weights: Floats
    ) -> float:
        """``−ε'W (g − γ) / v'v``, for ``lhs``, the absorbed ``Σ_k weights[k] series[t + k]``."""
        # g is from a projection on the VAR's series, and on those that its time effects absorb.
        held = self._is_lag | self._is_current | (regression.controls & ~self._is_omitted)
        root, moments = inverse_root(regression.gram, held), regression.regressors @ lhs
        fitted = root.T @ (root @ moments)
        gap = fitted[self._is_lag] + fitted[self._is_current] @ self._coef[self._current_series]
        # γ is from the VAR's forecasts of the series, one step further for each weight.
        forecast = self._coef[self._series.index(series)]
        for weight in weights:
            gap, forecast = gap - weight * forecast, forecast @ self._companion
        # ε is the target's innovation less its regression on those of the ``current`` series.
        given = inverse_root(self._cov, np.isin(range(len(self._cov)), self._current_series[1:]))
        shock = (np.eye(len(self._cov)) - given.T @ given @ self._cov)[:, self._current_series[0]]
        with_shock = self._moments(regression.sample.pair_weights) @ shock
        return float(-gap @ with_shock / (regression.v @ regression.v))

    def _moments(self, pairs: Floats) -> Floats:
        """``E[W'u]``."""
        return -np.tensordot(pairs, self._responses, 1) @ self._cov
