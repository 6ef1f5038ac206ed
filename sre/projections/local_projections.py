"""Impulse responses by local projections."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from sre.core.arrays import Floats
from sre.core.settings import Method, check_integer
from sre.diagnostics import Finding, wanders
from sre.exceptions import (
    DataError,
    PersistenceWarning,
    check_choice,
    held_warnings,
    suggestion,
    warn,
)
from sre.model import SystemOfEquations, model_of
from sre.projections.bias_correction import corrected_responses
from sre.projections.control_selection import can_turn_to_ridge, choose_instruments
from sre.projections.input_series import checked_tables, read_series, series_name
from sre.projections.lagged_regressors import ALL_KNOWN, Specification, cell_names
from sre.projections.panel_data import Panel, build_panel, is_panel
from sre.projections.panel_fitting import fit_panel
from sre.projections.panel_inference import PanelFit
from sre.projections.projection_results import ProjectionResults
from sre.projections.regressions import Regressions, build_regressions
from sre.projections.two_stage import two_stage_responses, weak_instrument_warnings
from sre.projections.unit_roots import unit_root_warnings
from sre.results.record import Fit
from sre.storage.storable import Versioned


class LocalProjections(Versioned):
    """Impulse responses from one regression for each response and horizon.

    At horizon h, ``y[t + h]`` is regressed on ``shock[t]``, on ``current[t]``, and on lags 1 to
    ``lags`` of ``y``, ``shock``, ``controls`` and ``current``. Each horizon uses all the dates that
    it has. The shock, the trend and a response's own lags are never penalised.

    If ``y`` has an (entity, time) index, one response is pooled over the units. The other series
    then have such an index too, or are indexed by time alone and common to all units.

    Parameters
    ----------
    y : Series, DataFrame or array
        The responses, one in each column.
    shock : Series or array
        Responses are to one unit of it. It may be one of the responses too.
    controls : Series, DataFrame or array, optional
        Series whose lags are controls. There may be more of those than dates.
    horizon : int
        The last horizon; the first is 0.
    lags : int
        Take enough to leave the shock unpredictable from its past.
    current : Series, DataFrame or array, optional
        Series that are held fixed on the shock's own date: in a recursive ordering, those that
        come before the shock.
    instrument : Series or array, optional
        An external instrument for ``shock``. Its lags are controls only if it is in ``controls``.
    state : Series or array, optional
        A label for each observation, known before its shock: it is not lagged for you. Each state
        has its own coefficients, for the controls and a panel's effects too.
    cumulative : bool or "both"
        ``True`` projects the sum of ``y`` from t to ``t + h``, which turns growth rates into
        levels. ``"both"`` sums ``shock`` too; with an instrument that is the cumulative multiplier.
    trend : {"c", "ct", "n"}
        A constant, a constant and a linear trend, or neither.
    missing : {"drop", "raise"}
        Whether rows with a missing regressor are dropped, with a warning, or are an error.
    effects : {"entity", "time", "both", None}
        A panel's fixed effects. They are absorbed, and never penalised.

    Notes
    -----
    With ``w[t]`` for the controls, the response at horizon h is ``b[h]`` in::

        y[t + h] = b[h] shock[t] + c[h]'w[t] + e[t + h]

    It is causal only if the part of the shock that ``w[t]`` does not predict is exogenous. All
    horizons are fitted as one system, so the joint band allows for their correlation.

    References
    ----------
    Jordà, Ò. (2005). Estimation and inference of impulse responses by local projections.
    *American Economic Review* 95(1).

    Ramey, V. A. and Zubairy, S. (2018). Government spending multipliers in good times and in bad.
    *Journal of Political Economy* 126(2).

    Almuzara, M. and Sancibrián, V. (2024). Micro responses to macro shocks. Federal Reserve Bank
    of New York Staff Report 1090.

    Examples
    --------
    >>> import sre
    >>> jobs = sre.datasets.load_employment().iloc[:, :4]
    >>> y, shock = jobs.iloc[:, 1:], jobs.iloc[:, 0]
    >>> sre.LocalProjections(y, shock, horizon=6).fit().params.shape
    (7, 3)
    >>> sre.LocalProjections(y.unstack(), shock, horizon=6).fit().params.shape  # Pooled.
    (7, 1)
    """

    def __init__(
        self,
        y: Any,
        shock: Any,
        controls: Any = None,
        *,
        horizon: int = 12,
        lags: int = 4,
        current: Any = None,
        instrument: Any = None,
        state: Any = None,
        cumulative: bool | Literal["both"] = False,
        trend: Literal["n", "c", "ct"] = "c",
        missing: Literal["drop", "raise", "by_equation"] = "drop",
        effects: Literal["entity", "time", "both"] | None = "entity",
    ) -> None:
        horizon, lags = check_integer("horizon", horizon, 0), check_integer("lags", lags, 0)
        check_choice("trend", trend, ("n", "c", "ct"))
        check_choice("missing", missing, ("drop", "raise", "by_equation"))
        if effects is not None:
            check_choice("effects", effects, ("entity", "time", "both"))
        if not isinstance(cumulative, bool | np.bool_) and str(cumulative) != "both":
            raise TypeError(f"cumulative must be True or False, or 'both', not {cumulative!r}.")
        if y is None or shock is None:
            raise TypeError("LocalProjections needs both the responses y and a shock.")
        if controls is not None and not lags:
            raise ValueError(
                "controls enter by their lags, and lags=0. Take lags, or pass them as current= to "
                "hold them fixed on the shock's date."
            )
        given = {"y": y, "shock": shock, "current": current, "controls": controls}
        tables = checked_tables(given | {"instrument": instrument, "state": state})
        asked = Specification(
            series_name(tables, "shock"),
            series_name(tables, "instrument"),
            horizon,
            lags,
            "both" if isinstance(cumulative, str) else bool(cumulative),
            trend,
        )
        self._regressions: Regressions | Panel
        if any(map(is_panel, tables.values())):
            self._regressions = build_panel(tables, replace(asked, effects=effects), missing)
        elif effects in ("time", "both"):
            raise ValueError(f"effects={effects!r} needs a panel: index y by (entity, time).")
        else:
            self._regressions = build_regressions(*read_series(tables), asked, missing)

    def fit(
        self,
        method: Method = "ls-iv",
        *,
        bias_correction: bool | None = None,
        cluster: Literal["auto", "time", "entity"] = "auto",
        **options: Any,
    ) -> ProjectionResults:
        """Estimate every response at every horizon, and their joint distribution.

        Parameters
        ----------
        method : {"ls-iv", "double-ls", "lad-iv", "double-lad"}
            The last two give responses of the median, and take no instrument.
        bias_correction : bool, optional
            Remove the small-sample bias that pulls persistent responses toward zero (Herbst and
            Johannsen, 2024), and in a panel that of the unit effects. By default it is removed,
            but not at the median, and not with ``penalty=0``, which gives plain OLS.
        cluster : {"auto", "time", "entity"}
            Whether a panel's scores are summed by date or by unit. ``"auto"`` is by date, unless
            the last horizon has under 20 dates, units are more, and their shocks are their own.
        **options
            Those of `SystemOfEquations.fit`, but for ``targets`` and ``calibration``. Here
            ``instruments="auto"`` selects among many controls even where rows are plentiful, if
            the data show no sign that they all matter; ``"exact"`` and ``"ridge"`` partial out
            every one. A panel takes no median method, ridge instruments, ``block_size``,
            ``kernel``, ``maxlags`` or ``post_lasso``.

        Returns
        -------
        ProjectionResults
        """
        regressions, options = self._regressions, {"method": method, **options}
        asked = regressions.specification
        correct = _check_options(asked, bias_correction, options)
        fitted: tuple[Fit | PanelFit, Floats, pd.DataFrame | None, list[Finding]]
        if isinstance(regressions, Panel):
            fitted = fit_panel(regressions, correct, cluster, options)
        elif cluster != "auto":
            raise ValueError("cluster= is for panels, and y has no (entity, time) index.")
        else:
            fitted = _fit_series(regressions, correct, options)
        record, known, first_stage, findings = fitted
        if first_stage is not None:
            findings += weak_instrument_warnings(first_stage)
        for message, category in findings:
            warn(message, category)
        record = replace(record, inference_notes=tuple(message for message, _ in findings))
        return ProjectionResults(record, asked, correct, regressions.cells, known, first_stage)

    def __repr__(self) -> str:
        regressions = self._regressions
        responses, horizons = regressions.cells.levshape[-2:]
        rows = len(regressions.rows if isinstance(regressions, Panel) else regressions.shock)
        size = f"{responses} response{'s' * (responses > 1)}, horizons 0 to {horizons - 1}"
        return f"<{type(self).__name__}: {size}, {rows} rows>"


def _fit_series(
    regressions: Regressions, correct: bool, options: dict[str, Any]
) -> tuple[Fit, Floats, pd.DataFrame | None, list[Finding]]:
    """Fit time series as one system: its record, the known cells, first stage and warnings."""
    has_fallback = can_turn_to_ridge(regressions, options)
    options["instruments"], all_controls = choose_instruments(regressions, options)
    known = regressions.known_responses()
    estimated = np.isnan(known)
    if not estimated.any():
        raise DataError(ALL_KNOWN)
    cells = regressions.cells[estimated]

    def left_sides(leads: Floats) -> Floats:
        changed = replace(regressions, leads=np.broadcast_to(leads, regressions.leads.shape))
        endog = corrected_responses(changed, all_controls) if correct else changed.endog
        return endog.reshape(len(endog), -1)[:, estimated]

    endog, first_stage = left_sides(regressions.leads), None
    if regressions.specification.instrument is not None:
        sums = regressions.shock_sums
        shocks = regressions.shock[:, None] if sums is None else left_sides(sums[:, None])
        endog, first_stage = two_stage_responses(regressions, endog, shocks, cells, options)
    owners, horizons = np.array(cells.codes[-2:], np.int64)
    design, free = regressions.system(endog, cell_names(cells), owners, horizons)
    with held_warnings() as held:
        record = model_of(design, free).fit(targets=design.regressors[0], **options).record
    if has_fallback and options["instruments"] != "ridge" and record.targets.inference.dense:
        return _fit_series(regressions, correct, options | {"instruments": "ridge"})
    # The system's warnings of persistence would name any long sum, and advise lags that are there.
    findings = [(str(x), type(x)) for x in held if not isinstance(x, PersistenceWarning)]
    walks, asked = wanders(regressions.leads[:, :, 0]), regressions.specification
    findings += unit_root_warnings(cells.levels[-2], walks, asked, len(regressions.shock))
    record = replace(record, selection=replace(record.selection, notes=()))
    return record, known, first_stage, findings


def _check_options(
    specification: Specification, bias_correction: bool | None, options: Mapping[str, Any]
) -> bool:
    """Refuse what projections cannot honour, and say whether to correct the bias."""
    if "targets" in options:
        raise TypeError("LocalProjections estimates the shock's effects, so it takes no targets.")
    valid = {*inspect.signature(SystemOfEquations.fit).parameters, "bias_correction", "cluster"}
    for name in sorted(set(options) - valid):
        near = suggestion(name, sorted(valid - {"self", "targets", "unknown"}))
        raise TypeError(f"fit() has no option {name!r}. {near}")
    if options.get("calibration", "spectral") != "spectral":
        raise ValueError(
            f"calibration={options['calibration']!r} cannot serve projections, whose horizons have "
            "different rows. Leave it at 'spectral'."
        )
    if not isinstance(bias_correction, bool | np.bool_ | None):
        raise TypeError(f"bias_correction must be True or False, not {bias_correction!r}.")
    median = options["method"] in ("lad-iv", "double-lad")
    if median and (bias_correction or specification.instrument is not None):
        raise ValueError(
            f"method={options['method']!r} fits the median, and an instrument and the bias "
            "correction are for means only. Use a least-squares method."
        )
    sums_by_ols = specification.cumulative == "both" and specification.instrument is None
    if sums_by_ols and bias_correction:
        raise ValueError(
            "The bias correction is for a shock dated t. With cumulative='both' it needs an "
            "instrument, since the regressor is a sum of later shocks."
        )
    if bias_correction is None:
        return not (median or sums_by_ols or options.get("penalty") == 0)
    return bool(bias_correction)
