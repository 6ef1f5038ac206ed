"""Error rates and power at a nominal 5%.

python benchmarks/error_rates.py --samples 400
python benchmarks/error_rates.py --methods lad-iv --calibration paper --only ar-
python benchmarks/error_rates.py --only placebo planted --tables returns.csv sentiment.csv
"""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import placebos
import study
from designs import DESIGNS, Design

import sre

COLUMNS = [
    *("Design", "Family-wise error", "Region misses", "Coverage", "Power", "Step-down power"),
    *("Width", "Warned", "Error unwarned"),
]
SOURCES = {
    "prices": (placebos.from_prices, "a folder of daily open-high-low-close files"),
    "news": (placebos.from_news, "a folder of FNSPID price and sentiment files"),
    "variances": (placebos.from_variances, "a file of daily variances"),
    "fred": (placebos.from_fred, "a FRED-MD file"),
    "industries": (placebos.from_industries, "Kenneth French's 49 industry portfolios"),
}


def trial(
    rng: np.random.Generator, design: Design, interval: str, **options: object
) -> list[float]:
    """The figures of one sample, in the order of ``COLUMNS``."""
    sample = design(rng)
    model = sre.SystemOfEquations(sample.formula, sample.data, missing=sample.missing)
    seed = int(rng.integers(2**32))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sre.SREWarning)
        res = model.fit(targets=sample.targets, seed=seed, n_jobs=1, progress=False, **options)
    warned = any(word in str(each.message) for each in caught for word in ("persist", "sparsity"))
    bounds = res.conf_int(method=interval, **({"draws": 199} if interval == "residual" else {}))
    truth = sample.truth.unstack().reindex(bounds.index).to_numpy()
    lower, upper = bounds.to_numpy().T
    rejected = res.stepdown()["reject"].to_numpy()
    known, real = np.isfinite(lower), truth != 0
    erred = rejected[~real].any() if not real.all() else np.nan
    return [
        erred,
        not res.joint_region().contains(truth),
        np.mean(((lower <= truth) & (truth <= upper))[known]),
        np.mean(((lower > 0) | (upper < 0))[real]) if real.any() else np.nan,
        np.mean(rejected[real]) if real.any() else np.nan,
        np.nanmedian(upper - lower),
        warned,
        erred * (not warned),
    ]


def main() -> None:
    parser = study.options(__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--methods", nargs="+", default=["ls-iv"])
    parser.add_argument("--calibration", default="spectral")
    parser.add_argument("--instruments", default="auto")
    parser.add_argument("--interval", default="bootstrap", help="the method of conf_int")
    parser.add_argument("--only", nargs="+", default=[""], help="designs whose names start so")
    for name, (_, what) in SOURCES.items():
        parser.add_argument(f"--{name}", type=Path, help=what)
    parser.add_argument("--tables", type=Path, nargs=2, metavar=("RESPONSE", "BLOCK"))
    args = parser.parse_args()

    designs = DESIGNS | {"planted-normal": partial(placebos.planted, tables=None, nobs=300)}
    for name, (read, _) in SOURCES.items():
        designs |= read(getattr(args, name)) if getattr(args, name) else {}
    designs |= placebos.from_tables(*args.tables) if args.tables else {}
    options = {
        key: getattr(args, key) for key in ("calibration", "instruments", "interval", "draws")
    }
    with study.backend(args):
        for method in args.methods:
            study.heading(f"`{method}`, {args.samples} samples, {args.draws} draws", COLUMNS)
            for name in (name for name in designs if name.startswith(tuple(args.only))):
                run = partial(trial, design=designs[name], method=method, **options)
                cells = study.repeat(run, args.samples, args.seed).mean(axis=0)
                study.row([name, *("" if np.isnan(cell) else f"{cell:.3f}" for cell in cells)])


if __name__ == "__main__":
    main()
