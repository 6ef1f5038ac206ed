"""Decide which dates each equation uses, and say what was lost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sre.dates import Calendar
from sre.exceptions import DataError, MissingDataWarning, listing, warn
from sre.formula.data.variables import Floats

MISSING_OPTIONS = ("drop", "raise", "by_equation")

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Sample:
    """A system on every date of its calendar, with NaN where a value is missing.

    Attributes
    ----------
    endog, pool, columns : ndarray
        As in ``Design``.
    names : sequence of str
        The names of the columns of ``endog``, and then of ``pool``.
    calendar : Calendar
        The dates.
    max_lag, max_lead : int
        The longest lag and lead. The rows that they cost at either end are expected.
    causes : str
        What else a message about missing values should say.
    first_rows : int
        The rows at the start that lags and methods such as ``diff`` cost. They get no warning.
    """

    endog: Floats
    pool: Floats
    columns: NDArray[np.int64]
    names: Sequence[str]
    calendar: Calendar
    max_lag: int = 0
    max_lead: int = 0
    causes: str = ""
    first_rows: int = 0

    def rows(self, missing: str, may_differ: bool = True) -> tuple[Mask, Floats]:
        """The dates to keep, and the responses there, NaN where an equation does not use one.

        ``may_differ`` says whether ``missing="by_equation"`` is worth suggesting.
        """
        expected = self._lost_to_lags(self.max_lead * (missing != "by_equation"))
        absent = np.hstack([np.isnan(self.endog), np.isnan(self.pool)])
        keep = np.logical_not(absent.any(axis=1))
        lost = ~keep & ~expected
        if not lost.any():
            return keep, self.endog[keep]
        used = self._used(absent)
        if missing != "by_equation":
            helps = may_differ and bool(used[lost].any())
            self._report(absent, keep, lost, missing, helps)
            return keep, self.endog[keep]

        # "by_equation" is meant for responses of uneven length, so those get no warning. Warn only
        # of dates that a regressor costs every equation.
        keep = np.asarray(used.any(axis=1))
        lost &= ~keep
        if keep.any() and not self.calendar.coarser(keep):
            equations = len(self.columns)
            users = np.bincount(self.columns[self.columns >= 0], minlength=self.pool.shape[1])
            lost &= ~absent[:, :equations].all(axis=1)
            absent &= np.append(np.zeros(equations, dtype=bool), users == equations)
            lost &= absent.any(axis=1)
        if lost.any():
            self._report(absent, keep, lost, missing, helps=False)
        return keep, np.where(used, self.endog, np.nan)[keep]

    def _lost_to_lags(self, max_lead: int) -> Mask:
        numbers, max_lag = self.calendar.period_numbers, self.max_lag
        if numbers[-1] < max_lag + max_lead:
            needs = [f"lag {max_lag}"] * (max_lag > 0) + [f"lead {max_lead}"] * (max_lead > 0)
            raise DataError(
                f"The formula needs {' and '.join(needs)}, but the data have only {len(numbers)} "
                "dates. Use fewer lags or more dates."
            )
        return (numbers < max_lag) | (numbers > numbers[-1] - max_lead)

    def _used(self, absent: Mask) -> Mask:
        """Dates x equations: where an equation's response and regressors are all there."""
        responses, pool = np.split(absent, [len(self.columns)], axis=1)
        # Pack the dates into bits, to stay fast with thousands of equations and regressors.
        bits = np.ascontiguousarray(np.packbits(pool, axis=0).T)
        holed = np.append(pool.any(axis=0), False)
        holes = [np.bitwise_or.reduce(bits[row[holed[row]]], axis=0) for row in self.columns]
        return ~responses & (np.unpackbits(np.array(holes), axis=1, count=len(pool)).T == 0)

    def _gaps(self) -> str:
        """A sentence on gaps in the calendar, if a lag or lead could fall into one."""
        gaps = np.flatnonzero(np.diff(self.calendar.period_numbers) > 1)
        if not len(gaps) or not (self.max_lag or self.max_lead):
            return ""
        after = listing(map(self.calendar.date_of, gaps), 3)
        shift = "lag" if self.max_lag else "lead"
        return f" The calendar has a gap after {after}, and a {shift} does not reach across a gap."

    def _report(self, absent: Mask, keep: Mask, lost: Mask, missing: str, helps: bool) -> None:
        calendar = self.calendar
        if keep.any():
            lost = lost & (np.arange(len(lost)) >= self.first_rows)
            if not lost.any():
                return
        advice = ' With missing="by_equation" each equation keeps the dates that it has.' * helps
        empty = np.flatnonzero(absent.all(axis=0)).tolist()
        if empty:
            raise DataError(
                f"These columns are all missing on the dates of {calendar.owner}: "
                f"{listing(dict.fromkeys(self.names[k] for k in empty))}. Remove them from the "
                f"data or the formula.{self._gaps()}{advice}"
            )
        counts = absent[lost].sum(axis=0)
        worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        costs = listing(dict.fromkeys(f"{self.names[k]} ({counts[k]})" for k in worst))
        first = calendar.date_of(lost.argmax())
        causes = f"The first is {first}. Most are missing in {costs}."
        causes += self._gaps() + self.causes
        if calendar.offset:
            causes += (
                f" {listing(calendar.offset)} and {calendar.owner} are equally long but are "
                "matched by label, not row by row: for a lag, use lag() or shift()."
            )
        causes += calendar.coarser(keep)
        rows = f"{lost.sum()} of {len(calendar)} rows"
        if missing == "raise":
            raise DataError(
                f'Values are missing in {rows}. {causes} Fill them, or pass missing="drop".{advice}'
            )
        if not keep.any():
            raise DataError(
                f"Every row has a missing value. {causes} Remove the emptiest columns.{advice}"
            )
        warn(
            f"Dropped {rows} because of missing values. {causes} {keep.sum()} rows are used."
            + advice,
            MissingDataWarning,
        )
