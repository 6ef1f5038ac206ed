"""Coverage, width and speed of local projections, on simulated data and a real placebo.

coverage  the joint 95% band over 17 horizons, from 240 rows and 60 lagged controls, beside OLS
          with Newey-West errors and Bonferroni's correction
choices   the same samples with one choice changed: the bias correction, instruments or lags
states    the level and power of state_test
speed     CPU time beside statsmodels and localproj, where they are installed
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
import study
from scipy.signal import lfilter
from scipy.stats import norm

import sre

ROWS, HORIZON, LAGS, CONTROLS, BURN = 240, 16, 4, 13, 200

DESIGNS: dict[str, dict[str, Any]] = {
    "root 0.5": {"root": 0.5},
    "root 0.9": {"root": 0.9},
    "root 0.98": {"root": 0.98},
    "root 0.5, instrument": {"root": 0.5, "instrument": True},
    "root 0.9, instrument": {"root": 0.9, "instrument": True},
    "root 0.5, two states": {"root": 0.5, "gap": 0.5},
    "root 0.9, two states": {"root": 0.9, "gap": 0.5},
    "root 0.9, controls' root 0.9": {"root": 0.9, "memory": 0.9},
    "root 0.9, changing volatility": {"root": 0.9, "volatile": True},
    "root 0.9, shock's root 0.8": {"root": 0.9, "inertia": 0.8},
    "root 0.5, all controls move both faintly": {"root": 0.5, "dense": 0.025},
    "root 0.5, all controls move both": {"root": 0.5, "dense": 0.06},
    "168 controls, root 0.9": {"root": 0.9, "series": 40},
    "168 controls, all move both faintly": {"root": 0.5, "dense": 0.015, "series": 40},
    "168 controls, all move both": {"root": 0.5, "dense": 0.035, "series": 40},
    "real employment, no response": {},
}


def economy(
    rng: np.random.Generator,
    root: float,
    memory: float = 0.5,
    inertia: float = 0.0,
    instrument: bool = False,
    gap: float | None = None,
    volatile: bool = False,
    dense: float = 0.0,
    series: int = CONTROLS,
) -> tuple[dict[str, Any], np.ndarray]:
    """The arguments of LocalProjections, and the true responses, states x horizons.

    ``y[t] = root y[t − 1] + shock[t] + noise``, plus 0.3 times two lagged controls. The shock is an
    AR(1) with the root ``inertia``. In the second state its effect is larger by ``gap``. Every
    lagged control adds ``dense`` times itself to both the shock and y.
    """
    length = BURN + LAGS + ROWS
    news, noise, error, coin, swings = rng.standard_normal((5, length))
    controls = lfilter([1], [1, -memory], rng.standard_normal((length, series)), axis=0)
    past = np.roll(controls, 1, axis=0)
    if volatile:
        scale = np.exp(lfilter([0.2], [1, -0.9], swings))
        news, noise = scale * news, scale * noise
    shock = lfilter([1], [1, -inertia], news + 0.5 * instrument * noise)
    noise = noise + 0.3 * past[:, :2].sum(axis=1)
    common = dense * lfilter(np.ones(LAGS), [1], past.sum(axis=1))
    shock, noise = shock + common, noise + common
    state = lfilter([0, 1], [1, -0.9], coin) > 0
    y = lfilter([1], [1, -root], (1 + (gap or 0) * state) * shock + noise)
    data = {"y": y, "shock": shock, "controls": controls}
    data |= {"instrument": news + error} if instrument else {}
    data |= {} if gap is None else {"state": state}
    impulse = lfilter([1], [1, -inertia], np.eye(HORIZON + 1)[0])
    truth = np.outer([1] if gap is None else [1, 1 + gap], lfilter([1], [1, -root], impulse))
    return {name: each[BURN:] for name, each in data.items()}, truth


def employment(rng: np.random.Generator) -> tuple[dict[str, Any], np.ndarray]:
    """Real growth rates of random industries. The shock's dates are rotated by years."""
    jobs = sre.datasets.load_employment().to_numpy()
    y, shock, *controls = jobs.T[rng.permutation(jobs.shape[1])[: CONTROLS + 2]]
    shock = np.roll(shock, rng.integers(60, len(jobs) - 60))
    series = {"y": y, "shock": shock, "controls": np.transpose(controls)}
    return {name: each[-LAGS - ROWS :] for name, each in series.items()}, np.zeros((1, HORIZON + 1))


def newey_west(data: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """OLS or 2SLS projections, and half the width of Bonferroni's band; states x horizons.

    The errors have h + 1 lags and the factor n / (n − k), as in Stata's ``newey``.
    """
    series = np.column_stack([data["y"], data["shock"], data["controls"]])
    past = np.hstack([np.ones((len(series), 1))] + [np.roll(series, k + 1, 0) for k in range(LAGS)])
    state = data.get("state", np.zeros(len(series), bool))
    out = np.empty((2, len(set(state)), HORIZON + 1))
    for k, h in np.ndindex(out.shape[1:]):
        rows = LAGS + np.flatnonzero(state[LAGS : len(series) - h] == k)
        if len(rows) <= past.shape[1] + 1:
            out[:, k, h] = np.nan
            continue
        three = np.c_[
            data["y"][rows + h], data["shock"][rows], data.get("instrument", data["shock"])[rows]
        ]
        basis = np.linalg.qr(past[rows])[0]
        y, x, z = (three - basis @ (basis.T @ three)).T
        slope, scores = z @ y / (z @ x), np.zeros(len(series))
        scores[rows] = z * (y - slope * x) / (z @ x)
        variance = np.square(np.convolve(scores, np.ones(h + 2))).sum() / (h + 2)
        variance *= len(rows) / (len(rows) - past.shape[1] - 1)
        out[:, k, h] = slope, norm.isf(0.025 / (HORIZON + 1)) * np.sqrt(variance)
    return out[0], out[1]


def judge(data: dict[str, Any], truth: np.ndarray, lags: int = LAGS, **options: Any) -> list[float]:
    """The joint band's coverage of a path, the single bands' coverage, half-width and bias."""
    model = sre.LocalProjections(**data, horizon=HORIZON, lags=lags)
    bands = model.fit(n_jobs=1, **options).bands()
    estimate, upper, joint = (
        bands[name].to_numpy().reshape(truth.shape) for name in ("estimate", "upper", "joint_upper")
    )
    miss = np.abs(estimate - truth)
    covered = (miss <= joint - estimate).all(axis=1).mean()
    return [
        covered,
        np.mean(miss <= upper - estimate),
        np.mean(joint - estimate),
        np.mean(estimate - truth),
    ]


def beside_ols(design: dict[str, Any], options: dict[str, Any], rng: Any) -> list[float]:
    data, truth = economy(rng, **design) if design else employment(rng)
    estimate, margin = newey_west(data)
    covered = (np.abs(estimate - truth) <= margin).all(axis=1).mean()
    return [*judge(data, truth, **options), covered, margin.mean()]


def coverage(args: Any) -> None:
    columns = ["Design", "Joint", "Single", "Half-width", "OLS: joint", "Width over OLS's"]
    study.heading("Coverage of 95% bands", columns)
    for name, design in DESIGNS.items():
        if args.only not in name:
            continue
        trial = partial(beside_ols, design, {"draws": args.draws})
        found = study.repeat(trial, args.samples, args.seed)
        _, single, width, _, theirs, _ = found.mean(axis=0)
        ratio = np.nanmedian(found[:, 2] / found[:, 5])
        cells = (f"{each:.2f}" for each in (single, width, theirs, ratio))
        study.row([name, study.with_error(found[:, 0]), *cells])


def choices(args: Any) -> None:
    columns = ["Design", "Fit", "Joint", "Single", "Half-width", "Bias"]
    study.heading("What each choice buys", columns)
    plain: dict[str, Any] = {"no correction": {"bias_correction": False}}
    exact = {
        "exact": {"instruments": "exact"},
        "exact, no correction": {"instruments": "exact", "bias_correction": False},
    }
    for name, variants in {
        "root 0.9": plain | {"exact": exact["exact"]},
        "root 0.98": plain,
        "root 0.9, controls' root 0.9": exact,
        "root 0.9, shock's root 0.8": {f"no controls, lags={k}": {"lags": k} for k in range(3)},
    }.items():
        for words, options in variants.items():
            trial = partial(one_choice, DESIGNS[name], {"draws": args.draws, **options})
            found = study.repeat(trial, args.samples, args.seed)
            cells = (f"{each:.2f}" for each in found.mean(axis=0)[1:])
            study.row([name, words, study.with_error(found[:, 0]), *cells])


def one_choice(design: dict[str, Any], options: dict[str, Any], rng: Any) -> list[float]:
    data, truth = economy(rng, **design)
    if "lags" in options:
        del data["controls"]
    return judge(data, truth, **options)


def states(args: Any) -> None:
    study.heading("Rejections of state_test at 5%", ["Root", "Gap", "Rejected"])
    for root, gap in (0.5, 0.0), (0.9, 0.0), (0.5, 0.5):
        found = study.repeat(partial(differ, root, gap, args.draws), args.samples, args.seed)
        study.row([root, gap, study.with_error(found)])


def differ(root: float, gap: float, draws: int, rng: Any) -> bool:
    model = sre.LocalProjections(**economy(rng, root, gap=gap)[0], horizon=HORIZON, lags=LAGS)
    return model.fit(draws=draws, n_jobs=1).state_test().pvalue <= 0.05


def speed(args: Any) -> None:
    study.heading("CPU seconds, warm", ["Rows, responses, lags, horizon", "Program", "Seconds"])
    for rows, responses, lags, horizon in (500, 3, 40, 20), (240, 14, 4, 16), (720, 100, 4, 24):
        noise = np.random.default_rng(args.seed).standard_normal((rows, responses + 1))
        noise[:, 1:] = lfilter([1], [1, -0.7], noise[:, 1:] + 0.5 * noise[:, :1], axis=0)
        data = pd.DataFrame(noise).add_prefix("x")
        for name, job in programs(data, lags, horizon).items():
            seconds = []
            while sum(seconds) < 3 and len(seconds) < 3:
                start = time.process_time()
                job()
                seconds.append(time.process_time() - start)
            study.row([f"{rows}, {responses}, {lags}, {horizon}", name, f"{min(seconds):.2f}"])


def programs(data: pd.DataFrame, lags: int, horizon: int) -> dict[str, Callable[[], Any]]:
    """The first column is the shock. The peers would take many minutes for the largest job."""
    model = partial(sre.LocalProjections, data.iloc[:, 1:], data["x0"], horizon=horizon, lags=lags)
    jobs: dict[str, Callable[[], Any]] = {"sre": lambda: model().fit(n_jobs=1).bands()}
    if data.shape[1] > 50:
        return jobs
    if find_spec("statsmodels.tsa.vector_ar.local_proj"):
        from statsmodels.tsa.api import LocalProjections

        jobs["statsmodels, OLS"] = LocalProjections(data, 0, lags, horizon).fit
    if find_spec("localproj"):
        import localproj

        right = " + ".join(["x0", *(f"l({name}, 1:{lags})" for name in data)])
        formula = f"{' + '.join(data.columns[1:])} ~ {right}"
        peer = partial(localproj.lp, formula, data=data, shock="x0", horizons=horizon)
        jobs |= {"localproj, OLS": peer, "localproj, LASSO": partial(peer, estimator="hdlp")}
    return jobs


if __name__ == "__main__":
    parts = {each.__name__: each for each in (coverage, choices, states, speed)}
    parser = study.options(__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--only", default="", help="for coverage, words in the designs' names")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sre.SREWarning)
    with study.backend(arguments):
        parts[arguments.part](arguments)
