"""Speed and memory, as ratios to a peer or to a floor timed in the same run.

python benchmarks/speed.py
python benchmarks/speed.py --prices FOLDER --only peer
"""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import study
from markets import complete, read_folder

import sre
from sre.core.runtime.workers import Workers
from sre.core.settings import PENALTY_DRAWS

FORMULA = "r ~ B + vix + lag(r)"
DRAWS = 5000


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The best of several runs, which is the least disturbed by other processes."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def job(data: dict, formula: str = FORMULA, **settings: Any) -> sre.SystemResults:
    """Our whole job: the formula, the fit, single intervals and a joint region."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sre.SREWarning)
        res = sre.SystemOfEquations(formula, data).fit(draws=DRAWS, progress=False, **settings)
    res.conf_int()
    res.joint_region()
    return res


def panel(nobs: int, stocks: int, equations: int | None = None) -> dict:
    """A simulated panel with sentiment on ``stocks`` stocks, and returns on ``equations``."""
    width = max(stocks, equations or 0)
    data = sre.simulate.sentiment_panel(nobs, width, links=width // 2).data
    return data | {"r": data["r"].iloc[:, :equations], "B": data["B"].iloc[:, :stocks]}


def from_prices(folder: Path, year: str) -> dict:
    """A year's returns, changes in log volume, and changes in the average high-low range."""
    bars = read_folder(folder)
    dates = bars["close"].index
    start = dates[max(dates.searchsorted(year) - 1, 0)]
    bars = complete({field: table.loc[start:year] for field, table in bars.items()})
    fear = np.log(bars["high"] / bars["low"]).mean(axis=1)
    series = {"r": np.log(bars["close"]), "B": np.log(bars["volume"]), "vix": fear}
    return {name: values.diff().iloc[1:] for name, values in series.items()}


def wide() -> dict:
    x = np.random.default_rng(0).standard_normal((200, 20_001))
    return {"y": pd.Series(x[:, :3].sum(axis=1) + x[:, -1]), "X": pd.DataFrame(x[:, :-1])}


def memory(make: Callable[[], dict], **settings: Any) -> tuple[float, float]:
    """In a new process, gigabytes at the job's peak, and how many of them the job added."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(_memory, make, settings).result()


def _memory(make: Callable[[], dict], settings: dict) -> tuple[float, float]:
    job(panel(60, 3))
    data, before = make(), _peak()
    job(data, **settings)
    return _peak(), _peak() - before


def _peak() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, ru_maxrss starts from the parent process's peak.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def peer(data: dict) -> None:
    """hidimstat with its own defaults, one equation at a time: no bootstrap, no joint inference."""
    from hidimstat import DesparsifiedLasso

    returns, sampled = data["r"].to_numpy(), 8

    def equation(j: int) -> None:
        exog = np.column_stack([data["B"].iloc[1:], data["vix"].iloc[1:], returns[:-1, j]])
        DesparsifiedLasso().fit_importance(exog, returns[1:, j])

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        each = [seconds(partial(equation, j)) for j in range(sampled)]
    theirs, ours = np.mean(each) * returns.shape[1], seconds(partial(job, data), 10)
    size = f"{returns.shape[1]} stocks, {len(returns)} days"
    note = f"{ours:.3f} s against {theirs:.1f} s, scaled from {sampled} equations"
    study.row([f"{size}: hidimstat over sre", f"{theirs / ours:.0f}", note])
    median = seconds(partial(job, data, method="lad-iv"), 5)
    study.row([f"{size}: `lad-iv` over `ls-iv`", f"{median / ours:.1f}", f"{median:.2f} s"])


def bare_products(res: sre.SystemResults) -> float:
    """Seconds for the bootstraps' float32 products alone, in cache-sized tiles on all cores.

    There is one for the penalty, two for the studentized statistics, and one with fewer draws for
    the nodewise regressions of the shared columns and of the own lags.
    """
    regressors, equations = res.params.shape
    rows = (
        regressors * equations * 3 + (regressors + equations) * regressors * PENALTY_DRAWS // DRAWS
    )
    rng, blocks = np.random.default_rng(0), res.nobs // res.block_size
    sums, multipliers = (
        rng.random((128, blocks), np.float32),
        rng.random((blocks, DRAWS), np.float32),
    )

    def work(tiles: np.ndarray) -> None:
        out = np.empty((len(sums), DRAWS), np.float32)
        for _ in tiles:
            np.matmul(sums, multipliers, out=out)

    return seconds(lambda: Workers().map(work, np.array_split(np.arange(rows // len(sums)), 16)))


def large() -> None:
    make = partial(panel, 1260, 500)
    data, size = make(), "500 stocks, 1,260 days"
    one, two = job(data, n_jobs=1), job(data, n_jobs=2)
    same = one.tidy().equals(two.tidy())
    single, double = (seconds(partial(job, data, n_jobs=n), 2) for n in (1, 2))
    whole = double if Workers().threads == 2 else seconds(partial(job, data), 2)
    floor = bare_products(two)
    note = f"{whole:.1f} s against {floor:.1f} s"
    study.row([f"{size}: the job over its bare products", f"{whole / floor:.1f}", note])
    study.row([f"{size}: peak memory, GB", f"{memory(make)[0]:.2f}", ""])
    note = f"{single:.1f} s against {double:.1f} s; results {'identical' if same else 'DIFFER'}"
    study.row([f"{size}: one core over two", f"{single / double:.2f}", note])
    for name, work in ("stepdown", two.stepdown), ("summary", lambda: str(two.summary())):
        taken = seconds(work, 2)
        study.row([f"{size}: `{name}()` over the job", f"{taken / whole:.2f}", f"{taken:.2f} s"])


def scaling() -> None:
    base = partial(panel, 500, 100, 100)
    time_, added = seconds(partial(job, base())), memory(base)[1]
    larger = {"rows": partial(panel, 5000, 100, 100), "equations": partial(panel, 500, 100, 1000)}
    for name, make in larger.items():
        taken, more = seconds(partial(job, make()), 2), memory(make)[1]
        start = f"Ten times the {name}"
        study.row(
            [f"{start}: time", f"{taken / time_:.1f}", f"{taken:.2f} s against {time_:.2f} s"]
        )
        study.row(
            [f"{start}: memory", f"{more / added:.1f}", f"{more:.3f} GB against {added:.3f} GB"]
        )


def regressors() -> None:
    settings = {"formula": "y ~ X", "targets": [f"X[{k}]" for k in range(10)]}
    taken = seconds(partial(job, wide(), **settings), 1)
    name = "20,000 regressors, 200 rows, ten targets: peak memory, GB"
    study.row([name, f"{memory(wide, **settings)[0]:.2f}", f"{taken:.1f} s"])


def start() -> None:
    def run(code: str) -> float:
        return seconds(partial(subprocess.run, [sys.executable, "-c", code], check=True), 5)

    first = "s = sre.simulate.sentiment_panel(); sre.SystemOfEquations(s.formula, s.data).fit()"
    extra = run("import pandas, sre") - run("import pandas")
    note = f"a new process's first fit takes {run('import sre; ' + first):.1f} s in all"
    study.row(["`import sre` beyond pandas, s", f"{max(extra, 0):.2f}", note])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prices", type=Path, help="a folder of daily price files, for 'peer'")
    parser.add_argument("--year", default="2015", help="the year to take from them")
    names = ["peer", "large", "scaling", "regressors", "start"]
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    args = parser.parse_args()

    data = from_prices(args.prices, args.year) if args.prices else panel(252, 62)
    job(data)
    study.heading(f"On {Workers().threads} cores", ["Measure", "Result", "Detail"])
    parts = dict(zip(names, [partial(peer, data), large, scaling, regressors, start], strict=True))
    for name in args.only:
        parts[name]()


if __name__ == "__main__":
    main()
