"""The coefficients behind a VAR's dynamics: OLS, or shrinkage chosen by forecast error.

The LASSO's penalty keeps every noise regressor out of the whole system, and most weak links with
them. That suits tests. Responses and connectedness add those links up, so here all are kept.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import stdtrit

from sre.core.arrays import Floats, Mask
from sre.var.estimation.ridge import Basis, Ridge

# Rows for each coefficient that OLS is used from. It costs a forecast's variance about one part
# in that many. Each series of a small system is there because it matters, so "no effect" is a poor
# guess to shrink toward, and OLS is used sooner.
_PLENTY, _PLENTY_IF_SMALL, _SMALL = 20, 4, 8
# The penalties tried, for columns whose squared weights sum to one.
_STRENGTHS = np.logspace(-4, 2, 19)
# Beyond this the data cannot tell small links from none, and intervals must not assume none.
_HEAVIEST = 1.0
# Each of the last three sixths of the rows is forecast from those before it.
_CUTS = np.array([3, 4, 5, 6]) / 6
_FALSE_LINK = 0.05
# Strong links must cut their equation's squared forecast errors to this share. In macroeconomic
# data many are significant, gain a few percent, and lose more than that in the next decade.
_WORTH = 0.9
_FAR = 5.0


def plentiful(rows: int, coefficients: int, series: int) -> bool:
    """Whether there are rows enough for OLS."""
    return rows >= coefficients * (_PLENTY_IF_SMALL if series <= _SMALL else _PLENTY)


@dataclass(frozen=True, eq=False)
class RidgeSystem:
    """Each column of ``y`` on all of ``x``, by a ridge that leaves the ``free`` columns alone.

    ``free`` is equations x columns. So is ``strong``, the links that the data themselves set free.
    A column with a lower weight is shrunk more, and a ``strength`` of zero is OLS.
    """

    x: Floats
    y: Floats
    free: Mask
    weights: Floats
    strength: float = 0.0
    strong: Mask | bool = False
    spare_factors: bool = False

    def estimator(self, basis: Basis | None = None) -> Ridge:
        basis = basis or Basis(self.x, np.asarray(self.free.all(axis=0)), self.weights)
        penalty = self.strength * np.square(self.weights[~basis.common]).sum()
        return Ridge(basis, self.free | self.strong, penalty, self.spare_factors)

    def bounded(self, x: Floats) -> Floats:
        """``x``, with values far outside the sample's moved to the edge.

        A link is measured on ordinary values, and says nothing of one that is a hundred
        standard deviations out, as bank reserves were in 2008.
        """
        centre, reach = self.x.mean(axis=0), _FAR * self.x.std(axis=0)
        lower = np.minimum(self.x.min(axis=0), centre - reach)
        return np.clip(x, lower, np.maximum(self.x.max(axis=0), centre + reach))

    def predict(self, table: Floats, x: Floats, bounded: Floats) -> Floats:
        """The free columns enter as they are, and the others ``bounded``."""
        return x @ (table * self.free).T + bounded @ (table * ~self.free).T


def shrunk(plain: RidgeSystem, acceptable: Callable[[Floats], bool] | None = None) -> RidgeSystem:
    """Free the links that stand out, and shrink the rest as far as forecasts gain by it.

    If the coefficients are then not ``acceptable``, the lightest heavier shrinkage that makes
    them so is used.
    """
    basis = plain.estimator().basis
    if basis.common.all():
        return plain
    errors = _ForecastErrors(plain)
    found, before = errors.tuned(False)
    strong = _strong_links(found, basis)
    if strong.any():
        strong &= (errors.tuned(strong)[1] < _WORTH * before)[:, None]
        found = errors.tuned(strong)[0] if strong.any() else found
    trials = (replace(found, strength=float(s)) for s in _STRENGTHS if s >= found.strength)
    good = (t for t in trials if acceptable is None or acceptable(t.estimator(basis).fit(t.y)[0]))
    return next(good, found)


def likeliest(found: RidgeSystem) -> RidgeSystem:
    """The shrinkage that best describes how large the links are, which intervals must know.

    Forecasts want more than that, since they also fear that the links will change.
    """
    if not found.strength:
        return found
    basis = found.estimator().basis

    def best(start: RidgeSystem) -> RidgeSystem:
        trials = [replace(start, strength=float(s)) for s in _STRENGTHS if s <= _HEAVIEST]
        return min(trials, key=lambda trial: trial.estimator(basis).deviance(trial.y))

    return best(replace(found, strong=_strong_links(best(found), basis)))


class _ForecastErrors:
    """The errors of one-step forecasts of later rows, from fits on the rows before them."""

    def __init__(self, whole: RidgeSystem) -> None:
        self.whole, self.folds = whole, []
        for start, stop in pairwise((len(whole.x) * _CUTS).astype(int)):
            early = replace(whole, x=whole.x[:start], y=whole.y[:start])
            self.folds.append((early, early.estimator().basis, slice(start, stop)))

    def tuned(self, strong: Mask | bool) -> tuple[RidgeSystem, Floats]:
        """The regressions at the chosen strength, and each one's mean squared error there.

        It is the heaviest within two standard errors of the best, since links also drift.
        """
        folds = []
        for early, basis, later in self.folds:
            x, y = self.whole.x[later], self.whole.y[later]
            bounded = early.bounded(x)
            trials = (replace(early, strength=s, strong=strong) for s in _STRENGTHS)
            tables = (trial.estimator(basis).fit(early.y)[0] for trial in trials)
            folds.append([np.square(y - early.predict(table, x, bounded)) for table in tables])
        errors: Floats = np.concatenate(folds, axis=1)  # strength x row x equation
        means = np.maximum(errors.mean(axis=1), np.finfo(float).tiny)
        # Logarithms and ratios weigh the series alike, whatever their units.
        best = np.log(means).sum(axis=1).argmin()
        excess = (errors - errors[best]) @ (1 / means[best])
        close = excess.mean(axis=1) <= 2 * excess.std(axis=1) / np.sqrt(excess.shape[1])
        chosen = best + np.cumprod(close[best:]).sum() - 1
        return replace(self.whole, strength=float(_STRENGTHS[chosen]), strong=strong), means[chosen]


def _strong_links(found: RidgeSystem, basis: Basis) -> Mask:
    """Free one column of each equation at a time, while it passes Bonferroni's bound."""
    strong, rows = np.zeros_like(found.free), len(found.x)
    bound = -stdtrit(rows, _FALSE_LINK / 2 / np.count_nonzero(~found.free))
    while True:
        estimator = replace(found, strong=strong).estimator(basis)
        columns, t = estimator.strongest(estimator.fit(found.y)[1])
        enter = (t > bound) & (estimator.free.sum(axis=1) < rows / _PLENTY_IF_SMALL)
        if not enter.any():
            return strong
        strong[enter, columns[enter]] = True
