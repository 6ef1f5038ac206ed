"""Structural shocks of a VAR, identified by external instruments."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Indices
from sre.dates import Calendar
from sre.exceptions import DataError, IdentificationWarning, listing, warn
from sre.formula import align, as_block, as_table, has_labels
from sre.model import Missing, model_of
from sre.report.summary import PVALUE, Summary, Table
from sre.results.system_results import SystemResults
from sre.systems.inputs import design_of, positions
from sre.var.estimation.reduced_form import FittedVAR, regressors_of
from sre.var.estimation.shrinkage import RidgeSystem, plentiful, shrunk
from sre.var.responses.identification import Shocks
from sre.var.responses.impulse_responses import ImpulseResponses, follow

# Staiger and Stock's rule of thumb for the first-stage F.
_STRONG = 10
_ALIKE = 0.7
# A ridge that leaves a residual out.
_LEFT_OUT = 1e30
_RELEVANT = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class StructuralResults(SystemResults):
    """The regressions of external instruments on a VAR's residuals, ``z ~ u``.

    Write the structural model as ``A u_t = e_t``, with uncorrelated shocks ``e``. If an instrument
    is correlated with shock j alone, its coefficients are row j of ``A`` up to scale, and its
    covariances with the residuals are column j of ``A⁻¹``, the shock's effects on impact.

    This is a `SystemResults` with an equation for each instrument and a row ``u[name]`` for each
    series, so every interval and joint test applies to the rows of ``A``. Each shock is signed to
    move with its instrument.
    """

    _var: FittedVAR
    _ridge: Floats | None = None  # That of `Shocks`, unless the dynamics are the LASSO's.
    _units: Indices | None = None

    @property
    def rows(self) -> pd.DataFrame:
        """The de-biased rows of ``A`` up to scale, instruments x series."""
        slopes = self.record.targets.by_slot(self.record.targets.found.values)[:, 1:]
        return pd.DataFrame(self._var.spread(slopes, 1), self._instruments, self._var.names.copy())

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
            "rsquared": fitted.var(axis=0) / self.lasso.record.design.endog.var(axis=0),
            "F": self._first_stages()[self._first_units(), np.arange(len(alone))],
        }
        return pd.DataFrame(columns, self._instruments)

    @property
    def shocks(self) -> pd.DataFrame:
        """The shocks, dates x instruments: the instruments' fits, scaled to unit variance.

        They run over all the VAR's dates, including those that lack the instruments. A shock is
        NaN if nothing shows that its instrument is relevant.
        """
        values = self._var.resid.loc[:, self._var.live]
        return pd.DataFrame(values.to_numpy() @ self._weights(), values.index, self._instruments)

    @property
    def impact(self) -> pd.DataFrame:
        """The effect on impact of a shock of one standard deviation, series x instruments.

        The deviation is that on the instruments' dates, as in Gertler and Karadi (2015).
        """
        values = self._var.spread(self._impact(), 0)
        return pd.DataFrame(values, self._var.names.copy(), self._instruments)

    def irf(
        self, steps: int = 10, *, unit: Any = None, cumulative: bool = False
    ) -> ImpulseResponses:
        """The responses to each structural shock, at steps 0 to ``steps``.

        Parameters
        ----------
        steps : int
        unit : label, optional
            Scale each shock to raise this series by one on impact, instead of to one standard
            deviation.
        cumulative : bool
            Sum the responses over the steps, which turns those of growth rates into levels.
        """
        shocks, var = self._shocks(), self._var
        if unit is None:
            return follow(var, shocks, self._impact(), self._instruments, steps, cumulative)
        (place,) = _live_positions(var, [unit])
        weak = self._first_stages()[place] < _STRONG
        if weak.any():
            warn(
                f"The first-stage F of {unit!r} on {listing(self._instruments[weak])} is below "
                f"{_STRONG}, so the scale of these responses, and even their sign, is unreliable.",
                IdentificationWarning,
            )
        impact = self._covariances()
        shocks = replace(shocks, unit=int(place))
        return follow(var, shocks, impact / impact[place], self._instruments, steps, cumulative)

    def summary(self, alpha: float = 0.05, max_rows: int | None = 30) -> Summary:
        """The summary of the regressions, with each instrument's relevance."""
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
        return self.lasso.record.design.equations.rename("instrument")

    def _covariances(self) -> Floats:
        """Of each residual with each instrument."""
        design = self.lasso.record.design
        centred = np.where(
            self.lasso.record.exact, np.nan, design.endog - design.endog.mean(axis=0)
        )
        return design.pool[:, design.columns[0]].T @ centred / len(centred)

    def _weights(self) -> Floats:
        """The rows of ``A``, as columns, scaled to give shocks of unit variance."""
        if self._ridge is None:
            weights = np.nan_to_num(self.lasso.record.coef(post_lasso=True)[:, 1:].T)
        else:
            weights = self._shocks().projections(self._var.estimate.root)[1] * self._identified()
        deviations = np.linalg.norm(self._var.estimate.root @ weights, axis=0)
        return weights / np.where(deviations > 0, deviations, np.nan)

    def _impact(self) -> Floats:
        if self._ridge is None:
            # A A⁻¹ has a unit diagonal, which sets the scale without inverting any covariance.
            covariances = self._covariances()
            return covariances / (self._weights() * covariances).sum(axis=0)
        estimate = self._var.estimate
        with np.errstate(invalid="ignore"):  # A constant instrument gives 0 / 0.
            impact = self._shocks().impact(estimate.root) * self._identified()
        if self._var.estimator != "ols":
            return impact
        # The published studies take all the VAR's coefficients off the instruments' dates. That
        # overdoes it for a short instrument, so at most twice their share is taken.
        rows = len(estimate.resid)
        used = min(1 - np.nanmean(estimate.freedom) / rows, 0.25)
        return impact * np.sqrt((1 - used) / (1 - used * min(rows / self.nobs, 2)))

    def _identified(self) -> Floats:
        """One for each instrument that the LASSO or the joint test finds relevant, else NaN."""
        selected = self.lasso.record.support[:, 1:].any(axis=1)
        if not selected.all():
            selected |= self.relevance["pvalue"].to_numpy() <= _RELEVANT
        return np.where(selected & ~self.lasso.record.exact, 1, np.nan)

    def _shocks(self) -> Shocks:
        design, dates = self.record.design, self._var.design.dates
        values = np.full((len(dates), len(design.equations)), np.nan)
        values[dates.get_indexer(design.dates)] = design.endog - design.endog.mean(axis=0)
        ridge = _ridge(self, self._first_units(), None) if self._ridge is None else self._ridge
        return Shocks("structural", np.arange(values.shape[1]), values, ridge)

    def _first_stages(self) -> Floats:
        """The robust F of each residual on each instrument."""
        design = self.record.design
        u = design.pool[:, design.columns[0]]
        u, found = u - u.mean(axis=0), []
        for z in np.where(self.lasso.record.exact, np.nan, design.endog).T:
            z = z - z.mean()
            scores = z[:, None] * (u - np.outer(z, z @ u / (z @ z)))
            with np.errstate(divide="ignore"):  # An instrument may be a residual itself.
                found.append((z @ u) ** 2 / np.square(scores).sum(axis=0))
        return np.transpose(found)

    def _first_units(self) -> Indices:
        """The residual of each first stage: as named, or the most correlated."""
        if self._units is not None:
            return self._units
        design = self.record.design
        deviations = design.pool[:, design.columns[0]].std(axis=0)
        return np.nan_to_num(np.abs(self._covariances()) / deviations[:, None]).argmax(axis=0)

    def _checked(self, penalty: Any) -> "StructuralResults":
        """These results with their shocks' weights, and a word on weak instruments."""
        found = self
        if self._var.estimator != "lasso":
            found = replace(self, _ridge=_ridge(self, self._first_units(), penalty))
        relevance = self.relevance
        alike = (found.shocks.corr().abs() > _ALIKE).sum() > 1
        if alike.any():
            warn(
                f"The shocks of {listing(alike.index[alike])} are strongly correlated, and "
                "structural shocks are not. Each instrument identifies a shock by itself: if "
                "several measure the same one, pass their weighted sum.",
                IdentificationWarning,
            )
        weak = (relevance["pvalue"] > _RELEVANT) | ~(relevance["F"] >= _STRONG)
        if found._ridge is None:
            weak |= ~self.lasso.record.support[:, 1:].any(axis=1)
        if not weak.any():
            return found
        note = (
            f"These instruments are weak: {listing(relevance.index[weak])}. The first-stage F is "
            f"below {_STRONG}, or no residual is found relevant at {_RELEVANT:.0%}, so their "
            "shocks and responses are NaN or unreliable."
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
    resid = var.resid.loc[:, var.live]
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
        units = np.concatenate([_live_positions(var, [name]) for name in names])
    z = align(z, "instruments", Calendar({"the VAR": resid.index}))
    fit = model_of(design_of("z ~ u", {"z": z, "u": resid}, missing)).fit(**options)
    return StructuralResults(fit.record, var, None, units)._checked(options.get("penalty"))


def _ridge(fit: SystemResults, units: Indices, penalty: Any) -> Floats:
    """How the instruments are regressed on the residuals: as the VAR is, or by the set penalty."""
    design, record = fit.record.design, fit.lasso.record
    if not isinstance(penalty, str | None):
        return np.where(record.support[:, 1:], 0, _LEFT_OUT)
    x = regressors_of(design)
    ridge, size = np.zeros((len(units), x.shape[1] - 1)), x.shape[1] - 1
    for k in () if plentiful(len(x), size, size) else np.flatnonzero(~record.exact):
        free = record.support[[k]].copy()
        free[0, [0, 1 + units[k]]] = True
        estimator = shrunk(
            RidgeSystem(x, design.endog[:, [k]], free, np.ones(size + 1))
        ).estimator()
        # The ridge scales each column by what the free ones leave of it.
        left = estimator.basis.partial(x[:, 1:]).var(axis=0) / x[:, 1:].var(axis=0)
        ridge[k] = estimator.penalty * left * ~estimator.free[0, 1:]
    return ridge


def _live_positions(var: FittedVAR, names: Any) -> Indices:
    found = positions(var.names, names)
    if not var.live[found].all():
        raise DataError(f"{listing(names)} is constant or fitted perfectly, so no shock moves it.")
    return np.cumsum(var.live)[found] - 1
