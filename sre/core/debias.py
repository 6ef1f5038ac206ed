"""The four estimation methods. Each turns one equation's first stage and its instruments into
de-biased estimates and their scores; all inference is built on those."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sre.core import median
from sre.core.arrays import EXACT, Floats, Indices, Mask, compiled
from sre.core.lasso import Lasso
from sre.core.nodewise import Instruments
from sre.core.pool import Regression, least_squares, residuals
from sre.core.settings import Settings
from sre.core.system import System

CONSTANT = -1


class Equation(NamedTuple):
    """One equation after its first stage, in standardised units.

    ``coef`` has an entry for each column, and then the intercept at position ``CONSTANT``.
    ``fitted`` counts the coefficients that were estimated.
    """

    system: System
    index: int
    support: Mask
    coef: Floats
    resid: Floats
    fitted: int

    def regressors(self, positions: Indices) -> Floats:
        columns = self.system.equations[self.index].columns
        values = self.system.pool.values[np.append(columns, 0)[positions]]
        values[positions == CONSTANT] = 1
        return values

    @property
    def used(self) -> Indices:
        """The positions of the regressors that have a coefficient."""
        return np.flatnonzero(self.coef[:CONSTANT])

    def fitted_regressors(self) -> Floats:
        """Those regressors, and the constant if there is one."""
        constant = bool(self.system.intercept[self.index])
        return self.regressors(np.append(self.used, CONSTANT) if constant else self.used)

    def uncentred(self, positions: Indices) -> Floats:
        system = self.system
        rows = system.equations[self.index].columns[positions]
        return system.pool.values[rows] + (system.means[rows] / system.scales[rows])[:, None]


@dataclass(frozen=True, eq=False)
class Estimates:
    """De-biased estimates of some targets in one equation.

    A target's score is ``ψ_t = instruments_t * errors_t``, and its estimate misses the truth by
    about ``mean(ψ) / slope``. ``resid`` is the equation's own error (its sign, for the median), and
    ``fitted`` the number of coefficients fitted to get it.
    """

    values: Floats
    instruments: Floats
    errors: Floats
    slopes: Floats
    resid: Floats
    fitted: Floats | int
    on_edge: Mask | bool = False
    degenerate: bool = False


def first_fit(system: System, j: int, fit: Lasso, settings: Settings) -> Equation:
    """The fit that de-biasing starts from: the LASSO's, or its refit at the median."""
    coef = fit.coef(settings.post_lasso)
    start = _equation(system, j, fit.support, coef)
    at_median = settings.median and settings.post_lasso and not settings.paper
    return _at_median(start) if at_median else start


def debias(
    equation: Equation, positions: Indices, found: Instruments, settings: Settings
) -> Estimates:
    """Estimate the targets at ``positions`` by the method that ``settings`` names."""
    if settings.method.startswith("double"):
        return _double_selection(equation, positions, found, settings)
    v, x = found.values, equation.regressors(positions)
    if settings.post_lasso and not settings.paper:
        v = _orthogonal_to_selection(v, equation, positions)
    squares, products = np.einsum("it,it->i", v, v), np.einsum("it,it->i", v, x)
    # An instrument with nothing left in it identifies nothing.
    slopes = np.where(squares > EXACT * v.shape[1], products / v.shape[1], np.nan)
    if not settings.paper:
        # Moving a coefficient moves the residuals along x less what the controls can make up for.
        # Along x itself, a target that is close to its controls would get inflated errors.
        np.multiply(v, (slopes * v.shape[1] / squares)[:, None], out=x)
    solve = _lad_iv if settings.median else _ls_iv
    return solve(equation, positions, v, x, slopes, settings)


def _orthogonal_to_selection(v: Floats, equation: Equation, positions: Indices) -> Floats:
    """Take out of each instrument the other regressors that the first stage selected.

    The errors in their coefficients then cannot reach the target's estimate. Otherwise they do,
    through chance correlations, and the scores do not show it.
    """
    used = equation.used
    if not len(used):
        return v
    selected = equation.regressors(used)
    duals = np.linalg.solve(selected @ selected.T, selected)
    out = v - (v @ selected.T) @ duals
    # A selected target keeps its own direction: its dual is orthogonal to all the others.
    for i, k in zip(*np.nonzero(positions[:, None] == used), strict=True):
        out[i] += duals[k] * (duals[k] @ v[i]) / (duals[k] @ duals[k])
    for i in np.flatnonzero(positions == CONSTANT):
        out[i] = _remainder(v[i], equation.uncentred(used))
    return out


def _remainder(series: Floats, regressors: Floats) -> Floats:
    """Least-squares residuals, safe for uncentred regressors that are nearly constant."""
    return series - np.linalg.lstsq(regressors.T, series, rcond=None)[0] @ regressors


def _ls_iv(
    equation: Equation, positions: Indices, v: Floats, x: Floats, slopes: Floats, _: Settings
) -> Estimates:
    """``v'ỹ / v'x``, written as a step from the first stage."""
    steps = v @ equation.resid / (v.shape[1] * slopes)
    errors = _after_steps(equation.resid, x, steps)
    values = equation.coef[positions] + steps
    return Estimates(values, v, errors, slopes, equation.resid, equation.fitted)


def _lad_iv(
    equation: Equation, positions: Indices, v: Floats, x: Floats, slopes: Floats, settings: Settings
) -> Estimates:
    """The root of ``Σ v (½ − 1{ỹ ≤ xβ})``, sought near the first stage."""
    resid, nobs = equation.resid, v.shape[1]
    reach = 10 / (np.sqrt(np.einsum("it,it->i", x, x) / nobs) * np.log(nobs))
    solver = median.exact_roots if settings.lad_solver == "exact" else median.inverse_qr_roots
    votes = v
    if not settings.paper:
        # The points that the first stage passes through all change sign at a step of zero, and
        # would hold the root there. That is right only for a target that was part of that fit.
        outside = ~np.isin(positions, [*equation.used, CONSTANT])
        votes = np.where(outside[:, None] & median.interpolated(resid), 0.0, v)
    steps, on_edge = solver(resid, x, votes, reach)
    errors = _after_steps(resid, x, steps)
    height, degenerate = median.density(resid, equation.fitted, settings.paper)
    if not settings.paper:
        slopes = slopes * median.relative_densities(errors, v, median.spread(resid))
    signs = _signs(errors)
    values = equation.coef[positions] + steps
    return Estimates(
        values, v, signs, height * slopes, _signs(resid), equation.fitted, on_edge, degenerate
    )


def _double_selection(
    equation: Equation, positions: Indices, found: Instruments, settings: Settings
) -> Estimates:
    """Refit on each target with the regressors that either stage selected."""
    system, j = equation.system, equation.index
    regression, count = system.equations[j], len(positions)
    values, slopes, fitted = np.empty(count), np.empty(count), np.empty(count)
    v, errors, degenerate = np.empty_like(found.values), np.empty_like(found.values), False
    refits: dict[bytes, Equation] = {}
    position_of = np.empty(len(system.pool.values), np.int64)
    position_of[regression.columns] = np.arange(len(regression.columns))
    for i, (position, nodewise) in enumerate(zip(positions, found.fits, strict=True)):
        union = equation.support.copy()
        union[position_of[nodewise.regression.columns[nodewise.support]]] = True
        if position != CONSTANT:
            union[position] = True
        key = union.tobytes()
        if key not in refits:
            refit = _equation(system, j, union, least_squares(system.pool, regression, union))
            refits[key] = _at_median(refit) if settings.median else refit
        refit = refits[key]
        v[i] = _partial_out(refit, position)
        values[i], errors[i], fitted[i] = refit.coef[position], refit.resid, refit.fitted
        slopes[i] = np.mean(v[i] ** 2)
        if settings.median:
            height, tied = median.density(refit.resid, refit.fitted, settings.paper)
            if not settings.paper:
                scale = median.spread(refit.resid)
                height *= median.relative_densities(errors[i : i + 1], v[i : i + 1], scale)[0]
            errors[i], slopes[i], degenerate = (
                _signs(refit.resid),
                height * slopes[i],
                degenerate or tied,
            )
    resid = _signs(equation.resid) if settings.median else equation.resid
    return Estimates(values, v, errors, slopes, resid, fitted, degenerate=degenerate)


def _partial_out(equation: Equation, position: int) -> Floats:
    """What is left of one regressor, or of the constant, given the others in the support."""
    system, support = equation.system, equation.support.copy()
    _, columns, free = system.equations[equation.index]
    if position == CONSTANT:
        return _remainder(np.ones(system.nobs), equation.uncentred(np.flatnonzero(support)))
    support[position] = False
    on_others = Regression(int(columns[position]), columns, free)
    return residuals(system.pool, on_others, least_squares(system.pool, on_others, support))


def _equation(system: System, j: int, support: Mask, coef: Floats) -> Equation:
    resid = residuals(system.pool, system.equations[j], coef)
    fitted = int(np.count_nonzero(coef) + system.intercept[j])
    return Equation(system, j, support, np.append(coef, system.constant(j, coef)), resid, fitted)


def _at_median(equation: Equation) -> Equation:
    """Move a least-squares fit to the median regression on the same regressors."""
    system, j = equation.system, equation.index
    coef = equation.coef[:CONSTANT].copy()
    used = equation.used
    regressors = equation.regressors(used)
    shift = median.median_regression(equation.resid, regressors, bool(system.intercept[j]))
    coef[used] += shift[1:]
    return equation._replace(
        coef=np.append(coef, system.constant(j, coef) + shift[0]),
        resid=equation.resid - shift[0] - shift[1:] @ regressors,
    )


@compiled
def _after_steps(resid: Floats, directions: Floats, steps: Floats) -> Floats:
    """The residuals once each target in turn has taken its step; overwrites ``directions``."""
    for i in range(len(steps)):
        for t in range(len(resid)):
            directions[i, t] = resid[t] - steps[i] * directions[i, t]
    return directions


def _signs(resid: Floats) -> Floats:
    """``½ − 1{resid ≤ 0}``, but zero at a tie, whose sign only rounding would decide."""
    return 0.5 * np.sign(resid) * (np.abs(resid) > median.TIE)
