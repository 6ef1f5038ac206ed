"""Impulse responses by local projections."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from sre.core.settings import Method, check_integer
from sre.diagnostics import Finding, wanders
from sre.exceptions import (
    DataError,
    PersistenceWarning,
    check_choice,
    held_warnings,
    listing,
    suggestion,
    warn,
)
from sre.model import SystemOfEquations, model_of
from sre.projections.bias_correction import corrected_responses
from sre.projections.control_selection import choose_instruments
from sre.projections.input_series import read_series
from sre.projections.projection_results import ProjectionResults
from sre.projections.regressions import (
    Regressions,
    Specification,
    build_regressions,
    cell_names,
)
from sre.projections.two_stage import two_stage_responses, weak_instrument_warnings
from sre.storage.storable import Versioned


class LocalProjections(Versioned):
    """Impulse responses from one regression for each response and horizon (Jordà, 2005).

    At horizon h, ``y[t + h]`` is regressed on ``shock[t]``, on ``current[t]``, and on lags 1 to
    ``lags`` of ``y``, ``shock``, ``controls`` and ``current``. Each horizon uses all the dates that
    it has. The shock, the trend and a response's own lags are never penalised.

    Parameters
    ----------
    y : Series, DataFrame or array
        The responses, dates x series.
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
        A label for each date, known before that date's shock: it is not lagged for you. Each state
        has its own coefficients, for the controls too.
    cumulative : bool
        Project the sum of ``y`` from t to ``t + h``, which turns growth rates into levels.
    trend : {"c", "ct", "n"}
        A constant, a constant and a linear trend, or neither.
    missing : {"drop", "raise"}
        Whether dates with a missing regressor are dropped, with a warning, or are an error.

    Examples
    --------
    >>> import sre
    >>> jobs = sre.datasets.load_employment().iloc[:, :3]
    >>> lp = sre.LocalProjections(jobs.iloc[:, 1:], jobs.iloc[:, 0], horizon=6).fit()
    >>> lp.bands().shape
    (14, 6)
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
        cumulative: bool = False,
        trend: Literal["n", "c", "ct"] = "c",
        missing: Literal["drop", "raise", "by_equation"] = "drop",
    ) -> None:
        horizon, lags = check_integer("horizon", horizon, 0), check_integer("lags", lags, 0)
        check_choice("trend", trend, ("n", "c", "ct"))
        check_choice("missing", missing, ("drop", "raise", "by_equation"))
        _check_flag("cumulative", cumulative)
        if y is None or shock is None:
            raise TypeError("LocalProjections needs both the responses y and a shock.")
        if controls is not None and not lags:
            raise ValueError(
                "controls enter by their lags, and lags=0. Take lags, or pass them as current= to "
                "hold them fixed on the shock's date."
            )
        blocks, labels, calendar = read_series(
            y=y, shock=shock, current=current, controls=controls, instrument=instrument, state=state
        )
        names = [blocks[k].columns[0] if k in blocks else None for k in ("shock", "instrument")]
        specification = Specification(names[0], names[1], horizon, lags, bool(cumulative), trend)
        self._regressions = build_regressions(blocks, labels, calendar, specification, missing)

    def fit(
        self, method: Method = "ls-iv", *, bias_correction: bool | None = None, **options: Any
    ) -> ProjectionResults:
        """Estimate every response at every horizon, and their joint distribution.

        Parameters
        ----------
        method : {"ls-iv", "double-ls", "lad-iv", "double-lad"}
            The last two give responses of the median, and take no instrument.
        bias_correction : bool, optional
            Remove the small-sample bias that pulls persistent responses toward zero. By default it
            is removed, but not at the median, and not with ``penalty=0``, which gives plain OLS.
        **options
            Those of `SystemOfEquations.fit`, but for ``targets`` and ``calibration``. Here
            ``instruments="auto"`` selects among many controls even where rows are plentiful, if
            the data show no sign that they all matter; ``"exact"`` partials out every one.
        """
        regressions, options = self._regressions, {"method": method, **options}
        correct = _check_options(regressions.specification, bias_correction, options)
        options["instruments"], exact = choose_instruments(regressions, options)
        endog = corrected_responses(regressions, exact) if correct else regressions.endog
        known = regressions.known_responses()
        estimated = np.isnan(known)
        if not estimated.any():
            raise DataError("Every response is fixed by construction on impact. Raise horizon.")
        owners = regressions.cells.codes[-2][estimated].astype(np.int64)
        endog = endog.reshape(len(endog), -1)[:, estimated]

        findings, first_stage = list(_persistence_warnings(regressions)), None
        if regressions.specification.instrument is not None:
            endog, first_stage = two_stage_responses(regressions, endog, owners, options)
            findings += weak_instrument_warnings(first_stage)
        design, free = regressions.system(endog, cell_names(regressions.cells[estimated]), owners)
        with held_warnings() as held:
            record = model_of(design, free).fit(targets=design.regressors[0], **options).record
        # The system's warning of random walks would list every horizon and lag, and any long sum.
        findings += [
            (str(each), type(each))
            for each in held
            if not (isinstance(each, PersistenceWarning) and str(each) in record.selection.notes)
        ]
        for message, category in findings:
            warn(message, category)
        notes = tuple(message for message, _ in findings)
        record = replace(
            record, selection=replace(record.selection, notes=()), inference_notes=notes
        )
        return ProjectionResults(
            record, regressions.specification, correct, regressions.cells, known, first_stage
        )

    def __repr__(self) -> str:
        dates, responses, horizons = self._regressions.leads.shape
        size = f"{responses} responses, horizons 0 to {horizons - 1}, {dates} rows"
        return f"<{type(self).__name__}: {size}>"


def _check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")


def _check_options(
    specification: Specification, bias_correction: bool | None, options: Mapping[str, Any]
) -> bool:
    """Refuse what projections cannot honour, and say whether to correct the bias."""
    if "targets" in options:
        raise TypeError("LocalProjections estimates the shock's effects, so it takes no targets.")
    valid = {*inspect.signature(SystemOfEquations.fit).parameters, "bias_correction"}
    for name in sorted(set(options) - valid):
        near = suggestion(name, sorted(valid - {"self", "targets", "unknown"}))
        raise TypeError(f"fit() has no option {name!r}. {near}")
    if options.get("calibration", "spectral") != "spectral":
        raise ValueError(
            f"calibration={options['calibration']!r} cannot serve projections, whose horizons have "
            "different rows. Leave it at 'spectral'."
        )
    if bias_correction is not None:
        _check_flag("bias_correction", bias_correction)
    median = options["method"] in ("lad-iv", "double-lad")
    if median and (bias_correction or specification.instrument is not None):
        raise ValueError(
            f"method={options['method']!r} fits the median, and an instrument and the bias "
            "correction are for means only. Use a least-squares method."
        )
    if bias_correction is None:
        return not (median or options.get("penalty") == 0)
    return bool(bias_correction)


def _persistence_warnings(regressions: Regressions) -> Iterator[Finding]:
    """Responses that look like random walks."""
    responses: pd.Index = regressions.cells.levels[-2]
    walks = responses[wanders(regressions.leads[:, :, 0])]
    if len(walks):
        yield (
            f"These responses look like random walks or trends: {listing(walks)}. Their bands may "
            "miss too often at long horizons, and mean nothing without lags. Differences with "
            "cumulative=True estimate the same responses.",
            PersistenceWarning,
        )
