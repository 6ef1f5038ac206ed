"""CPU time and peak memory of pooled projections, beside a loop of linearmodels' PanelOLS.

The panel is simulated: 5,000 units on 120 dates, with 30 control series and horizons 0 to 12. Each
program runs in a process of its own, from the long frame to standard errors for every horizon.
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
import study
from scipy.signal import lfilter

import sre

DATES, CONTROLS, HORIZON = 120, 30, 12


def simulate(units: int) -> pd.DataFrame:
    values = np.random.default_rng(0).standard_normal((CONTROLS + 2, units, DATES))
    values[0] = lfilter([1], [1, -0.7], values[0] + values[1] + 0.3 * values[2])
    index = pd.MultiIndex.from_product([range(units), range(DATES)], names=["entity", "time"])
    names = ["y", "shock", *(f"x{k}" for k in range(CONTROLS))]
    return pd.DataFrame(values.reshape(len(names), -1).T, index, names, copy=False)


def ours(data: pd.DataFrame, lags: int, **options: Any) -> float:
    model = sre.LocalProjections(data.y, data.shock, data.iloc[:, 2:], horizon=HORIZON, lags=lags)
    return model.fit(**options).bands()["estimate"].iloc[-1]


def panel_ols(data: pd.DataFrame, lags: int) -> float:
    from linearmodels import PanelOLS

    units = data.groupby(level=0)
    past = (units.shift(k).add_suffix(f"_{k}") for k in range(1, lags + 1))
    right = pd.concat([data.shock, *past], axis=1).dropna()
    for h in range(HORIZON + 1):
        left = units.y.shift(-h).reindex(right.index).dropna()
        model = PanelOLS(left, right.loc[left.index], entity_effects=True, check_rank=False)
        fit = model.fit(cov_type="kernel")
        assert fit.std_errors["shock"] > 0
    return fit.params["shock"]


PROGRAMS = {
    "sre": ours,
    "sre, penalty=0": lambda data, lags: ours(data, lags, penalty=0),
    "PanelOLS": panel_ols,
}


def measure(name: str, units: int, lags: int) -> list[str]:
    data, start = simulate(units), time.process_time()
    estimate = PROGRAMS[name](data, lags)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [f"{seconds:.1f}", f"{peak * 1024 / 1e9:.2f}", f"{estimate:.6f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=5000)
    parser.add_argument("--lags", type=int, nargs="+", default=[1, 4])
    parser.add_argument("--only", default="", help="words in the programs' names")
    args = parser.parse_args()
    columns = ["Lags", "Program", "CPU seconds", "Peak GB, with the data", "Last estimate"]
    study.heading(f"{args.units:,} units", columns)
    for lags in args.lags:
        for name in (name for name in PROGRAMS if args.only in name):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                study.row([lags, name, *pool.submit(measure, name, args.units, lags).result()])
