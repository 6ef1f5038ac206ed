"""What to report when a test finds nothing: how large an effect it could have found.

A test that rejects beyond ``c`` standard errors finds an effect of ``(c + z) se`` with the chance
``Φ(z)``. At 80% power that is the minimum detectable effect (Bloom, 1995).
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sre.core.arrays import Floats, Mask
from sre.results.targets import Targets

# The power that is usual in planning studies.
POWER = 0.8
EXPLORATORY = (
    "A test chosen after looking at these results is exploratory: its p-value does not allow for "
    "the search, so report it as such or confirm it on new data."
)


def detectable_coefficients(targets: Targets, chosen: Mask, alpha: float) -> Floats:
    """The minimum detectable size of each chosen coefficient, in the joint test of them all."""
    critical = targets.region(chosen, alpha).critical_values.to_numpy()
    return (critical + ndtri(POWER)) * targets.column(targets.found.errors, chosen)


def detectable_links(tests: pd.DataFrame, alpha: float, control: str) -> pd.Series:
    """The same for each pair of a network, from the intervals of its strongest coefficient."""
    if not {"estimate", "upper", "joint_upper", "coefficients"} <= {*tests}:
        return tests.get("detectable", pd.Series(np.nan, tests.index))
    error = (tests["upper"] - tests["estimate"]) / -ndtri(alpha / 2)
    # The first discovery under the false discovery rate needs as much as a family-wise test does.
    margin = tests["joint_upper"] - tests["estimate"]
    if control == "none":  # Bonferroni's bound over the pair's own coefficients.
        margin = error * -ndtri(alpha / 2 / tests["coefficients"])
    return margin + ndtri(POWER) * error


def describe_power(detectable: Floats | pd.Series) -> str:
    """A sentence that tells "no effect" from "too little data"."""
    low, middle, high = (f"{size:.2g}" for size in np.nanquantile(detectable, [0.1, 0.5, 0.9]))
    spread = "" if low == high else f" (from {low} to {high} for most)"
    return (
        f"The smallest effect that this test finds {POWER:.0%} of the time is about "
        f"{middle}{spread}, so smaller ones are not ruled out."
    )
