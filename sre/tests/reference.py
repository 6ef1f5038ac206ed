"""``ls-iv`` under the block calibrations, as a slow loop: the oracle for the fast path.

It works in the units of the data, with no pool, Gram matrix or single precision, and solves every
nodewise problem in every equation. All that it takes from the package is the random multipliers.

An equation is a response and a dictionary of regressors by name. A name means the same series in
every equation, and every equation has an intercept.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.stats import norm
from sklearn.linear_model import Lasso
from statsmodels.stats.sandwich_covariance import S_hac_simple

from sre.core.calibrations.catalogue import CALIBRATIONS
from sre.core.selection.penalty import Penalty, stream_of
from sre.core.settings import make_settings


def ols(y, x):
    return np.linalg.lstsq(x, y, rcond=None)[0]


def remainder(y, x):
    return y - x @ ols(y, x)


def long_run_variance(scores, **options):
    """Of each column, about its mean; by default with Newey and West's weights and lags."""
    return np.diag(S_hac_simple(scores - scores.mean(axis=0), **options)) / len(scores)


def block_sums(scores, edges):
    return np.array([scores[start:stop].sum(axis=0) for start, stop in pairwise(edges)])


def autocorrelations(x):
    return np.array([x[lag:] @ x[:-lag] for lag in range(1, len(x) // 4 + 1)]) / (x @ x)


@dataclass
class Fit:
    """The minimum of ``mean((y − Xβ)²) + (level / n) Σ loadings |β|``, and OLS on its support."""

    y: np.ndarray
    columns: dict
    level: float
    loadings: np.ndarray

    def __post_init__(self):
        self.x = np.column_stack(list(self.columns.values()))
        solver = Lasso(
            self.level / (2 * len(self.y)), fit_intercept=False, tol=1e-13, max_iter=10**6
        )
        self.penalized = solver.fit(self.x / self.loadings, self.y).coef_ / self.loadings
        self.support = self.penalized != 0
        self.coef = np.zeros(len(self.support))
        self.coef[self.support] = ols(self.y, self.x[:, self.support])
        self.resid = self.y - self.x @ self.coef

    @property
    def selected(self):
        return {name for name, chosen in zip(self.columns, self.support, strict=True) if chosen}


def loadings_of(columns, resid):
    return np.sqrt(long_run_variance(np.column_stack([x * resid for x in columns.values()])))


def pilot(y, columns, starters):
    x = np.column_stack(list(columns.values()))
    strongest = np.argsort(-np.abs(y @ x) / np.linalg.norm(x, axis=0))[:starters]
    level = 2 * 0.5 * np.sqrt(len(y)) * norm.ppf(1 - 0.1 / (2 * len(columns)))
    return Fit(y, columns, level, loadings_of(columns, remainder(y, x[:, strongest])))


def settle(fit, level):
    seen = []
    while fit.selected not in seen:
        seen.append(fit.selected)
        fit = Fit(fit.y, fit.columns, level, loadings_of(fit.columns, fit.resid))
    return fit


def dependence(instrument, resid, fitted, n, block_length):
    """The score's long-run variance, and its part within blocks, from autocorrelations."""
    lags = np.arange(1, n // 4 + 1)
    taper = np.interp(lags, [n / 8, n / 4], [1, 0])
    whole = (1 - len(fitted) / n) * (1 + 2 * np.sum(taper * instrument * resid))
    for x in fitted:
        taken = max(1 + 2 * np.sum(taper * x * resid), 0) / (n - 1 - 2 * np.sum(taper * x * x))
        whole += taken * (1 + 2 * np.sum(taper * instrument * x))
    within = 1 + 2 * np.sum(((1 - lags / block_length) * instrument * resid)[lags < block_length])
    return whole, within


def automatic_block_size(pilots):
    n = len(pilots[0].y)
    columns = {name: x for fit in pilots for name, x in fit.columns.items()}
    typical = np.mean([autocorrelations(x) for x in columns.values()], axis=0)
    resid = np.mean([autocorrelations(fit.resid) for fit in pilots], axis=0)
    fitted = [typical] * round(np.mean([fit.support.sum() for fit in pilots]))
    for size in range(round(n / 50), round(n / 25)):
        whole, within = dependence(typical, resid, fitted, n, size)
        if whole <= 1.1 * within:
            return size
    return round(n / 25)


@dataclass
class Target:
    estimate: float
    error: float
    draws: np.ndarray

    @property
    def size(self):
        return abs(self.estimate / self.error)


@dataclass
class Reference:
    """The whole procedure; ``targets`` holds its results by (equation, regressor).

    ``refits``, ``reloads``, ``rebuilt`` and ``dominated`` count the rarer branches that it took.
    """

    responses: dict
    regressors: dict
    draws: int
    block_size: int | None = None
    paper: bool = False
    intercepts: bool = False
    targets: dict = field(default_factory=dict)
    refits: int = 0
    reloads: int = 0
    rebuilt: int = 0
    dominated: int = 0

    def __post_init__(self):
        self.n = n = len(next(iter(self.responses.values())))
        calibration = "paper" if self.paper else "studentized"
        self.settings = make_settings(n, draws=self.draws, calibration=calibration)
        self.centred = {
            j: {name: x - x.mean() for name, x in columns.items()}
            for j, columns in self.regressors.items()
        }
        pilots = {j: pilot(y - y.mean(), self.centred[j], 5) for j, y in self.responses.items()}
        size = self.block_size = self.block_size or automatic_block_size(list(pilots.values()))
        count = n // size
        self.edges = [i * size if self.paper else i * n // count for i in range(count + 1)]
        self.fits = self.select(pilots, 1)

        widest = max(map(len, self.regressors.values()))
        share = 0.5 if n >= 2 * widest and not self.paper else 1
        nodewise = self.constants(share) if self.intercepts else self.slopes(share)
        for (j, name), fit in nodewise.items():
            self.targets[j, name] = self.debias(j, name, fit)

    def stream(self, y):
        return stream_of(y / np.sqrt(np.mean(y**2))) if self.paper else 0

    def select(self, pilots, share):
        """Settle some regressions under their joint penalty."""
        fits = list(pilots.values())
        scores = np.zeros((self.n, len(fits), max(len(fit.columns) for fit in fits)))
        for j, fit in enumerate(fits):
            relative = fit.x * fit.resid[:, None] / loadings_of(fit.columns, fit.resid)
            scores[:, j, : len(fit.columns)] = relative
        noise = self.settings.noise(Penalty(), self.n, self.block_size)
        e = np.array([noise.multipliers(self.stream(fit.y))[0] for fit in fits], float)
        z = np.einsum("jib,ijk->bjk", e, block_sums(scores, self.edges)) / np.sqrt(self.n)
        level = 2 * 1.1 * np.sqrt(self.n) * np.quantile(np.abs(z).max(axis=(1, 2)), 0.9)
        return {key: settle(fit, share * level) for key, fit in pilots.items()}

    def constants(self, share):
        ones = np.ones(self.n)
        pilots = {(j, "Intercept"): pilot(ones, x, 0) for j, x in self.regressors.items()}
        return self.select(pilots, share)

    def slopes(self, share):
        """Each regressor on the rest of its equation.

        One that most equations have takes its loadings from its fit on the others of that kind.
        """
        uses = Counter(name for columns in self.centred.values() for name in columns)
        series = {name: x for columns in self.centred.values() for name, x in columns.items()}
        shared = {name: x for name, x in series.items() if 2 * uses[name] > len(self.centred)}
        problems = {
            (j, name): (x, without(columns, name))
            for j, columns in self.centred.items()
            for name, x in columns.items()
        }
        pilots = {name: pilot(x, without(shared, name), 0) for name, x in shared.items()}
        pilots |= {key: pilot(*each, 0) for key, each in problems.items() if key[1] not in shared}
        fits = self.select(pilots, share)
        return {
            key: fits[key] if key in fits else self.carry_over(fits[key[1]], rest)
            for key, (_, rest) in problems.items()
        }

    def carry_over(self, base, columns):
        loadings = dict(zip(columns, loadings_of(columns, base.resid), strict=True))
        loadings |= zip(base.columns, base.loadings, strict=True)
        fit = Fit(base.y, columns, base.level, np.array([loadings[name] for name in columns]))
        self.refits += fit.selected != base.selected
        if abs(fit.resid.var() / base.resid.var() - 1) <= 0.1:
            return fit
        self.reloads += 1
        return settle(fit, base.level)

    def debias(self, j, name, nodewise):
        fit, y, n, v = self.fits[j], self.responses[j], self.n, nodewise.resid
        raw = np.column_stack(list(self.regressors[j].values()))
        others = np.array([each != name for each in fit.columns]) & fit.support
        x, controls = (np.ones(n), raw) if self.intercepts else (fit.columns[name], fit.x)
        partial = (y if self.intercepts else fit.y) - controls[:, others] @ fit.coef[others]
        blocks, stream = len(self.edges) - 1, self.stream(fit.y)
        calibration = CALIBRATIONS[self.settings.calibration]
        e = calibration.multipliers(self.settings, blocks, stream).astype(float)
        if self.paper:
            estimate = v @ partial / (v @ x)
            score = v * (partial - x * estimate)
            deviation = np.sqrt(n * long_run_variance(score[:, None])[0])
            draws = [each @ block_sums(score, self.edges) / deviation for each in e.T]
            return Target(estimate, deviation / abs(v @ x), np.abs(draws))

        lags = autocorrelations(v)
        noisy = 2 * np.sqrt(np.cumsum(lags**2) / n) > 0.25
        lags[self.block_size :][noisy[self.block_size :]] = 0
        fitted = [autocorrelations(each) for each in (np.ones(n), *fit.x.T[fit.support])]
        whole, within = dependence(lags, autocorrelations(fit.resid), fitted, n, n / len(e))

        v = remainder(v, controls[:, others])
        if self.intercepts or abs(v @ x / (v @ v) - 1) > 0.2:
            self.rebuilt += 1
            v = remainder(x, controls[:, others | np.isin(list(fit.columns), [*nodewise.selected])])
        estimate = v @ partial / (v @ x)
        errors = remainder(fit.resid, v[:, None])
        sums, shares = block_sums(v * errors, self.edges), block_sums(v**2, self.edges) / (v @ v)
        imputed = shares**2 * (v @ v) * np.mean(errors**2) * within
        margin = max(whole / within, 1) ** 1.5 * n / (n - len(fitted))
        error = np.sqrt(margin * np.sum(sums**2 + imputed)) / abs(v @ x)
        tails = np.roll(fit.resid / fit.resid.std(), -np.argmax(np.abs(v)))
        return Target(estimate, error, self.studentized(sums, shares, imputed, tails, e))

    def studentized(self, sums, shares, imputed, tails, e):
        """``|T*|``, one draw at a time. Part of a dominant block's error is one of ``tails``."""
        squares = sums**2 + imputed
        aside = np.where(shares > max(0.25, 2 / len(sums)), shares**2, 0)
        self.dominated += aside.any()
        kept = np.copysign(np.sqrt((1 - aside) * squares), sums)
        draws = []
        for b, each in enumerate(e.T):
            total = each @ kept
            variance = np.sum((each * kept - shares * total) ** 2) + imputed.sum()
            draws.append((total + np.sqrt(aside @ squares) * tails[b % self.n]) / np.sqrt(variance))
        return np.abs(draws)

    def maxima(self, group):
        return np.max([self.targets[key].draws for key in group], axis=0)

    def pvalue(self, group):
        statistic = max(self.targets[key].size for key in group)
        return (1 + np.sum(self.maxima(group) >= statistic)) / (1 + self.draws)

    def critical_value(self, group, alpha):
        return np.sort(self.maxima(group))[-round(alpha * (1 + self.draws))]

    def stepdown(self, group):
        """Romano and Wolf's p-values: test the strongest against all that are left, and drop it."""
        left, adjusted = sorted(group, key=lambda key: self.targets[key].size), {}
        while left:
            pvalue = max([self.pvalue(left), *adjusted.values()])
            adjusted[left.pop()] = pvalue
        return [adjusted[key] for key in group]


def without(columns, name):
    return {other: x for other, x in columns.items() if other != name}
