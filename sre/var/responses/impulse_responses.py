"""Impulse responses, with their bands and plots."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sre.core.arrays import Floats, Indices, Mask
from sre.core.runtime.cluster import workers_for
from sre.core.runtime.workers import Progress
from sre.core.settings import Seed, check_integer
from sre.exceptions import DataError, InferenceWarning, check_alpha, check_choice, listing, warn
from sre.memory import check_memory
from sre.report.summary import Summary, Table, check_max_rows, excerpt_title
from sre.storage.storable import Storable
from sre.systems.inputs import positions
from sre.var.estimation.companion import cumulate, moving_average
from sre.var.estimation.estimators import regressors_of
from sre.var.estimation.reduced_form import FittedVAR, require_fit
from sre.var.responses.identification import Kind, Shocks, warn_of_missing_shocks
from sre.var.responses.labels import cumulated_series, product_index
from sre.var.responses.response_bands import LIMITS, band_margins
from sre.var.responses.response_bootstrap import ResponseBootstrap, check_draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BAND_COLUMNS = ("estimate", "std_error", *LIMITS)
# The shocks, and the panels with bands, that a plot shows unless they are named: a page of them.
_MAX_SHOCKS, _MAX_BANDED_PANELS = 6, 25
# Series can share an axis if their residuals' standard deviations are within this ratio.
_SHARED_AXIS_RATIO = 10
# A lost response is worth a warning if, summed over the steps, it is this many standard deviations
# of the series' residual.
_SIZEABLE_IN_SDS = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class ImpulseResponses(Storable):
    """How each series responds to each shock, from the impact (step 0) on.

    ``irf[shock]`` is a DataFrame, steps x series, and `bands` has the confidence bands.

    Attributes
    ----------
    kind : str
        As in `VARResults.irf`, or ``"structural"`` for shocks identified by instruments.
    cumulative : bool
        Whether all series' responses are summed over the steps.
    """

    kind: str
    cumulative: bool
    _values: Floats
    _series: pd.Index
    _shocks: pd.Index
    _deviations: Floats  # The residuals' standard deviations.
    _var: FittedVAR | None = None
    _recipe: Shocks | None = None  # How the bootstrap finds the impact again.
    _cumulated: Mask | None = None  # The series that are summed, if only some are.

    @property
    def irfs(self) -> Floats:
        """The responses as an array, step x effect x shock, as in statsmodels."""
        return self._values.copy()

    def to_frame(self) -> pd.DataFrame:
        """The responses as a table.

        Returns
        -------
        DataFrame
            A row for each (step, effect) and a column for each shock.
        """
        rows = product_index([pd.RangeIndex(len(self._values)), self._series], ["step", "effect"])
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

        Parameters
        ----------
        alpha : float
            One less the coverage.
        over : {"horizons", "all"}
            The joint band holds for all horizons of one response to one shock, or for everything.
        draws : int
            The number of bootstrap draws.
        seed : int or Generator, optional
            By default the fit's.
        n_jobs, progress, client
            As in `SystemOfEquations.fit`. They do not change the numbers.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_error``, ``lower``, ``upper``, ``joint_lower`` and ``joint_upper``
            by (shock, response, horizon). The standard error is that of a normal distribution with
            the draws' central 95% range. `plot` takes the table as ``bands=``.

        Notes
        -----
        The bands are percentiles, and need not be symmetric. With shrunk coefficients they are
        those of de-biased responses, widened if need be to hold the estimate. Under the Bayesian
        ridge they also hold the posterior's band, which lies around the estimate. A warning names
        the responses of which shrinkage has demonstrably removed more than half.

        References
        ----------
        Kilian, L. (1998). Small-sample confidence intervals for impulse response functions.
        *Review of Economics and Statistics* 80(2).

        Krampe, J., E. Paparoditis and C. Trenkler (2023). Structural inference in sparse
        high-dimensional vector autoregressions. *Journal of Econometrics* 234(1).
        """
        alpha, var = check_alpha(alpha), require_fit(self._var)
        check_choice("over", over, ("horizons", "all"))
        draws, usable = check_draws(draws, alpha), np.isfinite(self._values[0]).any(axis=0)
        cells: Any = np.ix_(np.arange(len(self._values)), var.included, usable)
        estimate, columns = self._values[cells], {k: self._values.copy() for k in _BAND_COLUMNS}
        check_memory(24 * draws * estimate.size, "Name fewer shocks in irf(shocks=).")
        if self._recipe is not None and usable.any():
            shocks = replace(self._recipe, chosen=self._recipe.chosen[usable])
            statistic = partial(_less_estimate, estimate, self._summed[var.included])
            with workers_for(n_jobs, progress, client) as workers:
                fit, steps = var.bootstrap_estimate(), len(estimate) - 1
                source = ResponseBootstrap(fit, shocks, steps, var.seed(seed))
                sets = source.response_draws(draws, workers, statistic)
            margins = band_margins(sets, alpha, (0,) if over == "horizons" else None)
            for name, margin in margins.items():
                columns[name][cells] = margin if name == "std_error" else estimate + margin
            if var.estimator != "ols":
                # The smallest de-biased response within Bonferroni's bound over the whole table.
                bound = -ndtri(alpha / 2 / estimate.size) * margins["std_error"]
                smallest = np.abs(estimate + np.median(sets[0], axis=0)) - bound
                lost = np.zeros(self._values.shape, bool)
                lost[cells] = smallest > 2 * np.abs(estimate) + 1e-6 * self._deviations[cells[1]]
                self._warn_of_lost(lost.max(axis=0), "Rely on the bands, which allow for it.")
        levels = [self._shocks, self._series, pd.RangeIndex(len(self._values))]
        index = product_index(levels, ["shock", "response", "horizon"])
        table = pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)
        table.attrs["alpha"] = alpha
        return table

    def plot(
        self,
        shock: Any = None,
        effect: Any = None,
        *,
        bands: bool | pd.DataFrame = False,
        ax: Any = None,
        **options: Any,
    ) -> "Figure":
        """Draw a panel for each shock or, with ``bands``, for each response.

        Series whose residuals differ more than tenfold in size cannot share an axis, so they are
        then drawn in standard deviations of their residuals, and the axis says so.

        Parameters
        ----------
        shock : label or list, optional
            By default all, or of more than six the six that move other series most.
        effect : label or list, optional
            By default all, of which the seven that move most are named and the rest are grey. With
            ``bands``, those that move most, up to 25 panels.
        bands : bool or DataFrame
            Draw each response with its single and its joint band: computed now if True, or as in a
            table that `bands` returned.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each panel.
        **options
            Those of `bands`, with ``bands=True``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sre.report.paths import plot_bands, plot_responses

        given = None if isinstance(bands, bool | np.bool_ | None) else self._held_by(bands)
        if options and (given is not None or not bands):
            raise TypeError(
                f"plot() takes {listing(options)} only with bands=True. The kind of shock is an "
                "argument of irf(), and the series are named in shock= and effect=."
            )
        shocks = positions(self._shocks, shock, "shock")
        effects = positions(self._series, effect)
        if given is not None:  # It may hold only some of the responses.
            shocks = shocks if shock is not None else np.flatnonzero(given.any(axis=(0, 1)))
            effects = effects if effect is not None else np.flatnonzero(given.any(axis=(0, 2)))
        title = self._title()
        if shock is None and len(shocks) > _MAX_SHOCKS:
            title += f": the {_MAX_SHOCKS} of {len(shocks):,} shocks that move others most"
            shocks = _largest(shocks, self._sizes()[effects].sum(axis=0), _MAX_SHOCKS)
        if given is not None or bands:
            most = max(_MAX_BANDED_PANELS // len(shocks), 1)
            if effect is None and len(effects) > most:
                title += f"\nThe {most} of {len(effects):,} series that move most"
                moves = np.abs(self._values[:, :, shocks]).max(axis=(0, 2)) / self._deviations
                effects = _largest(effects, moves, most)
            table: Any = self._for_shocks(shocks).bands(**options) if given is None else bands
            across = len(effects) if min(len(shocks), len(effects)) > 1 else None
            drawn = table.iloc[self._rows_of(table, shocks, effects)]
            return plot_bands(drawn, title, table.attrs.get("alpha"), ax, columns=across)
        deviations = self._deviations[effects]
        mixed = np.fmax.reduce(deviations) > _SHARED_AXIS_RATIO * np.fmin.reduce(deviations)
        scales, units = (deviations, "Residual standard deviations") if mixed else (1, "")
        panels = [(self._shocks[k], self._path(k).iloc[:, effects] / scales) for k in shocks]
        return plot_responses(panels, title, units, ax)

    def summary(self, max_rows: int | None = 30) -> Summary:
        """The largest responses of other series, with the step at which each peaks.

        Parameters
        ----------
        max_rows : int or None
            The most responses to list; None for all.

        Returns
        -------
        Summary
        """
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
        if self._var and self._var.estimator != "ols":
            note += " Shrinkage pulls responses toward zero, which the bands allow for."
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

    def _compare_with_default(self, var: FittedVAR, impact: Floats) -> None:
        """Warn if these coefficients keep under half of a sizeable response to the same impact."""
        try:
            default = var.refitted("auto")
        except DataError:
            return
        ours, theirs = (
            moving_average(fit.process.stacked, impact, len(self._values) - 1)[1:].sum(axis=0)
            for fit in (var.estimate, default)
        )
        deviations = self._deviations[var.included, None]
        # In standard deviations, for a shock that moves some series by one of its own on impact.
        sizes = np.abs(theirs / deviations) / np.abs(impact / deviations).max(axis=0)
        lost = (sizes > _SIZEABLE_IN_SDS) & (2 * ours * np.sign(theirs) < np.abs(theirs))
        advice = "To keep them, leave dynamics= and penalty= at their defaults."
        self._warn_of_lost(var.pad_excluded(lost.astype(float), 0) == 1, advice)

    def _warn_of_lost(self, lost: Mask, advice: str) -> None:
        pairs = [f"{self._shocks[j]} → {self._series[i]}" for j, i in np.argwhere(lost.T)]
        if pairs:
            warn(
                f"Shrinkage has removed more than half of these responses: {listing(pairs)}. "
                f"{advice}",
                InferenceWarning,
            )

    @property
    def _summed(self) -> Mask:
        everywhere = np.full(len(self._series), self.cumulative)
        return everywhere if self._cumulated is None else self._cumulated

    def _cells(self, bands: pd.DataFrame) -> tuple[Indices, ...]:
        """The shock, series and step of each row of a table of bands; -1 where there is none."""
        axes = (self._shocks, self._series, pd.RangeIndex(len(self._values)))
        levels = zip(axes, bands.index.levels, bands.index.codes, strict=True)
        return tuple(axis.get_indexer(level)[codes] for axis, level, codes in levels)

    def _rows_of(self, bands: pd.DataFrame, shocks: Indices, effects: Indices) -> Indices:
        """Where a table of bands has these responses, shock by shock."""
        shock, effect, _ = self._cells(bands)
        rows = [np.flatnonzero((shock == j) & (effect == i)) for j in shocks for i in effects]
        if not all(map(len, rows)):
            raise DataError("The table of bands lacks some of the responses to be drawn.")
        return np.concatenate(rows)

    def _held_by(self, bands: Any) -> Mask:
        """Which responses a table of bands holds. It must be one of these responses."""
        is_table = isinstance(bands, pd.DataFrame) and bands.index.nlevels == 3
        if not is_table or not set(_BAND_COLUMNS) <= set(bands.columns):
            raise TypeError(
                "bands must be True, False, or the table that bands() returned, with its three "
                "index levels. To draw a part of it, name shock= and effect=."
            )
        cells, held = self._cells(bands)[::-1], np.zeros(self._values.shape, bool)
        if np.min(cells, initial=0) < 0 or not np.allclose(
            bands["estimate"], self._values[cells], atol=0, equal_nan=True
        ):
            raise DataError("These bands belong to other responses. Pass this object's bands().")
        held[cells] = True
        return held

    def _for_shocks(self, shocks: Indices) -> "ImpulseResponses":
        recipe = self._recipe and replace(self._recipe, chosen=self._recipe.chosen[shocks])
        values = self._values[:, :, shocks]
        return replace(self, _values=values, _shocks=self._shocks[shocks], _recipe=recipe)

    def _title(self) -> str:
        title = f"{'cumulative ' * self.cumulative}{self.kind} impulse responses".capitalize()
        if self._cumulated is None:
            return title
        return f"{title}, cumulative for {listing(self._series[self._cumulated], 3)}"

    def _path(self, shock: int) -> pd.DataFrame:
        steps = pd.RangeIndex(len(self._values), name="step")
        return pd.DataFrame(self._values[:, :, shock].copy(), steps, self._series.rename("effect"))

    def _sizes(self) -> Floats:
        """Each peak response, effect x shock, in standard deviations; zero for a series' own."""
        sizes = np.abs(self._values).max(axis=0) / self._deviations[:, None]
        if self.kind != "structural":
            shocked = self._series.get_indexer(self._shocks)
            (own,) = np.nonzero(shocked >= 0)  # The others are shocks to exog.
            sizes[shocked[own], own] = 0
            if self.kind == "plain":
                sizes[:, own] *= self._deviations[shocked[own]]
        return np.nan_to_num(sizes)


def responses_to(
    var: FittedVAR, shocks: Shocks, impact: Floats, names: pd.Index, steps: int, cumulative: Any
) -> ImpulseResponses:
    """The responses to ``shocks``, whose impact is given."""
    steps, summed = check_integer("steps", steps, 0), cumulated_series(var.names, cumulative)
    check_memory(24 * (steps + 1) * impact.size, "Ask for fewer steps, or name some in shocks=.")
    paths = moving_average(var.checked_process("impulse responses").stacked, impact, steps)
    paths[:, :, np.isnan(impact).any(axis=0)] = np.nan
    values = cumulate(var.pad_excluded(paths, 1), summed)
    deviations = var.pad_excluded(np.linalg.norm(var.estimate.scaled_resid, axis=0), 0)
    some = summed if 0 < summed.sum() < len(summed) else None
    found = ImpulseResponses(
        shocks.kind, bool(summed.all()), values, var.names, names, deviations, var, shocks, some
    )
    if var.estimator in ("shrinkage", "lasso") and steps:
        found._compare_with_default(var, impact)
    return found


def series_responses(
    var: FittedVAR, steps: int, kind: Kind, shocks: Any, cumulative: Any, unit: Any
) -> ImpulseResponses:
    """The responses to the shocks of the series, or of the ``exog``, that ``shocks`` names."""
    check_choice("kind", kind, get_args(Kind))
    size, exog = len(var.names), [] if var.exog is None else var.exog.columns.tolist()
    # A series has the first claim on a name that it shares with exog.
    labels = [*var.names, *(f"exog[{name}]" if name in var.names else name for name in exog)]
    known = pd.Index(labels, tupleize_cols=False)
    chosen = np.arange(size) if shocks is None else positions(known, shocks, "shock")
    if chosen.max() >= size and kind != "plain":
        raise ValueError(
            f"A shock to exog is one unit of it, and cannot be {kind}. Ask for "
            f"{listing(known[chosen[chosen >= size]])} in a call without kind=."
        )
    columns = regressors_of(var.design)[:, 1 + var.lags * size :][:, : len(exog)]
    exists = np.r_[var.included, np.ptp(columns, axis=0) > 0][chosen]
    places = np.cumsum(np.r_[var.included, np.ones(len(exog), bool)])[chosen] - 1
    recipe = Shocks(kind, places)
    impact = np.where(exists, recipe.impact_in(var), np.nan)
    names = var.names[chosen] if chosen.max() < size else known[chosen]
    warn_of_missing_shocks(names[exists & np.isnan(impact[0])], "the responses to it are NaN")
    if unit is not None:
        (place,) = var.included_positions([unit])
        if (impact[place] == 0).any():
            raise ValueError(
                f"The shock of {listing(names[impact[place] == 0])} does not move {unit!r} on "
                "impact, so it cannot be scaled by it. Name only shocks that do in shocks=."
            )
        recipe, impact = replace(recipe, unit=int(place)), impact / impact[place]
    return responses_to(var, recipe, impact, names, steps, cumulative)


def _less_estimate(estimate: Floats, summed: Mask, paths: Floats) -> Floats:
    """A draw less the estimate, for which single precision is enough and halves the memory."""
    return (cumulate(paths, summed) - estimate).astype(np.float32)


def _largest(candidates: Indices, sizes: Floats, count: int) -> Indices:
    return np.sort(candidates[np.argsort(-sizes[candidates], kind="stable")[:count]])
