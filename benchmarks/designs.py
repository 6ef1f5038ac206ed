"""Simulated designs for the error-rate study. Each maps a random generator to one sample."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import sre

NOBS, SERIES, BURN_IN = 250, 25, 200


class Sample(NamedTuple):
    """``truth`` holds the targets' coefficients, regressors x equations."""

    formula: str
    data: dict[str, Any]
    targets: str
    truth: pd.DataFrame
    missing: str = "drop"


Design = Callable[[np.random.Generator], Sample]


def frame(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values, columns=[f"s{k}" for k in range(values.shape[1])])


def block_truth(name: str, beta: np.ndarray) -> pd.DataFrame:
    return frame(beta).set_axis([f"{name}[s{k}]" for k in range(len(beta))])


def ar1(rng: np.random.Generator, width: int, rho: float, nobs: int = NOBS) -> np.ndarray:
    """Independent AR(1) columns of unit variance."""
    shocks = rng.standard_normal((nobs + BURN_IN, width)) * np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks, axis=0)[BURN_IN:]


def planted(rng: np.random.Generator, regressors: int, equations: int, size: float) -> np.ndarray:
    """One link into each equation, with a strength from half to one and a half times ``size``."""
    beta = np.zeros((regressors, equations))
    strengths = size * rng.uniform(0.5, 1.5, equations) * rng.choice([-1, 1], equations)
    beta[rng.integers(regressors, size=equations), np.arange(equations)] = strengths
    return beta


def regression(rng: np.random.Generator, x: np.ndarray, errors: np.ndarray, size: float) -> Sample:
    beta = planted(rng, x.shape[1], errors.shape[1], size)
    data = {"y": frame(x @ beta + errors), "X": frame(x)}
    return Sample("y ~ X", data, "X", block_truth("X", beta))


def paper(rng: np.random.Generator, top: float = 0.0) -> Sample:
    sim = sre.simulate.inference(effect=rng.uniform(0, top), seed=rng)
    return Sample(sim.formula, sim.data, "own(d)", sim.params.loc[["own(d)"]])


def returns(rng: np.random.Generator) -> Sample:
    """A common factor, GARCH and t errors."""
    sim = sre.simulate.sentiment_panel(NOBS, SERIES, links=SERIES, effect=0.4, seed=rng)
    return Sample(sim.formula, sim.data, "B", sim.params.iloc[:SERIES])


def shared_volatility(rng: np.random.Generator) -> Sample:
    """Regressors and errors are turbulent at the same times."""
    volatility = np.exp(0.4 * ar1(rng, 1, 0.95))
    x, errors = (volatility * rng.standard_normal((NOBS, SERIES)) for _ in range(2))
    return regression(rng, x, errors, 0.4)


def sparse_var(rng: np.random.Generator) -> Sample:
    """Each series follows its own lag and its predecessor's; shocks share a factor."""
    beta = np.diag(rng.uniform(0.2, 0.6, SERIES)) + np.diag(rng.choice([-0.3, 0.3], SERIES - 1), 1)
    y = rng.standard_normal((NOBS + BURN_IN, SERIES)) + 0.6 * ar1(rng, 1, 0, NOBS + BURN_IN)
    for t in range(1, len(y)):
        y[t] += y[t - 1] @ beta
    data = {"y": frame(y[BURN_IN:])}
    return Sample("y ~ every(lag(y))", data, "every(lag(y))", block_truth("lag(y)", beta))


def log_volatility(rng: np.random.Generator) -> Sample:
    """Slow common and own components under noise, which one lag does not whiten. No link."""

    def panel() -> pd.DataFrame:
        slow = 0.5 * ar1(rng, 1, 0.95) + 0.4 * ar1(rng, SERIES, 0.9)
        return frame(slow + 0.3 * ar1(rng, 1, 0) + 0.6 * ar1(rng, SERIES, 0))

    truth = block_truth("X", np.zeros((SERIES, SERIES)))
    return Sample("y ~ X + lag(y)", {"y": panel(), "X": panel()}, "X", truth)


def autoregressive(rng: np.random.Generator, rho: float, nobs: int = NOBS) -> Sample:
    return regression(rng, ar1(rng, SERIES, rho, nobs), ar1(rng, SERIES, rho, nobs), 0.5)


def with_lags(rng: np.random.Generator, rho: float) -> Sample:
    """The same data, with the controls that the warning about persistence advises."""
    return autoregressive(rng, rho)._replace(formula="y ~ X + lag(X) + lag(y)")


def confounded(rng: np.random.Generator) -> Sample:
    """Ten controls of decaying strength explain 60% of each target, and move the response too."""
    x = ar1(rng, 50, 0)
    x[:, 1:] = 0.5 * x[:, :-1] + np.sqrt(0.75) * x[:, 1:]
    weights = np.zeros((50, SERIES))
    for column in weights.T:
        column[rng.choice(50, 10, replace=False)] = 1 / np.arange(1, 11)
    effects = np.where(np.arange(SERIES) < 5, 0.3, 0.0)
    d = x @ weights + ar1(rng, SERIES, 0)
    y = d * effects + 0.5 * x @ weights + ar1(rng, SERIES, 0)
    data = {"y": frame(y), "d": frame(d), "X": frame(x)}
    return Sample("y ~ own(d) + X", data, "own(d)", frame(effects[None]).set_axis(["own(d)"]))


def alphas(rng: np.random.Generator) -> Sample:
    """100 assets load on the market and on three of 49 other factors, all of which earn premia."""
    factors = ar1(rng, 50, 0) + rng.uniform(0.05, 0.25, 50)
    beta = sum(planted(rng, 50, 100, 0.3) for _ in range(3)) * np.ones((50, 100))
    beta[0] = rng.uniform(0.5, 1.5, 100)
    alpha = np.where(np.arange(100) < 10, 0.35, 0.0)
    errors = rng.standard_t(6, (NOBS, 100)) / np.sqrt(1.5)
    data = {"r": frame(alpha + factors @ np.abs(beta) + errors), "F": frame(factors)}
    return Sample("r ~ F", data, "Intercept", frame(alpha[None]).set_axis(["Intercept"]))


def wide(rng: np.random.Generator) -> Sample:
    """150 regressors with correlation ``0.5^|k − l|`` on 100 rows, in 10 equations."""
    return regression(rng, ar1(rng, 100, 0.5, nobs=150).T, ar1(rng, 10, 0, nobs=100), 1.0)


def skewed(rng: np.random.Generator, errors_too: bool = False) -> Sample:
    """Log-normal regressors, with normal or exponential errors."""
    x = np.exp(ar1(rng, SERIES, 0.3)) / np.sqrt(np.e * (np.e - 1))
    errors = rng.exponential(size=x.shape) - 1 if errors_too else ar1(rng, SERIES, 0)
    return regression(rng, x, errors, 0.5)


def heavy_tails(rng: np.random.Generator) -> Sample:
    return regression(rng, ar1(rng, SERIES, 0.3), rng.standard_t(2, (NOBS, SERIES)), 0.7)


def narrow(rng: np.random.Generator, nobs: int) -> Sample:
    """100 correlated regressors, of which one moves each of 10 responses."""
    return regression(rng, ar1(rng, nobs, 0.5, 100).T, ar1(rng, 10, 0, nobs), 0.55)


def one_equation(rng: np.random.Generator) -> Sample:
    """The sum of 99 controls explains a third of the target and of the one response. No link."""
    w = ar1(rng, 99, 0, 130)
    d, y = (0.7 * w.sum(axis=1, keepdims=True) / np.sqrt(99) + ar1(rng, 2, 0, 130)).T
    data = {"y": pd.Series(y), "d": pd.Series(d), "W": frame(w)}
    return Sample("y ~ d + W", data, "d", pd.DataFrame({"y": {"d": 0.0}}))


def correlated_controls(rng: np.random.Generator, nobs: int, controls: int) -> Sample:
    """Controls that are correlated as ``0.5^|k − l|`` each move the target and the responses a
    little, with weights of either sign. No link."""
    w = ar1(rng, nobs, 0.5, controls).T
    common, own = w @ rng.standard_normal((controls, 1)), w @ rng.standard_normal((controls, 10))
    d = common / np.sqrt(controls) + ar1(rng, 1, 0, nobs)
    y = 0.5 * (common + own) / np.sqrt(controls) + ar1(rng, 10, 0, nobs)
    data = {"y": frame(y), "d": pd.Series(d[:, 0]), "W": frame(w)}
    return Sample("y ~ d + W", data, "d", frame(np.zeros((1, 10))).set_axis(["d"]))


def small_controls(rng: np.random.Generator, nobs: int, controls: int) -> Sample:
    """Every control moves the target and the responses, each too little to be selected. No link."""
    w = ar1(rng, controls, 0.3, nobs)
    total = w.sum(axis=1, keepdims=True) / np.sqrt(nobs)
    d, y = 1.7 * total + ar1(rng, 1, 0.3, nobs), 2.4 * total + ar1(rng, 10, 0.3, nobs)
    data = {"y": frame(y), "d": pd.Series(d[:, 0]), "W": frame(w)}
    return Sample("y ~ d + W", data, "d", frame(np.zeros((1, 10))).set_axis(["d"]))


def seasons(rng: np.random.Generator, series: int = 6, nobs: int = 240) -> Sample:
    """Unrelated monthly series with strong seasons, on their lags and a dummy for each month."""
    month = np.arange(nobs) % 12
    y = 1.5 * rng.standard_normal((12, series))[month] + ar1(rng, series, 0.3, nobs)
    data = {"y": frame(y), "months": frame(np.eye(12)[month, 1:])}
    truth = block_truth("lag(y)", 0.3 * np.eye(series))
    return Sample("y ~ every(lag(y)) + months", data, "every(lag(y))", truth)


def drift(rng: np.random.Generator, rho: float = 0.9, size: float = 0.5) -> Sample:
    """Each response has a slope on its own regressor that wanders around zero."""
    x = ar1(rng, 20, 0, 500)
    y = size * ar1(rng, 20, rho, 500) * x + ar1(rng, 20, 0, 500)
    return Sample(
        "y ~ X", {"y": frame(y), "X": frame(x)}, "X", block_truth("X", np.zeros((20, 20)))
    )


def scale_mixture(rng: np.random.Generator, regressors: int) -> Sample:
    """Each date has its own volatility, so the dates with leverage have the large errors."""
    volatility = np.exp(0.5 * ar1(rng, 1, 0))
    x, errors = volatility * ar1(rng, regressors, 0), volatility * ar1(rng, SERIES, 0)
    return regression(rng, x, errors, 0.6)


def unbalanced(rng: np.random.Generator) -> Sample:
    """As ``returns`` on 500 dates, but half of the stocks list late or leave early."""
    sim = sre.simulate.sentiment_panel(500, SERIES, links=SERIES, effect=0.4, seed=rng)
    for j in range(0, SERIES, 2):
        lost = rng.integers(50, 400)
        sim.data["r"].iloc[slice(lost) if j % 4 else slice(-lost, None), j] = np.nan
    return Sample(sim.formula, sim.data, "B", sim.params.iloc[:SERIES], "by_equation")


def events(rng: np.random.Generator) -> Sample:
    """Each regressor is a dummy for one date, and the errors are t(5). No link."""
    x = np.eye(NOBS)[:, rng.choice(NOBS, 10, replace=False)]
    return regression(rng, x, rng.standard_t(5, (NOBS, SERIES)), 0.0)


def outliers(rng: np.random.Generator) -> Sample:
    """One error in each equation is 100,000."""
    errors = ar1(rng, SERIES, 0)
    errors[rng.integers(NOBS, size=SERIES), np.arange(SERIES)] = 1e5
    return regression(rng, ar1(rng, SERIES, 0.3), errors, 0.5)


DESIGNS: dict[str, Design] = {
    "paper": paper,
    "paper-effects": partial(paper, top=2.5),
    "returns": returns,
    "shared-volatility": shared_volatility,
    "sparse-var": sparse_var,
    "log-volatility": log_volatility,
    "ar-0.5": partial(autoregressive, rho=0.5),
    "ar-0.8": partial(autoregressive, rho=0.8),
    "ar-0.8-short": partial(autoregressive, rho=0.8, nobs=100),
    "ar-0.95": partial(autoregressive, rho=0.95),
    "ar-0.95-with-lags": partial(with_lags, rho=0.95),
    "confounded": confounded,
    "alphas": alphas,
    "wide": wide,
    "skewed": skewed,
    "skewed-errors-too": partial(skewed, errors_too=True),
    "t2-errors": heavy_tails,
    "events": events,
    "outliers": outliers,
    "leverage-25": partial(scale_mixture, regressors=25),
    "leverage-110": partial(scale_mixture, regressors=110),
    **{
        f"small-controls-{nobs}x{controls}": partial(small_controls, nobs=nobs, controls=controls)
        for nobs, controls in [(600, 40), (250, 50), (200, 100), (150, 100), (100, 150)]
    },
    "correlated-controls-160x80": partial(correlated_controls, nobs=160, controls=80),
    "correlated-controls-130x99": partial(correlated_controls, nobs=130, controls=99),
    "one-equation-130x100": one_equation,
    "sparse-130x100": partial(narrow, nobs=130),
    "sparse-170x100": partial(narrow, nobs=170),
    "seasons": seasons,
    "seasons-wide": partial(seasons, series=60, nobs=120),
    "drift": drift,
    "drift-slow": partial(drift, rho=0.97, size=0.3),
    "unbalanced": unbalanced,
}
