"""Standard errors, joint bands and tests for a panel, all from the scores' sums by cluster."""

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import fft, stats

from sre.core.arrays import EXACT, Floats, Indices, Mask
from sre.core.inference.bootstrap import pvalue, tail_count
from sre.core.inference.quadratic import Statistic
from sre.exceptions import DataError, check_choice
from sre.results.joint import JointTest, suitable_statistic


@dataclass(frozen=True, eq=False)
class PanelFit:
    """Pooled projections, with the attributes and methods of `SystemEstimates`.

    The covariance of ``values`` is ``scores @ scores.T``. A draw of the multiplier bootstrap
    weights the columns of ``scores`` by standard normals. The draws' largest ``|t|`` sets one level
    for all estimates, which each turns into a critical value by its degrees of ``freedom``.
    """

    values: Floats
    scores: Floats
    freedom: Floats
    nobs: Indices
    total_nobs: int
    dates: pd.Index
    controls: int
    method: str
    header: dict[str, str | int]
    remarks: tuple[str, ...]
    draws: int
    seed: int
    inference_notes: tuple[str, ...] = ()

    @property
    def errors(self) -> Floats:
        return np.linalg.norm(self.scores, axis=1)

    @property
    def pvalues(self) -> Floats:
        return 2 * stats.t.sf(np.abs(self.values) / self.errors, self.freedom)

    @property
    def drifts(self) -> Mask:
        """No estimate of a panel is widened for drift on its own; see `long_run_scores`."""
        return np.zeros(len(self.values), bool)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.remarks + self.inference_notes

    def margins(self, alpha: float) -> Floats:
        return stats.t.isf(alpha / 2, self.freedom) * self.errors

    def joint_bounds(self, chosen: Mask, alpha: float) -> Floats:
        known, level = chosen & np.isfinite(self.values), alpha
        if known.any():
            maxima = np.sort(np.abs(self._draws(self.scores[known])).max(axis=0))
            level = 2 * stats.norm.sf(maxima[-tail_count(alpha, self.draws)])
            level = np.clip(level, alpha / known.sum(), alpha)  # From Bonferroni's to one test's.
        return (self.values[:, None] + np.outer(self.margins(level), [-1, 1]))[chosen]

    def test(self, chosen: Mask, null: Any, statistic: Any) -> JointTest:
        check_choice("statistic", statistic, get_args(Statistic))
        if statistic == "auto":
            freedom = self.freedom[chosen & np.isfinite(self.values)]
            statistic = suitable_statistic(len(freedom), freedom.min(initial=np.inf))
        gaps = self.values[chosen] - null
        if (np.isfinite(self.values[chosen]) & ~np.isfinite(gaps)).any():
            raise DataError("value lacks a finite number for some of the responses tested.")
        return self._test(gaps, self.scores[chosen], self.freedom[chosen], statistic)

    def test_differences(self, pairs: Indices) -> JointTest:
        first, second = pairs.T
        variances = self.errors[pairs] ** 2
        welch = variances.sum(axis=1) ** 2 / (variances**2 / self.freedom[pairs]).sum(axis=1)
        freedom = np.minimum(welch, self.scores.shape[1] - 1)
        gaps = self.values[first] - self.values[second]
        return self._test(gaps, self.scores[first] - self.scores[second], freedom, "max")

    def _test(self, gaps: Floats, scores: Floats, freedom: Floats, statistic: str) -> JointTest:
        known = np.isfinite(gaps)
        if not (count := int(known.sum())):
            return JointTest(np.nan, np.nan, 0, statistic)
        scores, errors = scores[known], np.linalg.norm(scores[known], axis=1)
        tvalues = gaps[known] / errors
        if statistic == "wald":
            wald = _hotelling(tvalues, scores / errors[:, None], freedom[known].mean())
            return JointTest(*wald, count, statistic)
        singles = 2 * stats.t.sf(np.abs(tvalues), freedom[known])
        squares, draws = stats.chi2.isf(singles, 1), self._draws(scores) ** 2
        if statistic == "sum":
            simulated = pvalue(int((draws.sum(axis=0) >= squares.sum()).sum()), self.draws)
            return JointTest(float(tvalues @ tvalues), float(simulated), count, statistic)
        simulated = pvalue(int((draws.max(axis=0) >= squares.max()).sum()), self.draws)
        bounded = np.clip(simulated, singles.min(), count * singles.min())
        return JointTest(float(np.abs(tvalues).max()), float(bounded), count)

    def _draws(self, scores: Floats) -> Floats:
        """Draws of the t-values. The root of their correlation stands in for the many clusters."""
        axes, sizes, _ = np.linalg.svd(scores / np.linalg.norm(scores, axis=1)[:, None], False)
        normal = np.random.default_rng(self.seed).standard_normal((len(scores), self.draws))
        return (axes * sizes) @ (axes.T @ normal)


def _hotelling(tvalues: Floats, scores: Floats, freedom: float) -> tuple[float, float]:
    """Wald's W for q estimates. By Hotelling, ``W (ν − q + 1) / νq`` is F(q, ν − q + 1)."""
    if (q := len(tvalues)) > freedom:
        raise DataError(
            f"A Wald test of {q} responses needs as many degrees of freedom, and the clusters give "
            f"{int(freedom)}. Use statistic='max' or 'sum', or fewer horizons."
        )
    wald = float(tvalues @ np.linalg.pinv(scores @ scores.T, EXACT, hermitian=True) @ tvalues)
    return wald, float(stats.f.sf(wald * (freedom - q + 1) / (freedom * q), q, freedom - q + 1))


def long_run_scores(sums: Floats, freedom: Floats, steps: int) -> tuple[Floats, Floats]:
    """Scores whose products give the long-run covariance of sums by date, and their freedom.

    These are the ν slowest cosine coefficients of the T sums, times ``√((T − 1) / ν)`` (Lazarus,
    Lewis, Stock and Watson, 2018). For a first-order autocorrelation ρ the best number is near
    ``ν = (T (1 − ρ) / √(2ρ))^(2/3)``. Where lags leave the shock unpredictable, ρ is zero, all
    T − 1 cosines count, and this is clustering by date. So the estimate of ρ, pooled over a path of
    ``steps`` horizons, is lowered by one standard error, ``1 / √T``.
    """
    dates = sums.shape[-1]
    paths = np.nan_to_num(sums).reshape(-1, steps, dates)
    squares = np.square(paths).sum(axis=-1)
    rhos = (paths[..., 1:] * paths[..., :-1]).sum(axis=-1) / np.where(squares, squares, 1)
    rho = np.maximum(
        rhos.sum(axis=1) / np.maximum((squares > 0).sum(axis=1), 1) - dates**-0.5, EXACT
    )
    best = np.clip((dates * (1 - rho) / np.sqrt(2 * rho)) ** (2 / 3), 2, dates - 1)
    kept = np.repeat(best.astype(int), steps).reshape(*freedom.shape, 1)
    scales = (np.arange(1, dates) <= kept) * np.sqrt((dates - 1) / kept)
    return fft.dct(sums, norm="ortho")[..., 1:] * scales, np.minimum(freedom, kept[..., 0])
