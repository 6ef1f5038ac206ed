"""Estimated local projections, with their bands and tests."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Mask
from sre.core.inference.quadratic import Statistic
from sre.exceptions import FormulaError, check_alpha, check_choice, listing
from sre.projections.lagged_regressors import Specification, as_ranges
from sre.projections.panel_inference import PanelFit
from sre.projections.system_estimates import SystemEstimates
from sre.report.formats import cell, label
from sre.report.summary import PVALUE, Summary, check_max_rows, estimates_table, excerpt_title
from sre.results.joint import JointTest
from sre.results.record import Fit
from sre.storage.storable import Storable
from sre.systems.inputs import positions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Over = Literal["horizons", "all"]
_NO_STATES = "These projections have no states. Pass state= to LocalProjections."


@dataclass(frozen=True, eq=False, repr=False)
class ProjectionResults(Storable):
    """Responses to one unit of a shock, with bands that hold over a whole path.

    Returned by `LocalProjections.fit`. A response that holds by construction, as when the shocked
    series moves by one on impact, has a band of no width and takes no part in tests. Nor does one
    that could not be estimated, which is NaN.

    Attributes
    ----------
    bias_corrected : bool
        Whether the small-sample bias was removed.
    """

    record: Fit | PanelFit
    specification: Specification
    bias_corrected: bool
    # A cell is one (state,) response and horizon. ``_known`` has the value of those that hold by
    # construction, and NaN for the others, which are the record's regressions.
    _cells: pd.MultiIndex
    _known: Floats
    _first_stage: pd.DataFrame | None

    @property
    def params(self) -> pd.DataFrame:
        """The estimates, horizons x responses; with states, the columns are (state, response)."""
        return self._frame(self._by_cell(self._estimates.values, self._known))

    @property
    def bse(self) -> pd.DataFrame:
        """Standard errors, shaped like ``params``."""
        return self._frame(self._by_cell(self._estimates.errors, 0.0))

    @property
    def pvalues(self) -> pd.DataFrame:
        """Each estimate's own p-value for no response, shaped like ``params``."""
        return self._frame(self._by_cell(self._estimates.pvalues, np.nan))

    @property
    def method(self) -> str:
        """The ``method`` that was passed to `LocalProjections.fit`."""
        return self._estimates.method

    @property
    def nobs(self) -> int:
        """The number of dates that any projection uses; in a panel, of (unit, date) pairs."""
        return self._estimates.total_nobs

    @property
    def nobs_by_equation(self) -> pd.Series:
        """The number of observations in each projection that was estimated."""
        return pd.Series(self._estimates.nobs.copy(), self._cells[self._estimated], name="nobs")

    @property
    def first_stage(self) -> pd.DataFrame | None:
        """The instrument's effect on the shock, by state and for multipliers by horizon; or None.

        The columns are ``estimate``, ``std_error``, ``F`` and ``nobs``. F is the squared t-value,
        robust to changing variance and serial dependence.
        """
        return None if self._first_stage is None else self._first_stage.copy()

    def bands(self, alpha: float = 0.05, over: Over = "horizons") -> pd.DataFrame:
        """Each estimate, with its single and its joint interval.

        Parameters
        ----------
        alpha : float
            The chance that an interval, or a joint band, misses.
        over : {"horizons", "all"}
            The joint band holds over the horizons of each path, which is one response in one
            state, or over all paths at once.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_error``, ``lower``, ``upper``, ``joint_lower`` and ``joint_upper``,
            by (response, horizon) or (state, response, horizon).
        """
        return self._bands(np.ones(len(self._cells), bool), check_alpha(alpha), over)

    def joint_test(
        self,
        response: Any = None,
        horizons: Any = None,
        *,
        state: Any = None,
        value: Any = 0.0,
        statistic: Statistic = "max",
    ) -> JointTest:
        """Test that some responses are zero at some horizons, by default all at all.

        Parameters
        ----------
        response, horizons, state : label or list of labels, optional
            ``horizons=4`` is that horizon alone, and ``range(5)`` those up to it.
        value : float or Series
            The null value, or one for each cell, labelled like the rows of `bands`.
        statistic : {"max", "wald", "sum", "auto"}
            As in `SystemResults.joint_test`. The first agrees with the joint band.

        Returns
        -------
        JointTest
        """
        chosen = self._choose(response, horizons, state)
        return self._estimates.test(chosen[self._estimated], self._null(value, chosen), statistic)

    def state_test(self, response: Any = None, horizons: Any = None) -> JointTest:
        """Test that some responses at some horizons, by default all, are the same in all states.

        Parameters
        ----------
        response, horizons : label or list of labels, optional
            As in `joint_test`.

        Returns
        -------
        JointTest
            Its statistic is the largest ``|t|`` among the differences between any two states.
        """
        if "state" not in self._cells.names:
            raise FormulaError(_NO_STATES)
        states = len(self._cells.levels[0])
        chosen = self._choose(response, horizons) & self._estimated
        equations = (np.cumsum(self._estimated) - 1)[chosen].reshape(states, -1)
        pairs = np.stack([equations[each] for each in np.triu_indices(states, 1)], -1)
        if not pairs.size:
            return JointTest(np.nan, np.nan, 0)
        return self._estimates.test_differences(pairs.reshape(-1, 2))

    def summary(
        self, alpha: float = 0.05, max_rows: int | None = 100, *, over: Over = "horizons"
    ) -> Summary:
        """The settings, a test for each path, and the bands.

        Parameters
        ----------
        alpha, over
            As in `bands`.
        max_rows : int or None
            Of more rows than this, it shows the paths with the largest ``|t|``.

        Returns
        -------
        Summary
        """
        bands, steps = self.bands(alpha, over), self.specification.horizon + 1
        paths = np.arange(len(bands)) // steps
        tests = [
            self._estimates.test(paths[self._estimated] == k, 0.0, "max") for k in np.unique(paths)
        ]
        table = pd.DataFrame(
            [(each.size, each.statistic, each.pvalue) for each in tests],
            self.params.columns,
            ["horizons", "max |t|", "P>max|t|"],
        )
        order = np.argsort(-table["max |t|"].to_numpy(), kind="stable")
        listed = np.sort(order[: check_max_rows(max_rows, len(order))])
        count = -(-check_max_rows(max_rows, len(bands)) // steps)
        shown = bands[np.isin(paths, order[:count])]
        tables = [
            estimates_table(part, excerpt_title(title, len(part), len(whole)), alpha)
            for title, part, whole in (
                ("Tests of no response", table.iloc[listed], table),
                (self._title(), shown, bands),
            )
        ]
        if self._first_stage is not None:
            stage = self._first_stage.rename(columns={"nobs": "rows"})
            tables.insert(0, estimates_table(stage, "First stage", alpha))
        notes = [
            self._in_words(),
            f"Each interval [{alpha / 2:g}, {1 - alpha / 2:g}] is for one horizon on its own. The "
            f"joint intervals hold with {100 * (1 - alpha):g}% confidence for "
            + ("all paths at once." if over == "all" else "all horizons of one path at once.")
            + " Each test is that one path is zero at every horizon.",
        ]
        if not self._estimated.all():
            notes.append(
                "A response with no standard error holds by construction, and is not tested."
            )
        notes += self._drift_notes()
        if len(shown) < len(bands):
            notes.append(
                "The paths shown were picked for their size, so judge them with over='all'. For "
                "the rest use summary(max_rows=None) or bands()."
            )
        return Summary("Local Projections", self._header(), tables, [*notes, *self.record.notes])

    def plot(
        self, response: Any = None, alpha: float = 0.05, over: Over = "horizons", *, ax: Any = None
    ) -> "Figure":
        """Draw each response in a panel, with its single and its joint band, states side by side.

        Parameters
        ----------
        response : label or list of labels, optional
            Those to draw, by default all. The choice does not change the bands.
        alpha, over
            As in `bands`.
        ax : Axes or array of Axes, optional
            One for each panel.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sre.report.paths import plot_bands

        bands = self._bands(self._choose(response), check_alpha(alpha), over)
        if response is not None:
            order = np.argsort(positions(self._cells.levels[-2], response, "response"))
            ranks = order[np.unique(bands.index.codes[-2], return_inverse=True)[1]]
            bands = bands.iloc[np.argsort(ranks, kind="stable")]
        compare = "state" if "state" in self._cells.names else None
        if compare:  # In a legend, a bare 1 or True would say nothing.
            bands = bands.rename(lambda x: x if isinstance(x, str) else f"State {x}", level=compare)
        return plot_bands(bands, self._title(), alpha, ax, compare=compare)

    def __repr__(self) -> str:
        count = len(self._cells.levels[-2])
        size = f"{count} response{'s' * (count > 1)} to {self.specification.shock}"
        horizons = f"horizons 0 to {self.specification.horizon}"
        return f"<{type(self).__name__}: {size}, {horizons}, {self.nobs} rows>"

    @cached_property
    def _estimates(self) -> SystemEstimates | PanelFit:
        return self.record if isinstance(self.record, PanelFit) else SystemEstimates(self.record)

    @property
    def _estimated(self) -> Mask:
        return np.isnan(self._known)

    def _choose(self, response: Any, horizons: Any = None, state: Any = None) -> Mask:
        """The cells that these name."""
        cells, chosen = self._cells, np.ones(len(self._cells), bool)
        if state is not None and "state" not in cells.names:
            raise FormulaError(_NO_STATES)
        for name, level, codes in zip(cells.names, cells.levels, cells.codes, strict=True):
            wanted = {"state": state, "response": response, "horizon": horizons}[name]
            chosen &= np.isin(codes, positions(level, wanted, name))
        return chosen

    def _null(self, value: Any, chosen: Mask) -> Any:
        if isinstance(value, pd.Series):
            cells = self._cells[chosen & self._estimated]
            if value.index.nlevels == cells.nlevels:
                return value.reindex(cells).to_numpy(float)
        if np.ndim(value) or isinstance(value, str):
            raise ValueError("value must be a number, or a Series labelled like bands()'s rows.")
        return value

    def _by_cell(self, values: Floats, otherwise: Floats | float) -> Floats:
        """Spread a value for each regression over the cells."""
        out = np.zeros(len(self._cells)) + otherwise
        out[self._estimated] = values
        return out

    def _frame(self, values: Floats) -> pd.DataFrame:
        horizons = self._cells.levels[-1]
        paths = self._cells[:: len(horizons)].droplevel(-1)
        return pd.DataFrame(values.reshape(len(paths), -1).T, horizons.copy(), paths)

    def _bands(self, chosen: Mask, alpha: float, over: Over) -> pd.DataFrame:
        check_choice("over", over, ("horizons", "all"))
        estimates, size = self._estimates, len(self._cells)
        values = self._by_cell(estimates.values, self._known)
        errors = self._by_cell(estimates.errors, 0.0)
        single = self._by_cell(estimates.margins(alpha), 0.0)
        joint = np.column_stack([values, values])
        families = np.arange(size) // (size if over == "all" else self.specification.horizon + 1)
        for family in np.unique(families[chosen & self._estimated]):
            cells = (families == family) & self._estimated
            joint[cells] = estimates.joint_bounds(cells[self._estimated], alpha)
        columns = ["estimate", "std_error", "lower", "upper", "joint_lower", "joint_upper"]
        table = np.column_stack([values, errors, values - single, values + single, joint])
        return pd.DataFrame(table, self._cells.copy(), columns)[chosen]

    def _drift_notes(self) -> list[str]:
        """Which horizons of which paths have a band that was widened for drift."""
        drifts = self._frame(self._by_cell(self._estimates.drifts.astype(float), 0.0))
        places = [
            f"{label(path)} at h = {as_ranges(np.flatnonzero(marks.to_numpy()))}"
            for path, marks in drifts.items()
            if marks.any()
        ]
        note = (
            f"The response may drift over the sample for {listing(places, 10)}. There the bands "
            "are for its long-run average, and were widened by a tenth or more."
        )
        return [note] if places else []

    def _in_words(self) -> str:
        """What was regressed on what."""
        asked, responses = self.specification, self._cells.levels[-2]
        y = label(responses[0]) if len(responses) == 1 else "each response"
        shock = label(asked.shock)
        if shock in (y, label(asked.instrument)):  # As when both are one stock's column.
            shock = "the shock"
        left = f"the sum of {y} from t to t + h" if asked.cumulative else f"{y} at t + h"
        right = f"the same sum of {shock}" if asked.cumulative == "both" else f"{shock} at t"
        text = f"At horizon h, {left} is regressed on {right}"
        if asked.instrument is None:
            caveat = " Without an instrument that is a correlation, and no causal multiplier."
            return f"{text}.{caveat * (asked.cumulative == 'both')}"
        text += f", with {label(asked.instrument)} at t as the instrument."
        if asked.cumulative is True:
            text += f" This is not the cumulative multiplier, which sums {shock} too."
            text += " For that, pass cumulative='both'."
        return text

    def _title(self) -> str:
        if self.specification.cumulative == "both":
            return f"Cumulative multipliers of {label(self.specification.shock)}"
        words = ["cumulative"] * bool(self.specification.cumulative)
        words += ["median"] * ("lad" in self.method) + ["responses"]
        return f"{' '.join(words).capitalize()} to one unit of {label(self.specification.shock)}"

    def _header(self) -> dict[str, Any]:
        asked, estimates, rows = self.specification, self._estimates, self.nobs_by_equation
        header: dict[str, Any] = {
            "Shock": label(asked.shock),
            "Sample": f"{label(estimates.dates[0])} to {label(estimates.dates[-1])}",
            "No. Observations": " to ".join(dict.fromkeys(map(cell, (rows.max(), rows.min())))),
            "Responses": len(self._cells.levels[-2]),
            "Horizons": f"0 to {asked.horizon}",
            "Lags": asked.lags,
            "Controls": estimates.controls,
            "Trend": {"n": "none", "c": "constant", "ct": "constant, linear"}[asked.trend],
            **estimates.header,
            "Bias correction": "yes" if self.bias_corrected else "no",
        }
        if "state" in self._cells.names:
            header["States agree, p-value"] = cell(self.state_test().pvalue, PVALUE)
        return header
