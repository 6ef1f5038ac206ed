"""The default calibration as a slow loop over its formulas: the oracle for the fast path.

It works in the units of the data with n x n matrices, and takes its laws from scipy.stats. All that
it needs from a fit is the random multipliers, and the first stage's residuals for the survey.

A design is a DataFrame of an equation's regressors, with a column of ones for an intercept.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.linalg import orth
from scipy.optimize import brentq

from sre.tests.reference import block_sums, remainder

FIRST_BAND, GROWTH, WIDEST_FIRST_BAND = 12, 1.3, 60
LEAST_LEFT = 0.02
MATCHED_AT = 20.0
DOMINANT = 0.25
OWN_LEVEL, MEDIAN_LEVEL = 0.05, 0.3
ALARMS, FALSE_ALARMS = np.geomspace(0.005, 0.1, 16), 0.75


def cosine_matrix(n):
    """Row k is the cosine that makes k half turns over the sample, at unit length."""
    rows = np.array([np.cos(np.pi * k * (np.arange(n) + 0.5) / n) for k in range(n)])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def hat_matrix(x):
    basis = orth(x / np.linalg.norm(x, axis=0), 1e-9)
    return basis @ basis.T


@cache
class Bands:
    """Three ways to cut n cosines into bands, each a list of slices.

    ``steep`` is the usual one. ``fine`` cuts its first band in two, and ``flat`` pools its first
    few.
    """

    def __init__(self, n):
        self.n, self.cosines = n, cosine_matrix(n)
        width = first = min(max(n // 5, 3), FIRST_BAND)
        cuts = [first]
        while cuts[-1] + 1.5 * width < n:
            cuts.append(cuts[-1] + int(width))
            width *= GROWTH
        pooled = max([first, *(cut for cut in cuts if cut <= min(WIDEST_FIRST_BAND, n // 4))])
        self.fine = self.cut([max(first // 3, 2), *cuts])
        self.steep = self.cut(cuts)
        self.flat = self.cut([cut for cut in cuts if cut >= pooled])
        self.slow = min(max(n // 10, 2), FIRST_BAND)

    def cut(self, cuts):
        return [slice(*ends) for ends in pairwise([0, *cuts, self.n])]

    def shares(self, series, bands):
        squares = (self.cosines @ series) ** 2
        return np.array([squares[band].sum() for band in bands]) / squares.sum()

    def slow_variances(self, score):
        """The variance of the score's sum by its slowest cosines, and by thrice as many as well."""
        squares = self.n * (self.cosines[1:] @ score) ** 2
        slowest = squares[: self.slow].mean()
        return slowest, (slowest + squares[: 3 * self.slow].mean()) / 2


@cache
def drift_bar(slow, level):
    return stats.chi2.isf(level, 2 * slow) / (2 * slow)


def survey(resids, designs):
    """Whether each equation's spectrum is steep, and the level of the test for drift."""
    rises, ratios = {}, []
    for j, e in resids.items():
        bands = Bands(len(e))
        squares, first, last = (bands.cosines @ e) ** 2, bands.steep[0].stop, bands.flat[0].stop
        rises[j] = 0.0
        if last > first:
            ratio = (squares[:first].sum() / (first - 1)) / squares[first:last].mean()
            rises[j] = stats.f.sf(ratio, first - 1, last - first)
        spectrum = [squares[band].mean() / squares.mean() for band in bands.fine]
        for _, x in designs[j].drop(columns="Intercept", errors="ignore").items():
            x = x.to_numpy() - x.mean() * ("Intercept" in designs[j])
            variance = max(x**2 @ e**2, (x @ x) * np.mean(e**2))
            variance *= max(bands.shares(x, bands.fine) @ spectrum, 1)
            average = bands.slow_variances(x * e)[1]
            ratios.append([average > variance * drift_bar(bands.slow, level) for level in ALARMS])
    widespread = np.median(list(rises.values())) < MEDIAN_LEVEL
    alarms = np.reshape(ratios, (-1, len(ALARMS))).sum(axis=0)
    affordable = [
        level
        for level, count in zip(ALARMS, alarms, strict=True)
        if level * len(ratios) <= FALSE_ALARMS * max(count, 1)
    ]
    return {j: widespread or p < OWN_LEVEL for j, p in rises.items()}, max([ALARMS[0], *affordable])


@dataclass
class Target:
    """``freedom`` is not yet rounded down, and ``branches`` names the rules that bound."""

    estimate: float
    error: float
    freedom: float
    sums: np.ndarray
    branches: set


class Equation:
    """What the targets of an equation share: a fit on the columns of ``x``, and its residuals."""

    def __init__(self, y, x, steep, alarm, edges):
        self.n, self.steep, self.alarm, self.edges = len(y), steep, alarm, edges
        self.bands, self.hat = Bands(len(y)), hat_matrix(x)
        self.resid, self.spare = y - self.hat @ y, len(y) - round(np.trace(self.hat))
        cosines = self.bands.cosines
        self.maker = cosines @ (np.eye(self.n) - self.hat) @ cosines.T
        self.usual = self.bands.steep if steep else self.bands.flat
        self.levels, self.freedoms = self.spectrum(self.usual)
        self.finer = self.spectrum(self.bands.fine)[0]

    def spectrum(self, bands):
        """The errors' variance in each band over their variance, and its degrees of freedom."""
        mixing = np.array([[np.sum(self.maker[a, b] ** 2) for b in bands] for a in bands])
        energies = self.spare * self.bands.shares(self.resid - self.resid.mean(), bands)
        mixing, energies = mixing + LEAST_LEFT * np.eye(len(bands)), energies + LEAST_LEFT
        plain = energies / mixing.sum(axis=1)
        return np.maximum(np.linalg.inv(mixing) @ energies, plain / 2), np.diag(mixing)

    def serial_factor(self, v):
        parts, freedoms = self.bands.shares(v, self.usual) * self.levels, self.freedoms
        weights = parts / parts.sum()
        tail = sum(
            d * np.log(1 + MATCHED_AT * w / d) for w, d in zip(weights, freedoms, strict=True)
        )
        freedom = brentq(lambda d: d * np.log(1 + MATCHED_AT / d) - tail, 1e-6, 1e7)
        finer = self.bands.shares(v, self.bands.fine) @ self.finer
        if self.steep and finer > parts.sum():
            return finer, freedom, {"long memory"}
        return parts.sum(), freedom, {"steep" if self.steep else "flat"}

    def target(self, estimate, v, e, profiled):
        """An estimate that misses by ``v'ε``, with residuals ``e`` and ``profiled``'s spectrum."""
        h = np.minimum(np.diag(self.hat), 1 - LEAST_LEFT)
        common = e @ e / self.spare
        jackknife = np.sum((v * e / (1 - h)) ** 2)
        alike = common * (v @ v)
        robust = jackknife - alike * h.mean() / (1 - h.mean())
        factor, freedom, branches = self.serial_factor(profiled)
        variance, freedom = max(alike, robust) * factor, min(freedom, self.spare)
        branches.add("robust" if robust > alike else "alike")

        dates = (v @ v) ** 2 / np.sum(v**4)
        kurtosis = max(np.mean(self.resid**4) / np.mean(self.resid**2) ** 2 - 3, 0)
        kurtosis += 2 * np.sqrt(24 / len(self.resid))
        if (tails := 4 + 6 * dates**2 / kurtosis) < freedom:
            freedom = tails
            branches.add("heavy tails")

        slowest, average = self.bands.slow_variances(v * e / np.sqrt(1 - h))
        if average > variance / min(factor, 1) * drift_bar(self.bands.slow, self.alarm):
            variance, freedom = max(slowest, average), min(freedom, self.bands.slow)
            branches.add("drift")

        sums, branch = self.sums(v, e)
        unit = sums / np.linalg.norm(sums)
        return Target(estimate, np.sqrt(variance), freedom, unit, {*branches, branch})

    def sums(self, v, e):
        """The score by block or, if few blocks hold it, whole with the residuals rotated."""
        sums, filled = block_sums(v * e, self.edges), np.diff(self.edges) > 0
        count, shares = len(sums), block_sums(v**2, self.edges) / (v @ v)
        if shares @ shares > max(DOMINANT, 4 / count):
            shifts = [*range(-(count // 2), 0), *range(1, count - count // 2 + 1)]
            sums = np.array([v @ np.roll(self.resid, -shift) for shift in shifts])
            return sums - sums.mean(), "rotated"
        return sums - filled * sums[filled].mean(), "blocks"


def exact_targets(y, design, *context):
    """OLS, for each column that the others do not reproduce."""
    equation, targets = Equation(y, design.to_numpy(), *context), {}
    for name in design:
        x, others = design[name].to_numpy(), design.drop(columns=name).to_numpy()
        v = x - hat_matrix(others) @ x if others.size else x
        if v @ v > 1e-14 * (x @ x):
            v = v / (v @ x)
            targets[name] = equation.target(v @ y, v, equation.resid, v)
    return targets


def lasso_targets(y, design, selected, nodewise, *context):
    """Given the ``selected`` columns, and those that each target's ``nodewise`` fit selected."""
    equation, targets = Equation(y, design[selected].to_numpy(), *context), {}
    for name, own in nodewise.items():
        x, controls = design[name].to_numpy(), [each for each in selected if each != name]
        first = remainder(x, design[["Intercept", *own]].to_numpy())
        v = remainder(first, design[controls].to_numpy())
        if abs(v @ x / (v @ v) - 1) > 0.2:
            v = remainder(x, design[list({*controls, *own})].to_numpy())
        v = v / (v @ x)
        targets[name] = equation.target(v @ y, v, remainder(equation.resid, v[:, None]), first)
    return targets


class Table:
    """Every draw of every target, as the p-value that it stands for."""

    def __init__(self, tvalues, freedom, sums, multipliers):
        self.freedom, self.count = freedom, multipliers.shape[1]
        self.pvalues = {key: 2 * stats.t.sf(abs(t), freedom[key]) for key, t in tvalues.items()}
        self.draws, blocks = {}, len(multipliers)
        centred = multipliers - multipliers.mean(axis=0)
        for key, row in sums.items():
            r = row @ centred / (np.linalg.norm(row) * np.linalg.norm(centred, axis=0))
            self.draws[key] = 2 * stats.t.sf(np.sqrt((blocks - 2) / (1 / r**2 - 1)), blocks - 2)

    def minima(self, group):
        return np.min([self.draws[key] for key in group], axis=0)

    def pvalue(self, group):
        """By the draws, but between the least p-value and Bonferroni's multiple of it."""
        least = min(self.pvalues[key] for key in group)
        simulated = (1 + np.sum(self.minima(group) <= least)) / (1 + self.count)
        bonferroni = max(len(group) * least, 1 / (1 + self.count)) if len(group) > 1 else least
        return min(max(simulated, least), bonferroni)

    def critical_values(self, group, alpha):
        level = np.sort(self.minima(group))[round(alpha * (1 + self.count)) - 1]
        level = min(max(level, alpha / len(group)), alpha)
        return stats.t.isf(level / 2, [self.freedom[key] for key in group])

    def stepdown(self, group):
        """Romano and Wolf's p-values: test the strongest against all that are left, and drop it."""
        left, adjusted = sorted(group, key=self.pvalues.get, reverse=True), {}
        while left:
            pvalue = max([self.pvalue(left), *adjusted.values()])
            adjusted[left.pop()] = pvalue
        return [adjusted[key] for key in group]
