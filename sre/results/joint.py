"""Joint tests and joint confidence regions for a group of coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices
from sre.exceptions import DataError, listing, warn
from sre.report.coefficients import plot_region
from sre.report.formats import PVALUE, cell
from sre.storage.storable import Storable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

STATISTICS = {"max": "max |t|", "wald": "Wald", "sum": "sum of t^2"}

# statistic="auto" is Wald's for a group of at most so many coefficients, with at least so many
# residual degrees of freedom for each. In a larger one it would miss a single strong effect.
_MOST_FOR_AUTO_WALD, _ROWS_FOR_AUTO_WALD = 50, 5


@dataclass(frozen=True)
class JointTest(Storable):
    """A test that every coefficient of a group has its hypothesised value.

    Attributes
    ----------
    statistic : float
        The largest ``|t|`` in the group, Wald's statistic, or the sum of squared t-values.
    pvalue : float
        The share of bootstrap draws that are at least as extreme; for Wald's statistic, from
        Hotelling's distribution. A t-value with few degrees of freedom counts for less.
    size : int
        The number of coefficients tested.
    kind : {"max", "wald", "sum"}
        Which statistic it is.
    """

    statistic: float
    pvalue: float
    size: int
    kind: str = "max"

    def __str__(self) -> str:
        return (
            f"Joint test of {self.size:,} coefficients: {STATISTICS[self.kind]} = "
            f"{self.statistic:.3f}, p-value = {cell(self.pvalue, PVALUE)}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class JointRegion(Storable):
    """Intervals that hold for all coefficients of a group at once.

    Attributes
    ----------
    critical_value : float
        The estimates plus and minus this many standard errors hold jointly too. ``bounds`` has
        each coefficient's own `critical_values`, which are lower for most.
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
    # Each coefficient's place in the list that named the group.
    _places: Indices | None = None
    _criticals: Floats | None = None

    @property
    def critical_values(self) -> pd.Series:
        """How many standard errors each bound lies from its estimate."""
        own = self.critical_value if self._criticals is None else self._criticals
        return pd.Series(own, self._index.copy(), name="critical_value", copy=True)

    @property
    def bounds(self) -> pd.DataFrame:
        """``lower`` and ``upper`` by (equation, regressor); NaN for one that has no estimate."""
        return intervals(self._index.copy(), self._estimates, self._margins)

    def contains(self, values: Any) -> bool:
        """Whether ``values`` lie within all the bounds.

        Parameters
        ----------
        values : float, DataFrame, Series, dict or sequence
            As ``value`` in `SystemResults.joint_test`.

        Returns
        -------
        bool
        """
        known = np.isfinite(self._estimates)
        if not known.any():
            raise DataError("None of this region's coefficients could be estimated.")
        distance = np.abs(self._estimates - align(values, self._index, known, self._places))
        return bool((distance <= self._margins)[known].all())

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Draw a region for two coefficients: a rectangle, with their single intervals inside.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Returns
        -------
        Figure
        """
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

    @property
    def _margins(self) -> Floats:
        return self.critical_values.to_numpy() * self._errors

    def __repr__(self) -> str:
        return (
            f"{100 * (1 - self.alpha):g}% joint region for {len(self._index):,} coefficients, "
            f"critical value {self.critical_value:.3f}\n{self.bounds}"
        )


def suitable_statistic(size: int, freedom: float) -> Literal["max", "wald"]:
    """What ``statistic="auto"`` means for ``size`` coefficients with these degrees of freedom."""
    return "wald" if 1 < size <= min(_MOST_FOR_AUTO_WALD, freedom / _ROWS_FOR_AUTO_WALD) else "max"


def intervals(index: pd.MultiIndex, estimates: Floats, margins: Floats) -> pd.DataFrame:
    """The ``lower`` and ``upper`` bounds of estimates plus and minus their margins."""
    return pd.DataFrame({"lower": estimates - margins, "upper": estimates + margins}, index)


def estimate_columns(
    values: Floats, errors: Floats, pvalues: Floats, single: Floats, joint: Floats
) -> dict[str, Floats]:
    """The usual columns of a table of estimates, given their single and joint critical values."""
    return {
        "estimate": values,
        "std_error": errors,
        "tvalue": values / errors,
        "pvalue": pvalues,
        "lower": values - single * errors,
        "upper": values + single * errors,
        "joint_lower": values - joint * errors,
        "joint_upper": values + joint * errors,
    }


def align(
    values: Any, index: pd.MultiIndex, needed: np.ndarray, places: Indices | None = None
) -> Floats:
    """One of ``values`` for each (equation, regressor) of ``index``; ``needed`` must be there.

    ``places`` says where each stands in the user's list, which values without labels follow.
    """
    written = isinstance(values, Mapping)
    if written:
        values = pd.Series(dict(values))
    elif hasattr(values, "to_pandas") and hasattr(values, "dims"):  # xarray
        values = values.to_pandas()
    elif hasattr(values, "columns") and not isinstance(values, pd.DataFrame):  # polars
        raise DataError("A table of values needs labelled rows: use a DataFrame like params.")

    equations, regressors = index.levels
    if isinstance(values, pd.DataFrame):
        table = values.reindex(index=regressors, columns=equations).to_numpy(float)
        out = table[index.codes[1], index.codes[0]]
    elif isinstance(values, pd.Series):
        # One column of params must not pass for every equation's values.
        by_regressor = values.index.nlevels == 1 and (written or len(equations) == 1)
        keys = index.get_level_values(1) if by_regressor else index
        numbered = isinstance(values.index, pd.RangeIndex) and not written
        if numbered or values.index.nlevels != keys.nlevels or not values.index.isin(keys).any():
            raise DataError(
                f"The values are labelled {listing(values.index, 3)}. Label them by (equation, "
                f"regressor), as in {index[0]!r}, or give a dict by regressor."
            )
        out = values.reindex(keys).to_numpy(float)
        # A table of all coefficients may serve any group, but a dict was written for this one.
        if written and len(unused := values.index[~values.index.isin(keys)]):
            warn(f"The values for {listing(unused)} are not used: they are not in the group.")
    else:
        out = _by_position(values, index, np.ones(len(index), int) if places is None else places)
    lacking = needed & ~np.isfinite(out)
    if lacking.any():
        raise DataError(f"No finite value is given for {listing(index[lacking])}.")
    return out


def _by_position(values: Any, index: pd.MultiIndex, places: Indices) -> Floats:
    """Spread one number, one for each name in the list, or one for each row of ``index``."""
    given = np.asarray(values, float)
    names, numbers = np.unique(places, return_inverse=True)
    if given.ndim == 0:
        return np.broadcast_to(given, len(index))
    if given.shape == names.shape and len(names) > 1:
        out, reading = given[numbers], "your list"
        # A list is typed beside the names, but an array may have been computed from the bounds.
        doubtful = (
            isinstance(values, np.ndarray) and len(given) == len(out) and (given != out).any()
        )
    elif given.shape == (len(index),):
        out, reading = given, "joint_region(group).bounds"
        listed = given[np.lexsort((places, index.codes[0]))]
        doubtful = not np.array_equal(listed, given, equal_nan=True)
    else:
        raise DataError(
            f"The group has {len(index)} coefficients but the values have shape {given.shape}. "
            "Give one number, one for each name or coefficient, or a DataFrame like params."
        )
    if doubtful:
        warn(
            f"The group is not listed in the model's order, and the values are read in that of "
            f"{reading}: {index[0]} = {out[0]:g}. Label them in a dict to leave no doubt."
        )
    return out
