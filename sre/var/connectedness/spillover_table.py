"""Diebold and Yilmaz's measures of connectedness, by group and by frequency."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Mask
from sre.core.runtime.cluster import workers_for
from sre.core.runtime.workers import Progress
from sre.core.settings import Seed, check_integer
from sre.exceptions import DataError, check_alpha, check_choice
from sre.memory import check_memory
from sre.report.formats import label
from sre.report.summary import Summary, Table, check_max_rows, excerpt_title
from sre.results.network import Groups, groups_of
from sre.storage.storable import Storable
from sre.var.connectedness.measures import (
    TableKind,
    both_ends,
    from_others,
    group_means,
    margins,
    membership,
    percent_table,
    sums_of_squares,
    to_others,
)
from sre.var.connectedness.share_bootstrap import basic_draws, draws_by_odds
from sre.var.estimation.reduced_form import FittedVAR, require_fit
from sre.var.responses.identification import Shocks, all_shocks
from sre.var.responses.response_bootstrap import ResponseBootstrap, check_draws

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The most series whose matrix is easy to read without a ranking beside it.
_MAX_UNRANKED = 10
# The characters of a printed line that are left beside the last column.
_LINE_WIDTH = 88


@dataclass(frozen=True, eq=False, repr=False)
class Connectedness(Storable):
    """Whose shocks account for whose forecast errors, in percent.

    Returned by `VARResults.connectedness`.

    Attributes
    ----------
    horizon : int
        The errors are those of forecasts this many steps ahead: they sum the responses at steps
        0 to ``horizon − 1``.
    kind : {"generalized", "orthogonalized"}
        The kind of shock.
    band : str or None
        For a table from `by_frequency`, the lengths of its cycles in periods.
    """

    horizon: int
    _percent: Floats
    _names: pd.Index
    _var: FittedVAR | None = None
    _members: Floats | None = None  # Series x groups, if the names are those of groups.
    kind: str = "generalized"
    band: str | None = None
    _frequencies: Mask | None = None  # Those of the Fourier transform that are in the band.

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
        """``to`` less ``from_``. For groups it favours the large ones: see `across_border`."""
        return (self.to - self.from_).rename("net")

    @property
    def total(self) -> float:
        """The mean of ``from_``, and of ``to``: the connectedness of the whole system."""
        return float(self.from_.mean())

    @property
    def pairwise(self) -> pd.DataFrame:
        """What each column gives each row, less what it receives from it. Columns sum to `net`."""
        return self.table - self._percent.T

    @property
    def across_border(self) -> pd.DataFrame:
        """What each group's members together give to, and receive from, series outside it.

        The columns are ``to``, ``from`` and ``net``. That ``net`` is the sum of the members' own,
        and says whether the group is a net transmitter. Without groups, each series is one.
        """
        return pd.DataFrame(margins(self._sizes[:, None] * self._percent), self._names.copy())

    def by_group(self, groups: Groups) -> "Connectedness":
        """The table between groups of series, such as countries.

        Parameters
        ----------
        groups : mapping or Series
            Each series' group.

        Returns
        -------
        Connectedness
            A group's row is the mean of its members' rows, so it still sums to 100, and its column
            is the sum of theirs. Its ``to``, ``from_`` and ``net`` thus count *each group as one
            series*, and a large group gives more by its size alone. `across_border` counts every
            member, and has the sign of the members' own ``net``.
        """
        names, members = membership(self._names, groups)
        percent = group_means(self._percent, self._sizes, members)
        if self._members is None:
            members *= self._sizes[:, None]
        else:
            members = self._members @ members
        return replace(self, _percent=percent, _names=names, _members=members)

    def by_frequency(self, periods: Any) -> dict[str, "Connectedness"]:
        """Split the table by the length of the cycles that carry the connectedness.

        Parameters
        ----------
        periods : number or list of numbers
            The lengths, in periods, at which one band ends and the next begins. ``[8, 20]`` gives
            cycles of up to 8 periods, of more than 8 and up to 20, and longer ones.

        Returns
        -------
        dict
            From each band's label, such as ``"8 to 20"``, to its `Connectedness`, shortest first.
            The bands' tables add up to `table`, and their totals to `total`.

        Notes
        -----
        With ``Θ(ω)`` the Fourier transform of the first H = ``horizon`` responses, a band's share
        is ``Σ_ω |Θ(ω)[i, j]|² / H`` over its frequencies ``ω = 2πk / H``, divided by the whole
        row's sum. Few frequencies fall in a band unless H is long; 100 is usual.

        References
        ----------
        Baruník, J. and T. Křehlík (2018). Measuring the frequency dynamics of financial
        connectedness and systemic risk. *Journal of Financial Econometrics* 16(2).
        """
        var, cuts = require_fit(self._var), np.atleast_1d(periods)
        if self.band is not None:
            raise ValueError("This table is one band already. Split the whole one.")
        numeric = cuts.dtype.kind in "iuf" and cuts.ndim == 1 and cuts.size
        if not (numeric and cuts[0] >= 2 and cuts[-1] < np.inf and (np.diff(cuts) > 0).all()):
            raise ValueError(
                f"periods must be rising lengths of cycles, of 2 periods or more, as in [8, 20], "
                f"not {periods!r}. A frequency ω is a cycle of 2π/ω periods."
            )
        k = np.arange(self.horizon)
        with np.errstate(divide="ignore"):
            lengths = self.horizon / np.minimum(k, self.horizon - k)
        inner = [f"{low:g} to {high:g}" for low, high in pairwise(cuts)]
        names, found = [f"up to {cuts[0]:g}", *inner, f"over {cuts[-1]:g}"], {}
        for number, name in enumerate(names):
            inside = np.searchsorted(cuts, lengths) == number
            if not inside.any():
                raise ValueError(
                    f"A horizon of {self.horizon} has no cycle of {name} periods. Widen that band, "
                    f"or use a longer horizon, as in connectedness({max(100, 10 * self.horizon)})."
                )
            shares = percent_table(var.process, self.kind, self.horizon, inside)
            percent = self._from_series(var.pad_excluded(shares, 0, 1))
            found[name] = replace(self, _percent=percent, band=name, _frequencies=inside)
        return found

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
        """An interval for each measure, from samples that are simulated from the fit.

        The shares are sums of squares, which noise inflates and shrinkage deflates. The intervals
        correct for both, so with few dates for so many series they need not hold the estimate.

        Parameters
        ----------
        alpha, draws, seed, n_jobs, progress, client
            As in `ImpulseResponses.bands`.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper`` by (measure, series), for ``to``, ``from``, ``net``, for groups
            also ``net across border``, and for ``("total", "")``.
        """
        alpha, var = check_alpha(alpha), require_fit(self._var)
        draws, size = check_draws(draws, alpha), len(self._names)
        check_memory(48 * draws * len(var.names) ** 2, "Use fewer draws.")
        shocks = Shocks(self.kind, np.arange(var.included.sum()))
        if np.isnan(shocks.impact_in(var)).any():
            raise DataError("Intervals need a shock for each series. Use kind='generalized'.")
        with workers_for(n_jobs, progress, client) as workers:
            fit = var.bootstrap_estimate(always_ols=False)
            source = ResponseBootstrap(fit, shocks, self.horizon - 1, var.seed(seed))
            # The correction by odds needs each row's own share, which a band may all but lack.
            basic = self.band is not None and not source.ridge.penalty
            squares = partial(sums_of_squares, self._frequencies)
            shares = (basic_draws if basic else draws_by_odds)(source, draws, workers, squares)
        percent = self._from_series(var.pad_excluded(100 * shares[:, 0], 1, 2))
        if self._members is not None and self.band is None:  # A draw's rows need not sum to 100.
            with np.errstate(invalid="ignore"):
                percent *= 100 / np.nansum(percent, axis=-1, keepdims=True)
        found = margins(percent)
        total = np.nanmean(found["from"], axis=1).clip(0, 100)
        found |= {"to": found["to"].clip(0), "from": found["from"].clip(0, 100)}
        if self._members is not None:
            found["net across border"] = margins(self._sizes[:, None] * percent)["net"]
        measures = np.column_stack([*found.values(), total])
        limits = np.quantile(measures, [alpha / 2, 1 - alpha / 2], axis=0, method="weibull")
        series = pd.Index([*self._names, ""], dtype=object, tupleize_cols=False)
        codes = np.c_[np.indices((len(found), size)).reshape(2, -1), [len(found), size]]
        index = pd.MultiIndex([[*found, "total"], series], codes, names=["measure", "series"])
        return pd.DataFrame(limits.T, index, ["lower", "upper"])

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the table, and beside it each series' ``net`` or each group's net across its border.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw the table alone.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sre.report.spillovers import plot_table

        name = "Net: to less from" if self._members is None else "Net across the border"
        title = f"{self._title} at horizon {self.horizon}: total {self.total:.1f}%"
        return plot_table(self.table, self.across_border["net"].rename(name), title, ax)

    def plot_network(
        self, groups: Groups | None = None, *, links: int | None = None, ax: "Axes | None" = None
    ) -> "Figure":
        """Draw the largest net pairwise links, as arrows from the series that gives more.

        Parameters
        ----------
        groups : mapping or Series, optional
            Each series' group, which sets its place and colour.
        links : int, optional
            How many to draw; by default twice as many as there are series. Between the groups of
            `by_group`, a link is what crosses their border.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sre.report.spillovers import plot_links

        flows = np.nan_to_num(self._sizes[:, None] * self._percent)
        net = flows - flows.T
        count = 2 * len(net) if links is None else check_integer("links", links, 1)
        largest = np.argsort(-net, axis=None, kind="stable")[: min(count, np.sum(net > 0))]
        targets, sources = np.unravel_index(largest, net.shape)
        ends = {"source": self._names[sources].tolist(), "target": self._names[targets].tolist()}
        edges = pd.DataFrame(ends | {"estimate": net[targets, sources]})
        given = None if groups is None else groups_of(self._names, groups)
        title = f"{self._title}\nThe {len(edges):,} largest net pairwise links"
        return plot_links(self._names, edges, given, title, ax)

    def summary(self, max_rows: int | None = 30) -> Summary:
        """The table with its margins and, for groups or over ten series, a ranking by ``net``.

        Parameters
        ----------
        max_rows : int or None
            The most series in the ranking; None for all. Of more series than that, the table itself
            is left out. That of groups never is.

        Returns
        -------
        Summary
        """
        size, shown = len(self._names), check_max_rows(max_rows, len(self._names))
        grouped = self._members is not None
        tables = [self._matrix()] if grouped or shown == size else []
        if grouped or shown < size or size > _MAX_UNRANKED:
            tables.insert(size <= _MAX_UNRANKED, self._ranking(shown))
        header = {"Groups" if grouped else "Series": size, "Horizon": self.horizon}
        facts = {"Coefficients": self._var.label} if self._var else {}
        method = "generalised" if self.kind == "generalized" else "Cholesky"
        notes = [
            f"In percent of forecast error variance, by the {method} decomposition. 'From' is "
            "the share of a series' variance that is due to the others, 'to' the sum of its shares "
            "in theirs, and the total is the mean of either. conf_int() has intervals."
        ]
        if grouped:
            notes.append(
                "To tell a net transmitter from a receiver, read 'net across border' "
                "(.across_border): the sum of the members' own nets. 'Net as one series' (.net) "
                "comes from the table, whose rows are means over members and whose columns are "
                "sums, so it favours large groups and can have the other sign."
            )
        return Summary(self._title, header | facts | {"Total": f"{self.total:.2f}%"}, tables, notes)

    def __repr__(self) -> str:
        nodes = "series" if self._members is None else "groups"
        size = f"{len(self._names)} {nodes}, horizon {self.horizon}"
        band = "" if self.band is None else f", cycles of {self.band} periods"
        return f"<{type(self).__name__}: {size}{band}; total {self.total:.1f}%>"

    @property
    def _title(self) -> str:
        return "Connectedness" + ("" if self.band is None else f" in cycles of {self.band} periods")

    @property
    def _sizes(self) -> Floats:
        """How many included series each name stands for."""
        if self._members is None:
            return np.isfinite(np.diag(self._percent)).astype(float)
        return self._members.sum(axis=0)

    def _from_series(self, percent: Floats) -> Floats:
        """Tables between the VAR's series, as tables between these names."""
        if self._members is None:
            return percent
        return group_means(percent, self._members.sum(axis=1), self._members)

    def _matrix(self) -> Table:
        size, below = len(self._names), {"To others": self.to, "Net": self.net}
        if self._members is not None:
            below = {"To others": self.to, "Net as one series": self.net}
            below["Net across border"] = self.across_border["net"]
        values = np.full((size + len(below), size + 1), np.nan)
        values[:, :size] = np.vstack([self._percent, *below.values()])
        values[: size + 1, size] = [*self.from_, self.total]
        names = heads = self._names.tolist()
        lengths = [max(len(str(name)), 6) + 2 for name in names]
        if sum(lengths) + max(*lengths, *map(len, below)) + 2 > _LINE_WIDTH:
            heads = [f"({k})" for k in range(1, size + 1)]  # Numbers stand for the names on top.
            names = [f"{head} {label(name)}" for head, name in zip(heads, names, strict=True)]
        rows = pd.Index([*names, *below], tupleize_cols=False)
        table = pd.DataFrame(values, rows, pd.Index([*heads, "From others"], tupleize_cols=False))
        title = "What each row receives from each column; in the corner, the total"
        return Table(table, title, dict.fromkeys(table, ".2f"), missing="")

    def _ranking(self, shown: int) -> Table:
        table = self.across_border.sort_values("net", ascending=False, kind="stable")
        if self._members is None:
            table = table.assign(own=pd.Series(np.diag(self._percent), self._names))
        else:
            table = table.add_suffix(" across border").assign(**{"net as one series": self.net})
            table.insert(0, "members", pd.Series(self._sizes, self._names))
        table = table.rename_axis("series" if self._members is None else "group")
        title = excerpt_title("Net transmitters first, net receivers last", shown, len(table))
        formats = {name: ".0f" if name == "members" else ".2f" for name in table}
        return Table(both_ends(table, shown), title, formats, missing="")


def connectedness_of(var: FittedVAR, horizon: int, kind: TableKind) -> Connectedness:
    """The table of a fitted VAR."""
    horizon = check_integer("horizon", horizon, 1)
    check_choice("kind", kind, get_args(TableKind))
    check_memory(48 * horizon * len(var.names) ** 2, "Use a shorter horizon.")
    all_shocks(var, kind)  # For its warning of series without a shock.
    percent = percent_table(var.checked_process("variance shares"), kind, horizon)
    return Connectedness(horizon, var.pad_excluded(percent, 0, 1), var.names, var, kind=kind)
