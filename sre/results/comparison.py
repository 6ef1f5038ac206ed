"""Several fits or equations side by side, in a table for a journal."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pandas as pd

from sre.core.settings import check_integer
from sre.exceptions import FormulaError, check_choice, listing, suggestion, warn
from sre.formula import INTERCEPT
from sre.report.formats import cell
from sre.report.formats import label as as_text
from sre.report.journal import JournalTable
from sre.report.summary import Summary
from sre.results.fit_readers import STAR_LEVELS, Estimates, read_fit

_STAR_NOTES = {
    "single": "each for one coefficient on its own.",
    "joint": "by the step-down test, which allows for all the coefficients that a fit estimated, "
    "shown or not.",
}


def compare(
    fits: Any,
    equations: Any = None,
    regressors: Any = None,
    *,
    labels: Mapping[Hashable, str] | None = None,
    caption: str = "",
    label: str = "",
    stars: Literal["single", "joint", False] = "single",
    digits: int | None = None,
) -> Summary:
    """Set fits side by side in a table for a journal, with a column for each fit and equation.

    Parameters
    ----------
    fits : fit, list of fits, or mapping from a heading to a fit
        Results of systems, VARs, projections or alpha tests, and of statsmodels or linearmodels.
    equations : label or list of labels, optional
        The equations or responses to show; by default all. A fit of one equation is always shown.
    regressors : label or list of labels, optional
        The rows, in order; by default all. A term such as ``"B"`` stands for its regressors. The
        rows of projections are their horizons, as in ``[0, 4, 8]``.
    labels : mapping, optional
        What to print for a regressor, an equation or a method. Regressors of different fits that
        get the same label share a row.
    caption, label : str
        The title, and the key for LaTeX's ``\\ref``.
    stars : {"single", "joint", False}
        Take the stars from each coefficient's own test, or from the step-down test over all the
        targets of its fit, which holds even if you chose the rows after seeing them; or omit them.
    digits : int, optional
        Decimals. By default three, and more where a standard error would print as zero.

    Returns
    -------
    Summary
        Print it, or call ``as_latex()``, ``as_html()`` or ``as_csv()``.

    Notes
    -----
    "included" marks a regressor that is in the equation but has no estimate: it is not among the
    fit's ``targets``, or others reproduce it. Other packages' standard errors are as you fitted
    them. With exact instruments the estimates and R² are those of OLS; otherwise R² comes from
    the fit's ``resid``.

    Examples
    --------
    >>> import sre
    >>> panel = sre.datasets.load_sentiment()
    >>> res = sre.SystemOfEquations(panel.formula, panel.data).fit()
    >>> table = sre.compare(res, ["ENE1", "FIN2"], ["vix", "lag(r)"], labels={"vix": "VIX"})
    >>> "VIX & " in table.as_latex()
    True
    """
    if stars is not False:
        check_choice("stars", stars, _STAR_NOTES)
    if digits is not None:
        digits = check_integer("digits", digits, 0)
    if isinstance(fits, list | tuple):
        fits = {f"({number})": fit for number, fit in enumerate(fits, 1)}
    named = fits if isinstance(fits, Mapping) else {"": fits}
    found = {name: read_fit(fit, stars == "joint") for name, fit in named.items()}
    if not found:
        raise ValueError("fits is empty: pass at least one fit.")
    labels = {} if labels is None else dict(labels)

    def text(name: Hashable) -> str:
        if isinstance(name, tuple) and name not in labels:
            return ", ".join(map(text, name))
        return as_text(labels.get(name, name))

    columns = _columns(found, equations)
    rows: dict[str, list[Hashable]] = {}
    for row in _rows(list(found.values()), regressors):
        is_horizon = isinstance(row, int) and any("Shock" in each.footer for each in found.values())
        name = f"Horizon {row}" if is_horizon and row not in labels else text(row)
        # A regressor that is relabelled joins the row of that name, if there is one.
        rows.setdefault(name, [key for key in labels if text(key) == name]).append(row)
    body = []
    for name, keys in rows.items():
        pairs = [_entry(found[fit], each, keys, stars, digits) for fit, each in columns]
        body += [[name, *(pair[0] for pair in pairs)], ["", *(pair[1] for pair in pairs)]]
    footer = [
        [text(name), *(text(_statistic(found[fit], each, name)) for fit, each in columns)]
        for name in ("Observations", "R²", "Method", "Shock")
        if any(name in each.footer for each in found.values())
    ]
    headings = [["", *map(text, names)] for names in zip(*columns, strict=True)]
    notes = ["Standard errors are in parentheses."]
    if stars:
        levels = (f"{'*' * k} p<{level:g}" for k, level in enumerate(STAR_LEVELS, 1))
        notes.append(f"{', '.join(levels)}, {_STAR_NOTES[stars]}")
    notes += dict.fromkeys(note for each in found.values() for note in each.notes)
    if (key := re.sub(r"[^A-Za-z0-9_:./+ -]", "-", label or "")) != (label or ""):
        warn(f"LaTeX cannot take the label {label!r}, so the table has the label {key!r}.")
    return JournalTable(headings[not any(headings[0]) :], body, footer, notes, caption, key)


def _columns(fits: Mapping[Any, Estimates], wanted: Any) -> list[tuple[Any, Hashable]]:
    """The fit and equation of each column. A response stands for its column in each state."""
    known = [each for fit in fits.values() for each in fit.params]
    names = None if wanted is None else _as_list(wanted, known, "equations")
    columns, matched = [], set()
    for key, fit in fits.items():
        have = chosen = fit.params.columns.tolist()
        by_state = fit.params.columns.nlevels > 1
        if names is not None:
            pairs = [(n, e) for n in names for e in have if n == e or (by_state and n == e[-1])]
            matched |= {name for name, _ in pairs}
            chosen = [each for _, each in pairs] or have * (len(have) == 1)
            if not chosen:
                which = f"The fit {key!r}" if key else "The fit"
                near = suggestion(names[0], have)
                raise FormulaError(f"{which} has no equation {listing(map(repr, names))}. {near}")
        columns += [(key, each) for each in dict.fromkeys(chosen)]
    for name in (name for name in names or () if name not in matched):
        raise FormulaError(f"Unknown equation {name!r}. {suggestion(name, known)}")
    return columns


def _rows(fits: list[Estimates], wanted: Any) -> list[Hashable]:
    """The regressors and horizons to show. By default the intercept comes last."""
    known = dict.fromkeys(row for fit in fits for row in fit.params.index.tolist())
    if wanted is None:
        return sorted(known, key=lambda row: row == INTERCEPT)
    rows: list[Hashable] = []
    for name in _as_list(wanted, known, "regressors"):
        found = [INTERCEPT if name == "const" else name]
        for design in (fit.design for fit in fits if fit.design is not None):
            with suppress(FormulaError):
                found += design.regressors[list(design.rows_of(name))].tolist()
        if not any(row in known for row in found):
            advice = suggestion(name, known)
            if any(row in fit.included.index for fit in fits for row in found):
                advice = "Name it in fit(targets=...)."
            raise FormulaError(f"No fit has an estimate for {name!r}. {advice}")
        rows += [row for row in found if row in known]
    for fit in fits:  # Projections beside regressions keep their horizons unless some are named.
        if "Shock" in fit.footer and not fit.params.index.isin(rows).any():
            rows += fit.params.index.tolist()
    return rows


def _entry(
    fit: Estimates, equation: Hashable, keys: list[Hashable], stars: Any, digits: int | None
) -> tuple[str, str]:
    """The estimate and the standard error of whichever of ``keys`` the equation has."""
    included = fit.included[equation]
    held = [key for key in dict.fromkeys(keys) if key in included.index and included.loc[key]]
    if len(held) > 1:
        raise ValueError(f"labels gives one name to {listing(held)}, which are in one equation.")
    if not held or np.isnan(value := fit.params[equation].get(held[0], np.nan)):
        return "included" * len(held), ""
    error, pvalue = fit.errors[equation].loc[held[0]], fit.pvalues[equation].loc[held[0]]
    if digits is None:
        digits = -math.floor(math.log10(error)) if 0 < error < 0.0005 else 3
    marks = "*" * sum(pvalue < level for level in STAR_LEVELS) if stars else ""
    return f"{value:z.{digits}f}{marks}", f"({error:.{digits}f})" if error > 0 else ""


def _statistic(fit: Estimates, equation: Hashable, name: str) -> str:
    values, j = fit.footer.get(name, ""), fit.params.columns.get_loc(equation)
    value = values(j) if callable(values) else np.broadcast_to(values, fit.params.shape[1])[j]
    return "" if pd.isna(value) else cell(value, ".3f")


def _as_list(names: Any, known: Iterable[Hashable], argument: str) -> list[Hashable]:
    """One name or several, as a list. A tuple is one name if it is among the ``known``."""
    if not pd.api.types.is_list_like(names) or (isinstance(names, tuple) and names in known):
        return [names]
    if not (listed := list(names)):
        raise FormulaError(f"{argument} is empty: name at least one, or leave it out.")
    return [each.item() if isinstance(each, np.generic) else each for each in listed]
