"""When a response with a unit root puts its band in doubt."""

from collections.abc import Iterator

import pandas as pd

from sre.core.arrays import Mask
from sre.diagnostics import Finding
from sre.exceptions import PersistenceWarning, listing
from sre.projections.lagged_regressors import Specification

# With lags, a unit root is harmless at horizons that are short beside the sample (Montiel Olea and
# Plagborg-Møller, 2021). For a random walk, 95% bands cover 92% with this many dates for each
# horizon, and 89% with half as many.
_DATES_PER_HORIZON = 10


def unit_root_warnings(
    responses: pd.Index, walks: Mask, asked: Specification, dates: int, biased: Mask | bool = False
) -> Iterator[Finding]:
    """Warn of ``walks`` without lags or at long horizons, and of those that a panel ``biased``."""
    doubtful = biased | walks & (not asked.lags or _DATES_PER_HORIZON * asked.horizon > dates)
    if doubtful.any():
        where = (
            f"over {asked.horizon} horizons from {dates} dates" if asked.lags else "without lags"
        )
        advice = "Take lags=2 or more."
        if asked.lags:
            advice = "Pass their differences, with cumulative=True for the responses of the levels."
            advice = "Use a shorter horizon." if asked.cumulative else advice
        yield (
            f"These responses look like random walks or trends: {listing(responses[doubtful])}. "
            f"Their bands may miss too often {where}. {advice}",
            PersistenceWarning,
        )
