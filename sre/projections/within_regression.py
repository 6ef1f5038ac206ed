"""One pooled regression with absorbed effects, and its scores summed by cluster."""

from functools import cached_property

import numpy as np
from scipy import fft, linalg, sparse

from sre.core.arrays import EXACT, Floats, Indices, Mask
from sre.projections.panel_data import Panel

# A cluster's sum is scaled up at most tenfold: one that the fit takes whole says nothing anyway.
_LEAST_SHARE = 0.1


class Sample:
    """Some rows of a panel, sorted by cluster, with the effects to absorb on them.

    ``period`` and ``unit`` are each row's, ``clusters`` are the distinct periods or units, and
    ``starts`` their first rows. ``absorbed`` counts the effects.
    """

    def __init__(
        self, panel: Panel, rows: Indices, effects: str | None, by_unit: bool = False
    ) -> None:
        self.panel, self.rows = panel, rows
        self.period, self.unit = panel.locate(rows)
        self.clusters, self.starts = np.unique(self.unit if by_unit else self.period, True)
        self.has_unit_effects = effects in ("entity", "both")
        groups = [self.unit] * self.has_unit_effects + [self.period] * (effects in ("time", "both"))
        groups = groups or [np.zeros_like(rows)] * (panel.specification.trend != "n")
        codes = (np.cumsum(np.bincount(each) > 0)[each] - 1 for each in groups)
        self._groups = sorted(codes, key=lambda each: -each.max())
        self._sizes = [np.bincount(each) for each in self._groups]
        self.absorbed = sum(map(len, self._sizes)) - (len(groups) == 2)
        # Effects that are nested in the clusters take nothing from the clusters' sums.
        nested = effects in ("both", "entity" if by_unit else "time")
        self.leverage = (self.absorbed - nested * len(self.starts)) / len(rows)
        if len(groups) == 2:
            # With D and E the dummies of the larger and the smaller set, C = D'E, and E'M_D E is
            # E'E − C'(D'D)⁻¹C. Solving that small system is exact in an unbalanced panel too.
            counts = sparse.csr_array((np.ones(len(rows)), tuple(self._groups)))
            self._shares = counts.multiply(1 / self._sizes[0][:, None]).tocsr()
            gram = np.diag(self._sizes[1]) - (counts.T @ self._shares).toarray()
            self._inverse = linalg.pinvh(gram, atol=1e-9 * self._sizes[1].max())

    def absorb(self, table: Floats) -> Floats:
        """The within transformation of each row of ``table``, in place; zero if nothing is left."""
        for values in table if self._groups else ():
            values -= values[0]
            before, first = values @ values, self._groups[0]
            values -= (np.bincount(first, values) / self._sizes[0])[first]
            for second in self._groups[1:]:
                effects = self._inverse @ np.bincount(second, values)
                values -= effects[second] - (self._shares @ effects)[first]
            if values @ values <= EXACT * before:
                values[:] = 0
        return table

    def sums(self, values: Floats) -> Floats:
        """Sums by cluster, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def common_share(self, values: Floats) -> float:
        """The share of a sum of squares that the dates' means account for: 1 if units agree."""
        totals, counts = np.bincount(self.period, values), np.bincount(self.period)
        return float(totals**2 @ (1 / np.maximum(counts, 1)) / (float(values @ values) or 1))

    @cached_property
    def pair_weights(self) -> Floats:
        """For d = 0, 1, ...: ``Σ_i (pairs of unit i's rows that are d periods apart) / T_i``.

        This is the sum of the d-th diagonal of the unit effects' hat matrix.
        """
        present = np.zeros(self.panel.values.shape[1:])
        present[self.period, self.unit] = self.has_unit_effects
        power = np.abs(fft.rfft(present, 2 * len(present), axis=0)) ** 2
        return fft.irfft(power @ (1 / np.maximum(present.sum(axis=0), 1)))[: len(present)]


class WithinRegression:
    """OLS on the first row of ``regressors``, given those of the others that ``controls`` marks.

    By Frisch, Waugh and Lovell the coefficient is ``v'y / v'v``, where ``v`` is the first
    regressor's residual. ``regressors`` have been through `Sample.absorb`.
    """

    def __init__(self, sample: Sample, regressors: Floats, gram: Floats, controls: Mask) -> None:
        self.sample, self.regressors = sample, regressors
        self.gram, self.controls, self._root = gram, controls, inverse_root(gram, controls)
        self.v = self.residual(regressors[0])
        spare_rows = len(self.v) - sample.absorbed - len(self._root) - 1
        self.identified = spare_rows > 0 and self.v @ self.v > EXACT * gram[0, 0]

    def residual(self, values: Floats) -> Floats:
        """``values`` less their least-squares fit on the controls."""
        coefficients = self._root.T @ (self._root @ (self.regressors @ values))
        return values - coefficients @ self.regressors

    def fit(self, values: Floats) -> tuple[float, Floats]:
        """The coefficient and the residuals for an absorbed left-hand side."""
        left = self.residual(values)
        slope = float(self.v @ left / (self.v @ self.v))
        return slope, left - slope * self.v

    def bias_weights(self, horizon: int) -> Floats:
        """The weights ``w[0], ..., w[h]`` of `bias_correction`, for a panel.

        A unit's own shock meets its later shocks only through the unit's effect. The share of the
        shock that is common meets them through the controls' sums by date too, as in one series.
        """
        period, pairs = self.sample.period, self.sample.pair_weights
        length = len(pairs)
        basis = self._root @ [np.bincount(period, each, length) for each in self.regressors]
        if self.sample.absorbed == 1 and not self.sample.has_unit_effects:  # A plain constant.
            basis = np.vstack([basis, np.bincount(period, None, length) / np.sqrt(len(period))])
        diagonals = [np.vdot(basis[:, : length - j], basis[:, j:]) for j in range(horizon + 1)]
        sums = pairs[: horizon + 1] + self.sample.common_share(self.v) * np.array(diagonals)
        return sums / max(len(period) - sums[0], 1)

    def scores(self, resid: Floats) -> tuple[Floats, float]:
        """The cluster sums of ``v e / v'v``, corrected for leverage, and their degrees of freedom.

        Let errors have variance a + b, and covariance b within a cluster (Imbens and Kolesár,
        2016). Cluster g's sum then has variance ``w_g = a Σv² + b (Σv)²``, of which the fit
        leaves a share ``r_g`` in the residuals. Each sum is divided by ``r_g``: that is HC3 for one
        unit, and close to the jackknife by cluster for many. Satterthwaite's degrees of freedom
        are ``(Σw)² / Σw²``.
        """
        sample, v, total = self.sample, self.v, self.v @ self.v
        sizes, squares = np.diff(sample.starts, append=len(v)), resid @ resid
        b = (np.square(sample.sums(resid)).sum() - squares) / max(sizes @ (sizes - 1), 1)
        b = np.clip(b, 0, squares / len(v))
        a = squares / len(v) - b
        # The sums of v q and of q, for each series q of an orthonormal basis of all regressors.
        with_v = self._root @ [sample.sums(each * v) for each in self.regressors]
        with_v = np.vstack([with_v, sample.sums(v * v) / np.sqrt(total)])
        plain = np.vstack(
            [self._root @ sample.sums(self.regressors), sample.sums(v) / np.sqrt(total)]
        )
        variances = a * sample.sums(v * v) + b * sample.sums(v) ** 2
        left = variances - a * np.square(with_v).sum(axis=0)
        left -= 2 * b * sample.sums(v) * (with_v * plain).sum(axis=0)
        left += b * (with_v * (plain @ plain.T @ with_v)).sum(axis=0)
        shares = np.clip(left / np.maximum(variances, 1e-300), _LEAST_SHARE, 1)
        shares *= 1 - sample.leverage
        freedom = min(variances.sum() ** 2 / (variances @ variances), len(sizes) - 1)
        return sample.sums(v * resid) / (total * shares), max(freedom, 1)


def inverse_root(gram: Floats, chosen: Mask) -> Floats:
    """``R`` such that ``R X`` is orthonormal and spans X's ``chosen`` rows; ``gram = XX'``."""
    chosen = chosen & (np.diag(gram) > 0)
    norms = np.sqrt(np.diag(gram)[chosen])
    sizes, directions = np.linalg.eigh(gram[np.ix_(chosen, chosen)] / np.outer(norms, norms))
    kept = sizes > EXACT * sizes.max(initial=0)
    root = np.zeros((kept.sum(), len(gram)))
    root[:, chosen] = (directions[:, kept] / np.sqrt(sizes[kept])).T / norms
    return root
