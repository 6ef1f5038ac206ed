"""The results of connectedness in rolling windows."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats
from sre.dates import show_date
from sre.exceptions import check_choice
from sre.report.panels import first_panels
from sre.report.summary import Summary, Table, check_max_rows, excerpt_title
from sre.results.network import Groups
from sre.storage.storable import Storable
from sre.systems.inputs import positions
from sre.var.connectedness import measures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "total": "Total connectedness",
    "to": "Connectedness to others",
    "from": "Connectedness from others",
    "net": "Net connectedness",
    "pairwise": "Net pairwise connectedness",
}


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
        return self._frame(measures.to_others(self._percent))

    @property
    def from_(self) -> pd.DataFrame:
        """What each series receives from the others, dates x series."""
        return self._frame(measures.from_others(self._percent))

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
        found = measures.margins(self._sizes[:, :, None] * self._percent)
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
        names, members = measures.membership(self._names, groups)
        percent = measures.group_means(self._percent, self._sizes, members)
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
        shown, title = first_panels(np.arange(table.shape[1]), series, title)
        return plot_histories(table.iloc[:, shown], title, "Percent", ax)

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
        total, margins = self.total, self.across_border
        means, net = {name: margins[name].mean() for name in ("to", "from", "net")}, margins["net"]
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
        tables = [Table(measures.both_ends(table, shown), title, dict.fromkeys(table, ".2f"))]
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
