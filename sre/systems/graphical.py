"""The graphical model: which series move together once all the others are accounted for."""

from typing import Any, Literal

import numpy as np

from sre.core.arrays import Floats, Indices
from sre.core.debias.median import spread
from sre.exceptions import DataError, IdentificationWarning, check_alpha, check_choice, warn
from sre.model import Missing, model_of
from sre.results.links import find_network
from sre.results.network import CONTROLS, Network, labels
from sre.results.power import detectable_links
from sre.results.system_results import SystemResults
from sre.systems.input_checks import (
    refuse_categories,
    refuse_correlations,
    refuse_grand_total,
    refuse_transposed,
    warnings_about_near_identities,
)
from sre.systems.inputs import as_blocks, design_of


def graphical_model(
    x: Any,
    alpha: float = 0.05,
    control: Literal["fwer", "fdr", "none"] = "fwer",
    *,
    missing: Missing = "drop",
    **options: Any,
) -> Network:
    """Link each pair of series whose partial correlation, given all the others, is not zero.

    Each series is regressed on the others, ``x ~ others(x)``. A pair has a coefficient in both of
    its equations, and gets one test: that both are zero.

    Parameters
    ----------
    x : DataFrame or array
        Dates x series. There may be more series than dates.
    alpha : float
    control : {"fwer", "fdr", "none"}
        What ``alpha`` bounds: the chance of any false link, the expected share of false links, or
        the chance for each pair on its own.
    missing : {"drop", "raise"}
        Whether incomplete rows are dropped, with a warning, or are an error.
    **options
        Those of `SystemOfEquations.fit`, but for ``targets``.

    Returns
    -------
    Network
        Undirected. A pair's ``estimate``, and its ``weight`` for networkx, is its de-biased
        partial correlation.

    Notes
    -----
    With ``β_ij`` the slope of series j in the equation of series i, and ``σ_i`` the standard
    deviation of that equation's errors, the partial correlation is ``β_ij σ_j / σ_i``. With two
    rows for each series the estimate is the sample partial correlation.

    References
    ----------
    Meinshausen, N. and Bühlmann, P. (2006). High-dimensional graphs and variable selection with
    the Lasso. Annals of Statistics 34(3).

    Examples
    --------
    >>> import sre
    >>> graph = sre.graphical_model(sre.datasets.load_employment().iloc[:, :5])
    >>> len(graph.tests), graph.directed
    (10, False)
    """
    check_alpha(alpha)
    check_choice("control", control, CONTROLS)
    if "targets" in options:
        raise TypeError("graphical_model tests every pair, so it takes no targets.")
    refuse_correlations(x, "x")
    refuse_transposed(x, "x")
    refuse_categories(x, "x")
    blocks = as_blocks(x=x)
    names = blocks["x"].columns
    if len(names) < 2:
        raise DataError("A graphical model needs at least two series, but x has one.")
    refuse_grand_total(blocks["x"])
    fit = model_of(design_of("x ~ others(x)", blocks, missing)).fit(**options)
    exact = fit.record.targets.inference.exact
    doubts = [] if exact else list(warnings_about_near_identities(fit.record.design, fit.resid))
    for doubt in doubts:
        warn(doubt, IdentificationWarning)
    network = find_network(
        fit.record.targets, fit.record.targets.mask, alpha, control, directed=False
    )

    tests = network.tests
    i, j = (names.get_indexer(labels(tests[end], end, False)) for end in ("source", "target"))
    # After a median fit the errors' scale is a robust one, which an outlier cannot dominate.
    median = fit.record.settings.median
    scales = (fit.resid.apply(spread, raw=True) if median else fit.resid.std()).to_numpy()
    partial = _partial_correlations(fit, i, j, scales)
    # Each pair's strongest slope is in one of its two equations; rescale it to a correlation.
    ratio = np.where(
        tests["equation"] == tests["target"], scales[i] / scales[j], scales[j] / scales[i]
    )
    detectable = np.minimum(detectable_links(tests, alpha, control, "max") * ratio, 1)
    tests = tests[["source", "target", "statistic", "pvalue"]]
    tests = tests.assign(weight=partial, detectable=detectable)
    tests.insert(2, "estimate", partial)
    note = (
        f"The estimate is the partial correlation given all other series, over {fit.nobs:,} dates. "
        "A pair's statistic is the larger |t| of its coefficients in each other's regression."
    )
    if median:
        note += " From median regressions, it is a correlation only if the errors are elliptical."
    return Network(
        tests,
        network.nodes,
        network.nodes,
        alpha=alpha,
        control=control,
        directed=False,
        statistic=network.statistic,
        title="Graphical model",
        notes=[note, *doubts, *fit.record.notes],
    )


def _partial_correlations(fit: SystemResults, i: Indices, j: Indices, scales: Floats) -> Floats:
    """The slope of j in equation i is their partial correlation times sd(error i) / sd(error j)."""
    slopes, median = fit.params.to_numpy(), fit.record.settings.median
    both = np.array([slopes[i, j], slopes[j, i]])
    scaled = both * [scales[i] / scales[j], scales[j] / scales[i]]
    partial = np.ma.masked_invalid(scaled).mean(axis=0).filled(np.nan)
    if fit.record.targets.inference.exact and not median:
        # For OLS slopes the scales cancel: the squared correlation is β_ij β_ji.
        exact = np.sign(both[0]) * np.sqrt(np.abs(both.prod(axis=0)))
        partial = np.where(np.isnan(exact), partial, exact)
    return np.clip(partial, -1, 1)
