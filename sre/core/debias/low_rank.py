"""Instruments that differ from shared ones in a few directions only.

Writing them out for every equation would cost more than all that is then done with them. Products
go through the parts instead, and a loop that needs the dates forms one instrument at a time.
"""

from typing import NamedTuple

import numpy as np

from sre.core.arrays import Floats, Indices
from sre.core.inference.frequency_bands import cosines, extended
from sre.core.runtime.compiler import in_place, inlined
from sre.core.selection.pool import subtract


class LowRankUpdate(NamedTuple):
    """The series ``base − mix @ directions``, one for each target.

    ``mix`` and ``directions`` may have a first axis, over a stack of equations that share ``base``.
    """

    base: Floats
    mix: Floats
    directions: Floats

    @classmethod
    def of(cls, series: Floats) -> "LowRankUpdate":
        return cls(series, np.empty((len(series), 0)), np.empty((0, series.shape[1])))

    def formed(self) -> Floats:
        return self.base - self.mix @ self.directions if self.directions.size else self.base

    def scaled(self, scales: Floats) -> Floats:
        """One equation's series, each times its scale."""
        out = np.empty(self.base.shape)
        _form_scaled(self.stacked(), scales, out)
        return out

    def take(self, rows: Indices | slice) -> "LowRankUpdate":
        return LowRankUpdate(self.base[rows], self.mix[rows], self.directions)

    def in_cosines(self) -> "LowRankUpdate":
        """The cosine coefficients of the `extended` series."""
        base, mix, directions = self
        return LowRankUpdate(cosines(extended(base)), mix, cosines(extended(directions)))

    def combined(self, weights: Floats) -> Floats:
        """``weights @ self.formed()``."""
        return weights @ self.base - (weights @ self.mix) @ self.directions

    def times(self, series: Floats) -> Floats:
        """Each one's product with a series, of which a stack has one for each equation."""
        return series @ self.base.T - (self.mix @ (self.directions @ series[..., None]))[..., 0]

    def stacked(self) -> "LowRankUpdate":
        """As ``form`` takes it: a single equation becomes a stack of one."""
        parts = (each if each.ndim == 3 else each[None] for each in self[1:])
        return LowRankUpdate(self.base, *map(np.ascontiguousarray, parts))


@inlined
def form(series: LowRankUpdate, equation: int, target: int, out: Floats) -> None:
    base, mix, directions = series
    for t in range(len(out)):
        out[t] = base[target, t]
    for k in range(mix.shape[2]):
        subtract(out, mix[equation, target, k], directions[equation, k])


@in_place
def _form_scaled(series: LowRankUpdate, scales: Floats, out: Floats) -> None:
    for i in range(len(out)):
        row, scale = out[i], scales[i]
        form(series, 0, i, row)
        for t in range(len(row)):
            row[t] *= scale
