"""Error rates and power at a nominal 5%, for the default calibration beside the paper's.

python benchmarks/error_rates.py --samples 400
python benchmarks/error_rates.py --only placebo --tables returns.csv sentiment.csv
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import placebos
import study
from designs import DESIGNS, Design

import sre

CALIBRATIONS = ("studentized", "paper")
COLUMNS = [
    *("Design", "Family-wise error", "Region misses", "Coverage", "Power", "Step-down power"),
    *("Width", "Warned", "Paper: family-wise", "Paper: coverage", "Paper: power"),
]


def trial(rng: np.random.Generator, design: Design, method: str, draws: int) -> list[list[float]]:
    """For each calibration, the figures of one sample, in the order of ``COLUMNS``."""
    sample = design(rng)
    model = sre.SystemOfEquations(sample.formula, sample.data)
    settings = {"targets": sample.targets, "draws": draws, "seed": int(rng.integers(2**32))}
    figures = []
    for calibration in CALIBRATIONS:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", sre.PersistenceWarning)
            res = model.fit(method, calibration=calibration, n_jobs=1, progress=False, **settings)
        bounds = res.conf_int()
        truth = sample.truth.unstack().reindex(bounds.index).to_numpy()
        lower, upper = bounds.to_numpy().T
        rejected = res.stepdown()["reject"].to_numpy()
        known, real = np.isfinite(lower), truth != 0
        figures.append(
            [
                rejected[~real].any() if not real.all() else np.nan,
                not res.joint_region().contains(truth),
                np.mean(((lower <= truth) & (truth <= upper))[known]),
                np.mean(((lower > 0) | (upper < 0))[real]) if real.any() else np.nan,
                np.mean(rejected[real]) if real.any() else np.nan,
                np.nanmedian(upper - lower),
                any("too persistent" in str(warning.message) for warning in caught),
            ]
        )
    return figures


def main() -> None:
    parser = study.options(__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--methods", nargs="+", default=["ls-iv", "lad-iv"])
    parser.add_argument("--only", nargs="+", default=[""], help="designs whose names start so")
    parser.add_argument("--prices", type=Path, help="a folder of daily open-high-low-close files")
    parser.add_argument("--news", type=Path, help="a folder of FNSPID price and sentiment files")
    parser.add_argument("--variances", type=Path, help="a file of daily variances")
    parser.add_argument("--tables", type=Path, nargs=2, metavar=("RESPONSE", "BLOCK"))
    args = parser.parse_args()

    designs = dict(DESIGNS)
    designs |= placebos.from_prices(args.prices) if args.prices else {}
    designs |= placebos.from_news(args.news) if args.news else {}
    designs |= placebos.from_variances(args.variances) if args.variances else {}
    designs |= placebos.from_tables(*args.tables) if args.tables else {}
    with study.backend(args):
        for method in args.methods:
            study.heading(f"`{method}`, {args.samples} samples, {args.draws} draws", COLUMNS)
            for name in (name for name in designs if name.startswith(tuple(args.only))):
                run = partial(trial, design=designs[name], method=method, draws=args.draws)
                default, paper = study.repeat(run, args.samples, args.seed).mean(axis=0)
                cells = [*default, *paper[[0, 2, 3]]]
                study.row([name, *("" if np.isnan(cell) else f"{cell:.3f}" for cell in cells)])


if __name__ == "__main__":
    main()
