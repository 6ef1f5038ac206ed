"""The targets of a fit: the link between labelled coefficients and the bootstrap's arrays.

A choice of targets is a mask by equation and slot. Those that could be estimated are its
*members*: positions in the arrays of the inference.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import stdtr

from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.inference import bootstrap
from sre.core.inference.estimates import USUAL_ALPHA, Coefficients, Inference
from sre.core.runtime.workers import Workers
from sre.exceptions import FormulaError
from sre.formula import INTERCEPT, Design
from sre.results import groups
from sre.results.joint import JointRegion, JointTest, align

Control = Literal["fwer", "fdr_bh", "fdr_by", "none"]


@dataclass(frozen=True, eq=False)
class Targets:
    """All targets of a fit (``mask``), and every interval and test over any choice of them."""

    design: Design
    mask: Mask
    inference: Inference
    workers: Workers

    @property
    def found(self) -> Coefficients:
        return self.inference.coefficients

    def choose(self, group: groups.Group) -> Mask:
        chosen = self.mask if group is None else groups.resolve(self.design, group, self.mask)
        if not chosen.any():
            raise FormulaError("The group is empty: it must name at least one target.")
        return chosen

    def members(self, chosen: Mask) -> Indices:
        return np.flatnonzero(chosen[self.found.equations, self.found.slots])

    def by_slot(self, values: Floats) -> Floats:
        """Spread one value for each member over an array by equation and slot."""
        table = np.full(self.mask.shape, np.nan)
        table[self.found.equations, self.found.slots] = values
        return table

    def marked(self, flags: Mask) -> Mask:
        """The choice of the members that ``flags`` marks."""
        return self.by_slot(flags.astype(float)) == 1

    def frame(self, values: Floats) -> pd.DataFrame:
        return groups.frame(self.design, self.by_slot(values), np.any(self.mask, axis=0))

    def column(self, values: Floats, chosen: Mask | None = None) -> Floats:
        return self.by_slot(values)[self.mask if chosen is None else chosen]

    def index(self, chosen: Mask | None = None) -> pd.MultiIndex:
        return groups.pairs(self.design, self.mask if chosen is None else chosen)

    def critical_values(self, alpha: float, members: Indices | None = None) -> Floats:
        """Of single intervals, for ``members`` or for all."""
        members = np.arange(len(self.found.values)) if members is None else members
        if bootstrap.check_alpha(alpha) == USUAL_ALPHA:
            return self.inference.tails.critical_values[members]
        return bootstrap.critical_values(self.inference.bootstrap, members, alpha, self.workers)

    def maxima(self, members: Indices) -> Singles:
        """The largest ``T*²`` among ``members`` in each draw; whole terms' are known already."""
        inference = self.inference
        labels = inference.labels[self.found.slots]
        outside = np.ones(len(labels), bool)
        outside[members] = False
        broken = np.isin(labels[members], np.unique(labels[outside]))
        parts = [inference.tails.maxima[label] for label in np.unique(labels[members[~broken]])]
        if broken.any():
            parts.append(bootstrap.maxima(inference.bootstrap, members[broken], self.workers))
        return np.max(parts or np.full((1, inference.bootstrap.draws), np.nan, np.float32), axis=0)

    def region(self, chosen: Mask, alpha: float) -> JointRegion:
        critical = float(bootstrap.critical_value(self.maxima(self.members(chosen)), alpha))
        values, errors = (
            self.column(each, chosen) for each in (self.found.values, self.found.errors)
        )
        return JointRegion(critical, alpha, self.index(chosen), values, errors)

    def test(self, chosen: Mask, value: Any = 0.0) -> JointTest:
        members = self.members(chosen)
        if not len(members):
            return JointTest(np.nan, np.nan, 0)
        known = np.isfinite(self.column(self.found.values, chosen))
        null = align(value, self.index(chosen), known)[known]
        statistic = np.abs((self.found.values[members] - null) / self.found.errors[members]).max()
        pvalue = bootstrap.joint_pvalue(self.maxima(members), statistic)
        return JointTest(float(statistic), pvalue, len(members))

    def decide(self, chosen: Mask, control: Control, alpha: float) -> pd.DataFrame:
        """Each coefficient's adjusted ``pvalue``, and whether to ``reject`` that it is zero."""
        hypotheses = np.full(self.mask.shape, -1)
        hypotheses[chosen] = np.arange(chosen.sum())
        pvalues = self.adjust(hypotheses, int(chosen.sum()), control, alpha)[1]
        return pd.DataFrame({"pvalue": pvalues, "reject": pvalues <= alpha}, self.index(chosen))

    def adjust(
        self, hypotheses: Indices, count: int, control: Control, alpha: float
    ) -> tuple[Floats, Floats]:
        """Test ``count`` hypotheses that each say that some coefficients are all zero.

        ``hypotheses`` gives, by equation and slot, the number of each coefficient's hypothesis, or
        -1. Returns each one's largest ``|t|`` and adjusted p-value; NaN if it has no member.
        """
        draws = self.inference.bootstrap
        bootstrap.tail_count(alpha, draws.draws)
        numbers = hypotheses[self.found.equations, self.found.slots]
        members = np.flatnonzero(numbers >= 0)
        members = members[np.argsort(numbers[members], kind="stable")]
        tested, starts, sizes = np.unique(numbers[members], return_index=True, return_counts=True)
        out = np.full((2, count), np.nan)
        if not len(members):
            return out[0], out[1]

        statistics = np.maximum.reduceat(np.abs(self.found.tvalues[members]), starts)
        if control == "fwer":
            pvalues = bootstrap.stepdown(draws, members, sizes, statistics, self.workers)
        elif len(members) == len(tested):
            pvalues = self.inference.tails.pvalues[members]
        else:
            pvalues = bootstrap.joint_pvalues(draws, members, sizes, statistics, self.workers)
        if control.startswith("fdr"):
            from statsmodels.stats.multitest import multipletests

            pvalues = self._beyond_the_draws(pvalues, statistics, members, starts, alpha, control)
            pvalues = multipletests(pvalues, alpha, control)[1]
        out[:, tested] = statistics, pvalues
        return out[0], out[1]

    def estimates(
        self, shown: groups.Places, alpha: float, joint_critical: float
    ) -> dict[str, Floats]:
        """The estimates and intervals of those ``shown``, as columns; NaN where there is none."""
        found = self.found
        places = self.by_slot(np.arange(len(found.values), dtype=float))[shown]
        known = np.isfinite(places)
        members = places[known].astype(np.int64)
        values, errors, pvalues, critical = np.full((4, len(known)), np.nan)
        values[known], errors[known] = found.values[members], found.errors[members]
        pvalues[known] = self.inference.tails.pvalues[members]
        critical[known] = self.critical_values(alpha, members)
        return {
            "estimate": values,
            "std_error": errors,
            "tvalue": values / errors,
            "pvalue": pvalues,
            "lower": values - critical * errors,
            "upper": values + critical * errors,
            "joint_lower": values - joint_critical * errors,
            "joint_upper": values + joint_critical * errors,
        }

    def table(self, alpha: float) -> pd.DataFrame:
        """Each target with its single interval, and its joint interval over all targets."""
        equations, slots = np.nonzero(self.mask)
        joint = self.region(self.mask, alpha).critical_value
        terms = np.array([*(term.name for term in self.design.terms), INTERCEPT], object)
        return pd.DataFrame(
            {
                "equation": self.design.equations.to_flat_index()[equations],
                "regressor": groups.slot_names(self.design)[slots],
                "term": terms[self.inference.labels[slots]],
                **self.estimates((equations, slots), alpha, joint),
            }
        )

    def _beyond_the_draws(
        self,
        pvalues: Floats,
        statistics: Floats,
        members: Indices,
        starts: Indices,
        alpha: float,
        control: Control,
    ) -> Floats:
        """Refine the p-values that no draw reached, if their floor is what blocks a discovery.

        Among 4,000 tests a lone discovery needs a p-value of 0.05 / 4,000, and 5,000 draws cannot
        give less than 1 / 5,001. Student's t then extends the tail, with as many degrees of
        freedom as the target has blocks in effect, less one, summed over a hypothesis' members.
        """
        floor = bootstrap.pvalue(0, self.inference.bootstrap.draws)
        unreached, count = pvalues <= floor, len(pvalues)
        strictness = np.sum(1 / np.arange(1, count + 1)) if control == "fdr_by" else 1.0
        if floor * count * strictness <= alpha * unreached.sum():
            return pvalues
        freedom = np.maximum(
            1 / np.square(self.inference.scores.shares[members]).sum(axis=1) - 1, 1
        )
        bars = np.repeat(statistics, np.diff(starts, append=len(members)))
        tails = np.add.reduceat(2 * stdtr(freedom, -bars), starts)
        return np.where(unreached, np.minimum(tails, floor), pvalues)
