"""A fitted VAR: the link between the labelled regression and the arithmetic of its dynamics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Mask
from sre.exceptions import DataError, PersistenceWarning, listing, warn
from sre.results.lasso_results import LassoResults
from sre.systems.var.companion import Process


@dataclass(frozen=True, eq=False)
class FittedVAR:
    """The first stage of a VAR, with its data and the criterion of each lag order tried.

    A series whose equation could not be estimated takes no part in the dynamics, and is NaN in
    all that comes from them.
    """

    lasso: LassoResults
    lags: int
    y: pd.DataFrame
    exog: pd.DataFrame | None
    criteria: pd.Series | None

    @property
    def names(self) -> pd.Index:
        return self.y.columns

    @cached_property
    def table(self) -> Floats:
        """By equation: the intercept, each lag of each series, and then ``exog``."""
        return self.lasso.record.coef(self.lasso.record.settings.post_lasso)

    @cached_property
    def live(self) -> Mask:
        return np.isfinite(self.table[:, 0])

    @property
    def coefs(self) -> Floats:
        size = len(self.names)
        return self.table[:, 1 : 1 + self.lags * size].reshape(size, -1, size).swapaxes(0, 1)

    @cached_property
    def root(self) -> Floats:
        """Residuals whose cross product is their covariance, less each one's degrees of freedom."""
        freedom = self.lasso.nobs - self.lasso.record.support.sum(axis=1)
        return (self.lasso.resid.to_numpy() / np.sqrt(np.maximum(freedom, 1)))[:, self.live]

    @cached_property
    def process(self) -> Process:
        coefs = np.nan_to_num(self.coefs[:, self.live])
        needed = coefs.any(axis=(0, 1)) & ~self.live
        if needed.any() or not self.live.any():
            names = self.names[needed] if needed.any() else self.names
            raise DataError(
                f"The dynamics need the equations of {listing(names)}, which are constant or "
                "fitted perfectly. Drop these series, or pass a deterministic one as exog."
            )
        return Process(coefs[:, :, self.live], self.root)

    def checked_process(self, product: str) -> Process:
        """The process, with a warning if it is too explosive for ``product`` to be trusted."""
        radius = self.process.spectral_radius
        if radius >= 1:
            warn(
                f"The VAR is not stable: its largest root is {radius:.4f}, so shocks never die out "
                f"and {product} are unreliable beyond the first steps. Difference the series that "
                "wander or trend.",
                PersistenceWarning,
            )
        return self.process

    def drift(self, exog: Floats) -> Floats:
        """What the intercept and ``exog`` (dates x columns) add to each live equation."""
        table = np.nan_to_num(self.table[self.live])
        return table[:, 0] + exog @ table[:, 1 + self.lags * len(self.names) :].T

    def spread(self, values: Floats, *axes: int) -> Floats:
        """Widen ``axes`` from the live series to all of them."""
        for axis in axes:
            gaps = np.cumsum(self.live)[~self.live]
            values = np.insert(values, gaps, np.nan, axis=axis)
        return values
