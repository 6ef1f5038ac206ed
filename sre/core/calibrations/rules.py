"""How the calibrations differ before standard errors are found. Other code never tests a name."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Rules:
    """The defaults are those of ``"spectral"``."""

    #: Standard errors come from scores by date, with degrees of freedom for each target. That also
    #: allows each equation its own rows, and OLS for a stack of equations at once.
    scores_by_date: bool = True
    #: ``instruments="auto"`` reads the data, dummies stay in every nodewise fit, and sparsity is
    #: tested. Otherwise it means LASSO instruments.
    adapts_instruments: bool = True
    #: The nodewise penalty as a share of the rule's, with two rows for each regressor and with
    #: fewer. A control that both stages leave out biases the estimate, so it pays to select
    #: generously; with few rows that overfits.
    nodewise_shares: tuple[float, float] = (0.5, 0.8)
    #: The nodewise regressions find a penalty of their own, and do not take the first stage's.
    own_nodewise_penalty: bool = False
    #: The penalty uses all the draws, and not just as many as it needs.
    penalty_uses_all_draws: bool = False
    #: Each equation has its own multipliers, which ignores the correlation between equations.
    separate_multipliers: bool = False
    #: The rows after the last full block are spread among the blocks, and not dropped.
    keeps_last_rows: bool = True
    #: De-biasing has the finite-sample corrections that the manual's method page lists.
    corrects_small_samples: bool = True
    #: The selection behind a median fit sees winsorised responses.
    winsorizes_for_median: bool = True
    #: Where QuantReg stops. Its steps shrink long before it has converged.
    median_tolerance: float = 1e-5
    #: Bytes that a fit holds for each target and block.
    bytes_per_block: int = 0


_STUDENTIZED = Rules(
    scores_by_date=False,
    adapts_instruments=False,
    nodewise_shares=(0.5, 1.0),
    own_nodewise_penalty=True,
    penalty_uses_all_draws=True,
    winsorizes_for_median=False,
    median_tolerance=1e-4,
    bytes_per_block=8,
)
_PAPER = replace(
    _STUDENTIZED,
    nodewise_shares=(1.0, 1.0),
    separate_multipliers=True,
    keeps_last_rows=False,
    corrects_small_samples=False,
)
RULES = {"spectral": Rules(), "studentized": _STUDENTIZED, "paper": _PAPER}
