"""What the rest of the estimator asks of a calibration."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from sre.core.arrays import Indices, Singles
from sre.core.debias.equation import Equation
from sre.core.debias.exact import Exact
from sre.core.debias.methods import Estimates
from sre.core.debias.nodewise import Instruments
from sre.core.debias.plan import Plan, Task
from sre.core.inference.draws import Bootstrap
from sre.core.settings import Settings


class Calibration(ABC):
    """How a fit gets its standard errors and bootstrap."""

    @abstractmethod
    def multipliers(self, settings: Settings, blocks: int, stream: int = 0) -> Singles:
        """The joint bootstrap's multipliers, blocks x draws."""

    @abstractmethod
    def standard_errors(
        self,
        plan: Plan,
        equation: Equation,
        positions: Indices,
        instruments: Instruments | Exact,
        estimates: Estimates,
    ) -> tuple[Any, Singles]:
        """A table with a row for each target, whose ``errors`` are the standard errors in
        standardised units; and the block sums of the targets' scores."""

    @abstractmethod
    def bootstrap(
        self,
        plan: Plan,
        tasks: Sequence[Task],
        equations: Indices,
        table: Any,
        sums: Any,
        multipliers: Singles,
    ) -> Bootstrap:
        """The draws of the targets in ``table``, which belong to ``equations``."""
