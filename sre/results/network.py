"""Who affects whom: the links that tests of a system's coefficients find."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from sre.exceptions import DataError, check_choice, listing, suggestion
from sre.formula import label_index
from sre.report import canvas
from sre.report.formats import label
from sre.report.summary import PVALUE, Summary, Table, check_max_rows
from sre.results.power import EXPLORATORY, describe_power, detectable_links
from sre.storage.storable import Storable

if TYPE_CHECKING:
    import networkx
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Groups: TypeAlias = Mapping[Any, Hashable] | pd.Series

CONTROLS = {
    "fwer": "The chance of any false link is at most {alpha:g} (step-down test).",
    "fdr": "The expected share of false links is at most {alpha:g} (Benjamini and Hochberg).",
    "none": "Each pair is tested on its own at {alpha:g}: were there no link at all, about "
    "{chance:,.1f} would be found by chance.",
}
_FORMATS: dict[Hashable, str] = {"statistic": ".2f", "pvalue": PVALUE}
# How many of the nearest pairs the summary of an empty network shows.
_NEAREST_SHOWN = 5
# With fewer nodes than this there is little to gain from putting them in groups.
_FEWEST_TO_GROUP = 8


class Network(Storable):
    """The pairs of nodes whose test rejects. Networks are immutable and can be pickled.

    Returned by `SystemResults.network`.

    Parameters
    ----------
    tests : DataFrame
        One row for each pair that was tested (once, if not ``directed``), with the columns
        ``source``, ``target``, ``estimate`` and ``pvalue`` (adjusted), and any others. ``edges``
        keeps their order.
    sources, targets : iterable
        The nodes, linked or not.
    alpha : float
        A pair is linked if its p-value is at most this.
    control : {"fwer", "fdr", "none"}
        How the p-values were adjusted.
    directed : bool
    statistic : {"max", "wald", "sum"}, optional
        How the coefficients of a pair were tested together.
    title : str
    notes : iterable of str
        For the summary.

    Examples
    --------
    >>> tests = {"source": ["a", "b"], "target": ["b", "a"], "estimate": 0.3, "pvalue": [0.01, 0.4]}
    >>> Network(pd.DataFrame(tests), ["a", "b"], ["a", "b"]).adjacency
    target  a  b
    source
    a       0  1
    b       0  0
    """

    _tests: pd.DataFrame
    _sources: pd.Index
    _targets: pd.Index
    _alpha: float
    _control: str
    _directed: bool
    _title: str
    _notes: tuple[str, ...]
    _statistic: str | None = None

    def __init__(
        self,
        tests: pd.DataFrame,
        sources: Iterable[Hashable],
        targets: Iterable[Hashable],
        *,
        alpha: float = 0.05,
        control: str = "fwer",
        directed: bool = True,
        statistic: str | None = None,
        title: str = "Network",
        notes: Iterable[str] = (),
    ) -> None:
        self._tests = tests.reset_index(drop=True)
        self._sources, self._targets = labels(sources, "source"), labels(targets, "target")
        self._alpha, self._control, self._directed = alpha, control, directed
        self._statistic, self._title, self._notes = statistic, title, tuple(notes)
        check_choice("control", control, CONTROLS)
        for end, known in (("source", self._sources), ("target", self._targets)):
            named = tests[end] if directed else pd.concat([tests["source"], tests["target"]])
            nodes = set(known)
            if strangers := [node for node in named.unique() if node not in nodes]:
                raise DataError(f"tests names {listing(strangers)}, which the {end}s lack.")
        edges = self.edges
        pairs = zip(edges["source"].tolist(), edges["target"].tolist(), strict=True)
        if len(set(pairs if directed else map(frozenset, pairs))) < len(edges):
            raise DataError(
                "tests lists a link twice. Give each pair one row, whose p-value covers all its "
                "coefficients (and both directions, if the network is undirected)."
            )

    @property
    def alpha(self) -> float:
        """The level of the tests."""
        return self._alpha

    @property
    def control(self) -> str:
        """The error rate that ``alpha`` bounds: ``"fwer"``, ``"fdr"`` or ``"none"``."""
        return self._control

    @property
    def directed(self) -> bool:
        """Whether a link runs from its source to its target, or merely joins them."""
        return self._directed

    @property
    def statistic(self) -> str | None:
        """What tested each pair: ``"max"``, ``"wald"`` or ``"sum"``; None if not recorded."""
        return self._statistic

    @property
    def nodes(self) -> pd.Index:
        """The targets, and then the sources that are not among them."""
        return labels([*self._targets, *self._sources], "node")

    @property
    def tests(self) -> pd.DataFrame:
        """Every pair that was tested, linked or not, with the columns of ``edges``."""
        return self._tests.copy()

    @property
    def edges(self) -> pd.DataFrame:
        """One row for each link, the strongest first.

        ``source`` and ``target`` are the pair, ``statistic`` tests its ``coefficients``
        together, and ``pvalue`` is adjusted as ``control`` says. The coefficient with
        the largest ``|t|`` is named by ``equation`` and ``regressor``. It has an ``estimate``, a
        single interval (``lower``, ``upper``), and one that holds jointly for all coefficients
        tested (``joint_lower``, ``joint_upper``), and so allows for its having been picked out.
        """
        return _plain(self._tests[self._tests["pvalue"] <= self._alpha].reset_index(drop=True))

    @property
    def nearest(self) -> pd.DataFrame:
        """The pairs that are not linked, the nearest misses first.

        It has the columns of ``edges``, and ``detectable``: about the size that one coefficient
        of the pair would need for the test to find it 80% of the time.
        """
        tests = self._tests
        sizes = detectable_links(tests, self._alpha, self._control, self._statistic)
        tests = tests.assign(detectable=sizes)
        unlinked = tests[tests["pvalue"] > self._alpha]
        return _plain(unlinked.sort_values("pvalue", kind="stable", ignore_index=True))

    @property
    def adjacency(self) -> pd.DataFrame:
        """1 for a link and 0 for none, sources x targets; symmetric if undirected."""
        edges = self.edges
        links = np.zeros((len(self._sources), len(self._targets)), np.int64)
        ends = [labels(edges[end], end, unique=False) for end in ("source", "target")]
        for source, target in [ends] if self._directed else [ends, ends[::-1]]:
            links[self._sources.get_indexer(source), self._targets.get_indexer(target)] = 1
        return pd.DataFrame(links, self._sources.copy(), self._targets.copy())

    @property
    def degrees(self) -> pd.DataFrame:
        """Each node's ``out_degree`` and ``in_degree``, the sums of ``adjacency``.

        A self-link counts in both. An undirected network has one column, ``degree``.
        """
        links, nodes = self.adjacency, self.nodes
        sums = {"out_degree": 1, "in_degree": 0} if self._directed else {"degree": 0}
        return pd.DataFrame(
            {name: links.sum(axis=k).reindex(nodes, fill_value=0) for name, k in sums.items()}
        )

    def to_networkx(self) -> "networkx.Graph":
        """Convert to a networkx graph, whose edges carry the columns of ``edges``.

        Returns
        -------
        DiGraph, or Graph if undirected
        """
        networkx = canvas.require("networkx")
        graph = networkx.DiGraph() if self._directed else networkx.Graph()
        graph.add_nodes_from(self.nodes)
        for edge in self.edges.to_dict("records"):
            graph.add_edges_from([(edge.pop("source"), edge.pop("target"), edge)])
        return graph

    def plot(self, groups: Groups | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the nodes on a circle, with positive links solid and negative ones dashed.

        A link that tests several coefficients has the sign of the one with the largest ``|t|``.

        Parameters
        ----------
        groups : mapping or Series, optional
            Each node's group, such as a stock's sector. A group's nodes are drawn side by side.
        ax : matplotlib Axes, optional

        Returns
        -------
        Figure
        """
        from sre.report.graph import plot_network

        nodes = self.nodes
        membership = None if groups is None else groups_of(nodes, groups)
        title = f"{self._title}\n{self._count()}, {self._level()}"
        figure = plot_network(nodes, self.edges, membership, self._directed, title, ax)
        if self.edges.empty and len(nearest := self.nearest):
            words = f"Nearest pair:\n{self._pair(nearest)}"
            if np.isfinite(size := nearest["detectable"].median()):
                words += f"\nEffects below {size:.2g}\nmay be missed"
            text = "\n".join(canvas.plain(line, 50) for line in words.splitlines())
            ax = ax or figure.axes[0]
            ax.text(0, 0, text, ha="center", va="center", color=canvas.GREY, fontsize=8)
        return figure

    def summary(self, max_rows: int | None = 30) -> Summary:
        """Summarise the links; without any between two nodes, the nearest pairs and the power.

        Parameters
        ----------
        max_rows : int or None
            How many links and nodes to show, the strongest first; ``None`` shows all.

        Returns
        -------
        Summary
        """
        edges, degrees = self.edges, self.degrees
        degrees = degrees.iloc[np.argsort(-degrees.sum(axis=1).to_numpy(), kind="stable")]
        degrees = degrees[degrees.any(axis=1)]
        header = {
            "Nodes": len(self.nodes),
            "Pairs tested": len(self._tests),
            "Error control": self._level(),
            "Links": len(edges),
            "Self-links": int((edges["source"] == edges["target"]).sum()),
            "Directed": self._directed,
        }
        chance = self._alpha * len(self._tests)
        notes = [CONTROLS[self._control].format(alpha=self._alpha, chance=chance)]
        hidden = ["equation", "regressor", "coefficients", "joint_lower", "joint_upper"]
        if "coefficients" in edges and (self._tests["coefficients"] > 1).any():
            hidden = ["coefficients", "lower", "upper", "joint_lower", "joint_upper"]
            notes.append("A link's estimate is that of its coefficient with the largest |t|.")

        def by_pair(pairs: pd.DataFrame) -> pd.DataFrame:
            pairs = pairs.drop(columns=hidden, errors="ignore").set_index(["source", "target"])
            names = pairs.columns.intersection(["equation", "regressor"])
            return pairs.assign(**{name: [*map(label, pairs[name])] for name in names})

        links = by_pair(edges.drop(columns="detectable", errors="ignore"))
        tables = []
        for name, frame, rest in (("Links", links, "edges"), ("Linked nodes", degrees, "degrees")):
            shown = check_max_rows(max_rows, len(frame))
            if shown < len(frame):
                name += f": the first {shown:,} of {len(frame):,}; the rest are in .{rest}"
            if len(frame):
                tables.append(Table(frame[:shown], name, _FORMATS))
        if (edges["source"] == edges["target"]).all() and len(nearest := self.nearest):
            pairs = by_pair(nearest[:_NEAREST_SHOWN].dropna(axis=1, how="all"))
            pairs = pairs.drop(columns=["equation", "regressor"], errors="ignore")
            tables.append(Table(pairs, "Nearest pairs, not significant", _FORMATS))
            notes += self._next_steps(nearest)
        return Summary(self._title, header, tables, [*notes, *self._notes])

    def __repr__(self) -> str:
        text = f"{self._title}: {len(self.nodes):,} nodes, {self._count()}, {self._level()}"
        if self.edges.empty and len(nearest := self.nearest):
            text += f"; nearest: {self._pair(nearest)}; see summary()"
        return f"<{text}>"

    def _next_steps(self, nearest: pd.DataFrame) -> list[str]:
        """What the lack of links says, and the tests that could find more."""
        found = "No effect of one node on another was found."
        if nearest["detectable"].notna().any():
            found += " " + describe_power(nearest["detectable"])
        steps = ["control='fdr', which allows a share of false links"] * (self._control == "fwer")
        # The nodes are groups already if they are not named like the equations.
        of_units = "equation" in nearest and (nearest["equation"] == nearest["target"]).any()
        if of_units and len(self.nodes) >= _FEWEST_TO_GROUP:
            steps.append("groups= to test whole sectors")
        if self._control != "none" and len(self._tests) > 1:
            steps.append("fewer pairs, chosen by theory")
        if "equation" in nearest:
            steps.append("the mean effects in the fit's summary")
        return [found, *[f"You could try {'; '.join(steps)}. {EXPLORATORY}"] * bool(steps)]

    def _pair(self, pairs: pd.DataFrame) -> str:
        """The first pair and its p-value, as in ``A -> B (p = 0.12)``."""
        source, target = (label(pairs[end].iloc[0]) for end in ("source", "target"))
        return f"{source} {'->' if self._directed else '--'} {target} (p = {pairs.pvalue[0]:.2g})"

    def _count(self) -> str:
        count = len(self.edges)
        return f"{count:,} link{'' if count == 1 else 's'}"

    def _level(self) -> str:
        return describe_level(self._control, self._alpha)


def _plain(pairs: pd.DataFrame) -> pd.DataFrame:
    """With plain types in place of the categories and short integers of a very large table."""
    categories = pairs.select_dtypes("category")
    types = {name: each.cat.categories.dtype for name, each in categories.items()}
    short = pairs.select_dtypes(["int8", "int16", "int32"]) if types else ()
    return pairs.astype(types | dict.fromkeys(short, np.int64))


def describe_level(control: str, alpha: float) -> str:
    """``FWER at 5%``."""
    return f"{'single tests' if control == 'none' else control.upper()} at {100 * alpha:g}%"


def labels(names: Iterable[Hashable], title: str, unique: bool = True) -> pd.Index:
    """An index of ``names``, in which a tuple is one label and makes no MultiIndex."""
    return label_index(dict.fromkeys(names) if unique else names).rename(title)


def groups_of(units: Iterable[Hashable], groups: Groups) -> list[Hashable]:
    """The one group of each of ``units``. A name may be listed in upper or lower case."""
    if not isinstance(groups, Mapping | pd.Series):
        raise TypeError(
            "groups must map each unit to its group, as a dict or a Series indexed by unit, not "
            f"a {type(groups).__name__}. From a table, take table.set_index('ticker')['sector']."
        )
    units = list(units)
    found: dict[Hashable, Hashable] = {}
    needed = set(units)
    # Only a name that no unit has may stand for a unit that ``groups`` lacks.
    unlisted = {x.casefold(): x for x in needed - {*groups.keys()} if isinstance(x, str)}
    for name, group in groups.items():
        respelt = isinstance(name, str) and name not in needed
        unit = unlisted.get(name.casefold(), name) if respelt else name
        if not pd.api.types.is_hashable(group):
            raise DataError(
                f"groups must map each unit to one group, but it maps {unit!r} to a "
                f"{type(group).__name__}. Write it as {{unit: group}}."
            )
        if pd.isna(group) is True:
            continue
        if found.setdefault(unit, group) != group and unit in needed:
            raise DataError(f"groups puts {unit!r} in both {found[unit]!r} and {group!r}.")
    lacking = [unit for unit in dict.fromkeys(units) if unit not in found]
    if lacking:
        spare = [unit for unit in found if unit not in needed]
        hint = f" It has names that match no unit. {suggestion(lacking[0], spare)}" if spare else ""
        raise DataError(
            f"groups gives no group for {listing(map(repr, lacking))}. Every unit needs one.{hint}"
        )
    return [found[unit] for unit in units]
