"""The default calibration as slow loops over the formulas of docs/method.md: the oracle for the
fast path.

It works in the units of the data with n x n matrices, solves one posterior for each prior, and
takes its laws from scipy.stats. It imports nothing from the package. All that it needs from a fit
is the random multipliers.

A design is a DataFrame of an equation's regressors, with a column of ones for an intercept.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise, product

import numpy as np
from scipy import fft, stats
from scipy.integrate import quad
from scipy.linalg import orth

SCALES = {0.0: 0.4, 0.1: 0.15, 0.25: 0.15, 0.6: 0.15, 1.2: 0.15}
# Keeps a band, or a date, that the fit absorbs whole from giving 0 / 0.
LEAST_LEFT = 0.02


def hat_matrix(x):
    basis = orth(x / np.linalg.norm(x, axis=0), 1e-9)
    return basis @ basis.T


def remainder(y, x):
    return y - hat_matrix(x) @ y if x.size else y


def unit(vector):
    return vector / np.linalg.norm(vector)


@cache
class Bands:
    """The n cosines as rows of unit length, and their bands as ``slices``."""

    def __init__(self, n):
        self.cosines = np.array(
            [unit(np.cos(np.pi * k * (np.arange(n) + 0.5) / n)) for k in range(n)]
        )
        width = min(max(n // 5, 3), 12)
        cuts = [0, max(width // 3, 2), width]
        while cuts[-1] + 1.5 * width < n:
            cuts.append(cuts[-1] + int(width))
            width *= 1.3
        self.slices = [slice(*ends) for ends in pairwise([*cuts, n])]
        self.sizes = np.diff([*cuts, n])
        self.centres = np.log([(band.start + band.stop) / 2 for band in self.slices])
        self.slowest = min(max(n // 10, 2), 12)

    def squares(self, series):
        return np.array([np.sum((self.cosines[band] @ series) ** 2) for band in self.slices])

    def gains(self, spectrum):
        """For each cosine, the root of a spectrum given by band."""
        frequencies = np.log([max(k, 1) for k in range(len(self.cosines))])
        return np.exp(np.interp(frequencies, self.centres, np.log(spectrum)) / 2)


def mirrored(series):
    """From 200 values on, with the last ones repeated in reverse up to a length that factorises."""
    n = len(series)
    return np.pad(series, (0, fft.next_fast_len(n) - n if n >= 200 else 0), "symmetric")


def median_density(resid, fitted):
    """f(0) without the ``fitted`` points, over what the same kernel makes of a normal peak."""
    n, kept = len(resid), np.array(sorted(resid, key=abs)[fitted:])
    share = (1.5 * stats.norm.pdf(0) ** 2 * stats.norm.ppf(0.975) ** 2 / n) ** (1 / 3)
    h, scale = 2 * stats.norm.ppf(0.5 + share), spread(kept)

    def kernel(e):
        return 0.75 * np.maximum(1 - (e / h) ** 2, 0) / h

    # The normal density relative to its peak, by its series up to the sixth power.
    at_normal, _ = quad(lambda e: kernel(e) * (1 - e**2 / 2 + e**4 / 8 - e**6 / 48), -h, h)
    return kernel(kept / scale).mean() / scale / at_normal


def spread(resid):
    return min(np.std(resid), stats.iqr(resid) / 1.34)


def mixed_model(z, design, mean, prior):
    """The posterior of g in ``z = design (level + g) + N(0, I)``, with ``g ~ N(mean, prior)`` and a
    free level: the log marginal likelihood, and the mean and covariance of g."""
    level, gap = design.sum(axis=1), z - design @ mean
    marginal = np.eye(len(z)) + design @ prior @ design.T
    precision = np.linalg.inv(marginal)
    information = level @ precision @ level
    precision -= np.outer(precision @ level, precision @ level) / information
    evidence = -(gap @ precision @ gap + np.linalg.slogdet(marginal)[1] + np.log(information)) / 2
    gain = prior @ design.T @ precision
    return evidence, mean + gain @ gap, prior - gain @ design @ prior


def posterior(observed, mixing, bands):
    """Step 1: the posterior mean of the spectrum f, and the covariance U of its log."""
    kept, x = mixing.sum(axis=1), bands.centres[-1] - bands.centres
    root = np.sqrt(kept**2 / np.diag(mixing) / 2)
    shape = np.array([[min(a, b) + a * b / 2 for b in x] for a in x])
    shares = kept / [bands.sizes[0] - 1, *bands.sizes[1:]]
    long_memory = -2 * np.clip(np.log(shares / shares[-1]), -3, 0)
    priors = list(product([0 * x, long_memory], SCALES))

    logs = np.full(len(x), np.log(observed.sum() / kept.sum()))
    observed = observed + 1e-6 * LEAST_LEFT * np.exp(logs)
    for step in range(4):
        expected = mixing @ np.exp(logs)
        design = np.diag(root / expected) @ mixing @ np.diag(np.exp(logs))
        gaps = [
            np.log(ratio) if step == 0 else min(ratio - 1, 1 + np.log(max(ratio, 1)))
            for ratio in observed / expected
        ]
        z = design @ logs + root * gaps
        fits = [mixed_model(z, design, mean, tau**2 * shape) for mean, tau in priors]
        evidence, means, covariances = (np.array(each) for each in zip(*fits, strict=True))
        odds = np.exp(evidence - evidence.max()) * [SCALES[tau] for _, tau in priors]
        mean = np.average(means, 0, odds)
        logs = mean + root @ (z - design @ mean) / (root @ root)

    between = [np.outer(each - mean, each - mean) for each in means]
    covariance = np.average(covariances + between, 0, odds)
    contrasts = np.eye(len(x)) - bands.sizes / bands.sizes.sum()
    return np.exp(logs + np.diag(contrasts @ covariance @ contrasts.T) / 2), covariance


class Errors:
    """An equation's errors as a filter of ``white``, from a fit's residuals and hat matrix.

    ``used`` marks the equation's dates on the common calendar, which has ``blocks`` blocks.
    """

    def __init__(self, resid, hat, used, blocks, median=False):
        n = len(resid)
        self.resid, self.hat, self.used, self.median = resid, hat, np.asarray(used), median
        if median:
            resid = np.sign(resid) / 2
        self.edges = [self.used[: i * len(used) // blocks].sum() for i in range(blocks + 1)]
        self.bands, self.spare = Bands(n), n - np.trace(hat)

        slices, cosines = self.bands.slices, self.bands.cosines
        maker = cosines @ (np.eye(n) - hat) @ cosines.T
        mixing = np.array([[np.sum(maker[a, b] ** 2) for b in slices] for a in slices])
        mixing += LEAST_LEFT * np.eye(len(slices))
        spectrum, self.uncertainty = posterior(self.bands.squares(resid), mixing, self.bands)

        own = self.bands.gains(mixing @ spectrum / mixing.sum(axis=1))
        white = cosines.T @ (cosines @ resid / own)
        scale = np.sqrt(white @ white / (n if median else self.spare))
        self.white, self.gains = white / scale, mirrored(self.bands.gains(spectrum) * scale)
        kurtosis = np.mean(white**4) / np.mean(white**2) ** 2 - 3
        self.kurtosis = max(kurtosis, 0) + 2 * np.sqrt(24 / n)

    def score(self, v, y, left_out=False):
        """Step 2, for the estimate ``v'y``. A target that the fit ``left_out`` is fitted first."""
        cosines = Bands(len(self.gains)).cosines
        waves = self.gains * (cosines @ mirrored(v))
        d, w, h = (cosines.T @ waves)[: len(v)], self.white, np.diag(self.hat)
        if left_out:
            w, h = w - d * (d @ w) / (d @ d), h + d**2 / (d @ d)
        a = np.maximum(h - h.mean(), 0) / (1 - h.mean())
        jackknife = 1 if self.median else (1 - h.mean()) / np.maximum(1 - h, LEAST_LEFT) ** 2
        return Score(self, v @ y, waves, d, d * w * np.sqrt(jackknife * (1 - a**2)), d * a)

    def on_calendar(self, series):
        out = np.zeros(len(self.used))
        out[self.used] = series
        return out


@dataclass
class Score:
    """An estimate, its filtered instrument by cosine and by date, and the roots of V's two terms.

    ``freedom`` is not yet rounded down, and ``branches`` names the rules that took effect.
    """

    errors: Errors
    estimate: float
    waves: np.ndarray
    d: np.ndarray
    observed: np.ndarray
    imputed: np.ndarray

    def slow_ratio(self, weights):
        """The weighted squares of the slowest cosines, over those of uncorrelated scores."""
        found = expected = 0
        for weight, cosine in zip(weights, self.errors.bands.cosines[1:], strict=False):
            found += weight * (cosine @ self.observed) ** 2
            expected += weight * cosine**2 @ self.observed**2
        return found / expected

    @cached_property
    def ratio(self):
        count = self.errors.bands.slowest
        return self.slow_ratio([4] * count + [1] * 2 * count)

    @cached_property
    def base(self):
        return self.observed @ self.observed + self.imputed @ self.imputed

    @cached_property
    def drift(self):
        """Step 3: what drift adds to V."""
        largest = max(self.ratio, self.slow_ratio([1] * self.errors.bands.slowest))
        rho = np.interp(self.ratio, [1.6, 2.4], [0, 1])
        return self.observed @ self.observed * rho * (largest - 1)

    @property
    def density(self):
        """At the median, f(0) on the dates where the instrument is large, over that on all."""
        if not self.errors.median:
            return 1
        z = self.errors.resid / spread(self.errors.resid)
        kernel, weights = 1 / (1 + 4 * z[abs(z) > 1e-3] ** 2), self.d[abs(z) > 1e-3] ** 2
        return np.average(kernel, weights=weights) / kernel.mean()

    @property
    def error(self):
        return np.sqrt(self.base + self.drift) / self.density

    @cached_property
    def terms(self):
        """Step 4: the terms of 1 / ν. The last is what the limit for heavy tails adds."""
        errors, bands, n = self.errors, self.errors.bands, len(self.d)
        plain = self.d @ self.d
        few = np.sum((self.d**2 - self.imputed**2) ** 2) / plain**2 / (errors.spare / n)
        excess = np.log(self.base / plain)
        by_band = np.add.reduceat(self.waves**2, [band.start for band in bands.slices])
        g = by_band / by_band.sum() - bands.sizes / n
        terms = {
            "residuals": 1 / errors.spare,
            "robust": min(0.35 * few * np.clip(2 * excess, 0, 1) + 0.1 * max(-excess, 0), 2 * few),
            "spectrum": min(1.3 * g @ errors.uncertainty @ g / 2, 0.22),
            "possible drift": np.clip(0.09 * (self.ratio - 1.2), 0, 1 / 12),
        }
        spikes = np.sum((self.d**2 / plain) ** 2)
        most = 4 + (1 / spikes if errors.median else 6 / (errors.kurtosis * spikes**2))
        return terms | {"heavy tails": max(1 / most - sum(terms.values()), 0)}

    @property
    def freedom(self):
        return max(1 / sum(self.terms.values()), 1)

    @property
    def in_few_blocks(self):
        shares = [np.sum(self.d[a:b] ** 2) for a, b in pairwise(self.errors.edges)]
        return np.sum(np.square(shares)) / np.sum(shares) ** 2 > max(1 / 4, 4 / len(shares))

    @property
    def sums(self):
        """The score by block or, if few blocks hold it, whole with the residuals rotated."""
        edges = self.errors.edges
        count, filled = len(edges) - 1, np.diff(edges) > 0
        if self.in_few_blocks:
            shifts = [*range(-(count // 2), 0), *range(1, count - count // 2 + 1)]
            sums = np.array([self.d @ np.roll(self.errors.white, -shift) for shift in shifts])
            return unit(sums - sums.mean())
        sums = np.array([self.observed[a:b].sum() for a, b in pairwise(edges)])
        return unit(sums - filled * sums[filled].mean())

    @property
    def branches(self):
        return {
            *(name for name, term in self.terms.items() if term > 0.01),
            "above plain" if self.base > self.d @ self.d else "below plain",
            "no drift" if self.ratio < 1.6 else "some drift" if self.ratio < 2.4 else "full drift",
            "imputed" if self.imputed @ self.imputed > self.base / 2 else "observed",
            "rotated" if self.in_few_blocks else "blocks",
        }


def combination(scores, weights):
    """The score of a weighted sum of one equation's estimates."""
    parts = (
        weights @ np.array([getattr(score, name) for score in scores])
        for name in ("estimate", "waves", "d", "observed", "imputed")
    )
    return Score(scores[0].errors, *parts)


def cross_products(scores):
    """The covariance of any estimates, without the allowances for drift."""
    observed = np.array([s.errors.on_calendar(s.observed) for s in scores])
    imputed = np.array([s.errors.on_calendar(s.imputed) for s in scores])
    resid = np.array([unit(s.errors.on_calendar(s.errors.white)) for s in scores])
    return observed @ observed.T + (resid @ resid.T) * (imputed @ imputed.T)


def covariance(scores):
    """The cross-products, scaled to the standard error of each estimate that is not collinear."""
    matrix, factors = cross_products(scores), np.ones(len(scores))
    for i, score in enumerate(scores):
        same = [k for k, other in enumerate(scores) if other.errors is score.errors]
        plain = np.sqrt(np.diag(matrix)[same])
        inverse = np.linalg.inv(matrix[np.ix_(same, same)] / np.outer(plain, plain))
        if np.diag(inverse)[same.index(i)] <= 4:
            factors[i] = score.error / np.sqrt(matrix[i, i])
    return matrix * np.outer(factors, factors)


def wald_test(scores):
    """Wald's statistic and p-value for the hypothesis that these of one equation are all zero."""
    q, n, spare = len(scores), len(scores[0].d), scores[0].errors.spare
    matrix, d = cross_products(scores), np.array([score.d for score in scores])
    best = combination(scores, np.linalg.solve(matrix, [score.estimate for score in scores]))
    statistic = (best.estimate / best.error) ** 2

    def mean_statistic(rows, matrix):
        leverage = np.diag(rows.T @ np.linalg.solve(matrix, rows))
        return q + np.sum(leverage**2 / np.maximum(1 - leverage, np.exp(-12 * q / n)))

    observed = np.array([score.observed for score in scores])
    ratio = max(mean_statistic(observed, matrix) / mean_statistic(d, d @ d.T), 1)
    noise = max(q**2 / (q**2 + 80) * (1 - 1 / ratio) / (q + 1), 1 / n)
    nu = max(1 / noise, q) if q > 1 else spare
    further = sum(best.terms[name] for name in ("spectrum", "possible drift", "heavy tails"))
    spikiness = np.sum(best.d**4) / np.sum(best.d**2) ** 2
    kurtosis = spare * spikiness * (statistic / (spare + statistic)) ** 2
    if q > 1:
        further = max(further, 1 / (4 + 6 / (kurtosis * spikiness**2)) - 1 / (nu - q + 1))
    freedom = max(int(1 / (1 / (nu - q + 1) + best.terms["robust"] / q + further) + 1e-6), 1)
    return statistic, stats.f.sf(statistic * (nu - q + 1) / (nu * q), q, freedom)


def exact_instruments(design):
    """Scaled to ``v'x = 1``, for each column that the others do not reproduce."""
    instruments = {}
    for name in design:
        x = design[name].to_numpy()
        v = remainder(x, design.drop(columns=name).to_numpy())
        if v @ v > 1e-14 * (x @ x):
            instruments[name] = v / (v @ x)
    return instruments


def exact_targets(y, design, *calendar):
    """The scores of OLS."""
    hat = hat_matrix(design.to_numpy())
    errors = Errors(y - hat @ y, hat, *calendar)
    return {name: errors.score(v, y) for name, v in exact_instruments(design).items()}


def lasso_targets(y, design, selected, nodewise, *calendar):
    """Given the ``selected`` columns, and those that each target's ``nodewise`` fit selected."""
    hat = hat_matrix(design[selected].to_numpy())
    errors, targets = Errors(y - hat @ y, hat, *calendar), {}
    for name, own in nodewise.items():
        x, controls = design[name].to_numpy(), [each for each in selected if each != name]
        v = remainder(x, design[["Intercept", *own]].to_numpy())
        v = remainder(v, design[controls].to_numpy())
        if abs(v @ x / (v @ v) - 1) > 0.2:
            v = remainder(x, design[list({*controls, *own})].to_numpy())
        targets[name] = errors.score(v / (v @ x), y, name not in selected)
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
