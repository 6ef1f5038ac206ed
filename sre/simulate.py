"""Simulated systems with known coefficients: the paper's designs and a sentiment panel.

The paper is Chernozhukov, Härdle, Huang and Wang, *LASSO-Driven Inference in Time and Space*,
Annals of Statistics 49(3), 2021.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

__all__ = ["Simulation", "dependent", "independent", "inference", "sentiment_panel"]

_Seed = int | np.random.Generator | None
_Floats = NDArray[np.float64]

# From the paper: the size of a group, and the number of lags in its linear processes.
_GROUP_SIZE, _LAGS = 5, 1000
# Lags that are summed at a time, to bound the memory. It divides the 1,001 terms evenly.
_LAGS_AT_ONCE = 91
_SECTORS = ("Energy", "Finance", "Health", "Retail", "Tech")


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated sample: ``SystemOfEquations(sim.formula, sim.data)`` estimates ``sim.params``.

    Attributes
    ----------
    formula : str
    data : dict
        The variables, by name.
    params : DataFrame
        The true coefficients, regressors x equations. The intercepts are zero and not listed.
    groups : Series
        The group, or sector, of each equation.
    """

    formula: str
    data: dict[str, pd.DataFrame | pd.Series]
    params: pd.DataFrame
    groups: pd.Series


def independent(
    nobs: int = 100, equations: int = 50, regressors: int = 50, *, seed: _Seed = 0
) -> Simulation:
    """The paper's design with independent dates, ``y ~ X``.

    The regressors are normal, with correlation ``0.5^|k − l|``, and the errors standard normal.
    Equations and regressors come in groups of five; a coefficient is 10 within a group, else 0.

    Parameters
    ----------
    nobs, equations, regressors : int
        The numbers of dates, of equations and of columns in ``X``.
    seed : int or Generator

    Returns
    -------
    Simulation
    """
    rng = np.random.default_rng(seed)
    steps = np.arange(regressors)
    root = np.linalg.cholesky(0.5 ** np.abs(steps[:, None] - steps))
    x = rng.standard_normal((nobs, regressors)) @ root.T
    beta = np.where(_same_group(regressors, equations), 10.0, 0.0)
    return _paper_design(x @ beta + rng.standard_normal((nobs, equations)), x, beta)


def dependent(
    nobs: int = 100, equations: int = 50, regressors: int = 50, *, rho: float = 0.1, seed: _Seed = 0
) -> Simulation:
    """The paper's design with dependent dates, ``y ~ X``.

    The coefficients are those of `independent`. Regressors and errors are separate processes
    ``Σ_l (l + 1)^(−rho − 1) M_l ξ_{t−l}`` over 1,000 lags, where the matrices ``M_l`` have standard
    normal entries and ``ξ`` is heteroskedastic with t(8) shocks.

    Parameters
    ----------
    nobs, equations, regressors : int
        The numbers of dates, of equations and of columns in ``X``.
    rho : float
        How fast the dependence decays: smaller is more dependent. The paper uses 0.1 and 1.
    seed : int or Generator

    Returns
    -------
    Simulation
    """
    rng = np.random.default_rng(seed)
    x = _linear_process(nobs, regressors, rho, rng)
    beta = np.where(_same_group(regressors, equations), 10.0, 0.0)
    return _paper_design(x @ beta + _linear_process(nobs, equations, rho, rng), x, beta)


def inference(
    nobs: int = 100,
    equations: int = 50,
    regressors: int = 50,
    *,
    rho: float = 0.1,
    effect: ArrayLike = 0.0,
    seed: _Seed = 0,
) -> Simulation:
    """The paper's design for tests, ``y ~ own(d) + X``, whose targets are ``own(d)``.

    Within a group of five, ``X`` moves ``y`` with coefficients from U[0, 5] and ``d`` with
    coefficients from U[0, 0.25]. ``X`` and both errors are processes as in `dependent`.

    Parameters
    ----------
    nobs, equations, regressors : int
        The numbers of dates, of equations and of columns in ``X``.
    rho : float
        How fast the dependence decays: smaller is more dependent. The paper uses 0.1 and 1.
    effect : float or array
        The coefficient of ``d``: one number, or one for each equation.
    seed : int or Generator

    Returns
    -------
    Simulation
    """
    rng = np.random.default_rng(seed)
    linked = _same_group(regressors, equations)
    beta, theta = (linked * rng.uniform(0, top, linked.shape) for top in (5, 0.25))
    if isinstance(effect, pd.Series) and not isinstance(effect.index, pd.RangeIndex):
        if set(effect.index) != set(_equation_names(equations)):
            raise ValueError(f"A Series of effects needs the labels y1 to y{equations}.")
        effect = effect[_equation_names(equations)]
    if np.shape(effect) not in ((), (equations,)):
        raise ValueError(f"effect must be one number or {equations}, one for each equation.")
    effects = np.broadcast_to(np.asarray(effect, float), equations)
    x = _linear_process(nobs, regressors, rho, rng)
    d = x @ theta + _linear_process(nobs, equations, rho, rng)
    base = _paper_design(
        d * effects + x @ beta + _linear_process(nobs, equations, rho, rng), x, beta
    )
    names = base.params.columns
    params = pd.concat([pd.DataFrame([effects], ["own(d)"], names), base.params])
    data = {**base.data, "d": pd.DataFrame(d, columns=names)}
    return Simulation("y ~ own(d) + X", data, params, base.groups)


def sentiment_panel(
    nobs: int = 500, stocks: int = 20, *, links: int = 8, effect: float = 0.6, seed: _Seed = 0
) -> Simulation:
    """Simulated daily returns, news sentiment and VIX changes, for ``r ~ B + vix + lag(r)``.

    Returns ``r``, in percent, load on a market factor that moves against ``vix``, and have GARCH
    volatility and t(6) shocks. Sentiment ``B`` has unit variance, is autocorrelated and shares a
    mood within each sector. The tickers are made up.

    Parameters
    ----------
    nobs, stocks : int
        The numbers of business days and of stocks.
    links : int
        How many times one stock's sentiment moves another's return; 0 gives a panel with no link.
    effect : float
        The size of each link. A quarter of them, by chance, are negative.
    seed : int or Generator

    Returns
    -------
    Simulation

    Examples
    --------
    >>> sim = sentiment_panel(nobs=100, stocks=5, links=2)
    >>> sim.formula, sim.data["r"].shape
    ('r ~ B + vix + lag(r)', (100, 5))
    """
    if not 0 <= links <= stocks * (stocks - 1):
        raise ValueError(f"{stocks} stocks allow 0 to {stocks * (stocks - 1)} links, not {links}.")
    rng = np.random.default_rng(seed)
    sector = np.arange(stocks) * len(_SECTORS) // stocks
    within = np.arange(stocks) - np.searchsorted(sector, sector)
    tickers = [f"{_SECTORS[s][:3].upper()}{k + 1}" for s, k in zip(sector, within, strict=True)]

    moods = rng.standard_normal((nobs, len(_SECTORS)))[:, sector]
    news = np.sqrt(0.25) * moods + np.sqrt(0.75) * rng.standard_normal((nobs, stocks))
    sentiment = _autoregress(np.sqrt(1 - 0.3**2) * news, 0.3)
    pairs = rng.choice(np.flatnonzero(~np.eye(stocks, dtype=bool)), links, replace=False)
    beta = np.zeros((stocks, stocks))
    beta.flat[pairs] = effect * rng.choice([1, -1], links, p=[0.75, 0.25])

    shocks = _garch((nobs, stocks + 2), rng)
    vix, market, own = 1.5 * shocks[:, 0], 0.6 * shocks[:, 1], shocks[:, 2:]
    exposure, reversal = rng.uniform(0.6, 1.4, stocks), -0.05
    errors = np.outer(market - 0.5 * vix, exposure) + own
    returns = _autoregress(sentiment @ beta + errors, reversal)

    dates = pd.bdate_range("2015-01-02", periods=nobs, name="date")
    data = {
        "r": pd.DataFrame(returns, dates, tickers),
        "B": pd.DataFrame(sentiment, dates, tickers),
        "vix": pd.Series(vix, dates, name="vix"),
    }
    rows = [*(f"B[{ticker}]" for ticker in tickers), "vix", "lag(r)"]
    params = pd.DataFrame(np.vstack([beta, -0.5 * exposure, [reversal] * stocks]), rows, tickers)
    groups = pd.Series([_SECTORS[s] for s in sector], tickers, name="sector")
    return Simulation("r ~ B + vix + lag(r)", data, params, groups)


def _same_group(regressors: int, equations: int) -> NDArray[np.bool_]:
    return np.arange(regressors)[:, None] // _GROUP_SIZE == np.arange(equations) // _GROUP_SIZE


def _equation_names(count: int) -> list[str]:
    return [f"y{j + 1}" for j in range(count)] if count > 1 else ["y"]


def _paper_design(y: _Floats, x: _Floats, beta: _Floats) -> Simulation:
    equations = _equation_names(y.shape[1])
    columns = [f"x{k + 1}" for k in range(x.shape[1])]
    data = {"y": pd.DataFrame(y, columns=equations), "X": pd.DataFrame(x, columns=columns)}
    params = pd.DataFrame(beta, [f"X[{name}]" for name in columns], equations)
    groups = pd.Series(np.arange(len(equations)) // _GROUP_SIZE, equations, name="group")
    return Simulation("y ~ X", data, params, groups)


def _linear_process(nobs: int, width: int, rho: float, rng: np.random.Generator) -> _Floats:
    """Simulate ``Σ_l (l + 1)^(−rho − 1) M_l ξ_{t−l}``, as `dependent` describes it."""
    shocks = rng.standard_t(8, (nobs + _LAGS + 1, width)) / np.sqrt(8 / 6)
    innovations = (shocks[1:] * np.sqrt(0.8 * shocks[:-1] ** 2 + 0.2)).astype(np.float32)
    # dates x series x lags
    past = sliding_window_view(innovations, _LAGS + 1, axis=0)[:, :, ::-1]
    total = np.zeros((nobs, width))
    for start in range(0, _LAGS + 1, _LAGS_AT_ONCE):
        window = past[:, :, start : start + _LAGS_AT_ONCE]
        lags = start + np.arange(window.shape[2], dtype=np.float32)
        mixing = rng.standard_normal((len(lags), width, width), dtype=np.float32)
        total += np.tensordot(window * (lags + 1) ** (-rho - 1), mixing, axes=([2, 1], [0, 1]))
    return total


def _autoregress(shocks: _Floats, coefficient: float) -> _Floats:
    """Filter shocks through an AR(1)."""
    out = shocks.copy()
    for t in range(1, len(out)):
        out[t] += coefficient * out[t - 1]
    return out


def _garch(shape: tuple[int, int], rng: np.random.Generator) -> _Floats:
    """Independent GARCH(1, 1) columns of unit variance, with t(6) shocks."""
    out = rng.standard_t(6, shape) / np.sqrt(6 / 4)
    variance = np.ones(shape[1])
    for row in out:
        row *= np.sqrt(variance)
        variance = 0.05 + 0.08 * row**2 + 0.87 * variance
    return out
