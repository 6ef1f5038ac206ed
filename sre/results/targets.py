"""The targets of a fit: the link between labelled coefficients and the bootstrap's arrays.

A choice of targets is a mask by equation and slot. Those that could be estimated are its
*members*: positions in the arrays of the inference.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy.special import stdtr

from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.calibrations.block_sums import Calibrated
from sre.core.calibrations.spectral import StoredStandardErrors
from sre.core.inference import bootstrap
from sre.core.inference.draws import Bootstrap
from sre.core.inference.estimates import USUAL_ALPHA, Coefficients, Inference
from sre.core.inference.multiplier_bootstrap import Spherical, common_quantile, directions
from sre.core.inference.quadratic import Quadratic, Statistic, most_for_wald, quadratic_tests
from sre.core.inference.wald import wald_tests
from sre.core.runtime.blas import single_threaded_blas
from sre.core.runtime.workers import Workers
from sre.exceptions import DataError, check_alpha, check_choice
from sre.formula import INTERCEPT, Design
from sre.results import groups
from sre.results.joint import JointRegion, JointTest, align, estimate_columns, suitable_statistic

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

    @cached_property
    def sphere(self) -> Spherical:
        """The draws for correlations. A block calibration's own do not serve, but its sums do."""
        own, scores = self.inference.bootstrap, self.inference.scores
        if isinstance(own, Spherical):
            return own
        assert isinstance(scores, Calibrated)
        sums = scores.sums - scores.sums.mean(axis=1, keepdims=True)
        sums /= np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-30)
        blocks = sums.shape[1]
        return Spherical(sums, np.full(len(sums), blocks - 1), directions(blocks, own.draws, 0))

    def instruments(self) -> str:
        """The kinds of instruments, for a summary."""
        count, exact = len(np.unique(self.found.equations)), len(self.inference.exact)
        scores, others = (
            self.inference.by_date,
            "LASSO and ridge" if self.inference.ridge else "LASSO",
        )
        if scores is not None and scores.settings.instruments == "ridge":
            others = "ridge"
        if 0 < exact < count:
            return f"exact in {exact:,}, {others} in {count - exact:,}"
        return "exact" if exact else others

    def choose(self, group: groups.Group) -> Mask:
        return groups.listed(self.design, group, self.mask)[0]

    def members(self, chosen: Mask) -> Indices:
        return np.flatnonzero(chosen[self.found.equations, self.found.slots])

    def by_slot(self, values: Floats) -> Floats:
        """Spread one value for each member over an array by equation and slot."""
        table = np.full(self.mask.shape, np.nan)
        table[self.found.equations, self.found.slots] = values
        return table

    def marked(self, members: Mask | Indices) -> Mask:
        """The choice of these members."""
        chosen = np.zeros_like(self.mask)
        chosen[self.found.equations[members], self.found.slots[members]] = True
        return chosen

    def frame(self, values: Floats) -> pd.DataFrame:
        return groups.frame(self.design, self.by_slot(values), np.any(self.mask, axis=0))

    def column(self, values: Floats, chosen: Mask | None = None) -> Floats:
        chosen = self.mask if chosen is None else chosen
        members = self.members(chosen)
        return values[members] if len(members) == chosen.sum() else self.by_slot(values)[chosen]

    def index(self, chosen: Mask | None = None) -> pd.MultiIndex:
        return groups.pairs(self.design, self.mask if chosen is None else chosen)

    def critical_values(self, alpha: float, members: Indices | None = None) -> Floats:
        """Of single intervals, for ``members`` or for all."""
        members = np.arange(len(self.found.values)) if members is None else members
        if check_alpha(alpha) == USUAL_ALPHA:
            return self.inference.tails.critical_values[members]
        return bootstrap.critical_values(self.inference.bootstrap, members, alpha, self.workers)

    def maxima(self, members: Indices) -> Singles:
        """The largest ``T*²`` among ``members`` in each draw; whole terms' are known already."""
        inference, draws = self.inference, self.inference.bootstrap
        labels = inference.labels[self.found.slots] + 1
        inside = np.zeros(len(labels), bool)
        inside[members] = True
        sizes = np.bincount(labels)
        held, parts = np.bincount(labels[members], minlength=len(sizes)), []
        nearly = (held < sizes) & (4 * held > 3 * sizes) & isinstance(draws, Spherical)
        for label in np.flatnonzero((held > 0) & ((held == sizes) | nearly)).tolist():
            whole = inference.tails.maxima[label - 1]
            if isinstance(draws, Spherical) and nearly[label]:
                split = (np.flatnonzero((labels == label) & each) for each in (~inside, inside))
                whole = bootstrap.maxima_without(
                    draws, whole, next(split), next(split), self.workers
                )
            parts.append(whole)
        broken = members[((held < sizes) & ~nearly)[labels[members]]]
        if len(broken):
            parts.append(bootstrap.maxima(draws, broken, self.workers))
        return np.max(parts or np.full((1, draws.draws), np.nan, np.float32), axis=0)

    def critical(self, chosen: Mask, alpha: float) -> float:
        """The joint critical value of a choice, on the scale of the draws."""
        members = self.members(chosen)
        draws = self.inference.bootstrap
        return bootstrap.joint_critical(draws, self.maxima(members), alpha, len(members))

    def bar_of_strongest(self, chosen: Mask, alpha: float) -> float:
        """What the largest ``|t|`` of a choice must pass for the joint test to reject."""
        members = self.members(chosen)
        if not len(members):
            return np.nan
        strongest = members[[np.abs(self.found.tvalues[members]).argmax()]]
        return float(
            self.inference.bootstrap.as_tvalues(self.critical(chosen, alpha), strongest)[0]
        )

    def region(self, chosen: Mask, alpha: float) -> JointRegion:
        draws, members = self.inference.bootstrap, self.members(chosen)
        common = self.critical(chosen, alpha)
        values, errors = (
            self.column(each, chosen) for each in (self.found.values, self.found.errors)
        )
        own = None
        if isinstance(draws, Spherical) and len(members):
            own, known = np.full(len(values), np.nan), np.isfinite(values)
            own[known] = draws.as_tvalues(common, members)
            common = common_quantile(draws.freedom[members], own[known])
        return JointRegion(common, alpha, self.index(chosen), values, errors, _criticals=own)

    def statistic_for(self, statistic: Statistic, chosen: Mask, largest: int) -> Statistic:
        """What ``statistic`` means for hypotheses about ``chosen``, of which the ``largest`` has so
        many coefficients. The choice reads no estimate."""
        check_choice("statistic", statistic, get_args(Statistic))
        if statistic != "auto":
            return statistic
        if self.inference.by_date is None or largest < 2:
            return "max"
        spare = self._spare_rows(self.members(chosen))
        return suitable_statistic(largest, spare.min(initial=np.inf))

    def test(
        self,
        chosen: Mask,
        value: Any = 0.0,
        statistic: Statistic = "max",
        places: Indices | None = None,
    ) -> JointTest:
        if isinstance(value, str):
            raise TypeError(f"value must be numbers. Did you mean statistic={value!r}?")
        members = self.members(chosen)
        statistic = self.statistic_for(statistic, chosen, len(members))
        if not len(members):
            return JointTest(np.nan, np.nan, 0, statistic)
        null = value
        if not (isinstance(value, float) and np.isfinite(value)):
            known = np.isfinite(self.column(self.found.values, chosen))
            null = align(value, self.index(chosen), known, places)[known]
        gaps, count = self.found.values[members] - null, np.array([len(members)])
        if statistic == "wald" and self.inference.by_date is not None:
            (wald,), (pvalue,) = self._wald(members, count, gaps)
            return JointTest(float(wald), float(pvalue), len(members), statistic)
        tvalues = gaps / self.found.errors[members]
        reported, sizes, draws, units, _ = self._statistics(members, count, tvalues, statistic)
        if statistic == "max":
            maxima = self.maxima(members)
        else:
            maxima = bootstrap.maxima(draws, units, self.workers)
        pvalue = bootstrap.joint_pvalue(draws, maxima, sizes[0], len(units))
        return JointTest(float(reported[0]), pvalue, len(members), statistic)

    def decide(self, chosen: Mask, control: Control, alpha: float) -> pd.DataFrame:
        """Each coefficient's adjusted ``pvalue``, and whether to ``reject`` that it is zero."""
        hypotheses = np.full(self.mask.shape, -1)
        hypotheses[chosen] = np.arange(chosen.sum())
        pvalues = self.adjust(hypotheses, int(chosen.sum()), control, alpha)[1]
        return pd.DataFrame({"pvalue": pvalues, "reject": pvalues <= alpha}, self.index(chosen))

    def adjust(
        self,
        hypotheses: Indices,
        count: int,
        control: Control,
        alpha: float,
        statistic: Statistic = "max",
    ) -> tuple[Floats, Floats]:
        """Test ``count`` hypotheses that each say that some coefficients are all zero.

        ``hypotheses`` gives, by equation and slot, the number of each coefficient's hypothesis, or
        -1. Returns each one's statistic and adjusted p-value; NaN if it has no member.
        ``statistic`` is one that `statistic_for` gives.
        """
        bootstrap.tail_count(alpha, self.inference.bootstrap.draws)
        members, sizes = self.by_hypothesis(hypotheses, count)
        tested, counts = sizes > 0, sizes[sizes > 0]
        if not len(members):
            return np.full(count, np.nan), np.full(count, np.nan)

        if statistic == "wald" and self.inference.by_date is not None:
            reported, pvalues = self._wald(members, counts, self.found.values[members])
            if control == "fwer":
                pvalues = _holm(pvalues)
        else:
            reported, pvalues = self._by_bootstrap(members, counts, control, alpha, statistic)
        if control.startswith("fdr"):
            from statsmodels.stats.multitest import multipletests

            pvalues = multipletests(pvalues, alpha, control)[1]
        out = np.full((2, count), np.nan)
        out[0, tested], out[1, tested] = reported, pvalues
        return out[0], out[1]

    def by_hypothesis(self, hypotheses: Indices, count: int) -> tuple[Indices, Indices]:
        """The members of ``hypotheses``, one hypothesis after another, and how many each has."""
        numbers = hypotheses[self.found.equations, self.found.slots]
        sizes = np.bincount(numbers + 1, minlength=count + 1)
        return np.argsort(numbers, kind="stable")[sizes[0] :], sizes[1:]

    def estimates(
        self, shown: groups.Places, alpha: float, joint_critical: float
    ) -> dict[str, Floats]:
        """The estimates and intervals of those ``shown``, as columns; NaN where there is none."""
        found = self.found
        places = self.by_slot(np.arange(len(found.values), dtype=float))[shown]
        known = np.isfinite(places)
        members = places[known].astype(np.int64)
        values, errors, pvalues, single, joint = np.full((5, len(known)), np.nan)
        values[known], errors[known] = found.values[members], found.errors[members]
        pvalues[known] = self.inference.tails.pvalues[members]
        single[known] = self.critical_values(alpha, members)
        joint[known] = self.inference.bootstrap.as_tvalues(joint_critical, members)
        return estimate_columns(values, errors, pvalues, single, joint)

    def table(self, alpha: float) -> pd.DataFrame:
        """Each target with its single interval, and its joint interval over all targets."""
        equations, slots = np.nonzero(self.mask)
        joint = self.critical(self.mask, alpha)
        terms = np.array([*(term.name for term in self.design.terms), INTERCEPT], object)
        return pd.DataFrame(
            {
                "equation": self.design.equations.to_flat_index()[equations],
                "regressor": groups.slot_names(self.design)[slots],
                "term": terms[self.inference.labels[slots]],
                **self.estimates((equations, slots), alpha, joint),
            }
        )

    def _spare_rows(self, members: Indices) -> Floats:
        """The residual degrees of freedom behind each member."""
        return (
            self.design.used.sum(axis=0)[self.found.equations[members]] - self.found.fitted[members]
        )

    def _wald(self, members: Indices, counts: Indices, gaps: Floats) -> tuple[Floats, Floats]:
        spare = np.maximum.reduceat(self._spare_rows(members), np.cumsum(counts) - counts)
        worst = np.argmax(counts - spare)
        if counts[worst] > spare[worst]:
            raise DataError(
                f"A Wald test of {counts[worst]:,} coefficients needs their covariance matrix, and "
                f"the rows left after fitting give one for at most {spare[worst]:,.0f}. Use "
                "statistic='sum', which needs none."
            )
        assert self.inference.by_date is not None
        with single_threaded_blas():
            return wald_tests(self.inference.by_date, members, counts, gaps)

    def _by_bootstrap(
        self,
        members: Indices,
        counts: Indices,
        control: Control,
        alpha: float,
        statistic: Statistic,
    ) -> tuple[Floats, Floats]:
        """Each hypothesis' statistic, and its p-value: by the step-down test, or on its own."""
        tvalues = self.found.tvalues[members]
        reported, sizes, draws, units, runs = self._statistics(members, counts, tvalues, statistic)
        if control == "fwer":
            total = self.maxima(members) if isinstance(draws, Spherical) else None
            return reported, bootstrap.stepdown(draws, units, runs, sizes, self.workers, total)
        if len(members) == len(counts):
            pvalues = self.inference.tails.pvalues[members]
        else:
            pvalues = bootstrap.joint_pvalues(draws, units, runs, sizes, self.workers)
        if control.startswith("fdr"):
            if isinstance(draws, Quadratic):
                tails = draws.tails(sizes)
            else:
                tails = self._bonferroni(reported, members, counts)
            pvalues = bootstrap.beyond_the_draws(pvalues, tails, draws.draws, alpha, control)
        return reported, pvalues

    def _statistics(
        self, members: Indices, counts: Indices, tvalues: Floats, statistic: Statistic
    ) -> tuple[Floats, Floats, Bootstrap, Indices, Indices]:
        """For hypotheses that each cover the next ``counts[h]`` members: their statistics, as
        reported and on the scale of the draws; those draws; and each one's run of rows in them."""
        if statistic == "max":
            draws, starts = self.inference.bootstrap, np.cumsum(counts) - counts
            sizes = np.maximum.reduceat(draws.as_draws(tvalues, members), starts)
            return np.maximum.reduceat(np.abs(tvalues), starts), sizes, draws, members, counts
        blocks = len(self.sphere.multipliers)
        if statistic == "wald" and counts.max() > most_for_wald(blocks):
            raise DataError(
                f"A Wald test of {counts.max():,} coefficients needs their covariance matrix, and "
                f"{blocks} blocks of dates give one for at most {most_for_wald(blocks)}. Use "
                "statistic='sum', which needs none, or fit with a smaller block_size."
            )
        scores = self.inference.scores
        lengths = (
            scores.lengths[members].astype(float)
            if isinstance(scores, StoredStandardErrors)
            else np.ones(len(members))
        )
        sphere, every = self.sphere.subset(members), np.arange(len(members))
        with single_threaded_blas():
            tests = quadratic_tests(sphere, every, counts, tvalues, lengths, statistic)
        return *tests, np.arange(len(counts)), np.ones_like(counts)

    def _bonferroni(self, statistics: Floats, members: Indices, counts: Indices) -> Floats:
        """A bound on each hypothesis' p-value; for a block calibration, by Student's t on the
        blocks that a target rests on."""
        starts = np.cumsum(counts) - counts
        if isinstance(self.inference.bootstrap, Spherical):
            return np.minimum.reduceat(self.inference.tails.pvalues[members], starts) * counts
        freedom = np.maximum(1 / self.inference.scores.concentration[members] - 1, 1)
        return np.add.reduceat(2 * stdtr(freedom, -np.repeat(statistics, counts)), starts)


def _holm(pvalues: Floats) -> Floats:
    """Holm's step-down adjustment. statsmodels' own calls the garbage collector, which is slow."""
    order, out = np.argsort(pvalues, kind="stable"), np.empty(len(pvalues))
    out[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(out, 1)
