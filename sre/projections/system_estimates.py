"""Projections of time series as a fitted system, in which each equation has one target.

This is the only module of the package that reads a system's record. `PanelFit` offers the same
attributes and methods for a panel, so `ProjectionResults` serves both.
"""

from typing import Any

import numpy as np

from sre.core.arrays import Floats, Indices, Mask
from sre.results.combinations import combine
from sre.results.joint import JointTest
from sre.results.record import Fit


class SystemEstimates:
    """Arrays have one entry for each regression, and ``chosen`` is a mask over those."""

    def __init__(self, record: Fit) -> None:
        self.record, targets, design = record, record.targets, record.design
        self.values = targets.column(targets.found.values)
        self.errors = targets.column(targets.found.errors)
        self.pvalues = targets.column(targets.inference.tails.pvalues)
        self.drifts = targets.marked(targets.inference.scores.drifts)[targets.mask]
        self.nobs, self.total_nobs, self.dates = design.used.sum(0), len(design.dates), design.dates
        self.controls, self.method = len(design.regressors) - 1, record.settings.method
        kinds = targets.instruments()  # Such as "exact", or "exact in 9, LASSO in 4".
        kinds = f"instruments {kinds}" if " in " in kinds else f"{kinds} instruments"
        self.header = {"Method": f"{self.method}, {kinds}"}

    def margins(self, alpha: float) -> Floats:
        """Half the width of each single interval."""
        targets = self.record.targets
        return targets.column(targets.critical_values(alpha)) * self.errors

    def joint_bounds(self, chosen: Mask, alpha: float) -> Floats:
        """Lower and upper bounds, in two columns, that hold for all ``chosen`` at once."""
        return self.record.targets.region(self._targets(chosen), alpha).bounds.to_numpy()

    def test(self, chosen: Mask, null: Any, statistic: Any) -> JointTest:
        return self.record.targets.test(self._targets(chosen), null, statistic)

    def test_differences(self, pairs: Indices) -> JointTest:
        """Test that the two regressions in each row of ``pairs`` have the same coefficient."""
        equations = pairs.ravel()
        rows, signs = np.arange(len(equations)) // 2, np.resize([1.0, -1.0], len(equations))
        # The target is each equation's first regressor, in the slot after the intercept's.
        places = equations, np.ones_like(equations)
        return combine(self.record.targets, rows, places, signs).test()

    def _targets(self, chosen: Mask) -> Mask:
        return self.record.targets.mask & chosen[:, None]
