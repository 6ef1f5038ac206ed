"""Pooled local projections: one within regression for each state, response and horizon."""

from functools import cache, partial
from typing import Any

import numpy as np
from scipy import linalg

from sre.core.arrays import EXACT, Floats, Indices
from sre.core.settings import Settings
from sre.projections.bias_correction import fill_from_later
from sre.projections.control_selection import select_in_panel
from sre.projections.nickell_bias import PanelVAR, var_series
from sre.projections.panel_data import Panel
from sre.projections.within_regression import Sample, WithinRegression

#: With fewer clusters a regression has no standard error, as with fewer blocks in a system.
FEWEST_CLUSTERS = 4


class PooledProjections:
    """Runs the regressions, one sample at a time so that one design matrix is in memory.

    ``values``, ``scores`` and ``freedom`` are by stage (the projection, then its first stage) and
    cell. A cell that holds by construction has zero scores, and one without an estimate NaN.
    ``lag_bias`` is what `nickell_bias` took off each cell, and ``roots`` are those of its VARs.
    ``absorbed`` marks the regressors that the effects absorb, and ``selected`` the cells whose
    controls a LASSO chose. ``run`` has the LASSO's options for threads and progress.
    """

    def __init__(
        self, panel: Panel, settings: Settings, run: dict[str, Any], correct: bool, by_unit: bool
    ) -> None:
        self._panel, self._settings, self._run = panel, settings, run
        self._correct, self._by_unit, count = correct, by_unit, len(panel.cells)
        self.values, self.freedom = np.full((2, 2, count), np.nan)
        self.scores = np.zeros((2, count, panel.values.shape[1 + by_unit]))
        self.nobs, self.clusters = np.zeros((2, count), np.int64)
        self.lag_bias, self.roots = np.zeros((2, count))
        self.absorbed = np.ones(len(panel.regressors.labels), bool)
        self.selected = np.zeros(count, bool)
        for state, cells in enumerate(np.arange(count).reshape(-1, *panel.cells.levshape[-2:])):
            self._fit_state(panel.rows[panel.states[state]], cells)
        self.scores[np.isnan(self.values)] = np.nan

    def _fit_state(self, rows: Indices, cells: Indices) -> None:
        """Fit the ``cells``, responses x horizons, on one state's rows."""
        panel, numbers = self._panel, self._panel.regressors.numbers
        fit_var = cache(partial(PanelVAR, panel, rows))
        modelled = [var_series(panel, len(rows), y) * self._correct for y in numbers["y"]]
        self._vars = [fit_var(series) if series else None for series in modelled]
        if self._by_unit:
            rows = rows[np.argsort(panel.locate(rows)[1], kind="stable")]
        for h in range(cells.shape[1]):
            shock = panel.leads(numbers["shock"][0], h * panel.sums_shock, rows)[-1]
            samples: dict[bytes, list[int]] = {}  # Responses on the same rows share the work.
            for k, y in enumerate(numbers["y"]):
                used = np.isfinite(panel.leads(y, h, rows)[-1] + shock)
                samples.setdefault(used.tobytes(), []).append(k)
            for key, responses in samples.items():
                self._fit_sample(rows[np.frombuffer(key, bool)], h, responses, cells[responses, h])

    def _fit_sample(self, rows: Indices, h: int, responses: list[int], cells: Indices) -> None:
        panel, listed = self._panel, self._panel.regressors
        self.nobs[cells] = len(rows)
        self.clusters[cells] = np.count_nonzero(np.bincount(panel.locate(rows)[self._by_unit]))
        if self.clusters[cells[0]] < FEWEST_CLUSTERS:
            return
        sample = Sample(panel, rows, panel.specification.effects, self._by_unit)
        regressors = panel.take(listed.series, listed.lags, rows)
        if panel.sums_shock and "instrument" not in listed.numbers:
            regressors[0] = panel.leads(listed.series[0], h, rows)[-1]
        gram = sample.absorb(regressors) @ regressors.T
        self.absorbed &= np.diag(gram) == 0
        chosen = select_in_panel(sample, regressors, responses, h, self._settings, self._run)
        self.selected[cells] = chosen is not None
        for k, (response, cell) in enumerate(zip(responses, cells, strict=True)):
            if k == 0 or chosen is not None:
                controls = np.append(
                    False, np.ones(len(gram) - 1, bool) if chosen is None else chosen[k]
                )
                regression = WithinRegression(sample, regressors, gram, controls)
            if regression.identified:
                self._fit_cell(regression, response, h, cell)

    def _fit_cell(self, regression: WithinRegression, response: int, h: int, cell: int) -> None:
        """OLS or, with an instrument, the ratio of its coefficients for y and for the shock."""
        numbers, var = self._panel.regressors.numbers, self._vars[response]
        clusters = regression.sample.clusters
        slope, resid, bias, floor = self._regress(regression, numbers["y"][response], h, var)
        strength = 1.0
        if "instrument" in numbers:
            side = numbers["shock"][0], h * self._panel.sums_shock
            strength, rest, first_bias, first_floor = self._regress(regression, *side, var)
            if rest @ rest <= first_floor:
                return
            self.values[1, cell] = strength
            self.scores[1, cell, clusters], self.freedom[1, cell] = regression.scores(rest)
            resid, bias = resid - slope / strength * rest, bias - slope / strength * first_bias
        if resid @ resid > floor:
            self.values[0, cell], self.lag_bias[cell] = slope / strength, bias / strength
            self.scores[0, cell, clusters], self.freedom[0, cell] = regression.scores(
                resid / strength
            )
            self.roots[cell] = var.largest_eigenvalue if var else 0
        elif floor:  # An exact fit holds by construction, and is rounded to hide the noise.
            moves = slope**2 * (regression.v @ regression.v) > floor
            self.values[0, cell] = float(f"{slope / strength:.10g}") if moves else 0

    def _regress(
        self, regression: WithinRegression, series: int, h: int, var: PanelVAR | None
    ) -> tuple[float, Floats, float, float]:
        """A series' corrected slope at horizon h, its residuals, the bias that ``var`` took off,
        and the sum of squares below which the fit is exact."""
        sample, weights, bias = regression.sample, np.eye(h + 1)[h], 0.0
        if self._correct:
            overlaps = np.tril(linalg.toeplitz(regression.bias_weights(h)), -1)
            weights = np.linalg.inv(np.eye(h + 1) - overlaps)[h]
        leads = fill_from_later(self._panel.leads(series, h, sample.rows).T)
        left = sample.absorb((leads @ weights)[None])[0]
        if var:
            summed = self._panel.specification.cumulative
            bias = var.bias(
                regression, left, series, weights[::-1].cumsum()[::-1] if summed else weights
            )
        slope, resid = regression.fit(left)
        return slope - bias, resid, bias, EXACT * (left @ left)
