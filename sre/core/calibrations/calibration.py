"""What the rest of the estimator asks of a calibration. The answers here are the default's."""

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
    """The rules by which a fit gets its instruments, standard errors and bootstrap."""

    #: Standard errors come from scores by date, with degrees of freedom for each target. That also
    #: allows each equation its own rows, and OLS for a stack of equations at once.
    scores_by_date = True
    #: ``instruments="auto"`` reads the data, dummies stay in every nodewise fit, and sparsity is
    #: tested. Otherwise it means LASSO instruments.
    adapts_instruments = True
    #: The nodewise penalty as a share of the rule's, with two rows for each regressor and with
    #: fewer. A control that both stages leave out biases the estimate, so it pays to select
    #: generously; with few rows that overfits.
    nodewise_shares = 0.5, 0.8
    #: The nodewise regressions find a penalty of their own, and do not take the first stage's.
    own_nodewise_penalty = False
    #: The penalty uses all the draws, and not just as many as it needs.
    penalty_uses_all_draws = False
    #: Each equation has its own multipliers, which ignores the correlation between equations.
    separate_multipliers = False
    #: The rows after the last full block are spread among the blocks, and not dropped.
    keeps_last_rows = True
    #: De-biasing has the finite-sample corrections that the manual's method page lists.
    corrects_small_samples = True
    #: The selection behind a median fit sees winsorised responses.
    winsorizes_for_median = True
    #: Where QuantReg stops. Its steps shrink long before it has converged.
    median_tolerance = 1e-5
    #: Bytes that a fit holds for each target and block.
    bytes_per_block = 0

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
