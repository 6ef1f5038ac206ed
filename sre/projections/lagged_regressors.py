"""Which series enters a projection at which lag. One time series and a panel share this."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from hashlib import blake2b
from typing import Literal

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices, Mask
from sre.exceptions import DataError

# A recursive ordering identifies the shock only if the ``current`` series stay in the regression.
# So they are unpenalised whenever there are this many rows for each, where that costs under 5%.
_ROWS_PER_FREE_CURRENT = 10

ALL_KNOWN = "Every response is fixed by construction. Raise horizon, or add another response."


@dataclass(frozen=True)
class Specification:
    """What was asked for. ``shock`` and ``instrument`` are the series' names."""

    shock: Hashable
    instrument: Hashable
    horizon: int
    lags: int
    cumulative: bool | Literal["both"]
    trend: str
    effects: str | None = None


@dataclass(frozen=True, eq=False)
class RegressorList:
    """The K regressors, of which the first is the target: the shock, or its instrument.

    Attributes
    ----------
    series, lags : ndarray of int, K
        Each regressor's series, by its number, and its lag. The trend's number is -1.
    labels : tuple of str
    terms : dict
        The positions of the target, ``"current"``, ``"lags"`` and ``"trend"``.
    numbers : dict
        The numbers of the series that each argument holds.
    """

    series: Indices
    lags: Indices
    labels: tuple[str, ...]
    terms: dict[str, tuple[int, ...]]
    numbers: dict[str, tuple[int, ...]]

    def unpenalised(self, rows: int) -> Mask:
        """For each response and then the shock: the target, its own lags, trend and ``current``."""
        free = np.array([*self.numbers["y"], *self.numbers["shock"]])[:, None] == self.series
        free[:, [0, *self.terms.get("trend", ())]] = True
        current = list(self.terms.get("current", ()))
        free[:, current] |= _ROWS_PER_FREE_CURRENT * len(current) <= rows
        return free


def list_regressors(
    columns: Iterable[tuple[str, str, Floats]], specification: Specification
) -> tuple[RegressorList, list[Floats], list[str]]:
    """The regressors, and the distinct series with their names, from (argument, name, values).

    A series that is passed twice, as a response and as the shock or a control, enters once. So does
    a control that is an earlier series in other units, as when the response is in percent.
    """
    values: list[Floats] = []
    names: list[str] = []
    seen: dict[bytes, list[int]] = {}
    numbers: dict[str, tuple[int, ...]] = {}
    for argument, name, column in columns:
        digest = blake2b(_without_units(column).astype(np.float32).tobytes()).digest()
        alike, any_units = seen.setdefault(digest, []), argument in ("current", "controls")
        number = next((k for k in alike if _same(values[k], column, any_units)), len(values))
        numbers[argument] = (*numbers.get(argument, ()), number)
        if number == len(values):
            alike.append(number)
            values.append(column)
            names.append(name)
    if numbers.get("instrument") == numbers["shock"]:
        raise DataError("The instrument is the shock itself. For an observed shock, leave it out.")

    target = "instrument" if "instrument" in numbers else "shock"
    lagged = sorted({k for name, each in numbers.items() if name != "instrument" for k in each})
    parts = {
        target: [(numbers[target][0], 0)],
        "current": [(k, 0) for k in dict.fromkeys(numbers.get("current", ()))],
        "lags": [(k, lag) for lag in range(1, specification.lags + 1) for k in lagged],
        "trend": [(-1, 0)] * (specification.trend == "ct"),
    }
    labels: list[str] = []
    terms = {}
    for term, pairs in parts.items():
        if pairs:
            terms[term] = tuple(range(len(labels), len(labels) + len(pairs)))
        for k, lag in pairs:
            label = f"lag({names[k]}, {lag})" if lag else names[k]
            labels.append(term if term in (target, "trend") else label)
    series, lags = np.array([pair for pairs in parts.values() for pair in pairs]).T
    return RegressorList(series, lags, tuple(labels), terms, numbers), values, names


def _without_units(series: Floats) -> Floats:
    """The series over its value farthest from zero; infinity where it is missing."""
    known = np.nan_to_num(series)
    scaled = known / (known.flat[np.abs(known).argmax()] or 1) + 0.0  # Adding 0 turns -0 into 0.
    return np.where(np.isnan(series), np.inf, scaled)


def _same(a: Floats, b: Floats, any_units: bool) -> bool:
    if any_units:
        return np.allclose(_without_units(a), _without_units(b), rtol=1e-14, atol=0)
    return np.array_equal(a, b, equal_nan=True)


def check_variation(series: dict[str, Floats], current: Floats) -> None:
    """Refuse a shock or an instrument that is constant, or is a column of ``current``."""
    for name, values in series.items():
        if not np.ptp(values):
            raise DataError(
                f"The {name} is constant on the {len(values)} rows that have every regressor, so "
                "nothing can respond to it."
            )
        if (current == values[:, None]).all(axis=0).any():
            raise DataError(
                f"The {name} is also in current, which would hold it fixed. Put there only the "
                "series that are ordered before the shock."
            )


def cell_index(states: pd.Index | None, responses: pd.Index, horizon: int) -> pd.MultiIndex:
    """Every (state,) response and horizon, with levels in order so that ``loc`` needs no sort."""
    axes = {"response": responses, "horizon": pd.RangeIndex(horizon + 1)}
    axes = axes if states is None else {"state": states, **axes}
    codes = np.indices([len(axis) for axis in axes.values()]).reshape(len(axes), -1)
    return pd.MultiIndex(list(axes.values()), list(codes), names=list(axes))


def cell_names(cells: pd.MultiIndex) -> list[str]:
    """What messages call each regression."""
    return [
        f"{response} at horizon {horizon}" + "".join(f" in state {each!r}" for each in state)
        for *state, response, horizon in cells.tolist()
    ]


def as_ranges(horizons: Indices) -> str:
    """Increasing integers as text: ``0 to 3, 7``."""
    runs = np.split(horizons, np.flatnonzero(np.diff(horizons) > 1) + 1)
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
