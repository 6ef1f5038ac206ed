"""Speed and memory, as ratios to a peer or to a floor timed in the same run.

python benchmarks/speed.py
python benchmarks/speed.py --prices FOLDER --only peer --earlier CHECKOUT
python benchmarks/speed.py --only huge cluster largest
"""

import argparse
import multiprocessing
import os
import pickle
import resource
import subprocess
import sys
import tempfile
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


def ratios(name: str, slow: Callable[[], float], fast: Callable[[], float], runs: int = 5) -> None:
    """The median ratio of two timings, and its range, over alternating runs."""
    times = np.array([(slow(), fast()) for _ in range(runs)])
    each, (above, below) = times[:, 0] / times[:, 1], np.median(times, axis=0)
    note = f"{each.min():.3g} to {each.max():.3g}; {above:.3g} s against {below:.3g} s"
    study.row([name, f"{np.median(each):.3g}", note])


def timed(data: dict, **settings: Any) -> float:
    return seconds(partial(job, data, **settings), 5)


def earlier_job(data: dict, folder: Path) -> float:
    """The same job, warm, by the version of sre in ``folder``."""
    code = (
        "import pickle, sys, timeit, warnings, sre; warnings.simplefilter('ignore');"
        "data = pickle.load(sys.stdin.buffer);"
        f"fit = lambda: sre.SystemOfEquations({FORMULA!r}, data).fit(draws={DRAWS});"
        "job = lambda: [(res.conf_int(), res.joint_region()) for res in [fit()]];"
        "print(min(timeit.repeat(job, number=1, repeat=6)))"
    )
    command = [sys.executable, "-c", code]
    return float(subprocess.check_output(command, input=pickle.dumps(data), cwd=folder))


def peer(data: dict, earlier: Path | None) -> None:
    """hidimstat, warm and at its best number of jobs, an equation at a time: no joint inference."""
    from hidimstat import DesparsifiedLasso

    returns, sampled = data["r"].to_numpy(), 8

    def theirs(n_jobs: int) -> float:
        def equation(j: int) -> None:
            exog = np.column_stack([data["B"].iloc[1:], data["vix"].iloc[1:], returns[:-1, j]])
            DesparsifiedLasso(n_jobs=n_jobs).fit_importance(exog, returns[1:, j])

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return (
                np.mean([seconds(partial(equation, j), 2) for j in range(sampled)])
                * returns.shape[1]
            )

    size, ours = f"{returns.shape[1]} stocks, {len(returns)} days", partial(timed, data)
    ratios(f"{size}: hidimstat over sre", partial(theirs, min((1, -1), key=theirs)), ours)
    if earlier:
        ratios(f"{size}: sre over {earlier.name}", ours, partial(earlier_job, data, earlier))
    ratios(f"{size}: one core over two", partial(ours, n_jobs=1), partial(ours, n_jobs=2))
    ratios(f"{size}: `lad-iv` over `ls-iv`", partial(ours, method="lad-iv"), ours, 3)


def bare_products(res: sre.SystemResults) -> float:
    """Seconds for the bootstraps' float32 products alone, in cache-sized tiles on all cores.

    There is one for the tests, and one with fewer draws for the penalty.
    """
    rows = res.params.size * (DRAWS + PENALTY_DRAWS) // DRAWS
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
    with tempfile.TemporaryDirectory() as folder:
        two.save(file := Path(folder) / "fit.sre")
        each = file.stat().st_size / two.params.size
    study.row([f"{size}: the saved file, bytes for each coefficient", f"{each:.0f}", ""])
    for name, work in ("stepdown", two.stepdown), ("summary", lambda: str(two.summary())):
        taken = seconds(work, 2)
        study.row([f"{size}: `{name}()` over the job", f"{taken / whole:.2f}", f"{taken:.2f} s"])


def huge() -> None:
    """More regressors than rows, so with LASSO instruments. It takes minutes."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        smaller, whole, peak, network = fresh.submit(_huge).result()
    size = "2,000 stocks, 1,260 days"
    note = f"{whole:.0f} s against {smaller:.1f} s"
    study.row([f"{size}: the job over 500 stocks'", f"{whole / smaller:.0f}", note])
    study.row([f"{size}: peak memory, GB", f"{peak:.2f}", ""])
    study.row([f"{size}: `network()` over the job", f"{network / whole:.2f}", f"{network:.1f} s"])


def _huge() -> tuple[float, ...]:
    smaller, data = seconds(partial(job, panel(1260, 500)), 2), panel(1260, 2000)
    begun = time.perf_counter()
    res = job(data)
    whole, peak = time.perf_counter() - begun, _peak()
    return smaller, whole, peak, seconds(partial(res.network, "B"), 1)


def largest() -> None:
    """25 million coefficients. It takes a quarter of an hour."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        fit, first, network, peak, links, false = fresh.submit(_largest).result()
    size = "5,000 stocks, 1,260 days"
    study.row([f"{size}: the fit, s", f"{fit:.0f}", f"`network()` takes {network:.0f} s"])
    study.row([f"{size}: peak memory with the network, GB", f"{peak:.2f}", f"{first:.2f} without"])
    study.row([f"{size}: links found, of 2,500", f"{links - false:,}", f"and {false} false"])


def _largest() -> tuple[float, ...]:
    simulated = sre.simulate.sentiment_panel(1260, 5000, links=2500)
    data, effects = simulated.data, simulated.params.filter(like="B[", axis=0)
    rows, columns = np.nonzero(effects)
    true = {*zip(effects.index[rows], effects.columns[columns], strict=True)}
    del simulated, effects
    begun = time.perf_counter()
    res = sre.SystemOfEquations(FORMULA, data).fit(progress=False, n_jobs=2)
    fitted, first = time.perf_counter(), _peak()
    edges = res.network("B").edges
    false = len({*zip(edges.regressor, edges.equation, strict=True)} - true)
    return fitted - begun, first, time.perf_counter() - fitted, _peak(), len(edges), false


def cluster() -> None:
    """What two single-threaded Dask workers hold and send for 2,000 stocks. It takes minutes."""
    from dask.distributed import Client

    data, size = panel(1260, 2000), "2,000 stocks on two Dask workers"
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        job(panel(60, 3), client=client)
        before = _loopback()
        taken = seconds(partial(job, data, client=client), 1)
        sent, peaks = _loopback() - before, list(client.run(_peak).values())
    study.row([f"{size}: seconds", f"{taken:.0f}", ""])
    note = f"the caller's is {_peak():.2f}"
    study.row([f"{size}: a worker's peak memory, GB", f"{max(peaks):.2f}", note])
    study.row([f"{size}: GB sent in all", f"{sent:.2f}", "results pass through the scheduler"])


def _loopback() -> float:
    import psutil

    counters = psutil.net_io_counters(pernic=True)
    return sum(each.bytes_sent for name, each in counters.items() if name.startswith("lo")) / 1e9


def systems(fred: Path | None) -> None:
    """A FRED-MD file, or else simulated series, in the ready-made systems; an unbalanced panel."""
    y = pd.DataFrame(np.random.default_rng(0).standard_normal((720, 121)))
    y = sre.datasets.load_fred_md(fred).loc["1960":"2019"].dropna(axis=1) if fred else y
    fit = partial(sre.VAR(y, 4).fit, progress=False)
    taken, network = seconds(fit, 2), seconds(fit().granger_network, 2)
    name = f"VAR(4) of {y.shape[1]} series and its Granger network, s"
    study.row([name, f"{taken + network:.1f}", f"the network takes {network:.1f} s"])
    projections = sre.LocalProjections(y.iloc[:, 1:101], y.iloc[:, 0], horizon=24, lags=4)
    taken = seconds(lambda: projections.fit(progress=False).bands(), 1)
    study.row(["Local projections of 100 series over 24 horizons, s", f"{taken:.1f}", "4 lags"])

    data = panel(1260, 200)
    late = data | {"r": data["r"].where(np.arange(1260)[:, None] >= 3 * np.arange(200))}
    uneven = partial(sre.SystemOfEquations, FORMULA, late, missing="by_equation")
    name = "200 stocks, each with its own first date, over the balanced panel"
    ratios(name, lambda: seconds(lambda: uneven().fit(progress=False), 1), partial(timed, data), 2)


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
    def run(code: str, repeats: int = 5, **variables: str) -> float:
        command, env = [sys.executable, "-c", code], os.environ | variables
        return seconds(partial(subprocess.run, command, check=True, env=env), repeats)

    first = "s = sre.simulate.sentiment_panel(); sre.SystemOfEquations(s.formula, s.data).fit()"
    extra = run("import pandas, sre") - run("import pandas")
    note = f"a new process's first fit takes {run('import sre; ' + first):.1f} s in all"
    study.row(["`import sre` beyond pandas, s", f"{max(extra, 0):.2f}", note])

    def cold() -> float:
        with tempfile.TemporaryDirectory() as empty:
            return run("import sre; " + first, 1, NUMBA_CACHE_DIR=empty)

    least, median, most = sorted(cold() for _ in range(3))
    note = f"{least:.1f} to {most:.1f}; the whole process"
    study.row(["The first fit after installing, s", f"{median:.1f}", note])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prices", type=Path, help="a folder of daily price files, for 'peer'")
    parser.add_argument("--year", default="2015", help="the year to take from them")
    parser.add_argument("--earlier", type=Path, help="a checkout of another version, for 'peer'")
    parser.add_argument("--fred", type=Path, help="a FRED-MD file, for 'systems'")
    names = ["peer", "large", "systems", "scaling", "regressors", "start", "huge", "cluster"]
    names.append("largest")
    parser.add_argument("--only", nargs="+", choices=names, default=names[:-3])
    args = parser.parse_args()

    data = from_prices(args.prices, args.year) if args.prices else panel(252, 62)
    job(data)
    study.heading(f"On {Workers().threads} cores", ["Measure", "Result", "Detail"])
    warnings.simplefilter("ignore", sre.SREWarning)
    steps = partial(peer, data, args.earlier), large, partial(systems, args.fred), scaling
    parts = dict(zip(names, [*steps, regressors, start, huge, cluster, largest], strict=True))
    for name in args.only:
        parts[name]()


if __name__ == "__main__":
    main()
