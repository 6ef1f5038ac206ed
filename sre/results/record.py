"""The plain record of a fit, which results classes wrap and other modules are handed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sre.core.arrays import Floats, Mask
from sre.core.selection.stage import FirstStage
from sre.core.settings import Settings
from sre.formula import Design
from sre.results.targets import Targets


@dataclass(frozen=True, eq=False)
class Selection:
    """The first stage of a fit, and the warnings that it gave. Arrays are by equation and slot."""

    design: Design
    stage: FirstStage
    settings: Settings
    notes: tuple[str, ...]

    @property
    def exact(self) -> Mask:
        """Which equations are constant or fitted perfectly."""
        return self.stage.exact

    @property
    def support(self) -> Mask:
        held = self.by_slot([fit.support for fit in self.stage.fits]) == 1
        held[:, 0] = self.design.intercept & ~self.exact
        return held

    @property
    def levels(self) -> Floats:
        """Each equation's penalty level."""
        return np.array([fit.level for fit in self.stage.fits])

    def coef(self, post_lasso: bool) -> Floats:
        return np.where(self.exact[:, None], np.nan, self.stage.coef(post_lasso))

    def by_slot(self, values: list[Any]) -> Floats:
        """Spread values for each equation's columns over its slots."""
        system = self.stage.system
        table = np.full((len(values), system.width), np.nan)
        for j in np.flatnonzero(~self.exact):
            table[j, system.slots[j]] = values[j]
        return table


@dataclass(frozen=True, eq=False)
class Fit:
    """A selection, the inference that rests on it, and the warnings that the inference gave."""

    selection: Selection
    targets: Targets
    inference_notes: tuple[str, ...]

    @property
    def design(self) -> Design:
        return self.selection.design

    @property
    def settings(self) -> Settings:
        return self.selection.settings

    @property
    def notes(self) -> tuple[str, ...]:
        return self.selection.notes + self.inference_notes
