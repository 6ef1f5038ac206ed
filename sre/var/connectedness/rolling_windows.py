"""Connectedness in rolling windows."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices
from sre.core.runtime.cluster import workers_for
from sre.core.runtime.workers import split, turn
from sre.core.settings import FEWEST_ROWS, check_integer, make_settings
from sre.dates import show_date
from sre.exceptions import (
    DataError,
    IdentificationWarning,
    MissingDataWarning,
    PersistenceWarning,
    check_choice,
    held_warnings,
    listing,
    suggestion,
    warn,
)
from sre.formula import Design
from sre.memory import check_memory
from sre.model import SystemOfEquations, model_of
from sre.report.summary import Summary, Table, check_max_rows, excerpt_title
from sre.results.network import Groups
from sre.storage.storable import Storable
from sre.systems.inputs import positions
from sre.var.connectedness import spillover_table as spillovers
from sre.var.estimation.reduced_form import (
    Estimate,
    Estimator,
    estimate,
    lasso_estimate,
    regressors_of,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The panels of a plot, unless the series are named: a page of them.
_MAX_PANELS = 12
_TITLES = {
    "total": "Total connectedness",
    "to": "Connectedness to others",
    "from": "Connectedness from others",
    "net": "Net connectedness",
    "pairwise": "Net pairwise connectedness",
}
_FAILURES = (
    "over half of the rows are incomplete, OLS has too few for its coefficients, or a series "
    "that the others need is fitted perfectly"
)
_RUNTIME = {"n_jobs": None, "progress": "auto", "client": None}


@dataclass(frozen=True, eq=False, repr=False)
class RollingConnectedness(Storable):
    """The measures of `Connectedness` in each window, by the window's last date.

    Returned by `VAR.rolling_connectedness`. A window that cannot be fitted is NaN.

    Attributes
    ----------
    window, horizon, lags : int
        The dates in a window, the horizon of the forecast errors, and the lag order.
    kind : {"generalized", "orthogonalized"}
        The kind of shock.
    """

    window: int
    horizon: int
    lags: int
    _percent: Floats
    _names: pd.Index
    _radius: pd.Series
    kind: str = "generalized"
    _members: Floats | None = None  # Windows x groups: how many series each group has.

    @property
    def total(self) -> pd.Series:
        """The connectedness of the whole system."""
        return self.from_.mean(axis=1).rename("total")

    @property
    def to(self) -> pd.DataFrame:
        """What each series gives to the others, dates x series."""
        return self._frame(spillovers.to_others(self._percent))

    @property
    def from_(self) -> pd.DataFrame:
        """What each series receives from the others, dates x series."""
        return self._frame(spillovers.from_others(self._percent))

    @property
    def net(self) -> pd.DataFrame:
        """``to`` less ``from_``. For groups it favours the large ones: see `across_border`."""
        return self.to - self.from_

    @property
    def pairwise(self) -> pd.DataFrame:
        """Net pairwise measures: the column (a, b) is what a gives b, less what it receives."""
        size = len(self._names)
        givers, takers = np.nonzero(~np.eye(size, dtype=bool))
        pairs = pd.MultiIndex([self._names] * 2, [givers, takers], names=["from", "to"])
        values = self._percent[:, takers, givers] - self._percent[:, givers, takers]
        return pd.DataFrame(values, self._radius.index.copy(), pairs)

    @property
    def across_border(self) -> pd.DataFrame:
        """As `Connectedness.across_border`, dates x (``"to"``, ``"from"`` or ``"net"``, group)."""
        found = spillovers.margins(self._sizes[:, :, None] * self._percent)
        return pd.concat({name: self._frame(values) for name, values in found.items()}, axis=1)

    @property
    def spectral_radius(self) -> pd.Series:
        """The largest root of each window's VAR, which is stable if that is below one."""
        return self._radius.copy()

    def by_group(self, groups: Groups) -> "RollingConnectedness":
        """Each window's table between groups of series, as `Connectedness.by_group` gives it.

        Parameters
        ----------
        groups : mapping or Series
            Each series' group.

        Returns
        -------
        RollingConnectedness
        """
        names, members = spillovers.membership(self._names, groups)
        percent = spillovers.group_means(self._percent, self._sizes, members)
        return replace(self, _percent=percent, _names=names, _members=self._sizes @ members)

    def plot(self, measure: str = "total", series: Any = None, *, ax: Any = None) -> "Figure":
        """Draw the total, or a panel of a measure for each series.

        Parameters
        ----------
        measure : {"total", "to", "from", "net", "pairwise"}
            For groups, all but the total are those across their borders, summed over the members.
        series : label or list, optional
            The series, or those whose pairs are drawn. By default all, up to twelve panels.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each panel.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sre.report.paths import plot_histories

        check_choice("measure", measure, _TITLES)
        chosen = positions(self._names, series)
        if measure == "total":
            if series is not None:
                raise ValueError("The total is that of all series. Name a measure, such as 'net'.")
            table = self.total.to_frame("")
        elif measure == "pairwise":
            if len(chosen) < 2:
                raise ValueError("A pair takes two series: write plot('pairwise', [a, b]).")
            pairs = [(self._names[a], self._names[b], a, b) for a, b in combinations(chosen, 2)]
            flows = self._sizes[:, :, None] * self._percent
            nets = {f"{x} → {y}": flows[:, b, a] - flows[:, a, b] for x, y, a, b in pairs}
            table = pd.DataFrame(nets, self._radius.index)
        else:
            table = self.across_border[measure].iloc[:, chosen]
        border = " across borders" * (self._members is not None and measure != "total")
        title = f"{_TITLES[measure]}{border}, in windows of {self.window:,} dates"
        if series is None and table.shape[1] > _MAX_PANELS:
            title += f": the first {_MAX_PANELS} of {table.shape[1]:,}"
            table = table.iloc[:, :_MAX_PANELS]
        return plot_histories(table, title, "Percent", ax)

    def summary(self, max_rows: int | None = 30) -> Summary:
        """The range of the total, and each series' mean measures.

        Parameters
        ----------
        max_rows : int or None
            The most series to list; None for all.

        Returns
        -------
        Summary
        """
        total, measures = self.total, self.across_border
        means, net = (
            {name: measures[name].mean() for name in ("to", "from", "net")},
            measures["net"],
        )
        table = pd.DataFrame(means | {"net > 0": 100 * (net > 0).sum() / net.count()})
        table = table.sort_values("net", ascending=False, kind="stable").rename_axis("series")
        if self._members is not None:
            table = table.add_suffix(" across border").rename_axis("group")
            table["net as one series"] = self.net.mean()
        shown = check_max_rows(max_rows, len(table))
        header = {
            "Windows": len(total),
            "Dates in each": self.window,
            "Lag order": self.lags,
            "Horizon": self.horizon,
            "Mean total": f"{total.mean():.2f}%",
            "Lowest": f"{total.min():.2f}% ({show_date(total.idxmin())})",
            "Highest": f"{total.max():.2f}% ({show_date(total.idxmax())})",
            "Unstable windows": int((self._radius >= 1).sum()),
        }
        title = excerpt_title("Means over the windows", shown, len(table))
        note = (
            "In percent of forecast error variance; 'net > 0' is in percent of the windows. Noise "
            "raises the measures of short windows, so compare only those of one length."
        )
        tables = [Table(spillovers.both_ends(table, shown), title, dict.fromkeys(table, ".2f"))]
        return Summary("Rolling Connectedness", header, tables, [note])

    def __repr__(self) -> str:
        nodes = "series" if self._members is None else "groups"
        size = f"{len(self._names)} {nodes}, {len(self._radius):,} windows of {self.window:,} dates"
        return f"<{type(self).__name__}: {size}, horizon {self.horizon}>"

    @property
    def _sizes(self) -> Floats:
        """How many included series each name stands for in each window."""
        included = np.isfinite(np.diagonal(self._percent, 0, 1, 2)).astype(float)
        return included if self._members is None else self._members

    def _frame(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._radius.index.copy(), self._names.copy())


@dataclass(frozen=True, eq=False)
class Windows:
    """The regressions of the whole sample, and how to fit a stretch of their rows."""

    design: Design
    free: pd.DataFrame
    lags: int
    estimator: Estimator
    options: dict[str, Any]

    def fit(self, rows: slice) -> Estimate:
        design = self.design
        if self.estimator != "lasso":
            x, free = self._arrays
            with turn(x[rows].size):
                return estimate(x[rows], design.endog[rows], self.lags, self.estimator, free)
        part = replace(
            design, dates=design.dates[rows], endog=design.endog[rows], pool=design.pool[rows]
        )
        with held_warnings():  # Each window would repeat them.
            fit = model_of(part, self.free.iloc[1:]).fit_lasso(
                **self.options, n_jobs=1, progress=False
            )
        return lasso_estimate(fit, self.lags)

    @cached_property
    def _arrays(self) -> tuple[Floats, np.ndarray]:
        return regressors_of(self.design), self.free.to_numpy().T


def fit_windows(
    windows: Windows,
    dates: pd.Index,
    window: int,
    horizon: int,
    step: int,
    kind: spillovers.TableKind,
) -> RollingConnectedness:
    """Fit each ``step``-th window of the ``dates``."""
    design, lags, options = windows.design, windows.lags, windows.options
    window = check_integer("window, a number of dates,", window, lags + FEWEST_ROWS)
    horizon, step = check_integer("horizon", horizon, 1), check_integer("step", step, 1)
    check_choice("kind", kind, get_args(spillovers.TableKind))
    if window > len(dates):
        raise DataError(f"window={window} is longer than the sample of {len(dates)} dates.")
    accepted = list(inspect.signature(SystemOfEquations.fit_lasso).parameters)[1:-1]
    for name in options.keys() - accepted:
        raise TypeError(f"There is no option {name!r}. {suggestion(name, accepted)}")
    runtime: Any = {name: options.get(name, default) for name, default in _RUNTIME.items()}
    windows = replace(windows, options={k: v for k, v in options.items() if k not in _RUNTIME})
    with held_warnings():  # OLS and shrinkage need no setting, but a wrong one is still an error.
        make_settings(window - lags, **windows.options)

    ends = np.arange(window, len(dates) + 1, step)
    rows = dates.get_indexer(design.dates)
    edges = [np.searchsorted(rows, [end - window + lags, end]) for end in ends]
    size, width = design.columns.shape
    check_memory(24 * len(ends) * size**2, "Use a longer step.")
    cost = 1e6 + 30.0 * window * width * min(window, width)
    with workers_for(**runtime) as workers:
        chunks = split(edges, [cost] * len(edges))
        parts = workers.map(
            _tables_and_roots, chunks, windows, window - lags, horizon, kind, label="windows"
        )
    percent, radius = (np.concatenate(each) for each in zip(*parts, strict=True))
    failed, unstable, last = np.isnan(radius), radius >= 1, dates[ends - 1]
    if failed.all():
        raise DataError(f"No window can be fitted: {_FAILURES}. Use a longer window.")
    if failed.any():
        warn(f"{_which(failed, last)} are NaN: {_FAILURES}.", MissingDataWarning)
    lost = np.isnan(np.diagonal(percent, 0, 1, 2)) & ~failed[:, None]
    if lost.any():
        warn(
            f"{_which(lost.any(axis=1), last)} leave out {listing(design.equations[lost.any(0)])}, "
            "constant or fitted perfectly there. Their totals are those of the other series.",
            IdentificationWarning,
        )
    if unstable.any():
        warn(
            f"{_which(unstable, last)} give a VAR that is not stable, and unreliable measures. "
            "spectral_radius has each window's largest root; a longer window may help.",
            PersistenceWarning,
        )
    roots = pd.Series(radius, last, name="spectral_radius")
    return RollingConnectedness(window, horizon, lags, percent, design.equations, roots, kind)


def _tables_and_roots(
    edges: Sequence[Indices], windows: Windows, full: int, horizon: int, kind: str
) -> tuple[Floats, Floats]:
    """Each window's table and largest root; NaN if it has under half of the ``full`` rows."""
    size = len(windows.design.equations)
    percent, radius = np.full((len(edges), size, size), np.nan), np.full(len(edges), np.nan)
    for k, (start, stop) in enumerate(edges):
        if stop - start < max(full / 2, FEWEST_ROWS):
            continue
        try:
            found = windows.fit(slice(start, stop))
        except DataError:
            continue
        if not found.missing_equations.any():
            percent[k] = found.pad_excluded(
                spillovers.percent_table(found.process, kind, horizon), 0, 1
            )
            radius[k] = found.process.spectral_radius
    return percent, radius


def _which(which: Any, dates: pd.Index) -> str:
    """The subject of a warning about some of the windows."""
    first = show_date(dates[which.argmax()])
    return f"{which.sum():,} of {len(which):,} windows, the first ending on {first},"
