"""The time of rolling windows and of bootstrap draws in large VARs, over that of a bare peer.

The folder and its subfolders are searched for the two files that `var_studies.py` describes as
ddly-data.csv and fred-md.csv. Times are CPU times on one thread.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import study
from sklearn.linear_model import RidgeCV
from threadpoolctl import threadpool_limits

import sre

WINDOW = 150


def seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def lagged(y: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    return np.hstack([y[lags - lag : -lag] for lag in range(1, lags + 1)]), y[lags:]


def report(work: str, count: int, ours: float, theirs: float) -> None:
    each = [f"{1000 * total / count:.1f}" for total in (ours, theirs)]
    study.row([work, f"{count:,}", *each, f"{ours / theirs:.1f}"])


def rolling_windows(file: Path, step: int) -> None:
    """The peer only fits, with its three default penalties. We also give the table and the root."""
    banks = np.log(sre.read_table(file).iloc[:, :96])
    model, (x, y) = sre.VAR(banks, 3), lagged(banks.to_numpy(), 3)
    rows = [slice(end - WINDOW, end - 3) for end in range(WINDOW, len(banks) + 1, step)]
    ours = seconds(lambda: model.rolling_connectedness(WINDOW, step=step, n_jobs=1))
    theirs = seconds(lambda: [RidgeCV().fit(x[window], y[window]).alpha_ for window in rows])
    report("a window of 96 banks, against RidgeCV", len(rows), ours, theirs)


def bands(file: Path, draws: int) -> None:
    """All that `bands` does is charged to its draws. A bare refit is a Gram matrix and a solve."""
    data = sre.datasets.load_fred_md(file).loc["1960":"2019"].dropna(axis=1)
    irf = sre.VAR(data, 4).fit_lasso().irf(24, "orthogonalized", shocks="FEDFUNDS")
    x, y = lagged(data.to_numpy(), 4)
    ours = seconds(lambda: irf.bands(draws=draws, n_jobs=1))
    theirs = seconds(
        lambda: [np.linalg.solve(x.T @ x + np.eye(len(x.T)), x.T @ y)[0, 0] for _ in range(draws)]
    )
    report(f"a draw for {data.shape[1]} series of FRED-MD, against a refit", draws, ours, theirs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--step", type=int, default=1, help="dates from one window to the next")
    parser.add_argument("--draws", type=int, default=1000)
    args = parser.parse_args()
    files = [next(args.folder.rglob(name), None) for name in ("ddly-data.csv", "fred-md.csv")]
    if not all(files):
        parser.error(f"{args.folder} must hold ddly-data.csv and fred-md.csv.")
    warnings.simplefilter("ignore", sre.SREWarning)
    study.heading("Default options", ["Work", "Count", "Ours, ms", "Peer, ms", "Ratio"])
    with threadpool_limits(1):
        rolling_windows(files[0], args.step)
        bands(files[1], args.draws)
