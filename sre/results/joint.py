"""What is said about a group of coefficients at once."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats
from sre.exceptions import DataError, listing
from sre.report.coefficients import plot_region
from sre.report.formats import PVALUE, cell
from sre.storage.storable import Storable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class JointTest(Storable):
    """A test that every coefficient of a group has its hypothesised value.

    Attributes
    ----------
    statistic : float
        The largest ``|t|`` in the group.
    pvalue : float
        The share of bootstrap draws whose largest ``|T*|`` is at least as large.
    size : int
        The number of coefficients tested.
    """

    statistic: float
    pvalue: float
    size: int

    def __str__(self) -> str:
        return (
            f"Joint test of {self.size:,} coefficients: max |t| = {self.statistic:.3f}, "
            f"p-value = {cell(self.pvalue, PVALUE)}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class JointRegion(Storable):
    """Intervals that hold for all coefficients of a group at once.

    Attributes
    ----------
    critical_value : float
        Each interval is the estimate plus and minus this many standard errors.
    alpha : float
        The chance that any of them misses its coefficient.
    """

    critical_value: float
    alpha: float
    _index: pd.MultiIndex
    _estimates: Floats
    _errors: Floats
    # Of a region for two coefficients, the single and joint intervals that its plot shows.
    _pair: pd.DataFrame | None = None

    @property
    def bounds(self) -> pd.DataFrame:
        """``lower`` and ``upper`` by (equation, regressor); NaN for one that has no estimate."""
        return intervals(self._index.copy(), self._estimates, self.critical_value * self._errors)

    def contains(self, values: Any) -> bool:
        """Whether ``values`` lie within all the bounds.

        ``values`` is a number, a DataFrame labelled like ``params``, a Series by (equation,
        regressor), or a sequence in the order of ``bounds``.
        """
        known = np.isfinite(self._estimates)
        if not known.any():
            raise DataError("None of this region's coefficients could be estimated.")
        distance = np.abs(self._estimates - align(values, self._index, known))
        return bool((distance <= self.critical_value * self._errors)[known].all())

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw a region for two coefficients: a rectangle, with their single intervals inside."""
        if self._pair is None:
            raise ValueError(
                f"A region is drawn for two coefficients, and this has {len(self._index):,}. "
                "Name two, as in joint_region([(equation, regressor), (equation, regressor)]), "
                "or use the results' plot_intervals()."
            )
        lacking = self._index[np.isnan(self._estimates)]
        if len(lacking):
            raise DataError(f"The region cannot be drawn: {listing(lacking)} has no estimate.")
        return plot_region(self._pair, f"{100 * (1 - self.alpha):g}% joint confidence region", ax)

    def __repr__(self) -> str:
        return (
            f"{100 * (1 - self.alpha):g}% joint region for {len(self._index):,} coefficients, "
            f"critical value {self.critical_value:.3f}\n{self.bounds}"
        )


def intervals(index: pd.MultiIndex, estimates: Floats, margins: Floats) -> pd.DataFrame:
    return pd.DataFrame({"lower": estimates - margins, "upper": estimates + margins}, index)


def align(values: Any, index: pd.MultiIndex, needed: np.ndarray) -> Floats:
    """One of ``values`` for each (equation, regressor) of ``index``; ``needed`` must be there."""
    if isinstance(values, dict):
        values = pd.Series(values)
    if isinstance(values, pd.DataFrame):
        equations, regressors = index.levels
        table = values.reindex(index=regressors, columns=equations).to_numpy(float)
        out = table[index.codes[1], index.codes[0]]
    elif isinstance(values, pd.Series):
        if values.index.nlevels != 2:
            raise DataError(
                "A Series of values needs an (equation, regressor) index, as in conf_int()."
            )
        out = values.reindex(index).to_numpy(float)
    else:
        out = np.asarray(values, float)
        if out.shape not in ((), (len(index),)):
            raise DataError(
                f"The group has {len(index)} coefficients but the values have shape {out.shape}. "
                "Give one number, one for each coefficient, or a DataFrame labelled like params."
            )
        out = np.broadcast_to(out, len(index))
    lacking = needed & ~np.isfinite(out)
    if lacking.any():
        raise DataError(f"No finite value is given for {listing(index[lacking])}.")
    return out
