"""Granger tests, the test of the CAPM and large Wald tests, beside the classical tests.

python benchmarks/textbook.py --systems SW.csv JORDA.csv DY.csv --portfolios FF25.csv

A system's file has a few series. The portfolios' file has dates as YYYYMM, the market's
excess return as RM_RF, and the portfolios' excess returns as P11 to P55.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import study
from designs import ar1, frame
from scipy import stats

import sre

LAGS, MOST_ROWS = 4, 500
OPTIONS = {"draws": 999, "n_jobs": 1}


def lagged(y: np.ndarray) -> np.ndarray:
    """A constant and then the lags, lag by lag."""
    lags = [y[LAGS - lag : -lag] for lag in range(1, LAGS + 1)]
    return np.column_stack([np.ones(len(y) - LAGS), *lags])


def as_fitted(rng: np.random.Generator, y: np.ndarray) -> np.ndarray:
    """A sample from the OLS VAR, with its own residuals under random signs."""
    coef = np.linalg.lstsq(lagged(y), y[LAGS:])[0]
    resid = y[LAGS:] - lagged(y) @ coef
    start = rng.integers(max(len(y) - MOST_ROWS, 0) + 1)
    out = y[start : start + MOST_ROWS].copy()
    for t in range(LAGS, len(out)):
        past = np.append(1, out[t - LAGS : t][::-1])
        out[t] = past @ coef + rng.choice([-1, 1]) * resid[start + t - LAGS]
    return out


def granger(rng: np.random.Generator, y: np.ndarray, rotated: bool) -> list[bool]:
    """Whether HC3's F test, our default and our largest |t| reject, for a random pair."""
    cause, effect = rng.permutation(y.shape[1])[:2]
    if rotated:
        y = y.copy()
        y[:, cause] = np.roll(y[:, cause], rng.integers(len(y) // 10, len(y) - len(y) // 10))
    else:
        y = as_fitted(rng, y)
    x = lagged(y)
    ols = sm.OLS(y[LAGS:, effect], x).fit(cov_type="HC3")
    pvalues = [ols.f_test(np.eye(x.shape[1])[1 + cause :: y.shape[1]]).pvalue]
    res = sre.VAR(frame(y), LAGS).fit(**OPTIONS)
    pvalues += [res.granger(f"s{cause}", f"s{effect}", statistic=x).pvalue for x in ("auto", "max")]
    return [each <= 0.05 for each in pvalues]


def grs(returns: np.ndarray, market: np.ndarray) -> float:
    """The p-value of Gibbons, Ross and Shanken's test."""
    (nobs, assets), x = returns.shape, sm.add_constant(market)
    coef = np.linalg.lstsq(x, returns)[0]
    resid = returns - x @ coef
    distance = coef[0] @ np.linalg.solve(resid.T @ resid / nobs, coef[0])
    ratio = (nobs - assets - 1) / assets * distance / (1 + market.mean() ** 2 / market.var())
    return stats.f.sf(ratio, assets, nobs - assets - 1)


def capm(returns: np.ndarray, market: np.ndarray) -> list[float]:
    """The p-values of GRS, of our default and of our largest |t|."""
    test = sre.alpha_test(frame(returns), pd.Series(market), statistic="auto", **OPTIONS)
    return [grs(returns, market), test.pvalue, test.results.joint_test().pvalue]


def capm_placebo(
    rng: np.random.Generator, returns: np.ndarray, market: np.ndarray, nobs: int, run: int
) -> list[bool]:
    """A window without its alphas, whose residuals change sign at random every ``run`` months."""
    window = np.arange(nobs) + rng.integers(len(market) - nobs + 1)
    x = sm.add_constant(market[window])
    coef = np.linalg.lstsq(x, returns[window])[0]
    signs = np.repeat(rng.choice([-1, 1], nobs), run)[:nobs, None]
    placebo = x[:, 1:] @ coef[1:] + signs * (returns[window] - x @ coef)
    return [each <= 0.05 for each in capm(placebo, market[window])]


def large_wald(
    rng: np.random.Generator, count: int, across: bool, rho: float, volatile: bool
) -> list[bool]:
    """Size and power for ``count`` slopes on 250 rows, in one equation or one in each."""
    volatility = np.exp(0.4 * ar1(rng, 1, 0.9)) if volatile else 1.0
    x = volatility * ar1(rng, 1 if across else count, rho)
    y = volatility * (ar1(rng, count if across else 1, rho) + ar1(rng, 1, rho))
    res = sre.SystemOfEquations.from_arrays(y, x).fit(penalty=0, **OPTIONS)
    effects = res.bse * rng.standard_normal(res.bse.shape) * np.sqrt(4 / np.sqrt(count))
    return [res.joint_test(value=x, statistic="wald").pvalue <= 0.05 for x in (0.0, effects)]


def main() -> None:
    parser = study.options(__doc__)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--systems", type=Path, nargs="+", default=[])
    parser.add_argument("--portfolios", type=Path)
    parser.add_argument("--groups", type=int, nargs="*", default=[4, 25, 100])
    args = parser.parse_args()

    def rates(trial: partial) -> list[str]:
        return [f"{x:.3f}" for x in study.repeat(trial, args.samples, args.seed).mean(axis=0)]

    with study.backend(args):
        tests = ["HC3's F", "default", '`"max"`']
        study.heading(
            "Granger tests", ["System", *(f"{a}: {b}" for a in ("Size", "Power") for b in tests)]
        )
        for path in args.systems:
            y = pd.read_csv(path).select_dtypes("number").dropna().to_numpy()
            size, power = (rates(partial(granger, y=y, rotated=each)) for each in (True, False))
            study.row([path.stem, *size, *power])
        if args.portfolios:
            table = pd.read_csv(args.portfolios, index_col=0)
            returns, market = table.filter(regex=r"^P\d\d").to_numpy(), table["RM_RF"].to_numpy()
            early = table.index <= 199112
            study.heading("The CAPM", ["", "GRS", *tests[1:]])
            study.row(
                ["p-value to 1991", *(f"{x:.4f}" for x in capm(returns[early], market[early]))]
            )
            for nobs, run in (342, 1), (342, 6), (150, 1):
                trial = partial(capm_placebo, returns=returns, market=market, nobs=nobs, run=run)
                study.row([f"size, {nobs} months, signs in runs of {run}", *rates(trial)])
        kinds = {"independent": (0.0, False), "volatile": (0.0, True), "AR(0.6)": (0.6, False)}
        study.heading("Wald tests: size, power", ["Coefficients", *kinds])
        for across in False, True:
            for count in args.groups:
                trials = (
                    partial(large_wald, count=count, across=across, rho=rho, volatile=volatile)
                    for rho, volatile in kinds.values()
                )
                where = "across equations" if across else "in one equation"
                study.row([f"{count} {where}", *(", ".join(rates(each)) for each in trials)])


if __name__ == "__main__":
    main()
