"""From a fit to a network: one hypothesis for each pair of a source and a target."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices, Mask
from sre.core.inference.quadratic import Statistic
from sre.exceptions import FormulaError, check_choice, listing, warn
from sre.formula import Design
from sre.results.groups import slot_names
from sre.results.joint import STATISTICS
from sre.results.network import Groups, Network, groups_of, labels
from sre.results.targets import Control, Targets

_ADJUSTMENTS: dict[str, Control] = {"fwer": "fwer", "fdr": "fdr_bh", "none": "none"}
# In a table of more pairs than this, names and counts would take gigabytes. They are then
# categories and short integers.
_MOST_NAMED = 5_000_000
_OWN_EFFECTS = (
    "A group's link to itself can come from one member's effect on itself; "
    "self_links=False leaves those effects out."
)


def find_network(
    targets: Targets,
    chosen: Mask,
    alpha: float = 0.05,
    control: str = "fwer",
    groups: Groups | None = None,
    *,
    self_links: bool = True,
    statistic: Statistic = "max",
    directed: bool = True,
    title: str = "Network",
    notes: Iterable[str] = (),
) -> Network:
    """Test, for each pair of nodes, that all ``chosen`` coefficients between them are zero.

    A coefficient runs from its regressor's unit to its equation's unit. If the network is not
    ``directed``, the coefficients in both directions make one hypothesis. The other arguments are
    those of `SystemResults.network` and `Network`.
    """
    method = adjustment(control)
    if self_links not in (True, False):
        raise ValueError(f"self_links must be True or False, not {self_links!r}.")
    if chosen[:, 0].any():
        raise FormulaError("An intercept has no source, so it cannot be part of a network.")
    pairs = _pairs(targets.design, chosen, groups, self_links, directed)
    sizes = np.bincount(pairs.hypotheses.ravel() + 1)[1:]
    if len(sizes) > _MOST_NAMED:
        sizes = sizes.astype(np.min_scalar_type(-sizes.max() - 1))
    statistic = targets.statistic_for(statistic, pairs.hypotheses >= 0, int(sizes.max()))
    tests, notes = _test(targets, pairs, sizes, method, alpha, statistic), (*pairs.notes, *notes)
    if sizes.max() > 1 or statistic != "max":
        notes = (
            "A link is a joint test of all coefficients from its source to its target, by "
            f"{STATISTICS[statistic]}.",
            *notes,
        )
    if lost := len(sizes) - len(tests):
        notes = (
            f"No estimate, and so no test, for {lost:,} of the {len(sizes):,} pairs. The adjacency "
            "and the degrees count them as unlinked.",
            *notes,
        )
    return Network(
        tests,
        *pairs.ends,
        alpha=alpha,
        control=control,
        directed=directed,
        statistic=statistic,
        title=title,
        notes=notes,
    )


def adjustment(control: str) -> Control:
    """The adjustment of p-values that a user's ``control`` asks for."""
    check_choice("control", control, _ADJUSTMENTS)
    return _ADJUSTMENTS[control]


class _Pairs(NamedTuple):
    """The pairs of nodes that have coefficients between them.

    ``hypotheses`` has each coefficient's pair by equation and slot, or -1. ``sources`` and
    ``targets`` have each pair's places among the ``nodes``, and ``ends`` their distinct names.
    """

    hypotheses: Indices
    sources: Indices
    targets: Indices
    nodes: pd.Index
    ends: list[pd.Index]
    notes: tuple[str, ...]


def _pairs(
    design: Design, chosen: Mask, groups: Groups | None, self_links: bool, directed: bool
) -> _Pairs:
    units, (heads, tails) = _number(
        (design.equation_units, np.nonzero(chosen)[0]),
        (design.pool_units, design.columns[chosen[:, 1:]]),
    )
    kept = np.full(len(heads), True) if self_links else heads != tails
    if not kept.any():
        raise FormulaError(
            "These coefficients are all effects of a unit on itself, so self_links=False leaves "
            "nothing to test."
        )
    notes: tuple[str, ...] = ()
    if not self_links and set(design.equation_units).isdisjoint(units[np.unique(tails)]):
        warn(
            "self_links=False leaves nothing out, since no source has the name of a target: "
            f"{listing(units[np.unique(tails)], 3)} against {listing(units[np.unique(heads)], 3)}. "
            "Give a unit the same column name in each block."
        )
    elif not self_links:
        notes = ("The effect of a unit on itself is not tested.",)
    elif groups is not None and (heads == tails).any():
        notes = (_OWN_EFFECTS,)
    nodes = units
    if groups is not None:
        membership = groups_of(units, groups)
        nodes, (heads, tails) = _number((membership, heads), (membership, tails))
    ends = [nodes[np.unique(tails)], nodes[np.unique(heads)]] if directed else [nodes, nodes]
    if not directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)

    pairs, numbers = np.unique((tails * len(nodes) + heads)[kept], return_inverse=True)
    hypotheses = np.full(chosen.shape, -1, np.min_scalar_type(-len(pairs) - 1))
    hypotheses.flat[np.flatnonzero(chosen)[kept]] = numbers
    places = (each.astype(np.min_scalar_type(len(nodes))) for each in np.divmod(pairs, len(nodes)))
    return _Pairs(hypotheses, next(places), next(places), nodes, ends, notes)


def _number(*parts: tuple[Sequence[Hashable], Indices]) -> tuple[pd.Index, list[Indices]]:
    """The distinct names that the positions pick out, and each position's place among them."""
    used = [np.bincount(positions) > 0 for _, positions in parts]
    names = [list(compress(part[0], each)) for part, each in zip(parts, used, strict=True)]
    distinct = labels((name for some in names for name in some), "node")
    place = {name: k for k, name in enumerate(distinct)}
    return distinct, [
        np.array([place[name] for name in some])[np.cumsum(each) - 1][positions]
        for some, each, (_, positions) in zip(names, used, parts, strict=True)
    ]


def _test(
    targets: Targets,
    pairs: _Pairs,
    sizes: Indices,
    control: Control,
    alpha: float,
    statistic: Statistic,
) -> pd.DataFrame:
    """The pairs that can be tested, each with its strongest coefficient, the strongest first."""
    found, design, hypotheses = targets.found, targets.design, pairs.hypotheses
    critical = targets.critical(hypotheses >= 0, alpha)
    best = _strongest_members(targets, hypotheses, len(sizes))
    tested = hypotheses[found.equations[best], found.slots[best]]
    statistics, pvalues = (
        each[tested] for each in targets.adjust(hypotheses, len(sizes), control, alpha, statistic)
    )
    ends = {
        "source": _names(pairs.nodes, pairs.sources[tested]),
        "target": _names(pairs.nodes, pairs.targets[tested]),
    }
    tests = {
        "statistic": statistics,
        "pvalue": pvalues,
        "coefficients": sizes[tested],
        "equation": _names(design.equations.to_flat_index(), found.equations[best]),
        "regressor": _names(slot_names(design), found.slots[best]),
    }
    return pd.DataFrame(ends | _intervals(targets, best, alpha, critical) | tests, copy=False)


def _strongest_members(targets: Targets, hypotheses: Indices, count: int) -> Indices:
    """Of each hypothesis that has members, the one with the largest ``|t|``; the largest first."""
    found = targets.found
    order = np.argsort(-np.abs(found.tvalues), kind="stable")
    first = np.full(count + 1, len(order))  # The last entry collects those in no hypothesis.
    np.minimum.at(first, hypotheses[found.equations, found.slots][order], np.arange(len(order)))
    return order[np.sort(first[:-1][first[:-1] < len(order)])]


def _intervals(targets: Targets, members: Indices, alpha: float, joint: float) -> dict[str, Floats]:
    """The estimates of ``members``, with their single and joint intervals."""
    values = targets.found.values[members]

    def bounds(critical: Floats) -> tuple[Floats, Floats]:
        # In place, since a large network has 25 million rows.
        margins = np.multiply(critical, targets.found.errors[members], out=critical)
        return values - margins, np.add(values, margins, out=margins)

    columns = {"estimate": values}
    columns["lower"], columns["upper"] = bounds(targets.critical_values(alpha, members))
    columns["joint_lower"], columns["joint_upper"] = bounds(
        targets.inference.bootstrap.as_tvalues(joint, members)
    )
    return columns


def _names(names: pd.Index, places: Indices) -> pd.Index | pd.Categorical:
    if len(places) <= _MOST_NAMED:
        return names[places]
    return pd.Categorical.from_codes(places, names.rename(None))
