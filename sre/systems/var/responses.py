"""Impulse responses."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import pandas as pd

from sre.core.arrays import Floats
from sre.core.settings import check_integer
from sre.exceptions import IdentificationWarning, check_choice, listing, warn
from sre.memory import check_memory
from sre.report.summary import Summary, Table, check_max_rows, excerpt_title
from sre.storage.storable import Storable
from sre.systems.inputs import positions
from sre.systems.var.reduced_form import FittedVAR

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kind = Literal["plain", "orthogonalized", "generalized"]
_PANELS = 6
_COMPARABLE = 10


@dataclass(frozen=True, eq=False, repr=False)
class ImpulseResponses(Storable):
    """How each series responds to each shock, from the impact (step 0) on.

    ``irf[shock]`` is a DataFrame, steps x series. The responses are point estimates from the
    post-LASSO fit, and have no confidence bands.

    Attributes
    ----------
    kind : str
        ``"plain"``, ``"orthogonalized"``, ``"generalized"`` or ``"structural"``.
    cumulative : bool
        Whether the responses are summed over the steps.
    """

    kind: str
    cumulative: bool
    _values: Floats
    _series: pd.Index
    _shocks: pd.Index
    _deviations: Floats

    @property
    def irfs(self) -> Floats:
        """The responses as an array, step x effect x shock, as in statsmodels."""
        return self._values.copy()

    def to_frame(self) -> pd.DataFrame:
        """The responses with a row for each (step, effect) and a column for each shock."""
        rows = pd.MultiIndex.from_product(
            [range(len(self._values)), self._series], names=["step", "effect"]
        )
        return pd.DataFrame(self.irfs.reshape(len(rows), -1), rows, self._shocks.rename("shock"))

    def plot(self, shock: Any = None, effect: Any = None, *, ax: Any = None) -> "Figure":
        """Draw a panel for each shock, and return the figure.

        Series whose residuals differ more than tenfold in size cannot share an axis, so they are
        then drawn in standard deviations of their residuals, and the axis says so.

        Parameters
        ----------
        shock : label or list, optional
            By default all, or of more than six the six that move other series most.
        effect : label or list, optional
            By default all, of which the five that move most are named and the rest are grey.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each shock.
        """
        from sre.report.paths import plot_responses

        shocks = positions(self._shocks, shock, "shock")
        effects = positions(self._series, effect)
        if shock is None:
            reach = self._sizes()[effects].sum(axis=0)
            shocks = np.sort(np.argsort(-reach, kind="stable")[:_PANELS])
        deviations = self._deviations[effects]
        mixed = np.fmax.reduce(deviations) > _COMPARABLE * np.fmin.reduce(deviations)
        scales, units = (deviations, "Residual standard deviations") if mixed else (1, "")
        panels = [(self._shocks[k], self._path(k).iloc[:, effects] / scales) for k in shocks]
        title = self._title()
        if shock is None and len(shocks) < len(self._shocks):
            title += f": the {len(shocks)} of {len(self._shocks):,} shocks that move others most"
        return plot_responses(panels, title, units, ax)

    def summary(self, max_rows: int | None = 30) -> Summary:
        """The largest responses of other series, with the step at which each peaks."""
        values, sizes = self._values, self._sizes()
        order = np.argsort(-sizes, axis=None, kind="stable")[: np.count_nonzero(sizes)]
        shown = check_max_rows(max_rows, len(order))
        effects, shocks = np.unravel_index(order[:shown], sizes.shape)
        paths = values[:, effects, shocks]
        peaks = np.abs(paths).argmax(axis=0)
        index = pd.MultiIndex(
            [self._shocks, self._series], [shocks, effects], names=["shock", "effect"]
        )
        columns = {
            "impact": paths[0],
            "peak": paths[peaks, np.arange(shown)],
            "at step": peaks,
            "last": paths[-1],
        }
        header = {"Series": values.shape[1], "Shocks": values.shape[2], "Steps": len(values) - 1}
        table = Table(
            pd.DataFrame(columns, index), excerpt_title("Largest responses", shown, len(order))
        )
        note = (
            "Point estimates, in the units of each effect and ranked in standard deviations of its "
            "residual. A series' response to its own shock is left out; to_frame() has everything."
        )
        return Summary(self._title(), header, [table] if shown else [], [note])

    def __getitem__(self, shock: Any) -> pd.DataFrame:
        (position,) = positions(self._shocks, [shock], "shock")
        return self._path(position)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.irfs, dtype)

    def __repr__(self) -> str:
        steps, series, shocks = self._values.shape
        size = f"{series} series, {shocks} shocks, steps 0 to {steps - 1}"
        return f"<{type(self).__name__}: {self.kind}; {size}>"

    def _title(self) -> str:
        return f"{'cumulative ' * self.cumulative}{self.kind} impulse responses".capitalize()

    def _path(self, shock: int) -> pd.DataFrame:
        steps = pd.RangeIndex(len(self._values), name="step")
        return pd.DataFrame(self._values[:, :, shock].copy(), steps, self._series.rename("effect"))

    def _sizes(self) -> Floats:
        """Each peak response, effect x shock, in standard deviations; zero for a series' own."""
        sizes = np.abs(self._values).max(axis=0) / self._deviations[:, None]
        if self.kind != "structural":
            shocked = self._series.get_indexer(self._shocks)
            sizes[shocked, np.arange(len(shocked))] = 0
            if self.kind == "plain":
                sizes *= self._deviations[shocked]
        return np.nan_to_num(sizes)


def reduced_form(
    var: FittedVAR, steps: int, kind: Kind, shocks: Any, cumulative: bool
) -> ImpulseResponses:
    """The responses to the shocks of the series that ``shocks`` names."""
    check_choice("kind", kind, get_args(Kind))
    chosen = positions(var.names, shocks, "shock")
    if kind == "plain":
        impact = np.eye(var.live.sum())
    elif kind == "generalized":
        impact = var.process.generalized_impact()
    else:
        impact = var.process.orthogonal_impact()
    impact = var.spread(impact, 1)[:, chosen]
    spanned = np.isnan(impact[0]) & var.live[chosen]
    if spanned.any():
        names = listing(var.names[chosen[spanned]])
        warn(
            f"The residuals of earlier series reproduce those of {names}, as they must with more "
            "series than dates. These have no orthogonal shock, and the responses to it are NaN. "
            "Put them earlier, or use kind='generalized'.",
            IdentificationWarning,
        )
    return follow(var, impact, var.names[chosen], steps, kind, cumulative)


def follow(
    var: FittedVAR, impact: Floats, shocks: pd.Index, steps: int, kind: str, cumulative: bool
) -> ImpulseResponses:
    """The responses to shocks whose effects on impact are the columns of ``impact``."""
    steps = check_integer("steps", steps, 0)
    check_memory(24 * (steps + 1) * impact.size, "Ask for fewer steps, or name some in shocks=.")
    paths = var.checked_process("impulse responses").responses(impact, steps)
    paths[:, :, np.isnan(impact).any(axis=0)] = np.nan
    values = var.spread(paths.cumsum(axis=0) if cumulative else paths, 1)
    deviations = var.spread(np.linalg.norm(var.root, axis=0), 0)
    return ImpulseResponses(kind, bool(cumulative), values, var.names, shocks, deviations)
