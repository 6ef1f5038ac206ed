"""Projections of time series as a fitted system, in which each equation has one target.

This is the only module of the package that reads a system's record. `PanelFit` offers the same
attributes and methods for a panel, so `ProjectionResults` serves both.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices, Mask
from sre.results.combinations import combine
from sre.results.joint import JointTest
from sre.results.record import Fit


@dataclass(frozen=True, eq=False)
class SystemEstimates:
    """Arrays have one entry for each regression, and ``chosen`` is a mask over those."""

    record: Fit

    @property
    def values(self) -> Floats:
        return self.record.targets.column(self.record.targets.found.values)

    @property
    def errors(self) -> Floats:
        return self.record.targets.column(self.record.targets.found.errors)

    @property
    def pvalues(self) -> Floats:
        return self.record.targets.column(self.record.targets.inference.tails.pvalues)

    @property
    def nobs(self) -> Indices:
        return self.record.design.used.sum(axis=0)

    @property
    def total_nobs(self) -> int:
        return len(self.dates)

    @property
    def dates(self) -> pd.Index:
        return self.record.design.dates

    @property
    def controls(self) -> int:
        return len(self.record.design.regressors) - 1

    @property
    def method(self) -> str:
        return self.record.settings.method

    @property
    def header(self) -> dict[str, Any]:
        """The summary's lines on the method."""
        targets = self.record.targets
        exact = np.isin(targets.found.equations, targets.inference.exact)
        kinds = ["exact"] * int(exact.any()) + ["LASSO"] * (not exact.all())
        return {"Method": f"{self.method}, {' and '.join(kinds)} instruments"}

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
