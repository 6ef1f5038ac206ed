"""The covariance of any estimates of a fit, and the variance of any combination of them.

Results hold no scores, which would be n numbers for each coefficient. `SystemScores` forms them
again from the data and the first stage, one equation at a time. A *member* is a row of the fit's
table of estimates, which lists the targets that have one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.debias.equation import first_fit
from sre.core.debias.methods import debias
from sre.core.debias.plan import Plan, Task, make_plan
from sre.core.debias.span import Hat
from sre.core.inference.equation_scores import EquationScores, equation_scores
from sre.core.inference.multiplier_bootstrap import unit_length
from sre.core.inference.scores import (
    Errors,
    Scores,
    Variances,
    block_sums,
    describe_errors,
    log_variance_noise,
    scores_of,
    variances_of,
)
from sre.core.runtime.blas import single_threaded_blas
from sre.core.runtime.workers import Workers
from sre.core.selection.stage import FirstStage
from sre.core.settings import Settings
from sre.exceptions import DataError

# A combination across equations has the variance that the covariance matrix gives it, unless that
# is further than this factor from the one that the spectrum of its own errors gives. Two estimates
# of one spectrum seldom differ by more.
_SAME_VARIANCE = 1.15
# Block sums take 200 bytes for each target, and are kept in memory for at most so many. Beyond,
# each test computes those that it needs.
_SUMS_CACHED = 1_500_000
# An estimate counts as collinear with others from this variance inflation factor on: raising its
# variance alone would raise that of some combination four times as much.
_COLLINEAR_VIF = 4


class Part(NamedTuple):
    """Some scores of one equation, its errors, and its rows of the calendar.

    ``unfitted`` says that the equation's fit left out all the targets behind the scores.
    """

    scores: Scores
    errors: Errors
    rows: Indices
    unfitted: bool = False


@dataclass(frozen=True, eq=False)
class SystemScores:
    """The scores of a fit's members, which have these ``equations`` and ``slots``.

    The other fields are the arguments of `make_plan`. Indexing by members gives their block sums at
    unit length, so this can stand in for a table of them that is too large to keep.
    """

    stages: tuple[FirstStage, ...]
    targets: Mask
    levels: Mask
    settings: Settings
    equations: Indices
    slots: Indices

    @cached_property
    def cache(self) -> dict[str, Any]:
        """What saves work but is not stored: the latest ``"plan"``, and block ``"sums"``."""
        return {}

    @property
    def span(self) -> int:
        return self.stages[0].system.sample.span

    @property
    def blocks(self) -> int:
        return self.span // self.stages[0].block_size

    @staticmethod
    def keeps_sums(targets: int) -> bool:
        return targets <= _SUMS_CACHED

    def __len__(self) -> int:
        return len(self.equations)

    def __getitem__(self, members: Indices) -> Singles:
        if not self.keeps_sums(len(self)):
            distinct, inverse = np.unique(members, return_inverse=True)
            return self._block_sums(distinct)[inverse.reshape(members.shape)]
        if "sums" not in self.cache:
            self.cache.setdefault("sums", np.full((len(self), self.blocks), np.nan, np.float32))
        table = self.cache["sums"]
        if len(missing := np.unique(members[np.isnan(table[members, -1])])):
            table[missing] = self._block_sums(missing)
        return table[members]

    def by_equation(self, members: Indices) -> Iterator[tuple[Indices, EquationScores]]:
        """For each equation among the increasing ``members``, their places in that array, and
        their scores in the user's units."""
        equations = self.equations[members]
        for stage in self.stages:
            system = stage.system
            for j in np.flatnonzero(np.isin(system.sample.equations, equations)).tolist():
                number = system.sample.equations[j]
                places = np.arange(*np.searchsorted(equations, [number, number + 1]))
                with single_threaded_blas():
                    found = self._of_equation(stage, j, self.slots[members[places]])
                yield places, found

    def matrix(self, members: Indices, errors: Floats) -> Floats:
        """The covariance matrix of the increasing ``members``, which have these standard errors.

        It is the scores' cross-product, with each estimate scaled to its standard error, which
        also allows for drift and for its own density at the median. An estimate that is collinear
        with others of its equation is not scaled: its error would no longer cancel against theirs,
        and the variance of their sum would be many times too large.
        """
        order, parts = [], []
        for places, equation in self.by_equation(members):
            order.append(places)
            parts.append(Part(equation.scores(slice(None)), equation.errors, equation.rows))
        back = np.argsort(np.concatenate(order))
        matrix = cross_products(parts)[0][np.ix_(back, back)]
        plain = np.sqrt(matrix.diagonal())
        factors = errors / plain
        for places in order:
            correlations = matrix[np.ix_(places, places)] / np.outer(plain[places], plain[places])
            inflation = np.linalg.pinv(correlations, 1e-10, hermitian=True).diagonal()
            factors[places[inflation > _COLLINEAR_VIF]] = 1
        return matrix * np.outer(factors, factors)

    def combinations(self, weights: sparse.csr_array) -> tuple[Variances, Singles]:
        """The variances and block sums of combinations. Each row of ``weights`` makes one, and
        none is empty."""
        count, members = weights.shape[0], np.unique(weights.indices)
        equations = self.equations[weights.indices]
        first, last = (f.reduceat(equations, weights.indptr[:-1]) for f in (np.minimum, np.maximum))
        figures, sums = np.empty((len(Variances._fields), count)), np.zeros((count, self.blocks))
        columns, across = weights[:, members].tocsc(), defaultdict(list)
        for places, equation in self.by_equation(members):
            own = columns[:, places[0] : places[-1] + 1].tocsr()
            used = np.flatnonzero(np.diff(own.indptr))
            errors = equation.errors
            scores = equation.at_own_density(equation.combined(own[used].toarray()))
            figures[:, used] = variances_of(scores, errors)
            sums[used] += block_sums(scores, errors, equation.edges)[0]
            for i in np.flatnonzero(first[used] < last[used]):
                unfitted = bool(equation.unfitted[own[[used[i]]].indices].all())
                across[used[i]].append(Part(scores.take([i]), errors, equation.rows, unfitted))
        for row, parts in across.items():
            figures[:, row] = np.ravel(_across_equations(parts))
        return Variances(*figures), unit_length(sums).astype(np.float32)

    def _block_sums(self, members: Indices) -> Singles:
        out = np.empty((len(members), self.blocks), np.float32)
        for places, equation in self.by_equation(members):
            for rows, scores in equation.tiles():
                sums, _ = block_sums(scores, equation.errors, equation.edges)
                out[places[rows]] = unit_length(sums)
        return out

    def _of_equation(self, stage: FirstStage, j: int, slots: Indices) -> EquationScores:
        plan, tasks = self._plan(stage)
        task = tasks.get(j, Task(j, stage.fits[j], slots[:0]))
        task = replace(
            task,
            positions=task.positions[np.isin(plan.slots(task, task.positions), slots)],
            intercept=task.intercept if 0 in slots else None,
        )
        positions, instruments = plan.instruments(task)
        if not np.array_equal(plan.slots(task, positions), slots):
            raise DataError("These results do not agree with the data stored in them. Fit again.")
        equation = first_fit(plan.system, j, task.fit, self.settings)
        estimates = debias(equation, positions, instruments, self.settings)
        found = equation_scores(plan, equation, positions, instruments, estimates)
        return found._replace(scales=found.scales * plan.system.units(j)[slots])

    def _plan(self, stage: FirstStage) -> tuple[Plan, dict[int, Task]]:
        plan, tasks = self.cache.get("plan", (None, None))
        if plan is None or plan.system.sample is not stage.system.sample:
            plan, listed = make_plan(stage, self.targets, self.levels, self.settings, Workers())
            tasks = {task.index: task for task in listed}
            self.cache["plan"] = plan, tasks
        return plan, tasks


def cross_products(parts: Sequence[Part]) -> tuple[Floats, Floats]:
    """The covariance of all rows of ``parts``, and their observed scores on the dates of any.

    The imputed parts of two equations' errors are correlated as their residuals are.
    """
    observed, imputed = (_aligned(parts, name) for name in ("observed", "imputed"))
    resid = _unit_residuals(parts)
    equation = np.repeat(np.arange(len(parts)), [len(part.scores.observed) for part in parts])
    correlations = (resid @ resid.T)[np.ix_(equation, equation)]
    return observed @ observed.T + correlations * (imputed @ imputed.T), observed


def _across_equations(parts: Sequence[Part]) -> Variances:
    """The variance of the sum of one score from each of several equations.

    Each equation's errors were whitened on their own, which leaves out that a sum of them can have
    another spectrum: two returns may be white while their difference is persistent.
    """
    by_sample = defaultdict(list)
    for part in parts:
        by_sample[part.rows.tobytes()].append(part)
    own = _variance_of_sum([new for some in by_sample.values() for new in _orthogonalized(some)])
    from_matrix = _variance_of_sum(parts).base
    factor = np.clip(from_matrix / own.total, 1 / _SAME_VARIANCE, _SAME_VARIANCE)
    return own._replace(base=own.base * factor, drift=own.drift * factor)


def _orthogonalized(parts: Sequence[Part]) -> list[Part]:
    """Rewrite ``Σ_j v_j'e_j`` as a sum with orthogonal instruments, by the SVD of the ``v_j``.

    If the equations have the same instrument, one term is left: that of the regression of the
    combined response.
    """
    errors, median = [part.errors for part in parts], parts[0].errors.median
    resid = np.array([each.resid for each in errors])
    sizes = np.linalg.norm(resid, axis=1, keepdims=True)
    instruments = np.vstack([part.scores.waves / part.errors.gains for part in parts]) * sizes
    turn, singular, axes = np.linalg.svd(instruments, full_matrices=False)
    rank = max(int(np.count_nonzero(singular > 1e-6 * singular[0])), 1)
    turn, instruments = turn.T[:rank], (singular[:, None] * axes)[:rank, None]
    hats = zip(*(each.hat for each in errors), strict=True)
    hat = Hat._make(np.tensordot(turn**2, each, 1) for each in hats)
    stack = describe_errors(turn @ (resid / sizes), hat, median)
    unfitted = np.array([all(part.unfitted for part in parts)])
    return [
        Part(scores_of(v, each, unfitted), each, parts[0].rows)
        for v, each in zip(instruments, map(stack.of_equation, range(rank)), strict=True)
    ]


def _variance_of_sum(parts: Sequence[Part]) -> Variances:
    resid = _unit_residuals(parts)
    if len(resid) < resid.shape[1]:  # A narrower matrix with the same cross-products.
        resid = np.linalg.qr(resid.T).R.T
    filtered, imputed = (
        np.linalg.norm(_aligned(parts, name).T @ resid, axis=1)[None]
        for name in ("filtered", "imputed")
    )
    total = Scores(filtered, filtered, _aligned(parts, "observed").sum(axis=0)[None], imputed)
    shares = np.array([np.square(part.scores.filtered).sum() + 1e-300 for part in parts])
    each = [(log_variance_noise(s.waves, e), 1 / e.spare, e.kurtosis) for s, e, *_ in parts]
    noise, reciprocal, kurtosis = np.average(each, axis=0, weights=shares)
    return variances_of(
        total, parts[0].errors._replace(spare=1 / reciprocal, kurtosis=kurtosis), noise
    )


def _unit_residuals(parts: Sequence[Part]) -> Floats:
    return unit_length(_on_common_dates(parts, [part.errors.white[None] for part in parts]))


def _aligned(parts: Sequence[Part], name: str) -> Floats:
    return _on_common_dates(parts, [getattr(part.scores, name) for part in parts])


def _on_common_dates(parts: Sequence[Part], series: Sequence[Floats]) -> Floats:
    """Stack each part's rows of ``series``, with zeros on the dates that only other parts have."""
    if all(part.rows is parts[0].rows for part in parts):
        return np.vstack(series)
    dates = np.unique(np.concatenate([part.rows for part in parts]))
    out = [np.zeros((len(each), len(dates))) for each in series]
    for part, each, wide in zip(parts, series, out, strict=True):
        wide[:, np.searchsorted(dates, part.rows)] = each
    return np.vstack(out)
