"""What each part of the default is for: a design's figures with that part taken out.

python benchmarks/corrections.py --variances BANKS.csv

The samples are those of error_rates.py, so each row compares with that design's row there.
"""

from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import placebos
import study
from designs import DESIGNS, Design
from error_rates import trial

from sre.core.debias import plan
from sre.core.inference import spectral, survey

MOMENTS, FACTOR = spectral._moments, spectral._serial_factor


def no_jackknife(*arguments: object) -> tuple:
    slow, sums, figures = MOMENTS(*arguments)
    figures[1] = 0
    return slow, sums, figures


def no_spectra(profiles: np.ndarray, *_: object) -> tuple:
    return tuple(np.full(profiles.shape[:-1], value) for value in (1.0, 1.0, 1e6))


def no_slowest(*arguments: object) -> tuple:
    factor, _, freedom = FACTOR(*arguments)
    return factor, factor, freedom


# The design that needs each part, and what replaces that part.
PARTS = {
    "exact instruments": (
        "small-controls-250x50",
        plan,
        "_takes_exact_instruments",
        lambda *_: False,
    ),
    "unpenalised dummies": ("seasons-wide", plan, "_keep_dummies", lambda system, _: system),
    "the jackknife": ("leverage-25", spectral, "_moments", no_jackknife),
    "the spectra": ("ar-0.8", spectral, "_serial_factor", no_spectra),
    "the slowest four cosines": ("planted-variances", spectral, "_serial_factor", no_slowest),
    "the test for drift": ("drift", spectral, "drift_bar", lambda *_: np.inf),
    "its choice of level, for 5%": ("planted-normal", survey, "_ALARMS", np.array([0.05])),
    "the limit for heavy tails": ("events", spectral, "_tail_freedom", lambda *_: 1e6),
}


def without(rng: np.random.Generator, part: str, design: Design, draws: int) -> list[float]:
    with patch.object(*PARTS[part][1:]):
        return trial(rng, design, "bootstrap", draws=draws)


def main() -> None:
    parser = study.options(__doc__)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--variances", type=Path, help="a file of daily variances")
    args = parser.parse_args()
    designs = DESIGNS | {"planted-normal": partial(placebos.planted, tables=None, nobs=300)}
    designs |= placebos.from_variances(args.variances) if args.variances else {}
    study.heading(f"{args.samples} samples", ["Without", "Design", "Family-wise error", "Power"])
    with study.backend(args):
        for part, (name, *_) in PARTS.items():
            if name in designs:
                run = partial(without, part=part, design=designs[name], draws=args.draws)
                cells = study.repeat(run, args.samples, args.seed).mean(axis=0)[[0, 4]]
                study.row([part, name, *("" if np.isnan(x) else f"{x:.3f}" for x in cells)])


if __name__ == "__main__":
    main()
