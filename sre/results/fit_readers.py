"""Read what a regression table needs from a fit: ours, statsmodels' or linearmodels'.

A fit is recognised by the attributes that it has, so none of those packages is imported.
"""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sre.formula import INTERCEPT, Design
from sre.report.formats import cell, label
from sre.results import groups
from sre.results.system_results import SystemResults

# A p-value gets a star for each of these levels that it is below.
STAR_LEVELS = (0.1, 0.05, 0.01)


@dataclass(frozen=True)
class Estimates:
    """One fit. The first four frames are regressors (or horizons) x equations."""

    params: pd.DataFrame
    errors: pd.DataFrame
    pvalues: pd.DataFrame
    # Regressors that the equation holds, whether or not their coefficients were estimated.
    included: pd.DataFrame
    # The rows below the estimates, by name: one value, one for each equation, or, where that is
    # costly, a function of the equation's position.
    footer: Mapping[str, Any]
    notes: list[str] = field(default_factory=list)
    # Of our own regressions, to look up the regressors of a term.
    design: Design | None = None


def read_fit(fit: Any, joint: bool) -> Estimates:
    """The estimates of any supported fit; ``joint`` asks for step-down p-values."""
    fit = fit.results if isinstance(getattr(fit, "results", None), SystemResults) else fit
    if isinstance(fit, SystemResults):
        return _read_system(fit, joint)
    if hasattr(fit, "specification") and hasattr(fit, "bands"):
        return _read_projections(fit, joint)
    if hasattr(fit, "pvalues") and hasattr(fit, "model"):
        return _read_foreign(fit, joint)
    raise TypeError(
        f"compare needs estimates with standard errors, and a {type(fit).__name__} has none. Pass "
        "the result of fit(), from sre, statsmodels or linearmodels."
    )


def _read_system(fit: SystemResults, joint: bool) -> Estimates:
    design, settings, median = fit.record.design, fit.record.settings, fit.record.settings.median
    resid, ols = fit.resid.to_numpy(), set() if median else {*fit.record.targets.inference.exact}

    def r_squared(j: int) -> float:
        if fit.record.selection.exact[j]:
            return np.nan
        rows, columns = design.used[:, j], design.columns[j]
        y, errors = design.endog[rows, j], resid[rows, j]
        if median:  # Koenker and Machado (1999).
            return 1 - np.abs(errors).sum() / np.abs(y - np.median(y)).sum()
        y = y - y.mean() * design.intercept[j]  # Uncentred without an intercept, as in statsmodels.
        if j in ols:  # The estimates are those of OLS on all regressors, so R² should be too.
            x = design.pool[np.ix_(rows, columns[columns >= 0])]
            x = x - x.mean(axis=0) * design.intercept[j]
            x /= np.maximum(np.linalg.norm(x, axis=0), np.finfo(float).tiny)
            errors = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
        return 1 - errors @ errors / (y @ y)

    method = "OLS" if settings.penalty == 0 and not median else settings.method
    footer = {"Observations": fit.nobs_by_equation, "R²": r_squared, "Method": method}
    notes = []
    if median:
        notes = ["R² at the median is Koenker and Machado's, for the selected regressors."]
    elif len(ols) < np.count_nonzero(~fit.record.selection.exact):
        notes = ["With LASSO instruments, R² is that of the fit on the selected regressors."]
    present = groups.present(design)
    included = groups.frame(design, present, np.any(present, axis=0))
    return Estimates(fit.params, fit.bse, _pvalues(fit, joint), included, footer, notes, design)


def _read_projections(fit: Any, joint: bool) -> Estimates:
    """A column for each response and state, and a row for each horizon."""
    shock, pvalues = fit.specification.shock, fit.pvalues
    if joint:  # Bands give only the levels at which they exclude zero; a p-value of 1 is none.
        pvalues = pd.DataFrame(1.0, *fit.params.axes)
        for level in STAR_LEVELS:
            band = fit.bands(level, over="all")
            clear = (band["joint_lower"] * band["joint_upper"] > 0) & (band["std_error"] > 0)
            pvalues[clear.to_numpy().reshape(-1, len(pvalues)).T] = level / 2
    counts = fit.nobs_by_equation.unstack().reindex(fit.params.columns)
    spans = [
        "–".join(dict.fromkeys(cell(int(end)) for end in (row.min(), row.max())))
        if len(row)
        else ""
        for row in (row.dropna() for _, row in counts.iterrows())
    ]
    method = "LP" if fit.specification.instrument is None else "LP-IV"
    footer = {"Observations": spans, "Method": f"{method}, {fit.method}"}
    frames = [fit.params, fit.bse, pvalues, fit.params.notna()]
    if len(fit.params) == 1:  # A plain regression on the shock.
        frames = [frame.set_axis([shock]) for frame in frames]
    else:
        footer["Shock"] = label(shock)
    notes = ["For projections the test is the joint band over all responses and horizons."] * joint
    return Estimates(frames[0], frames[1], frames[2], frames[3], footer, notes)


def _read_foreign(fit: Any, joint: bool) -> Estimates:
    # linearmodels keeps a result for each equation of a system; statsmodels' VAR has frames.
    parts = dict(fit.equations) if hasattr(fit, "equation_labels") else {_response(fit): fit}

    def frame(*names: str) -> pd.DataFrame:
        found = {key: _first(part, *names) for key, part in parts.items()}
        first = next(iter(found.values()))
        table = pd.DataFrame(first if np.ndim(first) == 2 else found)
        if isinstance(table.index, pd.RangeIndex):  # It was fitted to arrays.
            table = table.set_axis(fit.model.data.param_names)
        return table.rename(index=_our_name)

    params, errors, pvalues = frame("params"), frame("bse", "std_errors"), frame("pvalues")
    if joint:
        from statsmodels.stats.multitest import multipletests

        adjusted, known = pvalues.to_numpy(copy=True), pvalues.notna().to_numpy()
        adjusted[known] = multipletests(adjusted[known], method="holm")[1]
        pvalues = pd.DataFrame(adjusted, pvalues.index, pvalues.columns)
    footer = {
        "Observations": np.array([int(part.nobs) for part in parts.values()]),
        "R²": np.array([_first(part, "prsquared", "rsquared") for part in parts.values()], float),
        "Method": type(fit.model).__name__,
    }
    notes = [f"For {footer['Method']}, R² is a pseudo-R²."] * hasattr(fit, "prsquared")
    notes += ["Other packages' fits are adjusted by Holm's method."] * joint
    return Estimates(params, errors, pvalues, params.notna(), footer, notes)


def _pvalues(fit: SystemResults, joint: bool) -> pd.DataFrame:
    if not joint:
        return fit.pvalues
    targets, table = fit.record.targets, np.full(fit.record.targets.mask.shape, np.nan)
    table[targets.mask] = fit.stepdown()["pvalue"]
    return groups.frame(targets.design, table, np.any(targets.mask, axis=0))


def _first(source: Any, *names: str) -> Any:
    """The first of these attributes that ``source`` has, or None."""
    return next((getattr(source, name) for name in names if hasattr(source, name)), None)


def _response(fit: Any) -> str:
    dependent = getattr(fit.model, "dependent", None)
    names = getattr(fit.model, "endog_names", None) or _first(dependent, "vars", "cols") or ""
    return label(_our_name(names[0] if isinstance(names, list) else names))


def _our_name(name: Hashable) -> Hashable:
    """Our spelling of the constant, of patsy's ``Q("x")``, and of a statsmodels VAR's lags."""
    if not isinstance(name, str):
        return name
    name = re.sub(r"^L(\d+)\.(.+)$", r"lag(y, \1)[\2]", name).replace("lag(y, 1)", "lag(y)")
    return INTERCEPT if name == "const" else re.sub(r"""^Q\((['"])(.+)\1\)$""", r"\2", name)
