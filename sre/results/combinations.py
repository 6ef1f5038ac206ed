"""Linear combinations of a fit's coefficients, and the covariance matrix behind them."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from sre.core.arrays import Floats, Indices, Mask, Singles
from sre.core.calibrations.spectral import StoredStandardErrors
from sre.core.inference import bootstrap
from sre.core.inference.multiplier_bootstrap import Spherical, quantiles, two_sided, unit_length
from sre.core.runtime.blas import single_threaded_blas
from sre.core.runtime.workers import Workers
from sre.exceptions import DataError, FormulaError, InferenceWarning, check_alpha, listing, warn
from sre.formula import plain_name
from sre.memory import check_memory
from sre.results import groups
from sre.results.joint import JointTest, estimate_columns
from sre.results.targets import Targets

_NUMBER = re.compile(r"[-+]?[\d.]+")
# cov_params warns if a standard error differs from its diagonal by more than this factor.
_NOTABLE_RATIO = 1.1


@dataclass(frozen=True, eq=False)
class Combinations:
    """Estimates of some combinations, NaN where there is none; and the bootstrap of the rest."""

    values: Floats
    errors: Floats
    sphere: Spherical
    workers: Workers

    def columns(self, value: Floats | float, alpha: float) -> dict[str, Floats]:
        """Tests of ``value``, with single intervals and joint ones over all the combinations."""
        known, everyone = np.isfinite(self.values), np.arange(len(self.sphere.sums))
        pvalues, single, joint = np.full((3, len(known)), np.nan)
        tvalues = (self.values - value) / self.errors
        if known.any():
            maxima = bootstrap.maxima(self.sphere, everyone, self.workers)
            critical = bootstrap.joint_critical(self.sphere, maxima, alpha, len(everyone))
            pvalues[known] = two_sided(self.sphere.freedom, tvalues[known])
            single[known] = quantiles(self.sphere.freedom, alpha)
            joint[known] = self.sphere.as_tvalues(critical, everyone)
        return estimate_columns(self.values, self.errors, pvalues, single, joint) | {
            "tvalue": tvalues
        }

    def test(self, value: Floats | float = 0.0) -> JointTest:
        """The test that all of them equal ``value``, by the largest ``|t|``."""
        tvalues = ((self.values - value) / self.errors)[np.isfinite(self.values)]
        if not len(tvalues):
            return JointTest(np.nan, np.nan, 0)
        everyone = np.arange(len(tvalues))
        size = self.sphere.as_draws(tvalues, everyone).max()
        maxima = bootstrap.maxima(self.sphere, everyone, self.workers)
        pvalue = bootstrap.joint_pvalue(self.sphere, maxima, size, len(tvalues))
        return JointTest(float(np.abs(tvalues).max()), pvalue, len(tvalues))


def covariance(targets: Targets, chosen: Mask) -> pd.DataFrame:
    """See `SystemResults.cov_params`."""
    _refuse_stored(targets, "cov_params")
    count, members = int(chosen.sum()), targets.members(chosen)
    # Four matrices of eight bytes an entry.
    check_memory(32.0 * count**2, "Name a smaller group, or use t_test for a combination.")
    known = np.isfinite(targets.column(targets.found.values, chosen))
    matrix, scores = np.full((count, count), np.nan), targets.inference.by_date
    with single_threaded_blas():
        if scores is not None and len(members):
            matrix[np.ix_(known, known)] = scores.matrix(members, targets.found.errors[members])
        else:
            sums = unit_length(targets.sphere.sums[members].astype(float))
            sums *= targets.found.errors[members, None]
            matrix[np.ix_(known, known)] = sums @ sums.T
    index = targets.index(chosen)
    ratios = targets.column(targets.found.errors, chosen) / np.sqrt(matrix.diagonal())
    if (apart := np.abs(np.log(ratios)) > np.log(_NOTABLE_RATIO)).any():
        warn(
            f"For {listing(index[apart], 3)}, bse differs from this matrix by over a tenth. bse "
            "allows for a drifting slope (and, at the median, for the errors' density), which a "
            "matrix cannot do for collinear regressors. t_test and joint_test allow for both.",
            InferenceWarning,
        )
    return pd.DataFrame(matrix, index, index.copy())


def combine(
    targets: Targets, rows: Indices, places: groups.Places, weights: Floats
) -> Combinations:
    """Combination ``rows[i]`` has the weight ``weights[i]`` on the coefficient at ``places[i]``."""
    found, multipliers, count = targets.found, targets.sphere.multipliers, int(rows.max()) + 1
    members = targets.by_slot(np.arange(len(found.values), dtype=float))[places]
    lacking, used = np.isnan(members) & (weights != 0), np.isfinite(members) & (weights != 0)
    known = np.flatnonzero(
        (np.bincount(rows[used], minlength=count) > 0)
        & (np.bincount(rows[lacking], minlength=count) == 0)
    )
    matrix = sparse.csr_array(
        (weights[used], (rows[used], members[used].astype(int))), (count, len(found.values))
    )[known]
    with single_threaded_blas():
        if targets.inference.by_date is not None and len(known):
            variances, sums = targets.inference.by_date.combinations(matrix)
            own, freedom = np.sqrt(variances.total), (variances.freedom + 1e-6).astype(np.int64)
        else:
            own, freedom, sums = _from_block_sums(targets, matrix)
    # A combination that is zero by an identity has only rounding for a standard error.
    estimable = own > 1e-6 * np.sqrt(matrix.power(2) @ found.errors**2)
    values, errors = np.full((2, count), np.nan)
    values[known[estimable]], errors[known[estimable]] = (
        (matrix @ found.values)[estimable],
        own[estimable],
    )
    sphere = Spherical(sums[estimable], freedom[estimable], multipliers)
    return Combinations(values, errors, sphere, targets.workers)


def _from_block_sums(targets: Targets, matrix: sparse.csr_array) -> tuple[Floats, Indices, Singles]:
    """Standard errors, degrees of freedom and block sums of combinations, without scores by date:
    the members' standard errors are joined by the correlations of their block sums."""
    sphere, count = targets.sphere, matrix.shape[0]
    errors, freedom = np.empty(count), np.empty(count, np.int64)
    sums = np.empty((count, len(sphere.multipliers)), np.float32)
    for row in range(count):
        part = slice(*matrix.indptr[row : row + 2])
        members = matrix.indices[part]
        unit = unit_length(sphere.sums[members].astype(float))
        scales = matrix.data[part] * targets.found.errors[members]
        errors[row] = max(np.linalg.norm(scales @ unit), 1e-30 * np.abs(scales).max())
        sums[row] = scales @ unit / errors[row]
        freedom[row] = _freedom(unit, scales / errors[row], sphere.freedom[members])
    return errors, freedom, sums


def _refuse_stored(targets: Targets, method: str) -> None:
    if isinstance(targets.inference.scores, StoredStandardErrors):
        raise DataError(
            f"These results were stored by version 0.2, whose {method} could be far off for "
            "correlated regressors. Fit again to use it."
        )


def _freedom(sums: Floats, scales: Floats, freedom: Indices) -> int:
    """A combination's degrees of freedom: 1 / ν is the members' 1 / ν, averaged by their shares
    of the variance, plus the noise from their estimated correlations, by the delta method.

    ``scales @ sums`` has unit length.
    """
    correlations = sums @ (scales @ sums)
    shares = scales * correlations
    spread = np.square(sums.T @ (shares[:, None] * sums)).sum()
    noise = (1 - 2 * shares @ correlations**2 + spread) / (sums.shape[1] - 1)
    own = np.abs(shares) @ (1 / freedom) / np.abs(shares).sum()
    return max(int(1 / (own + max(noise, 0)) + 1e-3), 1)


def t_test(targets: Targets, weights: Any, value: Any, alpha: float) -> pd.DataFrame:
    """See `SystemResults.t_test`."""
    _refuse_stored(targets, "t_test")
    alpha, design = check_alpha(alpha), targets.design
    if isinstance(weights, list | tuple) and all(isinstance(each, str) for each in weights):
        weights = ", ".join(weights)
    if isinstance(weights, str) and weights.strip():
        if np.any(np.asarray(value) != 0) and "=" in weights:
            raise ValueError("Give the null value in the string or as value=, not in both.")
        named, constants = _parse(targets, weights)
    elif isinstance(weights, Mapping | pd.Series) and len(weights):
        if isinstance(weights, pd.Series) and weights.index.has_duplicates:
            repeated = weights.index[weights.index.duplicated()]
            raise DataError(f"The weights name {listing(repeated)} more than once.")
        named, constants = [dict(weights.items())], np.zeros(1)
    else:
        raise TypeError(
            "weights must name its coefficients, as in {'a': 1, 'b': -1}, "
            "{('AAPL', 'vix'): 1, ('XOM', 'vix'): -1} or 'a - b = 0'."
        )
    labels: list[tuple[Hashable, str]] = []
    rows, places, sizes, nulls = [], [], [], []
    for each, constant in zip(named, constants, strict=True):
        table, across = _by_slot(targets, each)
        equations, slots = np.nonzero(table)
        distinct, numbers = np.unique(equations * (not across), return_inverse=True)
        names = [None] if across else design.equations[distinct].tolist()
        rows.append(numbers + len(labels))
        places.append((equations, slots))
        sizes.append(table[equations, slots])
        labels += [(name, _describe(each)) for name in names]
        nulls += [constant] * len(names)
    equations, slots = (np.concatenate(each) for each in zip(*places, strict=True))
    found = combine(targets, np.concatenate(rows), (equations, slots), np.concatenate(sizes))

    if len(named) > 1:
        index = pd.MultiIndex.from_tuples(labels, names=["equation", "combination"])
    elif across:
        index = pd.Index([labels[0][1]], name="combination")
    else:
        index = design.equations.to_flat_index()[distinct].rename("equation")
    return pd.DataFrame(found.columns(_nulls(value, index) + np.array(nulls), alpha), index)


def _by_slot(targets: Targets, named: Mapping[Hashable, Any]) -> tuple[Floats, bool]:
    """The weights by equation and slot, and whether they make one combination across equations."""
    design, table = targets.design, np.zeros(targets.mask.shape)
    across = {groups.is_pair(design, name) for name in named}
    if len(across) > 1:
        raise FormulaError(
            "The weights mix regressors with (equation, regressor) pairs. Use regressors for a "
            "combination in each equation, or pairs for one across equations."
        )
    everywhere = np.ones(len(table), bool)
    for name, weight in named.items():
        if not (isinstance(weight, Real) and np.isfinite(float(weight))):
            raise ValueError(f"The weight of {name!r} must be a finite number, not {weight!r}.")
        chosen = groups.resolve(design, [name])
        table[chosen] += float(weight)
        everywhere &= chosen.any(axis=1) | (True in across)
    if not table.any():
        raise FormulaError("The weights are all zero, which leaves nothing to test.")
    table[~everywhere] = 0
    if not table.any():
        raise FormulaError(f"No equation has all of {listing(map(repr, named))}.")
    beyond = (table != 0) & ~targets.mask
    if beyond.any():
        raise FormulaError(
            f"The weights reach beyond the targets, to {listing(groups.pairs(design, beyond))}. "
            "Name those in fit(targets=...)."
        )
    return table, across.pop()


def _parse(targets: Targets, text: str) -> tuple[list[dict[Hashable, float]], Floats]:
    """Constraints such as ``"a + b = 1, c = 0"``, by patsy's grammar, as in statsmodels."""
    from patsy import PatsyError
    from patsy.constraint import linear_constraint

    known = [*groups.slot_names(targets.design), *targets.design.groups]
    # A number is a constant, whatever the regressors are called.
    known = [name for name in known if not _NUMBER.fullmatch(str(name))]
    for spell in (str, plain_name):
        written = spell(text)
        names = {spell(name): name for name in known if spell(name) in written}
        ordered = sorted(names, key=len, reverse=True)  # patsy takes the first name that matches.
        try:
            constraint = linear_constraint(written, ordered or ["Intercept"])
            break
        except PatsyError as error:
            reason = error.message
    else:
        raise FormulaError(
            f"Cannot read {text!r}: {reason}. Spell regressors as params does, or give the weights "
            "as a dict."
        )
    rows = [
        {names[name]: weight for name, weight in zip(ordered, row, strict=True) if weight}
        for row in constraint.coefs
    ]
    for name in {name for row in rows for name in row}:
        if groups.resolve(targets.design, [name]).sum(axis=1).max() > 1:
            raise FormulaError(
                f"{name!r} stands for several coefficients. To test that all are zero use "
                f"joint_test({name!r}); for their sum, t_test({{{name!r}: 1}})."
            )
    return rows, constraint.constants[:, 0]


def _describe(named: Mapping[Hashable, Any]) -> str:
    parts = (
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} '}{name}"
        for name, weight in named.items()
    )
    return " ".join(parts).removeprefix("+ ")


def _nulls(value: Any, index: pd.Index) -> Floats:
    if isinstance(value, Mapping | pd.Series):
        if isinstance(value, Mapping) and (unknown := set(value) - set(index)):
            raise DataError(f"value names {listing(unknown)}, but the rows are {listing(index)}.")
        value = pd.Series(value).reindex(index)
    given = np.asarray(value, float)
    if given.shape not in ((), (len(index),)) or not np.isfinite(given).all():
        raise DataError(f"value must be a number, or one for each of {listing(index)}.")
    return given
