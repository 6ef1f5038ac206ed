"""From a fit to a network: one hypothesis for each pair of a source and a target."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pandas as pd

from sre.core.arrays import Indices, Mask
from sre.core.inference.quadratic import Statistic
from sre.exceptions import FormulaError, check_choice, listing, warn
from sre.results import excerpt
from sre.results.joint import STATISTICS
from sre.results.network import Groups, Network, groups_of, labels
from sre.results.targets import Control, Targets

_ADJUSTMENTS: dict[str, Control] = {"fwer": "fwer", "fdr": "fdr_bh", "none": "none"}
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
    design = targets.design
    equations, slots = np.nonzero(chosen)
    columns = design.columns[equations, slots - 1]
    units, (heads, tails) = _number(
        (design.equation_units, equations), (design.pool_units, columns)
    )
    kept = np.full(len(heads), True) if self_links else heads != tails
    if not kept.any():
        raise FormulaError(
            "These coefficients are all effects of a unit on itself, so self_links=False leaves "
            "nothing to test."
        )
    if not self_links and set(design.equation_units).isdisjoint(units[np.unique(tails)]):
        warn(
            "self_links=False leaves nothing out, since no source has the name of a target: "
            f"{listing(units[np.unique(tails)], 3)} against {listing(units[np.unique(heads)], 3)}. "
            "Give a unit the same column name in each block."
        )
    elif not self_links:
        notes = ("The effect of a unit on itself is not tested.", *notes)
    elif groups is not None and (heads == tails).any():
        notes = (_OWN_EFFECTS, *notes)
    nodes = units
    if groups is not None:
        membership = groups_of(units, groups)
        nodes, (heads, tails) = _number((membership, heads), (membership, tails))
    ends = [nodes[np.unique(tails)], nodes[np.unique(heads)]] if directed else [nodes, nodes]
    if not directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)

    pairs, numbers = np.unique((tails * len(nodes) + heads)[kept], return_inverse=True)
    hypotheses = np.full(chosen.shape, -1)
    hypotheses[equations[kept], slots[kept]] = numbers
    statistic = targets.statistic_for(statistic, hypotheses >= 0, int(np.bincount(numbers).max()))
    tests = _test(targets, hypotheses, len(pairs), method, alpha, statistic)
    if len(pairs) < len(numbers) or statistic != "max":
        notes = (
            f"Each pair's coefficients are tested together, by {STATISTICS[statistic]}.",
            *notes,
        )
    if lost := len(pairs) - len(tests):
        notes = (
            f"No estimate, and so no test, for {lost:,} of the {len(pairs):,} pairs. The adjacency "
            "and the degrees count them as unlinked.",
            *notes,
        )
    sources, receivers = np.divmod(pairs[tests.index], len(nodes))
    tests.insert(0, "source", nodes[sources])
    tests.insert(1, "target", nodes[receivers])
    return Network(
        tests,
        *ends,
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


def _number(*parts: tuple[Sequence[Hashable], Indices]) -> tuple[pd.Index, list[Indices]]:
    """The distinct names that the positions pick out, and each position's place among them."""
    used = [np.unique(positions, return_inverse=True) for _, positions in parts]
    names = [[part[0][k] for k in each] for part, (each, _) in zip(parts, used, strict=True)]
    distinct = labels((name for some in names for name in some), "node")
    place = {name: k for k, name in enumerate(distinct)}
    return distinct, [
        np.array([place[name] for name in some])[inverse]
        for some, (_, inverse) in zip(names, used, strict=True)
    ]


def _test(
    targets: Targets,
    hypotheses: Indices,
    count: int,
    control: Control,
    alpha: float,
    statistic: Statistic,
) -> pd.DataFrame:
    """The hypotheses that can be tested, by number, each with its strongest coefficient."""
    statistics, pvalues = targets.adjust(hypotheses, count, control, alpha, statistic)
    strength = excerpt.strengths(targets)
    equations, slots = np.nonzero((hypotheses >= 0) & np.isfinite(strength))
    order = np.argsort(-strength[equations, slots], kind="stable")
    numbers = hypotheses[equations, slots]
    best = order[np.sort(np.unique(numbers[order], return_index=True)[1])]
    tested = numbers[best]

    critical = targets.critical(hypotheses >= 0, alpha)
    table = excerpt.table(targets, (equations[best], slots[best]), alpha, critical)
    tests = table[["estimate", "lower", "upper", "joint_lower", "joint_upper"]].assign(
        statistic=statistics[tested],
        pvalue=pvalues[tested],
        coefficients=np.bincount(numbers, minlength=count)[tested],
        equation=table.index.get_level_values(0),
        regressor=table.index.get_level_values(1),
    )
    return tests.set_axis(tested)
