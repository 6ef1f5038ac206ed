"""The four estimation methods. Each turns one equation's first stage and its instruments into
de-biased estimates and their scores; all inference is built on those."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sre.core.arrays import EXACT, Floats, Indices, Mask
from sre.core.debias import median
from sre.core.debias.equation import CONSTANT, Equation
from sre.core.debias.exact import Exact
from sre.core.debias.nodewise import Instruments
from sre.core.runtime.compiler import in_place
from sre.core.selection.pool import dot, is_exact, subtract
from sre.core.selection.standardize import System
from sre.core.settings import Settings

# An instrument should have v'x = v'v. Beyond this relative gap it is built anew.
_DRIFT = 0.2


@dataclass(frozen=True, eq=False)
class Estimates:
    """De-biased estimates of some targets in one equation.

    A target's score is ``ψ_t = instruments_t * errors_t``, and its estimate misses the truth by
    about ``mean(ψ) / slope``; the slope is NaN if it is not identified. ``resid`` is the equation's
    own error (its sign, for the median), and ``fitted`` the number of coefficients behind it.
    ``errors`` may have one row for all targets, and a first axis may run over a stack of equations.
    """

    values: Floats
    instruments: Floats
    errors: Floats
    slopes: Floats
    resid: Floats
    fitted: Floats | int
    on_edge: Mask | bool = False
    degenerate: bool = False


class Directions(NamedTuple):
    """For each target, the residuals fall by ``scale * series`` as its estimate rises by one."""

    series: Floats
    scales: Floats


def debias(
    equation: Equation, positions: Indices, found: Instruments | Exact, settings: Settings
) -> Estimates:
    """Estimate the targets at ``positions`` by the method that ``settings`` names."""
    if isinstance(found, Exact) and settings.method != "lad-iv":
        return _on_all_regressors(equation, positions, found, settings)
    v = found.values
    if isinstance(found, Exact):
        v = v / np.einsum("it,it->i", v, v)[:, None]
        squares, products = equation.moments(v, positions)
    elif settings.method.startswith("double"):
        return _double_selection(equation, positions, found, settings)
    elif settings.post_lasso and not settings.paper:
        v, squares, products = _orthogonal_to_selection(equation, positions, found)
    else:
        squares, products = equation.moments(v, positions)
    # An instrument with nothing left in it identifies nothing.
    products[squares <= EXACT * v.shape[1]] = np.nan
    if settings.paper:
        x = Directions(equation.regressors(positions), np.ones(len(v)))
    else:
        # Moving a coefficient moves the residuals along x less what the controls can make up for,
        # which is x's projection on v. Along x itself, a target that is close to its controls
        # would get inflated errors.
        x = Directions(v, products / squares)
    solve = _lad_iv if settings.median else _ls_iv
    return solve(equation, positions, v, x, products / v.shape[1], settings)


def ols(system: System, numbers: int | Indices, positions: Indices, found: Exact) -> Estimates:
    """Least squares with exact instruments, for one equation or a stack of them."""
    rows = len(system.pool.values) - len(system.equations) + numbers
    y, mean = system.pool.values[rows], np.asarray(system.means[rows] / system.scales[rows])
    values = (found.values @ y[..., None])[..., 0] + mean[..., None] * (positions == CONSTANT)
    resid = found.resid(y)
    slopes = np.where(
        np.square(resid).mean(axis=-1, keepdims=True) < EXACT, np.nan, 1 / system.nobs
    )
    fitted = round(float(found.hat.leverage.mean()) * system.nobs)
    return Estimates(
        values,
        found.values,
        resid[..., None, :],
        np.broadcast_to(slopes, values.shape),
        resid,
        fitted,
    )


def _on_all_regressors(
    equation: Equation, positions: Indices, found: Exact, settings: Settings
) -> Estimates:
    """With exact instruments, least squares is OLS and ``"double-lad"`` the median regression."""
    ordinary = ols(equation.system, equation.number, positions, found)
    v, slopes = found.values, ordinary.slopes
    if not settings.median or is_exact(ordinary.resid):
        return (
            ordinary
            if settings.spectral
            else replace(ordinary, errors=np.tile(ordinary.resid, (len(v), 1)))
        )
    refit = equation.refit(np.ones_like(equation.support)).at_median(settings)
    errors = np.tile(refit.resid, (len(v), 1))
    heights, tied = _densities(refit, errors, v, settings)
    signs = _signs(errors), heights * slopes, _signs(refit.resid)
    return Estimates(refit.coef[positions], v, *signs, refit.fitted, False, tied)


def _ls_iv(
    equation: Equation, positions: Indices, v: Floats, x: Directions, slopes: Floats, _: Settings
) -> Estimates:
    """``v'ỹ / v'x``, written as a step from the first stage."""
    steps = v @ equation.resid / (v.shape[1] * slopes)
    errors = _after_steps(equation.resid, x, steps)
    values = equation.coef[positions] + steps
    return Estimates(values, v, errors, slopes, equation.resid, equation.fitted)


def _lad_iv(
    equation: Equation,
    positions: Indices,
    v: Floats,
    directions: Directions,
    slopes: Floats,
    settings: Settings,
) -> Estimates:
    """The root of ``Σ v (½ − 1{ỹ ≤ xβ})``, sought near the first stage."""
    resid, nobs = equation.resid, v.shape[1]
    x = directions.series * directions.scales[:, None]
    reach = 10 / (np.sqrt(np.einsum("it,it->i", x, x) / nobs) * np.log(nobs))
    votes = v
    if not settings.paper:
        # The points that the first stage passes through all change sign at a step of zero, and
        # would hold the root there. That is right only for a target that was part of that fit.
        outside = ~np.isin(positions, [*equation.used, CONSTANT])
        votes = np.where(outside[:, None] & median.interpolated(resid), 0.0, v)
    solver = median.exact_roots if settings.lad_solver == "exact" else median.inverse_qr_roots
    steps, known = np.zeros(len(v)), np.isfinite(slopes)
    steps[known] = solver(resid, x[known], votes[known], reach[known])
    errors = _after_steps(resid, directions, steps)
    heights, degenerate = _densities(equation, errors, v, settings)
    return Estimates(
        values=equation.coef[positions] + steps,
        instruments=v,
        errors=_signs(errors),
        slopes=heights * slopes,
        resid=_signs(resid),
        fitted=equation.fitted,
        on_edge=np.abs(steps) >= reach,
        degenerate=degenerate,
    )


def _double_selection(
    equation: Equation, positions: Indices, found: Instruments, settings: Settings
) -> Estimates:
    """Refit on each target with the regressors that either stage selected."""
    values, slopes, fitted = np.full((3, len(positions)), np.nan)
    v, errors, degenerate = found.values.copy(), np.zeros_like(found.values), False
    refits: dict[bytes, Equation] = {}
    for i, (position, nodewise) in enumerate(zip(positions, found.fits, strict=True)):
        union = equation.union(position, nodewise)
        key = union.tobytes()
        if key not in refits:
            refit = equation.refit(union)
            refits[key] = (
                refit.at_median(settings)
                if settings.median and not is_exact(refit.resid)
                else refit
            )
        refit, rest = refits[key], equation.partial_out(position, union)
        if is_exact(refit.resid) or is_exact(rest):
            continue
        values[i], fitted[i] = refit.coef[position], refit.fitted
        v[i], errors[i], slopes[i] = rest, refit.resid, np.mean(rest**2)
        if settings.median:
            heights, tied = _densities(refit, errors[i : i + 1], v[i : i + 1], settings)
            slopes[i] *= heights[0]
            degenerate |= tied
    score = _signs if settings.median else np.asarray
    return Estimates(
        values, v, score(errors), slopes, score(equation.resid), fitted, False, degenerate
    )


def _orthogonal_to_selection(
    equation: Equation, positions: Indices, found: Instruments
) -> tuple[Floats, Floats, Floats]:
    """Take out of each instrument the other regressors that the first stage selected.

    The errors in their coefficients then cannot reach the target's estimate. Otherwise they do,
    through chance correlations, and the scores do not show it. Returns ``v``, ``v'v`` and ``v'x``.
    """
    used = equation.used
    if not len(used):
        return found.values, *equation.moments(found.values, positions)
    selected = equation.regressors(used)
    own = np.full(len(equation.coef), -1)
    own[used] = np.arange(len(used))
    duals = np.linalg.inv(selected @ selected.T) @ selected
    v = np.empty_like(found.values)
    _less_selected(found.values, selected, duals, own[positions], v)
    squares, products = equation.moments(v, positions)
    # That lets a little of the nodewise selection back in, which matters when the target is close
    # to it, as the constant is to any regressor with a large mean. Both are then taken out at once.
    drifted = np.abs(products - squares) > _DRIFT * squares
    for i in np.flatnonzero(drifted | (positions == CONSTANT)):
        v[i] = equation.partial_out(positions[i], equation.union(positions[i], found.fits[i]))
        squares[i] = products[i] = v[i] @ v[i]
    return v, squares, products


@in_place
def _less_selected(
    instruments: Floats, selected: Floats, duals: Floats, own: Indices, out: Floats
) -> None:
    """``v − (v @ selected.T) @ duals`` for each instrument.

    A selected target keeps its ``own`` direction: its dual is orthogonal to all the others.
    """
    for i in range(len(instruments)):
        v, rest = instruments[i], out[i]
        for t in range(len(v)):
            rest[t] = v[t]
        for k in range(len(duals)):
            weight, dual = dot(v, selected[k]), duals[k]
            if k == own[i]:
                weight -= dot(v, dual) / dot(dual, dual)
            subtract(rest, weight, dual)


def _after_steps(resid: Floats, directions: Directions, steps: Floats) -> Floats:
    """The residuals once each target in turn has taken its step."""
    out = np.empty(directions.series.shape)  # numpy asks for large pages, and numba does not.
    _step(resid, directions.series, steps * directions.scales, out)
    return out


@in_place
def _step(resid: Floats, series: Floats, lengths: Floats, out: Floats) -> None:
    for i in range(len(lengths)):
        for t in range(len(resid)):
            out[i, t] = resid[t] - lengths[i] * series[i, t]


def _densities(
    equation: Equation, errors: Floats, v: Floats, settings: Settings
) -> tuple[Floats, bool]:
    """The errors' density at the median as each target sees it, and whether it is degenerate."""
    height, degenerate = median.density(equation.resid, equation.fitted, settings.paper)
    # QuantReg leaves the residuals of a mostly constant response small, but not tied.
    response = equation.system.pool.values[equation.regression.response]
    degenerate |= bool(np.mean(response == np.median(response)) > 0.5)
    if settings.paper:
        return np.full(len(v), height), degenerate
    return height * median.relative_densities(errors, v, median.spread(equation.resid)), degenerate


def _signs(resid: Floats) -> Floats:
    """``½ − 1{resid ≤ 0}``, but zero at a tie, whose sign only rounding would decide."""
    return 0.5 * np.sign(resid) * (np.abs(resid) > median.TIE)
