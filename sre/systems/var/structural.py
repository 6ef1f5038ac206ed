"""Structural shocks of a VAR, identified by external instruments."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats
from sre.exceptions import DataError, IdentificationWarning, listing, warn
from sre.formula import as_block
from sre.formula.calendar import Calendar
from sre.formula.variables import Variable, align
from sre.model import Missing, model_of
from sre.report.summary import PVALUE, Summary, Table
from sre.results.system_results import SystemResults
from sre.systems.inputs import design_of, positions
from sre.systems.var.reduced_form import FittedVAR
from sre.systems.var.responses import ImpulseResponses, follow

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

    @property
    def rows(self) -> pd.DataFrame:
        """The de-biased rows of ``A`` up to scale, instruments x series."""
        slopes = self.record.targets.by_slot(self.record.targets.found.values)[:, 1:]
        return pd.DataFrame(self._var.spread(slopes, 1), self._instruments, self._var.names.copy())

    @property
    def relevance(self) -> pd.DataFrame:
        """For each instrument, the joint test that its row is zero, and the fit's ``rsquared``."""
        alone = np.eye(len(self._instruments), dtype=bool)
        tests = [self.record.targets.test(self.record.targets.mask & row[:, None]) for row in alone]
        fitted = self.fittedvalues.to_numpy()
        columns = {
            "statistic": [test.statistic for test in tests],
            "pvalue": [test.pvalue for test in tests],
            "rsquared": fitted.var(axis=0) / self.lasso.record.design.endog.var(axis=0),
        }
        return pd.DataFrame(columns, self._instruments)

    @property
    def shocks(self) -> pd.DataFrame:
        """The shocks, dates x instruments: the post-LASSO fit, scaled to unit variance.

        They run over all the VAR's dates, including those that lack the instruments. A shock is
        NaN if the LASSO selected no residual for it.
        """
        values = self._var.lasso.resid.loc[:, self._var.live]
        return pd.DataFrame(values.to_numpy() @ self._weights(), values.index, self._instruments)

    @property
    def impact(self) -> pd.DataFrame:
        """The effect on impact of a shock of one standard deviation, series x instruments."""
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
        if unit is None:
            impact = self._impact()
        else:
            impact = self._covariances()
            impact /= self._var.spread(impact, 0)[positions(self._var.names, [unit])]
        return follow(self._var, impact, self._instruments, steps, "structural", cumulative)

    def summary(self, alpha: float = 0.05, max_rows: int | None = 30) -> Summary:
        """The summary of the regressions, with each instrument's relevance."""
        base = super().summary(alpha, max_rows)
        formats: dict[Any, str] = {"statistic": ".2f", "pvalue": PVALUE}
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
        """The post-LASSO rows of ``A``, as columns, scaled to give shocks of unit variance."""
        weights = np.nan_to_num(self.lasso.record.coef(post_lasso=True)[:, 1:].T)
        deviations = np.linalg.norm(self._var.root @ weights, axis=0)
        return weights / np.where(deviations > 0, deviations, np.nan)

    def _impact(self) -> Floats:
        # A A⁻¹ has a unit diagonal, which sets the scale without inverting any covariance.
        covariances = self._covariances()
        return covariances / (self._weights() * covariances).sum(axis=0)


def identify(
    var: FittedVAR, instruments: Any, missing: Missing, options: dict[str, Any]
) -> StructuralResults:
    """Regress each instrument on all of the VAR's residuals."""
    resid = var.lasso.resid.loc[:, var.live]
    z = as_block(instruments, "z")
    if not isinstance(instruments, Variable):
        dates = {len(resid): resid.index, len(var.y): var.y.index}.get(len(z))
        if dates is None:
            raise DataError(
                f"instruments has {len(z)} rows, y has {len(var.y)} and the residuals "
                f"{len(resid)}. Give an array either length, or index it by date."
            )
        z.index = dates
    z = align(z, "instruments", Calendar({"the VAR": resid.index}))
    design = design_of("z ~ u", {"z": z, "u": resid}, missing)
    fit = model_of(design).fit(**options)
    results = StructuralResults(fit.record, var)
    weak = (results.relevance["pvalue"] > _RELEVANT) | ~fit.lasso.record.support[:, 1:].any(axis=1)
    if not weak.any():
        return results
    note = (
        f"These instruments are weak: {listing(z.columns[weak])}. The LASSO selects no residual "
        f"for them, or the test of relevance does not reject at {_RELEVANT:.0%}, so their shocks "
        "and responses are NaN or unreliable."
    )
    warn(note, IdentificationWarning)
    return StructuralResults(
        replace(fit.record, inference_notes=(*fit.record.inference_notes, note)), var
    )
