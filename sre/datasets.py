"""Data to try the package on: US employment, a simulated sentiment panel, and FRED-MD files."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sre.files import load_fred_md

if TYPE_CHECKING:
    from sre.simulate import Simulation

__all__ = ["load_employment", "load_employment_sectors", "load_fred_md", "load_sentiment"]

# Seasonal patterns drift over thirty years: fixed month effects leave autocorrelations of up to
# 0.9 at lag 12. Each further degree costs 11 degrees of freedom.
_DRIFT_DEGREE = 2


def load_employment(*, growth: bool = True, adjusted: bool = True) -> pd.DataFrame:
    """Load monthly US employment in 89 industries, from 1990 to September 2019.

    The industries do not overlap, and together they are all nonfarm payroll employment. The
    source is the Current Employment Statistics survey of the US Bureau of Labor Statistics
    (public domain).

    Parameters
    ----------
    growth : bool
        Give monthly growth in percent, ``100 Δ log``, from February 1990. If false, give
        thousands of employees, from January 1990.
    adjusted : bool
        Remove the seasonal pattern.

    Returns
    -------
    DataFrame
        Month starts x industries, with no missing value.

    Notes
    -----
    The adjustment is ours, not the Bureau's. It is a regression on month dummies whose effects
    follow a quadratic in time, so it amounts to 33 deterministic controls in every equation.
    Unlike a moving-average filter, it does not spread a shock into the neighbouring months. It is
    fitted on the whole sample, which matters when forecasts are scored out of sample, and it
    leaves some autocorrelation at lag 12.

    See Also
    --------
    load_employment_sectors : The sector of each industry.

    Examples
    --------
    >>> load_employment().shape
    (356, 89)
    """
    levels = pd.read_csv(_shipped("employment.csv"), index_col="month", dtype={"month": str})
    levels = levels.drop(columns="Total nonfarm").astype(float).rename_axis(columns="industry")
    levels.index = pd.DatetimeIndex(pd.to_datetime(levels.index, format="%Y-%m"), freq="MS")
    if adjusted:
        levels = levels / np.exp(_seasonal_pattern(np.log(levels)))
    return 100 * np.log(levels).diff().iloc[1:] if growth else levels


def load_employment_sectors() -> pd.Series:
    """Load the sector of each industry in `load_employment`, for ``network(..., groups=)``.

    Returns
    -------
    Series
        One of 14 sector names, indexed by industry.
    """
    return pd.read_csv(_shipped("industries.csv"), index_col="industry")["sector"]


def load_sentiment() -> "Simulation":
    """Load a simulated panel of stock returns and news sentiment, with known links.

    Nothing in it is real: it is ``sre.simulate.sentiment_panel(seed=0)``.

    Returns
    -------
    Simulation
        With ``data`` and ``formula`` for `SystemOfEquations`, the true ``params``, and each
        stock's sector in ``groups``.
    """
    from sre.simulate import sentiment_panel

    return sentiment_panel(seed=0)


def _shipped(name: str) -> Path:
    """Find a data file inside the installed package, or else beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "_data" / name
    return installed if installed.exists() else package.parent / "datasets" / name


def _seasonal_pattern(logs: pd.DataFrame) -> pd.DataFrame:
    """Fit slowly drifting month effects to monthly log levels."""
    months = np.eye(12)[logs.index.month - 1, 1:] - 1 / 12
    powers = np.vander(np.linspace(-1, 1, len(logs)), _DRIFT_DEGREE + 1)
    seasons = np.hstack([months * power[:, None] for power in powers.T])
    # Levels have unit roots, so the fit is in differences. The powers of time keep trend growth
    # out of the month effects, and are not removed.
    regressors = np.hstack([np.diff(seasons, axis=0), powers[1:]])
    effects = np.linalg.lstsq(regressors, np.diff(logs, axis=0), rcond=None)[0]
    pattern = seasons @ effects[: seasons.shape[1]]
    return pd.DataFrame(pattern, index=logs.index, columns=logs.columns)
