"""How much a VAR's coefficients are shrunk: by forecast error, or by the marginal likelihood.

The LASSO's penalty keeps every noise regressor out of the whole system, and most weak links with
them. That suits tests. Forecasts and responses add those links up, so a ridge keeps them all.
One-step forecasts do best under heavy shrinkage, since they hardly notice a small effect that
lasts for years. Responses need that effect, and the likelihood shrinks little enough to keep it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import stdtrit

from sre.core.arrays import Floats, Mask
from sre.var.estimation.ridge import Basis, Ridge

# Rows for each coefficient from which OLS is used. Its noise then adds about a twentieth to the
# variance of a forecast.
_OLS_ROWS = 20
# The same in a system of few series. Each is there because it matters, so "no effect" is a poor
# guess to shrink toward.
_OLS_ROWS_IF_SMALL, _SMALL_SYSTEM = 4, 8
# The values of λ that are tried, over the sum of the columns' squared weights.
_STRENGTHS = np.logspace(-4, 2, 19)
# The most that the likelihood may choose. Beyond it the data cannot tell small links from none,
# and intervals must not assume none.
_MAX_LIKELIHOOD_STRENGTH = 1.0
# Updates of the columns' weights. In simulations from FRED-MD, further ones gain little.
_RELEVANCE_ROUNDS = 4
# The least multiple of its first weight that a column keeps, so that bands allow for its links.
_MIN_RELEVANCE = 0.25
# The ends of the validation folds: each of the last three sixths is forecast from earlier rows.
_FOLD_EDGES = np.array([3, 4, 5, 6]) / 6
# The chance that any of a system's null links is found significant, and so left unshrunk.
_STRONG_LINK_LEVEL = 0.05
# For forecasts, strong links must also cut their equation's squared errors to this share. In
# macroeconomic data many are significant, gain a few percent, and lose more in the next decade.
_STRONG_LINK_MSE_RATIO = 0.9
# A regressor is an outlier beyond both the sample's range and this many standard deviations.
_OUTLIER_IN_SDS = 5.0


def enough_for_ols(rows: int, coefficients: int, series: int) -> bool:
    """Whether an equation has so many rows for its coefficients that shrinkage gains little."""
    return rows >= coefficients * (_OLS_ROWS_IF_SMALL if series <= _SMALL_SYSTEM else _OLS_ROWS)


@dataclass(frozen=True, eq=False)
class RidgeSystem:
    """Each column of ``y`` on all of ``x``, by a ridge that does not penalise the ``free`` columns.

    ``free`` is equations x columns. So is ``strong``, the links that are unpenalised because they
    are significant. A column with a lower weight is shrunk more, and a ``strength`` of zero is OLS.
    ``spare_factors`` and ``factors`` are those of `Ridge`. The strength is chosen by the marginal
    likelihood if ``bayes``, and otherwise by forecast error.
    """

    x: Floats
    y: Floats
    free: Mask
    weights: Floats
    strength: float = 0.0
    strong: Mask | bool = False
    spare_factors: bool = False
    factors: int = 0
    bayes: bool = False

    def estimator(self, basis: Basis | None = None) -> Ridge:
        """The ridge. Pass the ``basis`` of another with the same ``x``, to save decomposing it."""
        if basis is None:
            basis = Basis(self.x, np.asarray(self.free.all(axis=0)), self.weights, not self.bayes)
        penalty = self.strength * np.square(self.weights[~basis.common]).sum()
        return Ridge(basis, self.free | self.strong, penalty, self.spare_factors, self.factors)

    def winsorized(self, x: Floats) -> Floats:
        """``x``, with values far outside the sample's moved to the edge.

        A link is measured on ordinary values, and says nothing of one that is a hundred
        standard deviations out, as bank reserves were in 2008.
        """
        centre, reach = self.x.mean(axis=0), _OUTLIER_IN_SDS * self.x.std(axis=0)
        lower = np.minimum(self.x.min(axis=0), centre - reach)
        return np.clip(x, lower, np.maximum(self.x.max(axis=0), centre + reach))

    def predict(self, table: Floats, x: Floats, winsorized: Floats) -> Floats:
        """The free columns enter as they are, and the others ``winsorized``."""
        return x @ (table * self.free).T + winsorized @ (table * ~self.free).T


def tune_by_forecasts(
    system: RidgeSystem, acceptable: Callable[[Floats], bool] | None = None
) -> RidgeSystem:
    """Choose the strong links and the strength by the errors of one-step forecasts.

    If the coefficients are then not ``acceptable``, the least further shrinkage that makes them so
    is used.
    """
    basis = system.estimator().basis
    if basis.common.all():
        return system
    validation = _Validation(system)
    found, before = validation.best(False)
    strong = _strong_links(found, basis)
    if strong.any():
        strong &= (validation.best(strong)[1] < _STRONG_LINK_MSE_RATIO * before)[:, None]
        found = validation.best(strong)[0] if strong.any() else found
    trials = (replace(found, strength=float(s)) for s in _STRENGTHS if s >= found.strength)
    good = (t for t in trials if acceptable is None or acceptable(t.estimator(basis).fit(t.y)[0]))
    return next(good, found)


def tune_by_likelihood(system: RidgeSystem, basis: Basis) -> RidgeSystem:
    """Choose the strength by the marginal likelihood (empirical Bayes), and the strong links.

    The likelihood is maximised, the significant links are freed, and it is maximised again.
    """
    if not basis.values.size:  # Nothing is penalised.
        return system
    first = _likeliest(system, basis)
    strong = _strong_links(first, basis)
    same = (strong == first.strong).all()
    return first if same else _likeliest(replace(system, strong=strong), basis)


def learn_weights(system: RidgeSystem, lags: int, size: int) -> RidgeSystem:
    """Shrink less the series, and the lags, that the likelihood finds to matter across equations.

    This is automatic relevance determination. A column's prior variance is a factor for its series
    times one for its lag, and each gets MacKay's update: the ratio of the two parts of `evidence`.
    The first weights are kept unless Akaike's criterion prefers the learned ones.
    """
    columns, learned, trial = slice(1, 1 + lags * size), np.ones((lags, size)), system
    deviances: list[float] = []
    while (basis := trial.estimator().basis).values.size:
        ridge = _likeliest(trial, basis).estimator(basis)
        # The restricted likelihood depends on the scale of the free columns, which must not count.
        scale = 2 * np.sum((trial.free & ~basis.common) @ np.log(trial.weights + 1e-300))
        deviances.append(ridge.deviance(trial.y)(ridge.penalty) - scale)
        if len(deviances) > _RELEVANCE_ROUNDS:
            return trial if deviances[0] - deviances[-1] > 2 * (size + lags - 2) else system
        parts = ridge.evidence(trial.y)
        squares, freedom = (part[columns].reshape(lags, size) + 1e-12 for part in parts)
        learned *= np.sqrt(np.outer(*(squares.sum(axis) / freedom.sum(axis) for axis in (1, 0))))
        learned = np.maximum(learned / np.sqrt(np.square(learned[0]).mean()), _MIN_RELEVANCE)
        trial = replace(system, weights=system.weights.copy())
        trial.weights[columns] *= learned.ravel()
    return system


def _likeliest(system: RidgeSystem, basis: Basis) -> RidgeSystem:
    """The system at the strength that maximises the marginal likelihood."""
    grid = np.log(_STRENGTHS[_STRENGTHS <= _MAX_LIKELIHOOD_STRENGTH])
    ridge = replace(system, strength=1.0).estimator(basis)
    deviance = ridge.deviance(system.y)

    def at(log_strength: float) -> float:
        return deviance(ridge.penalty * np.exp(log_strength))

    if system.bayes:  # To within a tenth, which moves a response by about a hundredth.
        best = minimize_scalar(at, bounds=grid[[0, -1]], options={"xatol": 0.3}).x
    else:  # The intervals around a ridge that was tuned by forecasts keep to its grid.
        best = min(grid, key=at)
    return replace(system, strength=float(np.exp(best)))


class _Validation:
    """The errors of one-step forecasts of later rows, from fits on the rows before them."""

    def __init__(self, whole: RidgeSystem) -> None:
        self.whole, self.folds = whole, []
        for start, stop in pairwise((len(whole.x) * _FOLD_EDGES).astype(int)):
            early = replace(whole, x=whole.x[:start], y=whole.y[:start])
            self.folds.append((early, early.estimator().basis, slice(start, stop)))

    def best(self, strong: Mask | bool) -> tuple[RidgeSystem, Floats]:
        """The regressions at the chosen strength, and each one's mean squared error there.

        It is the heaviest within two standard errors of the best, since links also drift.
        """
        folds = []
        for early, basis, later in self.folds:
            x, y = self.whole.x[later], self.whole.y[later]
            winsorized = early.winsorized(x)
            trials = (replace(early, strength=s, strong=strong) for s in _STRENGTHS)
            tables = (trial.estimator(basis).fit(early.y)[0] for trial in trials)
            folds.append([np.square(y - early.predict(table, x, winsorized)) for table in tables])
        errors: Floats = np.concatenate(folds, axis=1)  # strength x row x equation
        means = np.maximum(errors.mean(axis=1), np.finfo(float).tiny)
        # Logarithms and ratios weigh the series alike, whatever their units.
        best = np.log(means).sum(axis=1).argmin()
        excess = (errors - errors[best]) @ (1 / means[best])
        close = excess.mean(axis=1) <= 2 * excess.std(axis=1) / np.sqrt(excess.shape[1])
        chosen = best + np.cumprod(close[best:]).sum() - 1
        return replace(self.whole, strength=float(_STRENGTHS[chosen]), strong=strong), means[chosen]


def _strong_links(system: RidgeSystem, basis: Basis) -> Mask:
    """Forward selection: free one column of each equation while it passes Bonferroni's bound."""
    strong, rows = np.zeros_like(system.free), len(system.x)
    bound = -stdtrit(rows, _STRONG_LINK_LEVEL / 2 / np.count_nonzero(~system.free))
    whole = system.estimator(basis)
    active = np.arange(len(strong))  # The equations that gained a column in the last round.
    while len(active):
        ridge = replace(whole, free=(system.free | strong)[active])
        columns, t = ridge.most_significant(ridge.fit(system.y[:, active])[1])
        enter = (t > bound) & (ridge.free.sum(axis=1) < rows / _OLS_ROWS_IF_SMALL)
        active = active[enter]
        strong[active, columns[enter]] = True
    return strong
