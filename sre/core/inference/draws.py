"""The interface that each calibration's bootstrap offers to the tests in `bootstrap`.

``T*`` is a target's statistic in one draw. A table of targets by draws would not fit in memory for
a large system, so a bootstrap keeps the scores' block sums and the multipliers, and computes draws
on demand. Two-sided tests need only ``T*²``, which saves a square root.

``T*`` need not be a t-value: the default's is a correlation, and each target has its own degrees of
freedom. So t-values are converted to the draws' scale, and critical values back, by equal p-values.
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
        """The ``|T*|`` that has the same p-value as each target's t-value."""

    def as_tvalues(self, critical: float, targets: Indices) -> Floats:
        """For each target, the ``|t|`` that has the same p-value as this ``|T*|``."""

    def within_bounds(self, pvalues: Floats, sizes: Floats, counts: Indices | int) -> Floats:
        """Simulated p-values of maxima over ``counts`` targets, whose ``|T*|`` are ``sizes``.

        If the law of one draw is known, they are clipped between the single test's p-value and
        Bonferroni's bound.
        """

    def bounded_critical(self, critical: float, alpha: float, count: int) -> float:
        """A simulated critical value, clipped likewise between the single and Bonferroni's."""


class Simulated:
    """A base for bootstraps whose draws have the statistic's own scale and no known law.

    Nothing is converted, and nothing is clipped.
    """

    def as_draws(self, tvalues: Floats, targets: Indices) -> Floats:
        return np.abs(tvalues)

    def as_tvalues(self, critical: float, targets: Indices) -> Floats:
        return np.full(len(targets), critical)

    def within_bounds(self, pvalues: Floats, sizes: Floats, counts: Indices | int) -> Floats:
        return pvalues

    def bounded_critical(self, critical: float, alpha: float, count: int) -> float:
        return critical
