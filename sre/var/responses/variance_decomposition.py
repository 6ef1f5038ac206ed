"""The share of each shock in the variance of forecast errors.

Where instruments identify only some shocks, the rest is ``"other"``.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Mask
from sre.core.runtime.cluster import workers_for
from sre.core.runtime.workers import Progress
from sre.core.settings import Seed, check_integer
from sre.exceptions import check_alpha, check_choice, listing
from sre.memory import check_memory
from sre.report.panels import first_panels
from sre.report.summary import Summary, Table, check_max_rows, excerpt_title
from sre.storage.storable import Storable
from sre.systems.inputs import positions
from sre.var.estimation.companion import cumulate, moving_average
from sre.var.estimation.reduced_form import FittedVAR
from sre.var.responses.identification import Shocks, all_shocks
from sre.var.responses.labels import OTHER, cumulated_series, product_index, with_label
from sre.var.responses.response_bootstrap import ResponseBootstrap, check_draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The shocks that fit across a printed page.
_MAX_COLUMNS = 8


@dataclass(frozen=True, eq=False, repr=False)
class VarianceDecomposition(Storable):
    """The share of each shock in the variance of each series' forecast errors.

    Returned by `VARResults.fevd` and `StructuralResults.fevd`. Shares are fractions of one, and
    horizon h is that of forecasts h steps ahead, from 1. ``fevd[series]`` is a DataFrame, horizons
    x shocks.

    Attributes
    ----------
    kind : str
        The kind of shock, as in `VARResults.fevd`, or ``"structural"``.
    """

    kind: str
    _shares: Floats
    _shocks: pd.Index
    _cumulated: Mask
    _var: FittedVAR
    _recipe: Shocks
    _scales: Floats | None = None  # What brings each instrument's shock to unit variance.

    @property
    def decomp(self) -> Floats:
        """The shares as an array, series x horizon x shock, as in statsmodels."""
        return self._shares.copy()

    @property
    def periods(self) -> int:
        """The longest horizon."""
        return self._shares.shape[1]

    def to_frame(self) -> pd.DataFrame:
        """The shares as a table.

        Returns
        -------
        DataFrame
            A row for each (series, horizon) and a column for each shock.
        """
        rows = product_index([self._var.names, self._horizons], ["series", "horizon"])
        return pd.DataFrame(self.decomp.reshape(len(rows), -1), rows, self._shocks.rename("shock"))

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        series: Any = None,
        draws: int = 500,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
        client: Any = None,
    ) -> pd.DataFrame:
        """An interval for each share, from the bootstrap of `ImpulseResponses.bands`.

        Parameters
        ----------
        alpha : float
            One less the coverage.
        series : label or list, optional
            The series whose shares are wanted; by default all.
        draws, seed, n_jobs, progress, client
            As in `ImpulseResponses.bands`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper`` by (series, horizon, shock).

        Notes
        -----
        The limits are percentiles. Noise raises a small share, once in the estimate and again in
        a draw, so no percentile would reach a true share of zero. On the scale of the share's
        root, the lower limit is therefore moved down by twice the draws' median excess over the
        estimate, and the upper limit up by twice any shortfall.
        """
        alpha, var = check_alpha(alpha), self._var
        draws, chosen = check_draws(draws, alpha), positions(var.names, series)
        estimate, known = self._shares[chosen], var.included[chosen]
        check_memory(24 * draws * estimate.size, "Name fewer series in series=, or fewer periods.")
        rows = np.searchsorted(np.flatnonzero(var.included), chosen[known])
        statistic = partial(_root_shares, self._cumulated[var.included], self._scales, rows)
        with workers_for(n_jobs, progress, client) as workers:
            shocks = self._recipe if self._scales is None else _WithCholesky(**vars(self._recipe))
            fit = var.bootstrap_estimate()
            source = ResponseBootstrap(fit, shocks, self.periods - 1, var.seed(seed))
            found = source.response_draws(draws, workers, statistic)
        found = np.quantile(found, [alpha / 2, 0.5, 1 - alpha / 2], axis=1, method="weibull")
        roots = np.full((*found.shape[:2], *estimate.shape), np.nan)
        roots[:, :, known] = found if self._scales is not None else var.pad_excluded(found, 4)
        low, median, high = roots
        excess = median - np.sqrt(estimate)
        lower = (low - 2 * excess.clip(min=0)).min(axis=0).clip(0, 1) ** 2
        upper = (high - 2 * excess.clip(max=0)).max(axis=0).clip(0, 1) ** 2
        columns = {
            "estimate": estimate,
            "lower": np.minimum(lower, estimate),
            "upper": np.maximum(upper, estimate),
        }
        axes = [var.names[chosen], self._horizons, self._shocks]
        index = product_index(axes, ["series", "horizon", "shock"])
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)

    def plot(self, series: Any = None, *, ax: Any = None) -> "Figure":
        """Draw each series' shares as stacked bars over the horizons.

        Parameters
        ----------
        series : label or list, optional
            A panel for each; by default all, or the first twelve. Of many shocks, the series' own
            and the six largest others are named, and the rest are pooled.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each series.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from sre.report.stacked_bars import plot_shares

        names = self._var.names
        chosen, title = first_panels(positions(names, series), series, self._title())
        return plot_shares([(names[k], 100 * self._table(k)) for k in chosen], title, ax)

    def summary(self, horizons: Any = None, max_rows: int | None = 30) -> Summary:
        """The shares in percent; of more than eight shocks, each series' own and its largest other.

        Parameters
        ----------
        horizons : int or list of int, optional
            By default 1, 4, 8, 12, 24 and the last, or with many series only the last.
        max_rows : int or None
            The most series to show; None for all.

        Returns
        -------
        Summary
        """
        names, last = self._var.names, self.periods
        if horizons is None:
            usual = (1, 4, 8, 12, 24) if len(names) <= _MAX_COLUMNS else ()
            horizons = [*(h for h in usual if h < last), last]
        steps = positions(self._horizons, horizons, "horizon")
        shown = check_max_rows(max_rows, len(names))
        percent = 100 * self._shares[:shown, steps].reshape(-1, len(self._shocks))
        rows = product_index([names[:shown], self._horizons[steps]], ["series", "horizon"])
        table = pd.DataFrame(percent, rows, self._shocks)
        if self._scales is None and len(self._shocks) > _MAX_COLUMNS:
            own = np.arange(len(names)) == np.arange(shown).repeat(len(steps))[:, None]
            others = np.nan_to_num(np.where(own, -1, percent))
            columns = {
                "own shock": percent[own],
                "largest other": self._shocks[others.argmax(axis=1)].tolist(),
                "its share": others.max(axis=1),
            }
            table = pd.DataFrame(columns, rows)
        title = excerpt_title(
            "Percent of the forecast error variance, by series", shown, len(names)
        )
        header = {"Series": len(names), "Periods": last, "Coefficients": self._var.label}
        note = "Horizon h is that of forecasts h steps ahead. conf_int() has intervals."
        if self.kind == "generalized":
            note += " Generalised shocks are correlated, so each row is rescaled to sum to 100."
        formats = dict.fromkeys(table.select_dtypes("number"), ".1f")
        return Summary(self._title(), header, [Table(table, title, formats)], [note])

    def __getitem__(self, series: Any) -> pd.DataFrame:
        return self._table(positions(self._var.names, [series])[0])

    def __repr__(self) -> str:
        size = f"{len(self._shares)} series, {len(self._shocks)} shocks, {self.periods} periods"
        return f"<{type(self).__name__}: {self.kind}; {size}>"

    @property
    def _horizons(self) -> pd.Index:
        return pd.RangeIndex(1, self.periods + 1, name="horizon")

    def _table(self, series: int) -> pd.DataFrame:
        return pd.DataFrame(
            self._shares[series].copy(), self._horizons, self._shocks.rename("shock")
        )

    def _title(self) -> str:
        title = f"Variance decomposition, {self.kind} shocks"
        summed = self._var.names[self._cumulated]
        return title + f", cumulative for {listing(summed, 3)}" * bool(len(summed))


class _WithCholesky(Shocks):
    """Identified shocks, followed by all Cholesky shocks, which give the total variance."""

    def impact(
        self, resid: Floats, stacked: Floats, exog: Floats, weights: Floats | None = None
    ) -> Floats:
        cholesky = Shocks("orthogonalized", np.arange(resid.shape[1]))
        everything = np.nan_to_num(cholesky.impact(resid, stacked, exog, weights))
        return np.hstack([super().impact(resid, stacked, exog, weights), everything])


def series_fevd(var: FittedVAR, periods: int, kind: str, cumulative: Any) -> VarianceDecomposition:
    """The decomposition by the shocks of all series."""
    check_choice("kind", kind, ("orthogonalized", "generalized", "long-run"))
    shocks, impact = all_shocks(var, kind)
    shares, summed = _decompose(var, impact, None, periods, cumulative)
    return VarianceDecomposition(kind, var.pad_excluded(shares, 2), var.names, summed, var, shocks)


def structural_fevd(
    var: FittedVAR, shocks: Shocks, impact: Floats, names: pd.Index, periods: int, cumulative: Any
) -> VarianceDecomposition:
    """The decomposition by identified ``shocks``, whose ``impact`` is that of a unit variance."""
    with np.errstate(invalid="ignore"):  # A constant instrument gives 0 / 0.
        unscaled = _WithCholesky(**vars(shocks)).impact_in(var)
    scales = np.linalg.norm(impact, axis=0) / np.linalg.norm(unscaled[:, : len(names)], axis=0)
    shares, summed = _decompose(var, unscaled, scales, periods, cumulative)
    parts = with_label(names, OTHER)
    return VarianceDecomposition("structural", shares, parts, summed, var, shocks, scales)


def _decompose(
    var: FittedVAR, impact: Floats, scales: Floats | None, periods: int, cumulative: Any
) -> tuple[Floats, Mask]:
    periods, summed = check_integer("periods", periods, 1), cumulated_series(var.names, cumulative)
    check_memory(40 * periods * impact.size, "Use fewer periods.")
    paths = moving_average(var.checked_process("variance shares").stacked, impact, periods - 1)
    return var.pad_excluded(_shares(cumulate(paths, summed[var.included]), scales), 0), summed


def _shares(paths: Floats, scales: Floats | None) -> Floats:
    """``Σ_{s<h} Θ_s[i, j]²`` over its sum across the shocks j: series x horizon h x shock.

    With ``scales``, the first shocks are the identified ones, and the others give that sum.
    """
    squares = np.square(paths).cumsum(axis=0).swapaxes(0, 1)
    if scales is None:
        squares = np.nan_to_num(squares)
        return squares / squares.sum(axis=2, keepdims=True)
    identified, everything = np.split(squares, [len(scales)], axis=2)
    shares = identified * scales**2 / everything.sum(axis=2, keepdims=True)
    # Each instrument identifies its shock by itself, so by chance their shares can pass one.
    explained = np.nansum(shares, axis=2, keepdims=True)
    return np.dstack([shares / explained.clip(1), 1 - explained.clip(max=1)])


def _root_shares(summed: Mask, scales: Floats | None, rows: Any, paths: Floats) -> Floats:
    return np.sqrt(_shares(cumulate(paths[:, rows], summed[rows]), scales)).astype(np.float32)
