"""What each part of the default is for: a design's figures with that part taken out.

python benchmarks/corrections.py

The samples are those of error_rates.py, so each row compares with that design's row there.
"""

from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import study
from designs import DESIGNS, Design
from error_rates import trial

from sre.core.debias import plan
from sre.core.inference import equation_scores, scores, spectrum

SPLIT_ERRORS = scores._split_errors


def no_leverage(filtered: np.ndarray, white: np.ndarray, leverage: np.ndarray, *rest: Any) -> None:
    SPLIT_ERRORS(filtered, white, np.full_like(leverage, leverage.mean()), *rest)


def thin_tails(*arguments: Any) -> scores.Errors:
    errors = scores.describe_errors(*arguments)
    return errors._replace(kurtosis=1e-9 * errors.kurtosis)


def none_biased(stage: Any, *_: Any) -> np.ndarray:
    return np.zeros((len(stage.fits), stage.system.width), bool)


def only_lasso(stage: Any, *_: Any) -> tuple[bool, np.ndarray]:
    return False, np.zeros(len(stage.fits), bool)


NO_RIDGE = {"_choose_instruments": only_lasso, "_possibly_biased": none_biased}
# The design that needs each part, and what is replaced in which module to take that part out.
PARTS = {
    "exact and ridge instruments": ("small-controls-250x50", plan, NO_RIDGE),
    "ridge instruments": ("small-controls-150x100", plan, NO_RIDGE),
    "unpenalised dummies": (
        "seasons-wide",
        plan,
        NO_RIDGE | {"_keep_dummies": lambda system, _: system},
    ),
    "the allowance for leverage": ("leverage-25", scores, {"_split_errors": no_leverage}),
    "the spectrum": ("ar-0.8", spectrum, {"_SCALES": np.zeros(5), "_POWERS": np.zeros(2)}),
    "the allowance for drift": (
        "drift",
        scores,
        {"_DRIFT_STARTS": 1e9, "_DRIFT_COMPLETE": 2e9, "_DRIFT_NOISE": 0.0},
    ),
    "the allowance for heavy tails": ("events", equation_scores, {"describe_errors": thin_tails}),
}


def without(rng: np.random.Generator, part: str, design: Design, draws: int) -> list[float]:
    _, module, replacements = PARTS[part]
    with patch.multiple(module, **replacements):
        return trial(rng, design, "bootstrap", draws=draws)


def main() -> None:
    parser = study.options(__doc__)
    parser.add_argument("--samples", type=int, default=200)
    args = parser.parse_args()
    study.heading(f"{args.samples} samples", ["Without", "Design", "Family-wise error", "Power"])
    with study.backend(args):
        for part, (name, *_) in PARTS.items():
            run = partial(without, part=part, design=DESIGNS[name], draws=args.draws)
            cells = study.repeat(run, args.samples, args.seed).mean(axis=0)[[0, 4]]
            study.row([part, name, *("" if np.isnan(x) else f"{x:.3f}" for x in cells)])


if __name__ == "__main__":
    main()
