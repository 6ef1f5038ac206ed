"""What to report when a test finds nothing: how large an effect it could have found.

A test that rejects beyond ``c`` standard errors finds an effect of ``(c + z) se`` with the chance
``Φ(z)``. At 80% power that is the minimum detectable effect (Bloom, 1995). A χ² test of several
coefficients needs ``√λ se``, where λ is the noncentrality that gives it that power.
"""

import numpy as np
import pandas as pd
from scipy.special import chdtri, chndtrinc, ndtri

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


def nearest_misses(targets: Targets, chosen: Mask, alpha: float) -> pd.DataFrame:
    """See `SystemResults.nearest`."""
    table = targets.decide(chosen, "fwer", alpha).assign(
        estimate=targets.column(targets.found.values, chosen),
        std_error=targets.column(targets.found.errors, chosen),
        detectable=detectable_coefficients(targets, chosen, alpha),
    )
    table = table.iloc[np.lexsort((-abs(table.estimate / table.std_error), table.pvalue))]
    return table.loc[table["pvalue"] > alpha, ["estimate", "std_error", "pvalue", "detectable"]]


def detectable_links(
    tests: pd.DataFrame, alpha: float, control: str, statistic: str | None
) -> pd.Series:
    """The same for each pair of a network, if one coefficient alone carried its effect.

    It is worked out from the intervals of the pair's strongest coefficient.
    """
    if not {"estimate", "upper", "joint_upper", "coefficients"} <= {*tests}:
        return tests.get("detectable", pd.Series(np.nan, tests.index))
    error, sizes = (tests["upper"] - tests["estimate"]) / -ndtri(alpha / 2), tests["coefficients"]
    # The first discovery under the false discovery rate needs as much as a family-wise test does.
    margin, level = tests["joint_upper"] - tests["estimate"], alpha / max(len(tests), 1)
    if control == "none":  # Bonferroni's bound over the pair's own coefficients.
        margin, level = error * -ndtri(alpha / 2 / sizes), alpha
    if statistic not in ("wald", "sum"):
        return margin + ndtri(POWER) * error
    counts, places = np.unique(sizes, return_inverse=True)
    return error * np.sqrt(chndtrinc(chdtri(counts, level), counts, 1 - POWER))[places]


def describe_power(detectable: Floats | pd.Series) -> str:
    """A sentence that tells "no effect" from "too little data"."""
    low, middle, high = (f"{size:.2g}" for size in np.nanquantile(detectable, [0.1, 0.5, 0.9]))
    spread = "" if low == high else f" (from {low} to {high} for most)"
    return (
        f"The smallest effect that this test finds {POWER:.0%} of the time is about "
        f"{middle}{spread}, so smaller ones are not ruled out."
    )
