"""Impulse responses."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import pandas as pd

from sre.core.arrays import Floats
from sre.core.runtime.cluster import workers_for
from sre.core.runtime.workers import Progress
from sre.core.settings import Seed, check_integer
from sre.exceptions import IdentificationWarning, check_alpha, check_choice, listing, warn
from sre.memory import check_memory
from sre.report.summary import Summary, Table, check_max_rows, excerpt_title
from sre.storage.storable import Storable
from sre.systems.inputs import positions
from sre.var.estimation.companion import propagate
from sre.var.estimation.reduced_form import FittedVAR, source_of
from sre.var.responses.identification import Shocks
from sre.var.responses.response_bootstrap import Resampler, check_draws, limits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kind = Literal["plain", "orthogonalized", "generalized"]
_PANELS, _BANDED_PANELS = 6, 25
_COMPARABLE = 10


@dataclass(frozen=True, eq=False, repr=False)
class ImpulseResponses(Storable):
    """How each series responds to each shock, from the impact (step 0) on.

    ``irf[shock]`` is a DataFrame, steps x series, and `bands` has the confidence bands.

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
    _var: FittedVAR | None = None
    _recipe: Shocks | None = None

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

    def bands(
        self,
        alpha: float = 0.05,
        over: Literal["horizons", "all"] = "horizons",
        *,
        draws: int = 1000,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
        client: Any = None,
    ) -> pd.DataFrame:
        """Confidence bands, from a bootstrap that allows for changing volatility and for bias.

        Where the coefficients are shrunk, the bands lie around the de-biased responses, and are
        stretched where need be to hold the estimate. They need not be symmetric.

        Parameters
        ----------
        alpha : float
        over : {"horizons", "all"}
            The joint band holds for all horizons of one response to one shock, or for everything.
        draws : int
        seed : int or Generator, optional
            By default the fit's.
        n_jobs, progress, client
            As in `SystemOfEquations.fit`. They do not change the numbers.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_error``, ``lower``, ``upper``, ``joint_lower`` and ``joint_upper``
            by (shock, response, horizon). The standard error is that of a normal law with the
            draws' central 95% range.
        """
        alpha, var = check_alpha(alpha), source_of(self._var)
        check_choice("over", over, ("horizons", "all"))
        draws, usable = check_draws(draws, alpha), np.isfinite(self._values[0]).any(axis=0)
        cells: Any = np.ix_(np.arange(len(self._values)), var.live, usable)
        check_memory(16 * draws * self._values[cells].size, "Name fewer shocks in irf(shocks=).")
        names = ("estimate", "std_error", "lower", "upper", "joint_lower", "joint_upper")
        columns = {name: self._values.copy() for name in names}
        if self._recipe is not None and usable.any():
            with workers_for(n_jobs, progress, client) as workers:
                shocks = replace(self._recipe, chosen=self._recipe.chosen[usable])
                resampler = Resampler(
                    var.resampled(), shocks, len(self._values) - 1, var.seed(seed)
                )
                keep = partial(_departures, self._values[cells], self.cumulative)
                found = resampler.response_draws(draws, workers, keep)
            for name, values in limits(found, alpha, (0,) if over == "horizons" else None).items():
                if name == "std_error":
                    columns[name][cells] = values
                else:
                    columns[name][cells] += (np.minimum if "lower" in name else np.maximum)(
                        values, 0
                    )
        levels = [self._shocks, self._series, pd.RangeIndex(len(self._values))]
        codes = np.indices(self._values.shape[::-1]).reshape(3, -1)
        index = pd.MultiIndex(levels, codes, names=["shock", "response", "horizon"])
        return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)

    def plot(
        self,
        shock: Any = None,
        effect: Any = None,
        *,
        bands: bool = False,
        ax: Any = None,
        **options: Any,
    ) -> "Figure":
        """Draw a panel for each shock or, with ``bands``, for each response; return the figure.

        Series whose residuals differ more than tenfold in size cannot share an axis, so they are
        then drawn in standard deviations of their residuals, and the axis says so.

        Parameters
        ----------
        shock : label or list, optional
            By default all, or of more than six the six that move other series most.
        effect : label or list, optional
            By default all, of which the seven that move most are named and the rest are grey. With
            ``bands``, those that move most, up to 25 panels.
        bands : bool
            Draw each response with its single and its joint band.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each panel.
        **options
            Those of `bands`.
        """
        from sre.report.paths import plot_bands, plot_responses

        if options and not bands:
            raise TypeError(
                f"plot() takes {listing(options)} only with bands=True. The kind of shock is an "
                "argument of irf(), and the series are named in shock= and effect=."
            )
        shocks = positions(self._shocks, shock, "shock")
        effects = positions(self._series, effect)
        title, sizes = self._title(), self._sizes()
        if shock is None and len(shocks) > _PANELS:
            shocks = np.sort(np.argsort(-sizes[effects].sum(axis=0), kind="stable")[:_PANELS])
            title += f": the {_PANELS} of {len(self._shocks):,} shocks that move others most"
        if bands:
            most = max(_BANDED_PANELS // len(shocks), 1)
            if effect is None and len(effects) > most:
                moves = np.abs(self._values[:, :, shocks]).max(axis=(0, 2)) / self._deviations
                effects = np.sort(np.argsort(-moves, kind="stable")[:most])
                title += f"\nThe {most} of {len(self._series):,} series that move most"
            table = self._of(shocks).bands(**options)
            rows = np.arange(len(table)).reshape(len(shocks), len(self._series), -1)[:, effects]
            across = len(effects) if min(len(shocks), len(effects)) > 1 else None
            alpha = options.get("alpha", 0.05)
            return plot_bands(table.iloc[rows.ravel()], title, alpha, ax, columns=across)
        deviations = self._deviations[effects]
        mixed = np.fmax.reduce(deviations) > _COMPARABLE * np.fmin.reduce(deviations)
        scales, units = (deviations, "Residual standard deviations") if mixed else (1, "")
        panels = [(self._shocks[k], self._path(k).iloc[:, effects] / scales) for k in shocks]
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
        header: dict[str, Any] = {
            "Series": values.shape[1],
            "Shocks": values.shape[2],
            "Steps": len(values) - 1,
        }
        header |= {"Coefficients": self._var.label} if self._var else {}
        table = Table(
            pd.DataFrame(columns, index), excerpt_title("Largest responses", shown, len(order))
        )
        note = (
            "Point estimates, in the units of each effect and ranked in standard deviations of its "
            "residual. A series' response to its own shock is left out; bands() has everything."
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

    def _of(self, shocks: np.ndarray) -> "ImpulseResponses":
        recipe = self._recipe and replace(self._recipe, chosen=self._recipe.chosen[shocks])
        values = self._values[:, :, shocks]
        return replace(self, _values=values, _shocks=self._shocks[shocks], _recipe=recipe)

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


def of_series(
    var: FittedVAR, steps: int, kind: Kind, shocks: Any, cumulative: bool
) -> ImpulseResponses:
    """The responses to the shocks of the series that ``shocks`` names."""
    check_choice("kind", kind, get_args(Kind))
    chosen = positions(var.names, shocks, "shock")
    shocked = Shocks(kind, np.cumsum(var.live)[chosen] - 1)
    impact = np.where(var.live[chosen], shocked.impact(var.process.root), np.nan)
    spanned = np.isnan(impact[0]) & var.live[chosen]
    if spanned.any():
        names = listing(var.names[chosen[spanned]])
        warn(
            f"The residuals of earlier series reproduce those of {names}, as they must with more "
            "series than dates. These have no orthogonal shock, and the responses to it are NaN. "
            "Put them earlier, or use kind='generalized'.",
            IdentificationWarning,
        )
    return follow(var, shocked, impact, var.names[chosen], steps, cumulative)


def follow(
    var: FittedVAR, shocks: Shocks, impact: Floats, names: pd.Index, steps: int, cumulative: bool
) -> ImpulseResponses:
    """The responses to ``shocks``, whose effects on impact are the columns of ``impact``."""
    steps = check_integer("steps", steps, 0)
    if not isinstance(cumulative, bool | np.bool_):
        raise ValueError(f"cumulative must be True or False, not {cumulative!r}.")
    check_memory(24 * (steps + 1) * impact.size, "Ask for fewer steps, or name some in shocks=.")
    paths = propagate(var.checked_process("impulse responses").stacked, impact, steps)
    paths[:, :, np.isnan(impact).any(axis=0)] = np.nan
    values = var.spread(paths.cumsum(axis=0) if cumulative else paths.copy(), 1)
    deviations = var.spread(np.linalg.norm(var.estimate.root, axis=0), 0)
    return ImpulseResponses(
        shocks.kind, bool(cumulative), values, var.names, names, deviations, var, shocks
    )


def _departures(estimate: Floats, cumulative: bool, paths: Floats) -> Floats:
    """A draw less the estimate, for which half the digits, and half the memory, are enough."""
    return ((paths.cumsum(axis=0) if cumulative else paths) - estimate).astype(np.float32)
