"""Long (entity, time) data as one array, from which lags and leads are taken within units."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices, Mask
from sre.dates import Calendar, entity_and_time, show_date
from sre.exceptions import DataError, MissingDataWarning, held_warnings, listing, warn
from sre.formula import align, as_block, check_missing_codes
from sre.memory import check_memory
from sre.projections.input_series import column_labels, series_names, split_states
from sre.projections.lagged_regressors import (
    RegressorList,
    Specification,
    cell_index,
    check_variation,
    list_regressors,
)


@dataclass(frozen=True, eq=False)
class Panel:
    """The data of pooled projections.

    Attributes
    ----------
    specification, regressors, cells
        What was asked for, the regressors, and the state, response and horizon of each regression.
    values : ndarray, series x periods x units
        NaN where a value is missing. Every period has a row, and so has each lead beyond the last,
        so a lag or a lead is a fixed step. The last series is the trend.
    rows : ndarray of int
        The observations that have every regressor, each as ``period * units + unit``.
    states : ndarray of bool, states x rows
    dates : Index
        The dates of ``rows``, in order.
    """

    specification: Specification
    regressors: RegressorList
    cells: pd.MultiIndex
    values: Floats
    rows: Indices
    states: Mask
    dates: pd.Index

    @cached_property
    def common(self) -> Mask:
        """Which series are the same in all units."""
        lowest = np.fmin.reduce(self.values, axis=2, keepdims=True)
        return np.logical_not((self.values > lowest).any(axis=(1, 2)))

    @property
    def sums_shock(self) -> bool:
        return self.specification.cumulative == "both"

    def locate(self, rows: Indices) -> tuple[Indices, Indices]:
        """The period and the unit of each row."""
        return np.divmod(rows, self.values.shape[2])

    def take(self, series: Any, lags: Any, rows: Indices) -> Floats:
        """Each series at its lag (a lead, if negative) on ``rows``; series x rows."""
        pairs = np.broadcast(series, lags)
        table = np.empty((pairs.size, len(rows)))
        for out, (k, lag) in zip(table, pairs, strict=True):
            self.values[k].take(rows - lag * self.values.shape[2], out=out, mode="clip")
        return table

    def leads(self, series: int, horizon: int, rows: Indices) -> Floats:
        """A series' left-hand sides for horizons 0 to ``horizon``; horizons x rows."""
        leads = self.take(series, -np.arange(horizon + 1), rows)
        return leads.cumsum(axis=0) if self.specification.cumulative else leads


def is_panel(table: Any) -> bool:
    return isinstance(getattr(table, "index", None), pd.MultiIndex)


def build_panel(tables: dict[str, Any], asked: Specification, missing: str) -> Panel:
    """Put all series on the dates and units of ``y``, and find the complete observations."""
    if not is_panel(y := tables["y"]):
        raise DataError("Some series have an (entity, time) index. For a panel, index y by it too.")
    if asked.effects and asked.trend == "n":
        raise ValueError("Effects include a constant, so trend='n' needs effects=None.")
    grid = _unstacked(pd.Series(0.0, y.index), "y")[0]
    calendar, units = Calendar({"y": grid.index}), grid.columns
    calendar.need_order("A projection", tables)
    shape = calendar.period_numbers[-1] + 1 + asked.horizon, len(units)
    width = sum(len(column_labels(table, name)) for name, table in tables.items())
    check_memory(
        8.0 * width * (2 * np.prod(shape) + (asked.lags + 1) * len(y)),
        "Use fewer controls, lags or units.",
    )

    def columns(argument: str, table: Any) -> Iterator[tuple[str, str, Floats]]:
        """Each of an argument's series, with its name, as periods x units."""
        names = series_names(column_labels(table, argument), argument)
        if isinstance(table, np.ndarray):
            if len(table) != len(y):
                raise DataError(
                    f"{argument} has {len(table)} rows and y has {len(y)}. An array follows the "
                    "rows of y. For a series that all units share, pass a Series indexed by time."
                )
            table = pd.DataFrame(table, y.index)
        table = pd.DataFrame(table).set_axis(range(len(names)), axis=1)
        with held_warnings():  # A doubt about the levels' order was raised for y.
            wide = _unstacked(table, argument) if is_panel(table) else table
        for k, name in enumerate(names):
            own = wide[k].reindex(columns=units) if is_panel(table) else wide[k]
            values = np.full(shape, np.nan)
            values[calendar.period_numbers] = as_block(align(own, name, calendar), name).to_numpy()
            if np.isnan(values).all():
                raise DataError(f"{name} is all missing on the units and dates of y.")
            check_missing_codes(values.ravel(), name, None)
            yield argument, name, values

    given = (each for name in tables if name != "state" for each in columns(name, tables[name]))
    listed, series, _ = list_regressors(given, asked)
    values = np.stack([*series, np.indices(shape)[0]])
    del series
    absent, state = np.isnan(values), None
    needed = dict(zip(listed.labels, zip(listed.series, listed.lags, strict=True), strict=True))
    needed["shock"] = listed.numbers["shock"][0], 0
    holes = {label: _lagged(absent[k], lag) for label, (k, lag) in needed.items()}
    if "state" in tables:  # Its labels are aligned as numbers.
        codes, labels = pd.factorize(pd.DataFrame(tables["state"]).iloc[:, 0])
        coded = np.where(codes < 0, np.nan, codes)
        index = getattr(tables["state"], "index", None)
        ((*_, aligned),) = columns("state", coded if index is None else pd.Series(coded, index))
        holes["state"] = np.isnan(aligned)
    calendar.warn_of_doubts()

    observed = np.logical_not(absent[list(listed.numbers["y"])].all(axis=0))
    rows = np.flatnonzero(_complete(holes, observed, units, asked, missing))
    if "state" in tables:
        state = pd.Series(labels.take(aligned.take(rows).astype(int)))
    levels, states = split_states(state, np.ones(len(rows), bool))
    cells = cell_index(levels, column_labels(y, "y"), asked.horizon)
    dates = calendar.dates[np.isin(calendar.period_numbers, rows // len(units))]
    panel = Panel(asked, listed, cells, values, rows, states, dates)
    shocks = {name: panel.take(*needed[name], rows)[0] for name in (listed.labels[0], "shock")}
    check_variation(shocks, panel.take(listed.numbers.get("current", ()), 0, rows).T)
    return panel


def _unstacked(table: Any, name: str) -> pd.DataFrame:
    """Dates x (column, unit), once the index is known to name each row's unit and date."""
    index = table.index
    if index.nlevels != 2:
        raise DataError(f"{name} has {index.nlevels} index levels, but a panel has (entity, time).")
    with held_warnings() as doubts:
        units, times = entity_and_time(index.get_level_values(0), index.get_level_values(1))
    if doubts:
        warn(
            f"Nothing says which index level of {name} is time, so it is taken to be the second. "
            "Name the levels, as with rename_axis(['entity', 'time'])."
        )
    if units.hasnans or times.hasnans:
        raise DataError(f"Row {(units.isna() | times.isna()).argmax()} of {name} lacks a label.")
    index = pd.MultiIndex.from_arrays([times, units])
    if index.has_duplicates:
        date, unit = index[index.duplicated().argmax()]
        raise DataError(
            f"{name} has a repeated (unit, date): {unit} has several rows at {show_date(date)}. "
            "Keep one row for each unit and date."
        )
    return pd.DataFrame(table).set_axis(index).unstack()


def _lagged(absent: Mask, lag: int) -> Mask:
    return np.vstack([np.ones((lag, absent.shape[1]), bool), absent])[: len(absent)]


def _complete(
    holes: dict[str, Mask], observed: Mask, units: pd.Index, asked: Specification, missing: str
) -> Mask:
    """Periods x units: the observations to use. Reports those lost, but for a unit's first lags."""
    complete = ~np.any(list(holes.values()), axis=0)
    lost = observed & ~complete & (observed.cumsum(axis=0) > asked.lags)
    if lost.any():
        counts = pd.Series({label: (each & lost).sum() for label, each in holes.items()})
        worst = counts[counts > 0].sort_values(ascending=False, kind="stable")
        report = (
            f"{lost.sum():,} of {observed.sum():,} rows, in {listing(units[lost.any(axis=0)])}. "
            f"Most are missing in {listing(f'{name} ({count})' for name, count in worst.items())}."
        )
        if missing == "raise":
            raise DataError(f'Values are missing in {report} Fill them, or pass missing="drop".')
        warn(f"Dropped for missing values: {report}", MissingDataWarning)
    # A unit's own effect fits one observation exactly, so it needs a second.
    least = 1 + (asked.effects in ("entity", "both"))
    short = (complete & np.roll(observed, -asked.horizon, axis=0)).sum(axis=0) < least
    dates = asked.lags + asked.horizon + least
    needs = f"lags={asked.lags} and horizon={asked.horizon}, which need {dates}"
    if short.all():
        raise DataError(f"Every unit has too few dates for {needs}. Use fewer of either.")
    if short.any():
        warn(
            f"These units have too few dates for {needs}: {listing(units[short])}. They count "
            "only at the horizons that they reach, if any.",
            MissingDataWarning,
        )
    return complete & (complete.sum(axis=0) >= least)
