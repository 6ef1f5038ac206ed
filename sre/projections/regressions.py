"""From the user's series to one regression for each state, response and horizon."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sre.core.arrays import EXACT, Floats, Indices, Mask
from sre.dates import Calendar
from sre.exceptions import DataError
from sre.formula import ArrayRecipe, Design, Sample, Term, describe_columns, label_index
from sre.memory import check_memory
from sre.projections.input_series import series_names, split_states
from sre.projections.lagged_regressors import (
    Specification,
    cell_index,
    check_variation,
    list_regressors,
)


@dataclass(frozen=True, eq=False)
class Regressions:
    """The projections, on the n dates that have all K regressors.

    Attributes
    ----------
    specification : Specification
    design : Design
        The regressors, of which the first is the target: the shock, or its instrument.
    cells : MultiIndex
        The state if there is any, the response and the horizon of each regression.
    leads : ndarray, n x responses x horizons
        The left-hand sides, NaN where they are not observed.
    shock : ndarray, n
    states : ndarray of bool, states x n
        The dates of each state; one row without states.
    ticks : ndarray of int, n
        Each date's number on the calendar.
    free : ndarray of bool, (responses + 1) x K
        The regressors that are never penalised, for each response and then for the shock.
    shock_sums : ndarray, n x horizons
        With ``cumulative="both"``, the shock's sums from t to t + h; otherwise None.
    """

    specification: Specification
    design: Design
    cells: pd.MultiIndex
    leads: Floats
    shock: Floats
    states: Mask
    ticks: Indices
    free: Mask
    shock_sums: Floats | None = None

    @property
    def endog(self) -> Floats:
        """Dates x states x responses x horizons, NaN where a regression does not use a date."""
        return np.where(self.states.T[:, :, None, None], self.leads[:, None], np.nan)

    def with_constant(self, chosen: Mask, rows: Mask) -> Floats:
        """The ``chosen`` regressors on some dates, and any constant, each of unit length."""
        values = self.design.pool[np.ix_(rows, chosen)]
        if self.design.intercept[0]:
            values = np.column_stack([values - values.mean(axis=0), np.ones(len(values))])
        sizes = np.linalg.norm(values, axis=0)
        return values[:, sizes > 0] / sizes[sizes > 0]

    def known_responses(self) -> Floats:
        """For each cell, the response that holds by construction, or NaN.

        On impact the shocked series moves by one, and a series in ``current`` not at all. The
        shocked series' own multiplier is one at every horizon. They are found by checking whether
        the shock and the unpenalised controls fit the response exactly.
        """
        known = np.full((len(self.states), *self.leads.shape[1:]), np.nan)
        for k, response in enumerate(self.leads[:, :, 0].T):
            rows, controls = ~np.isnan(response), self.free[k].copy()
            controls[0] = False
            # With as few rows as coefficients (the constant, the shock), any response would fit.
            if rows.sum() <= controls.sum() + 3 or not np.ptp(response[rows]):
                continue
            pair = np.column_stack([response, self.shock])[rows]
            pair -= pair.mean(axis=0) * self.design.intercept[0]
            tolerances = EXACT * np.square(pair).sum(axis=0)
            others = self.with_constant(controls, rows)
            y, x = (pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]).T
            if x @ x > tolerances[1]:
                slope = x @ y / (x @ x) if y @ y > tolerances[0] else 0.0
                if np.square(y - slope * x).sum() <= tolerances[0]:
                    # Rounded, so that 0.9999999999999998 is reported as 1.
                    known[:, k, 0] = float(f"{slope:.10g}")
                    if self.shock_sums is not None:
                        gaps = np.nansum((self.leads[:, k] - slope * self.shock_sums) ** 2, axis=0)
                        known[:, k, gaps <= tolerances[0]] = known[0, k, 0]
        return known.ravel()

    def system(
        self,
        endog: Floats,
        names: Sequence[str],
        free_rows: Indices,
        horizons: Indices | None = None,
    ) -> tuple[Design, pd.DataFrame]:
        """The design with these left-hand sides, and its unpenalised regressors.

        ``free_rows`` has each equation's row of ``free``, and ``horizons`` its horizon. Where the
        target is the shock's sum, the design gains a column with that sum for each horizon.
        """
        design, count = self.design, len(names)
        columns = np.tile(design.columns[0], (count, 1))
        if horizons is not None and self.shock_sums is not None and "shock" in design.groups:
            columns[:, 0] = np.where(horizons, design.pool.shape[1] + horizons - 1, 0)
            sums = self.shock_sums[:, 1:]
            labels = (*design.pool_names, *(f"shock summed to {h + 1}" for h in range(len(sums.T))))
            pool = np.hstack([design.pool, sums])
            design = replace(design, pool=pool, pool_names=labels, pool_units=labels)
        rows = ~np.isnan(endog).all(axis=1)
        design = replace(
            design,
            dates=design.dates[rows],
            equations=label_index(names),
            equation_units=tuple(names),
            endog=endog[rows],
            pool=design.pool[rows],
            columns=columns,
            intercept=np.full(count, design.intercept[0]),
        )
        return design, pd.DataFrame(self.free[free_rows].T, design.regressors, design.equations)


def build_regressions(
    blocks: Mapping[str, pd.DataFrame],
    state: pd.Series | None,
    calendar: Calendar,
    specification: Specification,
    missing: str,
) -> Regressions:
    """Take the lags and leads, and keep the dates that have every regressor."""
    y, lags, horizons = blocks["y"], specification.lags, specification.horizon + 1
    if lags + horizons > calendar.period_numbers[-1]:
        raise DataError(
            f"lags={lags} and horizon={specification.horizon} leave too few of the {len(calendar)} "
            "dates. Use fewer lags, a shorter horizon or more dates."
        )
    width = (lags + 1) * sum(block.shape[1] for block in blocks.values())
    check_memory(  # Four copies of the left-hand sides, and two of the regressors.
        32 * (len(y) + width) * y.shape[1] * horizons + 16 * len(y) * width,
        "Use fewer responses, horizons or lags.",
    )
    listed, series, _ = list_regressors(
        (
            (argument, name, column)
            for argument, block in blocks.items()
            for name, column in zip(
                series_names(block.columns, argument), block.values.T, strict=True
            )
        ),
        specification,
    )
    names, terms = listed.labels, listed.terms
    table = np.column_stack([*series, calendar.period_numbers])  # The last series is the trend.
    pool = np.empty((len(table), len(names)))
    for lag in range(lags + 1):
        where = listed.lags == lag
        pool[:, where] = _shifted(table[:, listed.series[where]], calendar, lag)
    shock = blocks["shock"].to_numpy()

    # A date needs its shock and its state too, even where they are not regressors.
    needed, labels = [pool, shock], [*names, "shock"]
    if state is not None:
        needed.append(np.where(state.isna(), np.nan, 0.0)[:, None])
        labels.append("state")
    columns = np.tile(np.arange(len(labels)), (y.shape[1], 1))
    labels = [*series_names(y.columns, "y"), *labels]
    sample = Sample(y.to_numpy(), np.hstack(needed), columns, labels, calendar, lags)
    sample.rows("raise" if missing == "raise" else "by_equation", may_differ=False)
    keep = np.logical_not(np.isnan(sample.pool).any(axis=1))

    leads = np.stack([_shifted(y.to_numpy(), calendar, -h)[keep] for h in range(horizons)], -1)
    sums = None
    if specification.cumulative:
        leads = leads.cumsum(axis=-1)
    if specification.cumulative == "both":
        sums = np.hstack([_shifted(shock, calendar, -h)[keep] for h in range(horizons)]).cumsum(1)
        leads = np.where(np.isnan(sums[:, None]), np.nan, leads)
    levels, states = split_states(state, keep)
    regressors = label_index(names)
    design = Design(
        formula=f"lead(y, h) ~ {' + '.join(terms)}",
        dates=calendar.dates[keep],
        equations=label_index(["shock"]),
        regressors=regressors,
        endog=shock[keep],
        pool=pool[keep],
        pool_names=tuple(names),
        columns=np.arange(len(names))[None],
        intercept=np.array([specification.trend != "n"]),
        terms=tuple(Term(name, rows, describe_columns(len(rows))) for name, rows in terms.items()),
        groups=terms,
        pool_units=tuple(names),
        equation_units=("shock",),
        dropped=int((~keep).sum()),
        recipe=ArrayRecipe(regressors, named=True),
    )
    current = design.pool[:, list(terms.get("current", ()))]
    check_variation({names[0]: design.pool[:, 0], "shock": shock[keep, 0]}, current)
    return Regressions(
        specification,
        design,
        cell_index(levels, y.columns, specification.horizon),
        leads,
        shock[keep, 0],
        states,
        calendar.period_numbers[keep],
        listed.unpenalised(states.sum(axis=1).min()),
        sums,
    )


def _shifted(values: Floats, calendar: Calendar, lag: int) -> Floats:
    rows = calendar.rows_before(lag)
    return np.where(rows[:, None] >= 0, values[rows], np.nan)
