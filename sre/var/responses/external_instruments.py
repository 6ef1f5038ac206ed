"""Structural shocks of a VAR, identified by external instruments."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices
from sre.dates import Calendar
from sre.exceptions import DataError, IdentificationWarning, listing, warn
from sre.formula import align, as_block, as_table, has_labels
from sre.model import Missing, model_of
from sre.report.summary import PVALUE, Summary, Table
from sre.results.system_results import SystemResults
from sre.systems.inputs import design_of
from sre.var.estimation.estimators import regressors_of
from sre.var.estimation.reduced_form import FittedVAR
from sre.var.estimation.shrinkage import RidgeSystem, enough_for_ols, tune_by_forecasts
from sre.var.responses.historical_decomposition import plot_history, structural_history
from sre.var.responses.identification import Shocks
from sre.var.responses.impulse_responses import ImpulseResponses, responses_to
from sre.var.responses.variance_decomposition import VarianceDecomposition, structural_fevd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Staiger and Stock's rule of thumb: an instrument with a lower first-stage F is weak.
_WEAK_F = 10
# Two shocks with a higher correlation share half their variance, and are probably the same one.
_SAME_SHOCK_CORRELATION = 0.7
# A ridge penalty so large that it leaves a residual out of the regression.
_EXCLUDING_PENALTY = 1e30
# The level of the joint test that an instrument is unrelated to all residuals.
_RELEVANCE_LEVEL = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class StructuralResults(SystemResults):
    """The regressions of external instruments on a VAR's residuals, ``z ~ u``.

    Write the structural model as ``A u_t = e_t``, with uncorrelated shocks ``e``. If an instrument
    is correlated with shock j alone, its coefficients are row j of ``A`` up to scale, and its
    covariances with the residuals are column j of ``A⁻¹``, the shock's effects on impact.

    This is a `SystemResults` with an equation for each instrument and a row ``u[name]`` for each
    series, so every interval and joint test applies to the rows of ``A``. Each shock is signed to
    move with its instrument.

    References
    ----------
    Stock, J. H. and M. W. Watson (2018). Identification and estimation of dynamic causal effects in
    macroeconomics using external instruments. *Economic Journal* 128(610).

    Gertler, M. and P. Karadi (2015). Monetary policy surprises, credit costs, and economic
    activity. *American Economic Journal: Macroeconomics* 7(1).
    """

    _var: FittedVAR
    _ridge: Floats | None = None  # As in `Shocks`; None if the dynamics are the LASSO's.
    _units: Indices | None = None

    @property
    def rows(self) -> pd.DataFrame:
        """The de-biased rows of ``A`` up to scale, instruments x series."""
        slopes = self.record.targets.by_slot(self.record.targets.found.values)[:, 1:]
        return pd.DataFrame(
            self._var.pad_excluded(slopes, 1), self._instruments, self._var.names.copy()
        )

    @property
    def relevance(self) -> pd.DataFrame:
        """For each instrument, the joint test that its row is zero, and the fit's ``rsquared``.

        ``F`` is the robust (White's) first-stage statistic, of one residual on the instrument.
        """
        alone = np.eye(len(self._instruments), dtype=bool)
        tests = [self.record.targets.test(self.record.targets.mask & row[:, None]) for row in alone]
        fitted = self.fittedvalues.to_numpy()
        columns = {
            "statistic": [test.statistic for test in tests],
            "pvalue": [test.pvalue for test in tests],
            "rsquared": fitted.var(axis=0) / self.record.design.endog.var(axis=0),
            "F": self._first_stages()[self._first_units(), np.arange(len(alone))],
        }
        return pd.DataFrame(columns, self._instruments)

    @property
    def shocks(self) -> pd.DataFrame:
        """The shocks, dates x instruments: the instruments' fits, scaled to unit variance.

        They run over all the VAR's dates, including those that lack the instruments. A shock is
        NaN if nothing shows that its instrument is relevant.
        """
        values = self._var.resid.loc[:, self._var.included]
        return pd.DataFrame(values.to_numpy() @ self._weights(), values.index, self._instruments)

    @property
    def impact(self) -> pd.DataFrame:
        """The effect on impact of a shock of one standard deviation, series x instruments.

        The deviation is that on the instruments' dates, as in Gertler and Karadi (2015).
        """
        values = self._var.pad_excluded(self._impact(), 0)
        return pd.DataFrame(values, self._var.names.copy(), self._instruments)

    def irf(
        self, steps: int = 10, *, unit: Any = None, cumulative: Any = False
    ) -> ImpulseResponses:
        """The responses to each structural shock, at steps 0 to ``steps``.

        Parameters
        ----------
        steps : int
            The last step.
        unit : label, optional
            Scale each shock to raise this series by one on impact, instead of to one standard
            deviation.
        cumulative : bool or list
            As in `VARResults.irf`.

        Returns
        -------
        ImpulseResponses
        """
        shocks, var = self._shocks(), self._var
        if unit is None:
            impact = self._impact()
        else:
            (place,) = var.included_positions([unit])
            weak = self._instruments[self._first_stages()[place] < _WEAK_F]
            if len(weak):
                warn(
                    f"The first-stage F of {unit!r} on {listing(weak)} is below {_WEAK_F}, so the "
                    "scale of these responses, and even their sign, is unreliable.",
                    IdentificationWarning,
                )
            covariances = self._covariances()
            shocks, impact = replace(shocks, unit=int(place)), covariances / covariances[place]
        return responses_to(var, shocks, impact, self._instruments, steps, cumulative)

    def fevd(self, periods: int = 10, *, cumulative: Any = False) -> VarianceDecomposition:
        """The shocks' shares in the variance of forecast errors, with the rest as ``"other"``.

        Parameters
        ----------
        periods, cumulative
            As in `VARResults.fevd`.

        Returns
        -------
        VarianceDecomposition

        Notes
        -----
        The errors' variance is that of all the VAR's dates, and so is the shock's. If the
        instruments cover only some dates, the scale therefore differs from that of `impact`.
        """
        var, shocks, impact = self._var, self._shocks(), self._over_all_dates()[0]
        return structural_fevd(var, shocks, impact, self._instruments, periods, cumulative)

    def historical_decomposition(self) -> pd.DataFrame:
        """What the shocks have added to each series by each date.

        Returns
        -------
        DataFrame
            Dates x (series, part). The parts are the instruments' shocks, ``"other"`` for all
            other shocks, and ``"baseline"``, as in `VARResults.historical_decomposition`.
        """
        return structural_history(self._var, *self._over_all_dates(), self._instruments)

    def plot_decomposition(
        self, series: Any = None, *, baseline: bool = True, ax: Any = None
    ) -> "Figure":
        """Draw the `historical_decomposition` as stacked bars under the series.

        Parameters
        ----------
        series, baseline, ax
            As in `VARResults.plot_decomposition`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_history(self.historical_decomposition(), series, baseline, ax)

    def summary(self, alpha: float = 0.05, max_rows: int | None = 30) -> Summary:
        """The summary of the regressions, with each instrument's relevance.

        Parameters
        ----------
        alpha, max_rows
            As in `SystemResults.summary`.

        Returns
        -------
        Summary
        """
        base = super().summary(alpha, max_rows)
        formats: dict[Any, str] = {"statistic": ".2f", "F": ".2f", "pvalue": PVALUE}
        tables = [Table(self.relevance, "Relevance of the instruments", formats), *base.tables]
        note = (
            "An instrument's coefficients are its shock's row of A in A u = e, up to scale. The "
            "shock's effects on impact, a column of the inverse of A, are in .impact."
        )
        return Summary(
            "Structural VAR by External Instruments", base.header, tables, [note, *base.notes]
        )

    @property
    def _instruments(self) -> pd.Index:
        return self.record.design.equations.rename("instrument")

    def _centred(self) -> tuple[Floats, Floats]:
        """The residuals u and instruments z on their shared dates. A constant instrument is NaN."""
        design = self.record.design
        u, z = regressors_of(design)[:, 1:], np.where(self.lasso.record.exact, np.nan, design.endog)
        return u - u.mean(axis=0), z - z.mean(axis=0)

    def _covariances(self) -> Floats:
        """The covariance of each residual with each instrument."""
        u, z = self._centred()
        return u.T @ z / len(z)

    def _weights(self) -> Floats:
        """The rows of ``A``, as columns, scaled to give shocks of unit variance."""
        resid = self._var.estimate.scaled_resid
        if self._ridge is None:
            weights = np.nan_to_num(self.lasso.record.coef(post_lasso=True)[:, 1:].T)
        else:
            weights = self._shocks().projections(resid)[1] * self._identified()
        deviations = np.linalg.norm(resid @ weights, axis=0)
        return weights / np.where(deviations > 0, deviations, np.nan)

    def _over_all_dates(self) -> tuple[Floats, Floats]:
        """The impact b of shocks ``w'u`` that have unit variance over all the VAR's dates, and w.

        After OLS, ``w = Σ⁻¹b``, which leaves the other shocks uncorrelated with these even if the
        instruments are short. Otherwise Σ may be singular, and w is that of `shocks`.
        """
        covariances, weights = self._covariances(), self._weights()
        if self._var.estimator == "ols":
            resid, known = self._var.estimate.scaled_resid, np.isfinite(weights[0])
            sizes = np.linalg.norm(resid, axis=0)[:, None]
            correlations = resid.T @ resid / sizes / sizes.T
            solved = np.linalg.lstsq(correlations, covariances[:, known] / sizes, rcond=1e-12)[0]
            weights[:, known] = solved / sizes / np.linalg.norm(resid @ (solved / sizes), axis=0)
        return covariances / (weights * covariances).sum(axis=0), weights  # Since w'b is one.

    def _impact(self) -> Floats:
        if self._ridge is None:
            return self._over_all_dates()[0]
        estimate = self._var.estimate
        with np.errstate(invalid="ignore"):  # A constant instrument gives 0 / 0.
            impact = self._shocks().impact_in(self._var) * self._identified()
        if self._var.estimator != "ols":
            return impact
        # Gertler and Karadi divide the squared residuals on the instrument's m dates by m − k, for
        # k coefficients. That is too few if m is small, so k / m is held to twice k / n.
        rows = len(estimate.resid)
        used = min(1 - np.nanmean(estimate.freedom) / rows, 0.25)
        return impact * np.sqrt((1 - used) / (1 - used * min(rows / self.nobs, 2)))

    def _identified(self) -> Floats:
        """One for each instrument that the LASSO or the joint test finds relevant, else NaN."""
        selected = self.lasso.record.support[:, 1:].any(axis=1)
        if not selected.all():
            selected |= self.relevance["pvalue"].to_numpy() <= _RELEVANCE_LEVEL
        return np.where(selected & ~self.lasso.record.exact, 1, np.nan)

    def _shocks(self) -> Shocks:
        design, dates = self.record.design, self._var.design.dates
        values = np.full((len(dates), len(design.equations)), np.nan)
        values[dates.get_indexer(design.dates)] = design.endog - design.endog.mean(axis=0)
        ridge = _instrument_ridge(self, self._first_units()) if self._ridge is None else self._ridge
        return Shocks("structural", np.arange(values.shape[1]), values, ridge)

    def _first_stages(self) -> Floats:
        """The robust F of each residual on each instrument."""
        (u, instruments), found = self._centred(), []
        for z in instruments.T:
            scores = z[:, None] * (u - np.outer(z, z @ u / (z @ z)))
            with np.errstate(divide="ignore"):  # An instrument may be a residual itself.
                found.append((z @ u) ** 2 / np.square(scores).sum(axis=0))
        return np.transpose(found)

    def _first_units(self) -> Indices:
        """The residual of each first stage: as named, or the most correlated."""
        if self._units is not None:
            return self._units
        deviations = self._centred()[0].std(axis=0)
        return np.nan_to_num(np.abs(self._covariances()) / deviations[:, None]).argmax(axis=0)

    def _checked(self, penalty: Any) -> "StructuralResults":
        """These results with the ridge set, and warnings of weak or duplicate instruments."""
        found = self
        if self._var.estimator != "lasso":
            found = replace(self, _ridge=_instrument_ridge(self, self._first_units(), penalty))
        relevance = self.relevance
        alike = (found.shocks.corr().abs() > _SAME_SHOCK_CORRELATION).sum() > 1
        if alike.any():
            warn(
                f"The shocks of {listing(alike.index[alike])} are strongly correlated, and "
                "structural shocks are not. Each instrument identifies a shock by itself: if "
                "several measure the same one, pass their weighted sum.",
                IdentificationWarning,
            )
        weak = (relevance["pvalue"] > _RELEVANCE_LEVEL) | ~(relevance["F"] >= _WEAK_F)
        if found._ridge is None:
            weak |= ~self.lasso.record.support[:, 1:].any(axis=1)
        if not weak.any():
            return found
        note = (
            f"These instruments are weak: {listing(relevance.index[weak])}. The first-stage F is "
            f"below {_WEAK_F}, or no residual is found relevant at {_RELEVANCE_LEVEL:.0%}, so "
            "their shocks and responses are NaN or unreliable."
        )
        warn(note, IdentificationWarning)
        notes = (*self.record.inference_notes, note)
        return replace(found, record=replace(self.record, inference_notes=notes))


def identify(
    var: FittedVAR, instruments: Any, unit: Any, missing: Missing, options: dict[str, Any]
) -> StructuralResults:
    """Regress each instrument on all of the VAR's residuals."""
    if missing == "by_equation":
        raise ValueError(
            "The instruments of one call share their dates. To give each its own, call identify "
            "for one at a time."
        )
    resid = var.resid.loc[:, var.included]
    z = as_block(instruments, "z")
    if not has_labels(as_table(instruments, "z")):
        dates = {len(resid): resid.index, len(var.y): var.y.index}.get(len(z))
        if dates is None:
            raise DataError(
                f"instruments has {len(z)} rows, y has {len(var.y)} and the residuals "
                f"{len(resid)}. Give an array either length, or index it by date."
            )
        z.index = dates
    units = None
    if unit is not None:
        names = unit if isinstance(unit, list) else [unit] * z.shape[1]
        if len(names) != z.shape[1]:
            raise ValueError(f"unit must be one series, or one for each of {listing(z.columns)}.")
        units = np.concatenate([var.included_positions([name]) for name in names])
    z = align(z, "instruments", Calendar({"the VAR": resid.index}))
    fit = model_of(design_of("z ~ u", {"z": z, "u": resid}, missing)).fit(**options)
    return StructuralResults(fit.record, var, None, units)._checked(options.get("penalty"))


def _instrument_ridge(fit: SystemResults, units: Indices, penalty: Any = None) -> Floats:
    """The penalty on each residual in each instrument's regression, for `Shocks`.

    It is zero with enough rows for OLS, and otherwise chosen by forecast error. If the user set
    the LASSO's ``penalty``, it keeps just the residuals that the LASSO selected.
    """
    design, record = fit.record.design, fit.lasso.record
    if not isinstance(penalty, str | None):
        return np.where(record.support[:, 1:], 0, _EXCLUDING_PENALTY)
    x = regressors_of(design)
    ridge, size = np.zeros((len(units), x.shape[1] - 1)), x.shape[1] - 1
    for k in () if enough_for_ols(len(x), size, size) else np.flatnonzero(~record.exact):
        free = record.support[[k]].copy()
        free[0, [0, 1 + units[k]]] = True
        estimator = tune_by_forecasts(
            RidgeSystem(x, design.endog[:, [k]], free, np.ones(size + 1))
        ).estimator()
        # The ridge scales each column by what the free ones leave of it.
        left = estimator.basis.partial(x[:, 1:]).var(axis=0) / x[:, 1:].var(axis=0)
        ridge[k] = estimator.penalty * left * ~estimator.free[0, 1:]
    return ridge
