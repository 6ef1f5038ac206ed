"""Level and power of the three joint statistics, and of t_test, at a nominal 5%.

python benchmarks/many_small.py --samples 400 --fred FRED-MD.csv
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import study
from designs import ar1, frame
from placebos import windows

import sre

STATISTICS = ("max", "wald", "sum")
OPTIONS = {"draws": 999, "n_jobs": 1, "progress": False}
Trial = Callable[[np.random.Generator], list]


def rejections(res: sre.SystemResults, value: float, weights: dict | None = None) -> list[float]:
    """Each statistic's test that all targets equal ``value``, and that of their sum."""
    out = []
    for statistic in STATISTICS:
        try:
            out.append(res.joint_test(None, value, statistic).pvalue <= 0.05)
        except sre.DataError:  # Too many coefficients for Wald's.
            out.append(np.nan)
    if weights is None:
        return [*out, np.nan]
    return [*out, res.t_test(weights, value * len(res.params))["pvalue"].iloc[0] <= 0.05]


def both(res: sre.SystemResults, size: float, weights: dict | None = None) -> list:
    """Every target is ``size``: testing that gives the level, and testing zero the power."""
    return [rejections(res, size, weights), rejections(res, 0.0, weights)]


def alphas(rng: np.random.Generator, assets: int, size: float, nobs: int = 250) -> list:
    """t(6) errors, with a small common factor that the model lacks."""
    market = 0.15 + ar1(rng, 1, 0, nobs)
    errors = rng.standard_t(6, (nobs, assets)) / np.sqrt(1.5) + 0.2 * ar1(rng, 1, 0, nobs)
    return both(sre.alpha_test(size + market + errors, market, **OPTIONS).results, size)


def lags(rng: np.random.Generator, size: float = 0.03) -> list:
    """Twelve lags of an AR(0.7), with AR(0.3) errors; the combination is their sum."""
    x = pd.Series(ar1(rng, 1, 0.7, 412)[:, 0])
    y = size * x.shift().rolling(12).sum() + ar1(rng, 1, 0.3, 412)[:, 0]
    res = sre.SystemOfEquations("y ~ lags(x, 12)", {"y": y, "x": x}).fit(**OPTIONS)
    return both(res, size, {"lags(x, 12)": 1})


def block(
    rng: np.random.Generator, nobs: int, regressors: int, equations: int, size: float
) -> list:
    """The level is taken with no effect, since LASSO instruments need sparsity."""
    x, errors = ar1(rng, nobs, 0.5, regressors).T, ar1(rng, equations, 0.3, nobs)
    fits = (
        sre.SystemOfEquations.from_arrays(errors + effect * x.sum(1, keepdims=True), x).fit(
            **OPTIONS
        )
        for effect in (0, size)
    )
    return [rejections(res, 0.0) for res in fits]


def difference(rng: np.random.Generator) -> list:
    """Two stocks whose errors have a correlation of 0.8, and whose betas differ by 0.1."""
    x, errors = ar1(rng, 1, 0), 0.9 * ar1(rng, 1, 0.2) + 0.45 * ar1(rng, 2, 0)
    data = {"y": frame(x * [1.1, 1] + errors), "x": pd.Series(x[:, 0])}
    res = sre.SystemOfEquations("y ~ x", data).fit(**OPTIONS)
    tests = (res.t_test({("s0", "x"): 1, ("s1", "x"): -1}, value) for value in (0.1, 0))
    return [[*[np.nan] * 3, test["pvalue"].iloc[0] <= 0.05] for test in tests]


def network(rng: np.random.Generator, table: pd.DataFrame | None) -> list:
    """Any false link from four lags of ten series to ten unrelated ones."""
    if table is None:
        y, x = (ar1(rng, 10, 0.5, 300) + 0.5 * ar1(rng, 1, 0.5, 300) for _ in range(2))
    else:
        y, x = windows(rng, (table, table), 300, 0, 10, 10)
    model = sre.SystemOfEquations(
        "y ~ every(lags(X, 4)) + lags(y, 4)", {"y": frame(y), "X": frame(x)}
    )
    res = model.fit(**OPTIONS)
    links = [len(res.network("every(lags(X, 4))", statistic=each).edges) > 0 for each in STATISTICS]
    return [[*links, np.nan], [np.nan] * 4]


def main() -> None:
    parser = study.options(__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--fred", type=Path, help="a FRED-MD file, for a placebo network")
    args = parser.parse_args()
    trials: dict[str, Trial] = {
        "100 alphas of 0.04": partial(alphas, assets=100, size=0.04),
        "200 alphas of 0.06 on 100 rows": partial(alphas, assets=200, size=0.06, nobs=100),
        "20 alphas of 0.06": partial(alphas, assets=20, size=0.06),
        "12 lags of 0.03, and their sum": lags,
        "100 slopes on 200 rows": partial(block, nobs=200, regressors=100, equations=1, size=0.1),
        "300 slopes on 100 rows": partial(block, nobs=100, regressors=100, equations=3, size=0.1),
        "a difference between two betas": difference,
        "a network of four lags": partial(network, table=None),
    }
    if args.fred:
        table = sre.datasets.load_fred_md(args.fred).loc["1960":"2019"].dropna(axis=1)
        trials["the same, placebo on FRED-MD"] = partial(network, table=table)
    study.heading(f"Error, power; {args.samples} samples", ["Design", *STATISTICS, "t_test"])
    with study.backend(args):
        for name, trial in trials.items():
            shares = study.repeat(trial, args.samples, args.seed).mean(axis=0).T
            cells = (", ".join(f"{x:.3f}" for x in pair if np.isfinite(x)) for pair in shares)
            study.row([name, *cells])


if __name__ == "__main__":
    main()
