"""What a bootstrap must offer.

A table of draws by targets would not fit in memory for a large system, so what is kept is the
scores' block sums and the multipliers. Everything works on ``T*²``, which needs no square root.
"""

from typing import Protocol

import numpy as np

from sre.core.arrays import Floats, Indices, Singles


class Bootstrap(Protocol):
    """What it takes to recompute any target's draws."""

    @property
    def draws(self) -> int: ...

    def squares(self, targets: Indices, draws: slice) -> Singles:
        """``T*²``, targets x draws."""

    def as_draws(self, tvalues: Floats, targets: Indices) -> Floats:
        """The ``|T*|`` that is as rare as each target's t-value."""

    def as_tvalues(self, critical: float, targets: Indices) -> Floats:
        """For each target, the ``|t|`` that is as rare as this ``|T*|``."""

    def within_bounds(self, pvalues: Floats, sizes: Floats, counts: Indices | int) -> Floats:
        """Simulated p-values of maxima over ``counts`` targets, held to what theory allows."""

    def bounded_critical(self, critical: float, alpha: float, count: int) -> float:
        """Likewise for a critical value."""


class Simulated:
    """A bootstrap whose draws are t-values, and of whose law nothing else is known."""

    def as_draws(self, tvalues: Floats, targets: Indices) -> Floats:
        return np.abs(tvalues)

    def as_tvalues(self, critical: float, targets: Indices) -> Floats:
        return np.full(len(targets), critical)

    def within_bounds(self, pvalues: Floats, sizes: Floats, counts: Indices | int) -> Floats:
        return pvalues

    def bounded_critical(self, critical: float, alpha: float, count: int) -> float:
        return critical
