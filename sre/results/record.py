"""The plain record of a fit, which results classes wrap and other modules are handed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sre.core.arrays import Floats, Mask
from sre.core.debias.equation import CONSTANT, median_fit
from sre.core.runtime.blas import single_threaded_blas
from sre.core.selection.lasso import Lasso
from sre.core.selection.stage import FirstStage
from sre.core.selection.standardize import System, predict
from sre.core.settings import Settings
from sre.formula import Design
from sre.results.targets import Targets


@dataclass(frozen=True, eq=False)
class Selection:
    """The first stage of each sample, and the warnings given. Arrays are by equation and slot."""

    design: Design
    stages: tuple[FirstStage, ...]
    settings: Settings
    notes: tuple[str, ...]

    @property
    def block_size(self) -> int:
        return self.stages[0].block_size

    @property
    def exact(self) -> Mask:
        """Which equations have no estimate: constant, fitted perfectly, or with too few rows."""
        exact = np.ones(len(self.design.equations), bool)
        for stage in self.stages:
            exact[stage.system.sample.equations] = stage.exact
        return exact

    @property
    def support(self) -> Mask:
        held = self.by_slot(lambda _, fit: fit.support) == 1
        held[:, 0] = self.design.intercept & ~self.exact
        return held

    @property
    def levels(self) -> Floats:
        """Each equation's penalty level."""
        levels = np.full(len(self.design.equations), np.nan)
        for stage in self.stages:
            levels[stage.system.sample.equations] = [fit.level for fit in stage.fits]
        return levels

    def coef(self, post_lasso: bool) -> Floats:
        table = self.blank()
        for stage in self.stages:
            table[stage.system.sample.equations] = stage.coef(post_lasso)
        table[self.exact] = np.nan
        return table

    def by_slot(self, values: Callable[[System, Lasso], Any]) -> Floats:
        """Spread the ``values`` for each equation's columns over its slots."""
        table = self.blank()
        for stage in self.stages:
            system = stage.system
            for j, slots, fit in zip(
                system.sample.equations, system.slots, stage.fits, strict=True
            ):
                table[j, slots] = np.nan if fit.exact else values(system, fit)
        return table

    def blank(self) -> Floats:
        return np.full((len(self.design.equations), len(self.design.regressors) + 1), np.nan)

    def predict(self, coef: Floats, data: Any = None) -> pd.DataFrame:
        """What ``coef`` predicts for new ``data``, or on each equation's own dates."""
        design = self.design
        dates, pool = (design.dates, design.pool) if data is None else design.recipe.build(data)
        values = predict(pool, design.columns, coef)
        values[:, self.exact] = np.nan
        if data is None:
            values[~design.used] = np.nan
        return pd.DataFrame(values, dates.copy(), design.equations.copy())


@dataclass(frozen=True, eq=False)
class Fit:
    """A selection, the inference that rests on it, and the warnings that the inference gave."""

    selection: Selection
    targets: Targets
    inference_notes: tuple[str, ...]
    # Results stored by version 0.1 predict by least squares, whatever their method.
    at_median: bool = False

    @property
    def design(self) -> Design:
        return self.selection.design

    @property
    def settings(self) -> Settings:
        return self.selection.settings

    @property
    def notes(self) -> tuple[str, ...]:
        return self.selection.notes + self.inference_notes

    @cached_property
    def coef(self) -> Floats:
        """The coefficients that predict: the selection's, refitted at the median after LAD."""
        if not self.at_median:
            return self.selection.coef(self.settings.post_lasso)
        table = self.selection.blank()
        with single_threaded_blas():
            for stage in self.selection.stages:
                system = stage.system
                for j in np.flatnonzero(~stage.exact).tolist():
                    coef, row = (
                        median_fit(system, j, stage.fits[j], self.settings).coef,
                        np.zeros(system.width),
                    )
                    row[0], row[system.slots[j]] = coef[CONSTANT], coef[:CONSTANT]
                    table[system.sample.equations[j]] = row * system.units(j)
        return table
