"""Error rates of the ready-made systems on simulated data: python benchmarks/systems.py [samples].

Each row is the share of samples with any false rejection at a nominal 5%, or with a wrong order.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import sre

OPTIONS = {"draws": 999, "n_jobs": 1}


def autoregress(shocks: np.ndarray, *slopes: float) -> np.ndarray:
    for t in range(len(slopes), len(shocks)):
        shocks[t] += sum(slope * shocks[t - lag - 1] for lag, slope in enumerate(slopes))
    return shocks


def correlated(rng: np.random.Generator, nobs: int, size: int) -> np.ndarray:
    """Errors with t(6) tails and a common factor."""
    return rng.standard_t(6, (nobs, size)) + 0.5 * rng.standard_t(6, (nobs, 1))


def alphas(rng: np.random.Generator, nobs: int, assets: int, factors: int, free: object) -> bool:
    """Each factor has a monthly Sharpe ratio of 0.2; after the first, five have small betas."""
    f = 3 * (0.2 + rng.standard_normal((nobs, factors)))
    betas = np.zeros((factors, assets))
    betas[0], betas[1:6] = 1, rng.uniform(0, 0.25, betas[1:6].shape)
    returns = f @ betas + correlated(rng, nobs, assets)
    return sre.alpha_test(returns, f, unpenalized=free, **OPTIONS).pvalue <= 0.05


def granger(rng: np.random.Generator, nobs: int, size: int, lags: int, free: object) -> bool:
    y = autoregress(correlated(rng, nobs, size), 0.5)
    return len(sre.VAR(y, lags, unpenalized=free).fit(**OPTIONS).granger_network().edges) > 0


def graphical(rng: np.random.Generator, nobs: int, size: int, slope: float) -> bool:
    x = autoregress(rng.standard_t(6, (nobs, size)), slope)
    return len(sre.graphical_model(x, **OPTIONS).edges) > 0


def structural(rng: np.random.Generator, nobs: int, size: int) -> bool:
    """The first shock is the sum of the first two errors; any other entry is a false one."""
    shocks = rng.standard_t(6, (nobs, size))
    errors = shocks.copy()
    errors[:, 0] -= errors[:, 1]
    fit = sre.VAR(autoregress(errors, 0.5)).fit_lasso(**OPTIONS)
    found = fit.identify(shocks[:, 0] + rng.standard_normal(nobs), **OPTIONS)
    return found.joint_test(list(found.params.index[2:])).pvalue <= 0.05


def order(rng: np.random.Generator, nobs: int, size: int) -> bool:
    y = autoregress(correlated(rng, nobs, size), 0.3, 0.3)
    return sre.VAR(y, range(1, 5)).fit_lasso(**OPTIONS).lags != 2


DESIGNS: dict[str, Callable[[np.random.Generator], bool]] = {
    f"{run.__name__}: {', '.join(f'{name}={value}' for name, value in sizes.items())}": partial(
        run, **sizes
    )
    for run, sizes in [
        (alphas, {"nobs": 240, "assets": 25, "factors": 6, "free": "auto"}),
        (alphas, {"nobs": 60, "assets": 100, "factors": 6, "free": "auto"}),
        (alphas, {"nobs": 120, "assets": 25, "factors": 24, "free": "auto"}),
        (alphas, {"nobs": 120, "assets": 25, "factors": 60, "free": "auto"}),
        (alphas, {"nobs": 120, "assets": 25, "factors": 150, "free": "auto"}),
        (granger, {"nobs": 250, "size": 10, "lags": 2, "free": []}),
        (granger, {"nobs": 60, "size": 70, "lags": 1, "free": []}),
        (granger, {"nobs": 60, "size": 70, "lags": 1, "free": "own"}),
        (graphical, {"nobs": 250, "size": 15, "slope": 0.0}),
        (graphical, {"nobs": 250, "size": 15, "slope": 0.5}),
        (structural, {"nobs": 250, "size": 20}),
        (order, {"nobs": 250, "size": 10}),
    ]
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", sre.SREWarning)
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for name, run in DESIGNS.items():
        start = time.perf_counter()
        share = np.mean([run(np.random.default_rng(seed)) for seed in range(samples)])
        print(f"{name:<60} {share:.3f} {time.perf_counter() - start:5.0f} s", flush=True)
