"""The four estimation methods. Each turns one equation's first stage and its instruments into
de-biased estimates and their scores; all inference is built on those."""

from dataclasses import dataclass

import numpy as np

from sre.core.arrays import EXACT, Floats, Indices, Mask
from sre.core.debias import median
from sre.core.debias.equation import CONSTANT, Equation
from sre.core.debias.exact import Exact
from sre.core.debias.low_rank import LowRankUpdate
from sre.core.debias.nodewise import Instruments
from sre.core.selection.pool import is_exact
from sre.core.selection.standardize import System
from sre.core.settings import Settings

# A regression's residual has v'x = v'v. If an adjusted instrument misses that by more than this
# share, it is computed again by OLS on both selections.
_LARGEST_GAP = 0.2


@dataclass(frozen=True, eq=False)
class Estimates:
    """De-biased estimates of some targets in one equation.

    A target's score is ``ψ_t = instruments_t * errors_t``, and its estimate misses the truth by
    about ``mean(ψ) / slope``; the slope is NaN if it is not identified. ``resid`` is the equation's
    own error (its sign, for the median), and ``fitted`` the number of coefficients behind it.
    ``errors`` may have one row for all targets; target i's are then ``errors − falls[i] v_i``, for
    its instrument ``v_i``. A first axis may run over a stack of equations.

    For the median, ``on_edge`` marks estimates at the end of the search, ``degenerate`` says that
    too many residuals are tied for a density, and ``closeness`` is from `median.closeness`.
    """

    values: Floats
    instruments: LowRankUpdate
    errors: Floats
    slopes: Floats
    resid: Floats
    fitted: Floats | int
    on_edge: Mask | bool = False
    degenerate: bool = False
    falls: Floats | None = None
    closeness: Floats | None = None

    def formed(self) -> tuple[Floats, Floats]:
        """One equation's instruments and errors, a row for each target."""
        v = self.instruments.formed()
        if self.falls is None:
            return v, np.ascontiguousarray(np.broadcast_to(self.errors, v.shape))
        return v, self.errors - self.falls[:, None] * v


def debias(
    equation: Equation, positions: Indices, found: Instruments | Exact, settings: Settings
) -> Estimates:
    """Estimate the targets at ``positions`` by the method that ``settings`` names."""
    if isinstance(found, Exact) and settings.method != "lad-iv":
        return _on_all_regressors(equation, positions, found, settings)
    if isinstance(found, Exact):
        duals = found.duals.formed()
        v = LowRankUpdate.of(duals / np.einsum("it,it->i", duals, duals)[:, None])
        squares, products = equation.moments(v, positions)
    elif settings.method.startswith("double"):
        return _double_selection(equation, positions, found, settings)
    elif settings.post_lasso and settings.rules.corrects_small_samples:
        v, squares, products = _orthogonal_to_selection(equation, positions, found)
    else:
        v = LowRankUpdate.of(found.values)
        squares, products = equation.moments(v, positions)
    # A target that its controls reproduce has v = 0, and is not identified.
    products[squares <= EXACT * equation.system.nobs] = np.nan
    # If a coefficient changes by δ and the controls are refitted, the residuals change by
    # −δ (v'x / v'v) v. The paper takes −δ x, which inflates the residuals of a target that is
    # highly correlated with its controls.
    along = products / squares if settings.rules.corrects_small_samples else None
    if settings.median:
        return _lad_iv(equation, positions, v.formed(), products, along, settings)
    return _ls_iv(equation, positions, v, products, along)


def ols(system: System, numbers: int | Indices, positions: Indices, found: Exact) -> Estimates:
    """Least squares with exact instruments, for one equation or a stack of them."""
    rows = len(system.pool.values) - len(system.equations) + numbers
    y, mean = system.pool.values[rows], np.asarray(system.means[rows] / system.scales[rows])
    values = found.duals.times(y) + mean[..., None] * (positions == CONSTANT)
    resid = found.resid(y)
    slopes = np.where(
        np.square(resid).mean(axis=-1, keepdims=True) < EXACT, np.nan, 1 / system.nobs
    )
    fitted = round(float(found.hat.leverage.mean()) * system.nobs)
    return Estimates(
        values,
        found.duals,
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
    if not settings.median or is_exact(ordinary.resid):
        return ordinary
    v, slopes = found.duals.formed(), ordinary.slopes
    refit = equation.refit(np.ones_like(equation.support)).at_median(settings)
    errors = np.tile(refit.resid, (len(v), 1))
    heights, tied = _densities(refit, errors, v, settings)
    signs = _signs(errors), heights * slopes, _signs(refit.resid)
    values, near = refit.coef[positions], median.closeness(refit.resid)
    return Estimates(values, found.duals, *signs, refit.fitted, False, tied, closeness=near)


def _ls_iv(
    equation: Equation, positions: Indices, v: LowRankUpdate, products: Floats, along: Floats | None
) -> Estimates:
    """``v'ỹ / v'x``, written as a step from the first stage."""
    resid, steps = equation.resid, v.times(equation.resid) / products
    if along is None:
        errors, falls = resid - steps[:, None] * equation.regressors(positions), None
    else:
        errors, falls = resid[None], steps * along
    values, slopes = equation.coef[positions] + steps, products / len(resid)
    return Estimates(values, v, errors, slopes, resid, equation.fitted, falls=falls)


def _lad_iv(
    equation: Equation,
    positions: Indices,
    v: Floats,
    products: Floats,
    along: Floats | None,
    settings: Settings,
) -> Estimates:
    """The root of ``Σ v (½ − 1{ỹ ≤ xβ})``, sought near the first stage."""
    resid, nobs, slopes = equation.resid, v.shape[1], products / v.shape[1]
    x = equation.regressors(positions) if along is None else along[:, None] * v
    reach = 10 / (np.sqrt(np.einsum("it,it->i", x, x) / nobs) * np.log(nobs))
    weights = v
    if settings.rules.corrects_small_samples:
        # The points that the first stage passes through all change sign at a step of zero, and
        # would hold the root there. That is right only for a target that was part of that fit.
        outside = ~np.isin(positions, [*equation.used, CONSTANT])
        weights = np.where(outside[:, None] & median.interpolated(resid), 0.0, v)
    solver = median.exact_roots if settings.lad_solver == "exact" else median.inverse_qr_roots
    steps, known = np.zeros(len(v)), np.isfinite(slopes)
    steps[known] = solver(resid, x[known], weights[known], reach[known])
    errors = resid - steps[:, None] * x
    heights, degenerate = _densities(equation, errors, v, settings)
    return Estimates(
        values=equation.coef[positions] + steps,
        instruments=LowRankUpdate.of(v),
        errors=_signs(errors),
        slopes=heights * slopes,
        resid=_signs(resid),
        fitted=equation.fitted,
        on_edge=np.abs(steps) >= reach,
        degenerate=degenerate,
        closeness=median.closeness(resid),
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
    scores = LowRankUpdate.of(v), score(errors), slopes, score(equation.resid)
    near = median.closeness(equation.resid) if settings.median else None
    return Estimates(values, *scores, fitted, False, degenerate, closeness=near)


def _orthogonal_to_selection(
    equation: Equation, positions: Indices, found: Instruments
) -> tuple[LowRankUpdate, Floats, Floats]:
    """Take out of each instrument the other regressors that the first stage selected.

    The errors in their coefficients then cannot reach the target's estimate. Otherwise they do,
    through chance correlations, and the scores do not show it. Returns ``v``, ``v'v`` and ``v'x``.
    """
    used = equation.used
    selected = equation.regressors(used)
    duals = np.linalg.inv(selected @ selected.T) @ selected
    v = LowRankUpdate(found.values, found.values @ selected.T, duals)
    # A selected target is not partialled out of its own instrument: add back its residual on
    # the other selected regressors, which is proportional to its row of (X'X)⁻¹X'.
    for i, k in np.argwhere(positions[:, None] == used):
        v.mix[i, k] -= v.base[i] @ duals[k] / (duals[k] @ duals[k])
    squares, products = equation.moments(v, positions)
    # That lets a little of the nodewise selection back in, which matters when the target is close
    # to it, as the constant is to any regressor with a large mean. Both are then taken out at once.
    apart = (np.abs(products - squares) > _LARGEST_GAP * squares) | (positions == CONSTANT)
    if len(used) and apart.any():
        v = v._replace(base=v.base.copy())
        for i in np.flatnonzero(apart):
            rest = equation.partial_out(positions[i], equation.union(positions[i], found.fits[i]))
            v.base[i], v.mix[i], squares[i], products[i] = rest, 0, rest @ rest, rest @ rest
    return v, squares, products


def _densities(
    equation: Equation, errors: Floats, v: Floats, settings: Settings
) -> tuple[Floats, bool]:
    """The errors' density at the median as each target sees it, and whether it is degenerate."""
    plain = not settings.rules.corrects_small_samples
    height, degenerate = median.density(equation.resid, equation.fitted, plain)
    # QuantReg leaves the residuals of a mostly constant response small, but not tied.
    response = equation.system.pool.values[equation.regression.response]
    degenerate |= bool(np.mean(response == np.median(response)) > 0.5)
    # Scores by date must stay linear, and allow for a target's own density afterwards.
    if plain or settings.rules.scores_by_date:
        return np.full(len(v), height), degenerate
    return height * median.relative_densities(errors, v, median.spread(equation.resid)), degenerate


def _signs(resid: Floats) -> Floats:
    """``½ − 1{resid ≤ 0}``, but zero at a tie, whose sign only rounding would decide."""
    return 0.5 * np.sign(resid) * (np.abs(resid) > median.TIE)
