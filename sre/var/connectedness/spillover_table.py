"""Diebold and Yilmaz's measures of connectedness."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats
from sre.core.runtime.cluster import workers_for
from sre.core.runtime.workers import Progress
from sre.core.settings import Seed
from sre.exceptions import check_alpha
from sre.memory import check_memory
from sre.report.formats import label
from sre.report.summary import Summary, Table, check_max_rows, excerpt_title
from sre.results.network import Groups, groups_of, labels
from sre.storage.storable import Storable
from sre.var.estimation.reduced_form import FittedVAR, source_of
from sre.var.responses.identification import Shocks
from sre.var.responses.response_bootstrap import Resampler, check_draws

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The most series whose whole table is printed.
_SMALL = 10
# The characters of a line that the last column leaves.
_ROOM = 88


@dataclass(frozen=True, eq=False, repr=False)
class Connectedness(Storable):
    """Whose shocks account for whose forecast errors, in percent.

    It comes from the generalised variance decomposition, which does not depend on the order of
    the series. Its shocks are correlated, so each row of shares is rescaled to sum to 100.

    Attributes
    ----------
    horizon : int
        The errors are those of forecasts this many steps ahead: they sum the responses at steps
        0 to ``horizon − 1``.
    """

    horizon: int
    _percent: Floats
    _names: pd.Index
    _var: FittedVAR | None = None
    _members: Floats | None = None  # Series x groups, if the names are those of groups.

    @property
    def table(self) -> pd.DataFrame:
        """The share of each row's forecast error variance that is due to each column's shock."""
        return pd.DataFrame(
            self._percent.copy(), self._names.rename("to"), self._names.rename("from")
        )

    @property
    def to(self) -> pd.Series:
        """What each series gives to the others: its column, less the diagonal. It can pass 100."""
        return pd.Series(to_others(self._percent), self._names.copy(), name="to")

    @property
    def from_(self) -> pd.Series:
        """What each series receives from the others: its row, less the diagonal."""
        return pd.Series(from_others(self._percent), self._names.copy(), name="from")

    @property
    def net(self) -> pd.Series:
        """``to`` less ``from_``: positive for a net transmitter."""
        return (self.to - self.from_).rename("net")

    @property
    def total(self) -> float:
        """The mean of ``from_``, and of ``to``: the connectedness of the whole system."""
        return float(self.from_.mean())

    @property
    def pairwise(self) -> pd.DataFrame:
        """What each column gives each row, less what it receives from it. Columns sum to `net`."""
        return self.table - self._percent.T

    def by_group(self, groups: Groups) -> "Connectedness":
        """The same measures between groups of series, such as countries.

        A group's row is the mean of its members' rows, so it still sums to 100, and its column is
        the sum of theirs. A large group therefore gives more than a small one by its size alone.
        For the net amount that crosses its border, sum `net` over its members.

        Parameters
        ----------
        groups : mapping or Series
            Each series' group.
        """
        given = groups_of(self._names, groups)
        names = labels(given, "group")
        members = np.array([[group == name for name in names] for group in given], float)
        # Sizes weigh the rows, so that groups of groups come out as if made from the series.
        sizes = (
            np.ones((len(members), 1)) if self._members is None else self._members.sum(0)[:, None]
        )
        percent = _grouped(sizes * self._percent, members)
        if self._members is None:
            members *= np.isfinite(np.diag(self._percent))[:, None]
        else:
            members = self._members @ members
        return Connectedness(self.horizon, percent, names, self._var, members)

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        draws: int = 200,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
        client: Any = None,
    ) -> pd.DataFrame:
        """Intervals for the measures, each by itself. The options are `ImpulseResponses.bands`'.

        The shares are sums of squares, which noise inflates and shrinkage deflates. The intervals
        are freed of both, so with few dates for so many series they need not hold the estimate.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper`` by (measure, series), for ``to``, ``from``, ``net`` and
            ``("total", "")``.
        """
        alpha, var = check_alpha(alpha), source_of(self._var)
        draws, size = check_draws(draws, alpha), len(self._names)
        check_memory(24 * draws * len(var.names) ** 2, "Use fewer draws.")
        with workers_for(n_jobs, progress, client) as workers:
            shocks = Shocks("generalized", np.arange(var.live.sum()))
            resampler = Resampler(
                var.resampled(always_ols=False), shocks, self.horizon - 1, var.seed(seed)
            )
            shares = resampler.share_draws(draws, workers)
        percent = var.spread(100 * shares, 1, 2)
        percent = percent if self._members is None else _grouped(percent, self._members)
        to, from_ = to_others(percent), from_others(percent)
        total = np.nanmean(from_, axis=1).clip(0, 100)
        measures = np.column_stack([to.clip(0), from_.clip(0, 100), to - from_, total])
        limits = np.quantile(measures, [alpha / 2, 1 - alpha / 2], axis=0, method="weibull")
        series = pd.Index([*self._names.tolist() * 3, ""], dtype=object, tupleize_cols=False)
        kinds = [*np.repeat(["to", "from", "net"], size).tolist(), "total"]
        (first, kinds), (second, series) = pd.factorize(pd.Index(kinds)), series.factorize()
        index = pd.MultiIndex([kinds, series], [first, second], names=["measure", "series"])
        return pd.DataFrame(limits.T, index, ["lower", "upper"])

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the table, with each series' ``net`` beside it, and return the figure."""
        from sre.report.spillovers import plot_table

        title = f"Connectedness at horizon {self.horizon}: total {self.total:.1f}%"
        return plot_table(self.table, self.net, title, ax)

    def summary(self, max_rows: int | None = 30) -> Summary:
        """The table with its margins or, of more than ten series, each one's measures."""
        size, shown = len(self._names), check_max_rows(max_rows, len(self._names))
        if shown == size <= _SMALL:
            values = np.full((size + 2, size + 1), np.nan)
            values[:, :size] = np.vstack([self._percent, self.to, self.net])
            values[: size + 1, size] = [*self.from_, self.total]
            names = heads = self._names.tolist()
            lengths = [max(len(str(name)), 6) + 2 for name in names]
            if sum(lengths) + max(*lengths, 11) > _ROOM:  # Numbers stand for the names on top.
                heads = [f"({k})" for k in range(1, size + 1)]
                names = [f"{head} {label(name)}" for head, name in zip(heads, names, strict=True)]
            rows = pd.Index([*names, "To others", "Net"], tupleize_cols=False)
            columns = pd.Index([*heads, "From others"], tupleize_cols=False)
            table = pd.DataFrame(values, rows, columns)
            title = "What each row receives from each column; in the corner, the total"
        else:
            table = pd.concat([self.to, self.from_, self.net], axis=1)
            table = table.assign(own=np.diag(self._percent))
            table = table.rename_axis("series" if self._members is None else "group")
            ends = np.r_[: shown - shown // 2, size - shown // 2 : size]
            table = table.sort_values("net", ascending=False, kind="stable").iloc[ends]
            title = excerpt_title("Net transmitters first, net receivers last", shown, size)
        header = {"Series" if self._members is None else "Groups": size, "Horizon": self.horizon}
        facts = {"Coefficients": self._var.label} if self._var else {}
        note = (
            "In percent of forecast error variance, by the generalised decomposition. 'From' is "
            "the share of a series' variance that is due to the others, 'to' the sum of its shares "
            "in theirs, and the total is the mean of either. conf_int() has intervals."
        )
        shares = Table(table, title, dict.fromkeys(table, ".2f"), missing="")
        return Summary(
            "Connectedness", {**header, **facts, "Total": f"{self.total:.2f}%"}, [shares], [note]
        )

    def __repr__(self) -> str:
        nodes = "series" if self._members is None else "groups"
        size = f"{len(self._names)} {nodes}, horizon {self.horizon}"
        return f"<{type(self).__name__}: {size}; total {self.total:.1f}%>"


def to_others(percent: Floats) -> Floats:
    """The sums of the columns of each table in the last two axes, less the diagonal."""
    return np.nansum(percent, axis=-2) - np.diagonal(percent, 0, -2, -1)


def from_others(percent: Floats) -> Floats:
    return to_others(percent.swapaxes(-2, -1))


def _grouped(percent: Floats, members: Floats) -> Floats:
    """Sum over each group's rows and columns, and bring the rows back to 100."""
    sums = members.T @ np.nan_to_num(percent) @ members
    rows = sums.sum(axis=-1, keepdims=True)
    rows[rows == 0] = np.nan  # None of the group's series has an equation.
    return 100 * sums / rows + 0 * rows.swapaxes(-2, -1)
