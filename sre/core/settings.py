"""The options of a fit, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, get_args

import numpy as np

from sre.core.arrays import Floats
from sre.core.calibrations.rules import RULES, Rules
from sre.core.selection.blocks import block_edges
from sre.core.selection.longrun import Kernel, LongRun, kernel_weights
from sre.core.selection.penalty import Noise, Penalty, Rule
from sre.core.selection.standardize import System
from sre.exceptions import DataError, InferenceWarning, check_alpha, check_choice, warn

Method = Literal["ls-iv", "lad-iv", "double-ls", "double-lad"]
CalibrationName = Literal["spectral", "studentized", "paper"]
InstrumentKind = Literal["auto", "exact", "lasso", "ridge"]
LadSolver = Literal["exact", "inverse-qr"]
BlockSize = Literal["auto"] | int | Sequence[int]
Seed = int | np.random.Generator | None

# Below the first number of each pair a fit is refused, and below the second it warns: its
# bootstrap and variances rest on approximations for large samples.
FEWEST_ROWS, FEW_ROWS = 12, 30
FEWEST_BLOCKS, FEW_BLOCKS = 4, 10
# With fewer draws no p-value could reach 5%, as the least is 1 / (draws + 1).
FEWEST_DRAWS = 19
# With this many rows for each regressor, exact instruments at most double an estimate's variance.
PLENTIFUL = 2
# This many draws pin a penalty down to about half a percent, far within its margin c.
PENALTY_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Settings:
    """``SystemOfEquations.fit``'s options. ``block_sizes`` is empty for ``"auto"``."""

    method: Method
    penalty: Penalty | float
    block_sizes: tuple[int, ...]
    calibration: CalibrationName
    kernel: str
    lag_weights: Floats
    draws: int
    seed: int
    post_lasso: bool
    lad_solver: LadSolver
    instruments: InstrumentKind = "auto"

    @property
    def rules(self) -> Rules:
        return RULES[self.calibration]

    @property
    def median(self) -> bool:
        return "lad" in self.method

    def edges(self, nobs: int, block_size: int) -> np.ndarray:
        return block_edges(nobs, block_size, keep_all=self.rules.keeps_last_rows)

    def long_run(self, system: System, block_size: int) -> LongRun:
        edges = self.edges(system.sample.span, block_size)[: None if self.kernel == "block" else 0]
        return LongRun(self.lag_weights, np.searchsorted(system.sample.rows, edges))

    def noise(self, penalty: Penalty, span: int, block_size: int) -> Noise:
        edges = self.edges(span, block_size)
        long_run = LongRun(self.lag_weights, edges if self.kernel == "block" else edges[:0])
        enough = max(PENALTY_DRAWS, round(100 / penalty.alpha))
        draws = self.draws if self.rules.penalty_uses_all_draws else min(self.draws, enough)
        separate = self.rules.separate_multipliers
        return Noise(penalty, long_run, span, edges, draws, self.seed, separate)


def make_settings(
    nobs: int,
    *,
    method: Method = "ls-iv",
    penalty: Rule | Penalty | float = "joint",
    block_size: BlockSize = "auto",
    calibration: CalibrationName = "spectral",
    kernel: Kernel = "bartlett",
    maxlags: int | None = None,
    draws: int = 5000,
    seed: Seed = 0,
    post_lasso: bool = True,
    lad_solver: LadSolver = "exact",
    instruments: InstrumentKind = "auto",
) -> Settings:
    """Check the options against each other and the number of rows."""
    check_choice("method", method, get_args(Method))
    check_choice("calibration", calibration, get_args(CalibrationName))
    check_choice("lad_solver", lad_solver, get_args(LadSolver))
    check_choice("instruments", instruments, get_args(InstrumentKind))
    if lad_solver != "exact" and method != "lad-iv":
        warn(f"lad_solver={lad_solver!r} is not used: it belongs to method='lad-iv'.")
    if instruments == "ridge" and method.startswith("double"):
        raise ValueError(
            f"method={method!r} refits on a selection, so it takes no ridge instruments. "
            "Use 'ls-iv' or 'lad-iv'."
        )
    if not isinstance(post_lasso, bool | np.bool_):
        raise ValueError(f"post_lasso must be True or False, not {post_lasso!r}.")
    check_integer("draws", draws, FEWEST_DRAWS)
    rule = _penalty(penalty)
    if isinstance(rule, Penalty) and rule.rule != "canonical" and rule.alpha * (draws + 1) < 1:
        warn(
            f"{draws:,} draws cannot reach the penalty's alpha={rule.alpha:g}, so the penalty is "
            f"lower than asked. Use draws={round(10 / rule.alpha)}, or the rule 'canonical'."
        )
    if nobs < FEWEST_ROWS:
        raise DataError(
            f"Only {nobs} rows are complete; the bootstrap needs at least {FEWEST_ROWS}."
        )
    if maxlags is not None and check_integer("maxlags", maxlags, 0) >= nobs:
        raise ValueError(f"maxlags={maxlags} must be less than the number of rows, {nobs}.")
    if maxlags is not None and kernel == "block":
        warn(f"maxlags={maxlags} is not used: kernel='block' takes its length from block_size.")
    if nobs < FEW_ROWS:
        warn(
            f"Only {nobs} rows are complete. The penalty and the bootstrap are rough with fewer "
            f"than {FEW_ROWS}; use a longer sample if you can.",
            InferenceWarning,
        )
    if seed is None or isinstance(seed, np.random.Generator):
        seed = int(np.random.default_rng(seed).integers(2**63))
    return Settings(
        method=method,
        penalty=rule,
        block_sizes=_block_sizes(block_size, nobs),
        calibration=calibration,
        kernel="user-given" if callable(kernel) else kernel,
        lag_weights=kernel_weights(kernel, maxlags, nobs),
        draws=int(draws),
        seed=check_integer("seed", seed, 0),
        post_lasso=bool(post_lasso),
        lad_solver=lad_solver,
        instruments=instruments,
    )


def check_integer(option: str, value: Any, least: int) -> int:
    """Return ``value`` as an ``int``, or raise ``ValueError`` if it is none or is too small."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{option} must be an integer of at least {least}, not {value!r}.")
    return int(value)


def _penalty(penalty: Any) -> Penalty | float:
    if isinstance(penalty, Penalty):
        usual = Penalty()
        drawn = penalty.multipliers != usual.multipliers or penalty.blocks != usual.blocks
        if drawn and penalty.rule != "joint":
            warn(f"The rule {penalty.rule!r} does not use multipliers or blocks; 'joint' does.")
        check_alpha(penalty.alpha)
        return penalty
    if isinstance(penalty, str):
        check_choice("penalty", penalty, get_args(Rule))
        return Penalty(penalty)  # type: ignore[arg-type]
    if (
        isinstance(penalty, bool)
        or not isinstance(penalty, Real)
        or not 0 <= float(penalty) < np.inf
    ):
        raise ValueError(
            f"penalty must be a rule's name, an sre.Penalty or a finite number of at least 0, "
            f"not {penalty!r}."
        )
    return float(penalty)


def _block_sizes(block_size: Any, nobs: int) -> tuple[int, ...]:
    if isinstance(block_size, str):
        check_choice("block_size", block_size, ["auto"])
        return ()
    given = list(block_size) if np.iterable(block_size) else [block_size]
    sizes = sorted({check_integer("block_size", size, 1) for size in given})
    if not sizes:
        raise ValueError("block_size is an empty list; give the sizes to choose from, or 'auto'.")
    count = nobs // sizes[-1]
    found = f"block_size={sizes[-1]} cuts {nobs} rows into {count} blocks"
    if count < FEWEST_BLOCKS:
        raise DataError(
            f"{found}; the bootstrap needs at least {FEWEST_BLOCKS}. That takes "
            f"{FEWEST_BLOCKS * sizes[-1]} rows, or a block_size of {nobs // FEWEST_BLOCKS} or less."
        )
    if count < FEW_BLOCKS:
        warn(
            f"{found}. The bootstrap is rough with fewer than {FEW_BLOCKS}; use a block_size of "
            f"{nobs // FEW_BLOCKS} or less, or 'auto'.",
            InferenceWarning,
        )
    return tuple(sizes)
