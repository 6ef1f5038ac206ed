"""From the user's series to one regression for each state, response and horizon."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sre.core.arrays import EXACT, Floats, Indices, Mask
from sre.dates import Calendar
from sre.exceptions import DataError
from sre.formula import ArrayRecipe, Design, Sample, Term, describe_columns, label_index
from sre.memory import check_memory
from sre.projections.input_series import series_names, split_states

# A recursive ordering identifies the shock only if the ``current`` series stay in the regression.
# So they are unpenalised whenever there are this many rows for each, where that costs under 5%.
_ROWS_PER_FREE_CURRENT = 10


@dataclass(frozen=True)
class Specification:
    """What was asked for. ``shock`` and ``instrument`` are the series' names."""

    shock: Hashable
    instrument: Hashable
    horizon: int
    lags: int
    cumulative: bool
    trend: str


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
    """

    specification: Specification
    design: Design
    cells: pd.MultiIndex
    leads: Floats
    shock: Floats
    states: Mask
    ticks: Indices
    free: Mask

    @property
    def endog(self) -> Floats:
        """Dates x states x responses x horizons, NaN where a regression does not use a date."""
        return np.where(self.states.T[:, :, None, None], self.leads[:, None], np.nan)

    def with_constant(self, chosen: Mask, rows: Mask) -> Floats:
        """The ``chosen`` regressors on some dates, scaled alike, and the constant if any."""
        values = self.design.pool[np.ix_(rows, chosen)]
        if self.design.intercept[0]:
            values = np.column_stack([values - values.mean(axis=0), np.ones(len(values))])
        sizes = np.linalg.norm(values, axis=0)
        return values[:, sizes > 0] / sizes[sizes > 0]

    def known_responses(self) -> Floats:
        """For each cell, the response that holds by construction, or NaN.

        On impact the shocked series moves by one, and a series in ``current`` not at all.
        """
        known = np.full((len(self.states), *self.leads.shape[1:]), np.nan)
        for k, response in enumerate(self.leads[:, :, 0].T):
            rows, controls = ~np.isnan(response), self.free[k].copy()
            controls[0] = False
            if rows.sum() <= controls.sum() + 3 or not np.ptp(response[rows]):
                continue
            pair = np.column_stack([response, self.shock])[rows]
            pair -= pair.mean(axis=0) * self.design.intercept[0]
            floors = EXACT * np.square(pair).sum(axis=0)
            others = self.with_constant(controls, rows)
            y, x = (pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]).T
            if x @ x > floors[1]:
                slope = x @ y / (x @ x) if y @ y > floors[0] else 0.0
                if np.square(y - slope * x).sum() <= floors[0]:
                    # Rounded, so that 0.9999999999999998 is reported as 1.
                    known[:, k, 0] = float(f"{slope:.10g}")
        return known.ravel()

    def system(
        self, endog: Floats, names: Sequence[str], owners: Indices
    ) -> tuple[Design, pd.DataFrame]:
        """The design with these left-hand sides, and what is unpenalised: rows of ``free``."""
        design, count = self.design, len(names)
        rows = ~np.isnan(endog).all(axis=1)
        design = replace(
            design,
            dates=design.dates[rows],
            equations=label_index(names),
            equation_units=tuple(names),
            endog=endog[rows],
            pool=design.pool[rows],
            columns=np.tile(design.columns[0], (count, 1)),
            intercept=np.full(count, design.intercept[0]),
        )
        return design, pd.DataFrame(self.free[owners].T, design.regressors, design.equations)


def build_regressions(
    blocks: Mapping[str, pd.DataFrame],
    state: pd.Series | None,
    calendar: Calendar,
    specification: Specification,
    missing: str,
) -> Regressions:
    """Take the lags and leads, and keep the dates that have every regressor."""
    y, lags, horizons = blocks["y"], specification.lags, specification.horizon + 1
    if lags + horizons > calendar.ticks[-1]:
        raise DataError(
            f"lags={lags} and horizon={specification.horizon} leave too few of the {len(calendar)} "
            "dates. Use fewer lags, a shorter horizon or more dates."
        )
    width = (lags + 1) * sum(block.shape[1] for block in blocks.values())
    check_memory(
        32 * (len(y) + width) * y.shape[1] * horizons + 16 * len(y) * width,
        "Use fewer responses, horizons or lags.",
    )
    pool, names, terms, own = _regressors(blocks, calendar, specification)
    shock = blocks["shock"].to_numpy()

    # A date needs its shock and its state too, although they may be no regressors.
    needed, labels = [pool, shock], [*names, "shock"]
    if state is not None:
        needed.append(np.where(state.isna(), np.nan, 0.0)[:, None])
        labels.append("state")
    columns = np.tile(np.arange(len(labels)), (y.shape[1], 1))
    labels = [*series_names(y, "y"), *labels]
    sample = Sample(y.to_numpy(), np.hstack(needed), columns, labels, calendar, lags)
    sample.rows("raise" if missing == "raise" else "by_equation", may_differ=False)
    keep = np.logical_not(np.isnan(sample.pool).any(axis=1))

    leads = np.stack([_shifted(y.to_numpy(), calendar, -h)[keep] for h in range(horizons)], -1)
    levels, states = split_states(state, keep)
    free = own | np.isin(np.arange(len(names)), [0, *terms.get("trend", ())])
    if _ROWS_PER_FREE_CURRENT * len(terms.get("current", ())) <= states.sum(axis=1).min():
        free[:, list(terms.get("current", ()))] = True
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
    _check_variation(design)
    axes = {"state": levels, "response": y.columns, "horizon": pd.RangeIndex(horizons)}
    return Regressions(
        specification,
        design,
        _product({name: axis for name, axis in axes.items() if axis is not None}),
        leads.cumsum(axis=-1) if specification.cumulative else leads,
        shock[keep, 0],
        states,
        calendar.ticks[keep],
        free,
    )


def cell_names(cells: pd.MultiIndex) -> list[str]:
    """What messages call each regression."""
    return [
        f"{response} at horizon {horizon}" + "".join(f" in state {each!r}" for each in state)
        for *state, response, horizon in cells.tolist()
    ]


def _regressors(
    blocks: Mapping[str, pd.DataFrame], calendar: Calendar, specification: Specification
) -> tuple[Floats, list[str], dict[str, tuple[int, ...]], Mask]:
    """Their values, names and terms, and which belong to each response and to the shock."""
    # A series that is passed twice, as a response and as the shock or a control, enters once.
    values: list[Floats] = []
    names: list[str] = []
    seen: dict[bytes, int] = {}
    numbers: dict[str, list[int]] = {}
    for argument, block in blocks.items():
        for name, column in zip(series_names(block, argument), block.to_numpy().T, strict=True):
            number = seen.setdefault(np.nan_to_num(column, nan=np.inf).tobytes(), len(values))
            numbers.setdefault(argument, []).append(number)
            if number == len(values):
                values.append(column)
                names.append(name)
    if numbers.get("instrument") == numbers["shock"]:
        raise DataError("The instrument is the shock itself. For an observed shock, leave it out.")

    target = "instrument" if "instrument" in blocks else "shock"
    lagged = sorted({k for name, each in numbers.items() if name != "instrument" for k in each})
    parts = {
        target: [(numbers[target][0], 0)],
        "current": [(k, 0) for k in dict.fromkeys(numbers.get("current", ()))],
        "lags": [(k, lag) for lag in range(1, specification.lags + 1) for k in lagged],
    }
    series, lags = np.array([pair for pairs in parts.values() for pair in pairs]).T
    table = np.column_stack(values)
    pool = np.hstack([_shifted(table[:, series[lags == k]], calendar, k) for k in np.unique(lags)])
    labels = [f"lag({names[k]}, {n})" if n else names[k] for k, n in zip(series, lags, strict=True)]
    labels[0] = target
    sizes = {name: len(pairs) for name, pairs in parts.items() if pairs}
    if specification.trend == "ct":
        pool, series = np.column_stack([pool, calendar.ticks]), np.append(series, -1)
        labels, sizes = [*labels, "trend"], {**sizes, "trend": 1}
    ends = np.cumsum(list(sizes.values())).tolist()
    terms = {
        name: tuple(range(end - sizes[name], end)) for name, end in zip(sizes, ends, strict=True)
    }
    return pool, labels, terms, np.array([*numbers["y"], *numbers["shock"]])[:, None] == series


def _shifted(values: Floats, calendar: Calendar, lag: int) -> Floats:
    rows = calendar.rows_before(lag)
    return np.where(rows[:, None] >= 0, values[rows], np.nan)


def _check_variation(design: Design) -> None:
    """Refuse a shock or an instrument that is constant, or is one of the ``current`` series."""
    current = list(design.groups.get("current", ()))
    series = {design.pool_names[0]: design.pool[:, 0], "shock": design.endog[:, 0]}
    for name, values in series.items():
        if not np.ptp(values):
            raise DataError(
                f"The {name} is constant on the {len(values)} dates that have every regressor, so "
                "nothing can respond to it."
            )
        if (design.pool[:, current] == values[:, None]).all(axis=0).any():
            raise DataError(
                f"The {name} is also in current, which would hold it fixed. Put there only the "
                "series that are ordered before the shock."
            )


def _product(axes: Mapping[str, pd.Index]) -> pd.MultiIndex:
    """Every combination, with levels in their own order so that ``loc`` needs no sorting."""
    codes = np.indices([len(axis) for axis in axes.values()]).reshape(len(axes), -1)
    return pd.MultiIndex(list(axes.values()), list(codes), names=list(axes))
