"""What the summaries of a fit say."""

from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices
from sre.core.inference import bootstrap
from sre.core.selection.penalty import Penalty
from sre.exceptions import held_warnings
from sre.formula import INTERCEPT, Design
from sre.report.formats import cell, label
from sre.report.summary import PVALUE, Summary, Table, check_max_rows, estimates_table
from sre.results import excerpt, groups
from sre.results.mean_effects import mean_effects
from sre.results.power import EXPLORATORY, describe_power, detectable_coefficients
from sre.results.record import Fit, Selection
from sre.results.targets import Targets

# A table of terms has at most this many rows, unless max_rows asks for more.
_MOST_TERMS = 30
# Mean effects need every equation's scores again, so a summary of more targets leaves them out.
_MOST_FOR_MEANS = 500_000


def system_summary(fit: Fit, alpha: float, max_rows: int | None) -> Summary:
    """The header, a joint test for each term, and the strongest coefficients."""
    lasso, targets = fit.selection, fit.targets
    settings, total = lasso.settings, int(targets.mask.sum())
    rows = check_max_rows(max_rows, total)
    bootstrap.tail_count(alpha, settings.draws)
    header = [
        *_about_the_data(lasso),
        ("Targets", total),
        ("Method", settings.method + ("" if settings.post_lasso else ", plain LASSO")),
        ("Instruments", targets.instruments()),
        ("Calibration", settings.calibration),
        *_about_the_penalty(lasso),
    ]
    shown = excerpt.strongest(targets.design, targets.mask, excerpt.strengths(targets), rows)
    critical = targets.critical(targets.mask, alpha)
    widths = targets.inference.bootstrap.as_tvalues(critical, np.arange(len(targets.found.values)))
    typical = float(np.median(widths)) if len(widths) else np.nan
    title = "Coefficients"
    notes = [
        f"Each interval [{alpha / 2:g}, {1 - alpha / 2:g}] and P>|t| is for one coefficient on its "
        f"own. The joint intervals, coef +/- about {typical:.2f} std err, hold with "
        f"{100 * (1 - alpha):g}% confidence for all {len(targets.found.values):,} estimated "
        "targets at once; joint_region(term) gives narrower ones for one term.",
        "A term's test is that all its coefficients, in all equations, are zero: it rejects at "
        f"{100 * alpha:g}% if max |t| exceeds crit."
        + (
            " That value is for the strongest coefficient; one with more degrees of freedom can "
            "reject with a smaller |t|."
            if settings.rules.scores_by_date
            else f" With {settings.draws:,} draws no p-value is below "
            f"{cell(1 / (settings.draws + 1), PVALUE)}."
        ),
    ]
    if rows < total:
        title += f": {rows:,} of {total:,}, those with the largest |t| in each term"
        notes.append(
            "The coefficients shown were picked for their size, so judge them by the joint "
            "intervals. For the rest use summary(max_rows=None) or tidy()."
        )
    terms, left_out = _term_tests(targets, alpha, max_rows)
    tables = [
        estimates_table(terms, "Terms and their joint tests" + left_out, alpha, missing=""),
        estimates_table(excerpt.table(targets, shown, alpha, critical), title, alpha),
    ]
    if len(targets.found.values) > _MOST_FOR_MEANS:
        notes.append(
            "mean_effects() gives the mean effects of each unit's own series and of the others'. "
            "For so many coefficients it takes about as long as the fit."
        )
    elif len(means := mean_effects(targets, None, alpha)[:_MOST_TERMS]):
        means = means.loc[:, :"upper"].rename(columns={"coefficients": "coefs", "estimate": "mean"})
        title = "Mean effects of each unit's own series and others'"
        tables.append(estimates_table(means, title, alpha))
        notes.append(
            "A mean effect averages a term's coefficients over the equations, which makes sense if "
            "the series share a scale. It can be clear where no single coefficient is."
        )
    notes += _nothing_found(targets, terms, alpha)
    notes += drift_notes(targets, shown)
    notes += fit.notes
    return Summary("System of Equations Results", header, tables, notes)


def lasso_summary(lasso: Selection, max_rows: int | None) -> Summary:
    """The header, what was selected from each term, and the largest coefficients."""
    design, support = lasso.design, lasso.support
    post, penalized = lasso.coef(post_lasso=True), lasso.coef(post_lasso=False)
    total = int(support.sum())
    rows = check_max_rows(max_rows, total)
    header = [
        *_about_the_data(lasso),
        ("Selected", int(support[:, 1:].sum())),
        ("Method", "post-LASSO" if lasso.settings.post_lasso else "LASSO"),
        ("Calibration", lasso.settings.calibration),
        *_about_the_penalty(lasso),
    ]
    present = groups.present(design)
    terms = [
        (name, expansion, int(present[:, slots].sum()), int(support[:, slots].sum()))
        for name, expansion, slots in _terms(design)
    ]
    counts = pd.DataFrame(terms, columns=["term", "expansion", "coefs", "selected"])
    counts, left_out = _first_terms(counts, counts["selected"], max_rows)

    # Intercepts have no standardised size, and come last.
    spreads = np.column_stack([np.full(len(post), np.nan), _spreads(design.pool)[design.columns]])
    scales = np.where(lasso.exact, np.nan, _spreads(design.endog))
    standardized = post * spreads / scales[:, None]
    slopes = support & (np.arange(support.shape[1]) > 0)
    among = slopes if slopes.sum() >= rows else support
    shown = excerpt.strongest(design, among, np.abs(standardized), rows)
    columns = {"post-LASSO": post, "LASSO": penalized, "standardised": standardized}
    table = pd.DataFrame(
        {name: each[shown] for name, each in columns.items()}, groups.index(design, shown)
    )
    title = "Selected coefficients"
    notes = [
        "Standardised is the post-LASSO coefficient in standard deviations of the response per "
        "standard deviation of the regressor. Selection is not a test: fit() gives standard "
        "errors, intervals and p-values."
    ]
    if rows < total:
        title += f": {rows:,} of {total:,}, the largest standardised in each term"
        notes.append("For the rest use summary(max_rows=None) or params.")
    tables = [Table(counts, "Terms" + left_out), Table(table, title, {"standardised": ".3f"}, "")]
    return Summary("System LASSO Results", header, tables, [*notes, *lasso.notes])


def drift_notes(targets: Targets, shown: groups.Places) -> list[str]:
    """Why some of the coefficients shown have a large standard error."""
    if not (drifts := targets.marked(targets.inference.scores.drifts)[shown]).any():
        return []
    names = groups.describe(targets.design, (shown[0][drifts], shown[1][drifts]))
    return [
        f"These coefficients may drift over time: {names}. Their intervals are for the long-run "
        "average, and were widened by a tenth or more."
    ]


def _nothing_found(targets: Targets, terms: pd.DataFrame, alpha: float) -> list[str]:
    """If the first or the largest term has no finding: the nearest miss, power, and next steps."""
    terms = terms[terms["tested"] > 1]
    main = terms.iloc[[0, terms["tested"].argmax()]] if len(terms) else terms
    if not (empty := main["P>max|t|"] > alpha).any():
        return []
    term = empty.idxmax()
    with held_warnings():  # That some of the term's coefficients are not targets is no news here.
        chosen = targets.choose(term)
    pvalues = np.where(chosen, targets.by_slot(targets.inference.tails.pvalues), np.nan)
    j, slot = np.unravel_index(np.nanargmin(pvalues), pvalues.shape)
    steps = [f"fdr({term!r}), which allows a share of false findings"]
    small = targets.statistic_for("auto", chosen, int(chosen.sum())).replace("max", "sum")
    steps += [f"joint_test({term!r}, statistic={small!r}) for many small effects"]
    if np.count_nonzero(chosen.any(axis=1)) * 2 < chosen.sum():  # Several in each equation.
        steps += [f"network({term!r}, groups=...) for sectors", "fewer targets"]
    return [
        f"No single coefficient of {term} is significant in the step-down test. The nearest is "
        f"{label(groups.slot_names(targets.design)[slot])} in the equation of "
        f"{label(targets.design.equations[j])}; nearest({term!r}) lists the rest. "
        f"{describe_power(detectable_coefficients(targets, chosen, alpha))} You could try "
        f"{'; '.join(steps)}. {EXPLORATORY}"
    ]


def _spreads(columns: Floats) -> Floats:
    return pd.DataFrame(columns).std(ddof=0).to_numpy()


def _about_the_data(lasso: Selection) -> list[tuple[str, Any]]:
    design, rows = lasso.design, lasso.design.used.sum(axis=0)
    each = [("Rows per equation", f"{rows.min():,} to {rows.max():,}")]
    return [
        ("Formula", design.formula),
        ("Sample", f"{label(design.dates[0])} to {label(design.dates[-1])}"),
        ("No. Observations", len(design.dates)),
        *each * bool(rows.min() < len(design.dates)),
        ("Rows dropped", design.dropped),
        ("Equations", len(design.equations)),
        ("Regressors", len(design.regressors)),
    ]


def _about_the_penalty(lasso: Selection) -> list[tuple[str, Any]]:
    settings = lasso.settings
    rule, levels = settings.penalty, pd.Series(lasso.levels[~lasso.exact])
    name = f"{rule.rule}, by {rule.scope}" if isinstance(rule, Penalty) else "given"
    ends = dict.fromkeys(f"{level:.4g}" for level in (levels.min(), levels.max()))
    lags = "" if settings.kernel == "block" else f", maxlags={len(settings.lag_weights) - 1}"
    return [
        ("Penalty rule", name),
        ("Penalty level", " to ".join(ends)),
        ("Loadings kernel", settings.kernel + lags),
        ("Block size", lasso.block_size),
        ("Bootstrap draws", settings.draws),
    ]


def _terms(design: Design) -> list[tuple[str, str, Indices]]:
    """The name, expansion and slots of the intercept and of each term."""
    terms = [(term.name, term.expansion, np.array(term.rows, int) + 1) for term in design.terms]
    if design.intercept.any():
        where = "every equation" if design.intercept.all() else "some equations"
        terms.insert(0, (INTERCEPT, f"unpenalised, in {where}", np.array([0])))
    return terms


def _term_tests(targets: Targets, alpha: float, max_rows: int | None) -> tuple[pd.DataFrame, str]:
    strength = excerpt.strengths(targets)
    terms = _terms(targets.design)
    largest = np.fmax.reduce(strength, axis=0)
    table = pd.DataFrame(
        {
            "term": [name for name, _, _ in terms],
            "expansion": [expansion for _, expansion, _ in terms],
            "tested": [int(np.isfinite(strength[:, slots]).sum()) for _, _, slots in terms],
            "max |t|": [np.fmax.reduce(largest[slots], initial=np.nan) for _, _, slots in terms],
            "slots": [slots for _, _, slots in terms],
        }
    )
    table, left_out = _first_terms(table, table["max |t|"], max_rows)
    tests = []
    for slots in table.pop("slots"):
        chosen = np.zeros_like(targets.mask)
        chosen[:, slots] = True
        tests.append((targets.bar_of_strongest(chosen, alpha), targets.test(chosen).pvalue))
    table[["crit.", "P>max|t|"]] = np.where(table[["tested"]] > 0, np.array(tests), np.nan)
    return table, left_out


def _first_terms(
    table: pd.DataFrame, strength: pd.Series, max_rows: int | None
) -> tuple[pd.DataFrame, str]:
    """The strongest of very many terms, in the formula's order, and words to say so."""
    most = len(table) if max_rows is None else max(max_rows, _MOST_TERMS)
    kept = np.sort(np.argsort(-strength.to_numpy(float), kind="stable")[:most])
    words = f": the strongest {most:,} of {len(table):,}; summary(max_rows=None) shows all"
    return table.iloc[kept].set_index("term"), words if most < len(table) else ""
