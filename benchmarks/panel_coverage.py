"""Coverage and power of pooled local projections, on simulated panels and real placebos.

coverage  the joint 95% band for 20 to 100 units and 40 to 60 dates, by the kind of shock, beside
          the plain within estimator with Driscoll and Kraay's errors and Bonferroni's correction
designs   the same with one thing changed: persistence, an instrument, states, few dates, ...
tests     the level and power of joint_test and state_test
"""

import re
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import study
from scipy.signal import lfilter
from scipy.stats import norm

import sre

BURN = 60
SHOCKS = {"common": 1.0, "partly common": 0.5, "own": 0.0}

# Each has 50 units, 40 dates, a root of 0.8, 2 lags and horizons 0 to 8, unless it says otherwise.
DESIGNS: dict[str, dict[str, Any]] = {
    "root 0.95": {"root": 0.95},
    "unit root, in levels": {"root": 1.0},
    "unit root, differences summed": {"root": 0.0, "cumulative": True},
    "root 0.9, horizons to 12, 100 units": {"root": 0.9, "horizon": 12, "units": 100},
    "shock's root 0.7": {"inertia": 0.7},
    "shock's root 0.7, no response, no lags": {
        "inertia": 0.7,
        "effect": 0.0,
        "lags": 0,
        "horizon": 0,
    },
    "instrument": {"instrument": True},
    "multiplier": {"instrument": True, "cumulative": "both", "inertia": 0.5},
    "two states, 60 dates": {"gap": 0.5, "dates": 60},
    "unbalanced": {"ragged": True},
    "heavy tails, unequal units": {"wild": True},
    "no common errors": {"comovement": 0.0},
    "time effects too": {"effects": "both"},
    "15 dates, 200 units, horizons to 3": {"dates": 15, "units": 200, "horizon": 3},
    "1,000 units": {"units": 1000},
    "60 common series as controls": {"controls": 60, "dates": 60},
    "real employment, no response": {"real": True},
}


def simulate(
    rng: np.random.Generator,
    common: float,
    units: int = 50,
    dates: int = 40,
    root: float = 0.8,
    inertia: float = 0.0,
    effect: float = 1.0,
    comovement: float = 0.3,
    instrument: bool = False,
    gap: float | None = None,
    controls: int = 0,
    ragged: bool = False,
    wild: bool = False,
    real: bool = False,
    **options: Any,
) -> tuple[dict[str, Any], np.ndarray]:
    """The arguments of LocalProjections, and the true responses, states x horizons.

    ``y[t] = root y[t − 1] + effect shock[t] + noise``, plus a unit's mean. The units share the part
    ``common`` of the shock's variance and ``comovement`` of the noise's. The shock is an AR(1) with
    the root ``inertia``. In the second state its effect is larger by ``gap``. The first two of the
    controls move both shock and noise.
    """
    options = {"horizon": 8, "lags": 2} | options
    length = BURN + dates

    def draw(share: float) -> np.ndarray:
        own, shared = (
            rng.standard_t(5, (length, n)) if wild else rng.standard_normal((length, n))
            for n in (units, 1)
        )
        return np.sqrt(share) * shared + np.sqrt(1 - share) * own * sizes

    sizes = np.exp(0.5 * wild * rng.standard_normal(units))
    news, noise, others = draw(common), draw(comovement), rng.standard_normal((length, controls))
    confounder = 0.7 * np.roll(others, 1, axis=0)[:, :2].sum(axis=1, keepdims=True)
    shock = lfilter([1], [1, -inertia], news + 0.5 * instrument * noise + confounder, axis=0)
    state = lfilter([0, 1], [1, -0.7], draw(0.5), axis=0) > 0
    y = lfilter([1], [1, -root], (effect + (gap or 0) * state) * shock + noise + confounder, axis=0)
    y += 2 * rng.standard_normal(units)
    if real:  # The shock is the industries' growth at other dates, and in another order.
        jobs = sre.datasets.load_employment().to_numpy()
        start = rng.integers(len(jobs))
        starts = start, start + rng.integers(length, len(jobs) - length)
        y, shock = (
            rng.permutation(np.roll(jobs, k, 0)[:length], axis=1)[:, :units] for k in starts
        )
        mean = shock.mean(axis=1, keepdims=True)
        shock, effect = mean if common == 1 else shock - (1 - 2 * common) * mean, 0.0
    series = {"y": y, "shock": np.broadcast_to(shock, y.shape)}
    series |= {"instrument": news + 0.5 * draw(common)} if instrument else {}
    series |= {} if gap is None else {"state": state}
    index = pd.MultiIndex.from_product([range(units), range(dates)], names=["entity", "time"])
    first = rng.integers(dates // 2, size=units) * ragged
    keep = (np.arange(dates) >= first[:, None]).ravel()
    data = {name: pd.Series(x[BURN:].T.ravel(), index)[keep] for name, x in series.items()}
    data |= {"controls": pd.DataFrame(others[BURN:])} if controls else {}

    impulse = lfilter([1], [1, -inertia], np.eye(options["horizon"] + 1)[0])
    effects = [effect] if gap is None else [effect, effect + gap]
    truth = np.outer(effects, lfilter([1], [1, -root], impulse))
    truth = truth.cumsum(axis=1) if options.get("cumulative") else truth
    return data | options, truth / (impulse.cumsum() if options.get("cumulative") == "both" else 1)


def within(data: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The within estimates of a balanced panel, and half the width of Bonferroni's band."""
    y, shock = (data[name].unstack(0).to_numpy() for name in ("y", "shock"))
    lags, out = data["lags"], np.empty((2, data["horizon"] + 1))
    for h in range(out.shape[1]):
        shifts = [(y, -h), (shock, 0), *((x, k + 1) for x in (y, shock) for k in range(lags))]
        table = np.array([x[lags - k : len(y) - h - k] for x, k in shifts])
        table = (table - table.mean(axis=1, keepdims=True)).reshape(len(table), -1).T
        basis = np.linalg.qr(table[:, 2:])[0]
        left, v = (table[:, :2] - basis @ (basis.T @ table[:, :2])).T
        slope = v @ left / (v @ v)
        sums = (v * (left - slope * v) / (v @ v)).reshape(-1, y.shape[1]).sum(axis=1)
        variance = np.square(np.convolve(sums, np.ones(h + 2))).sum() / (h + 2)
        out[:, h] = slope, norm.isf(0.025 / out.shape[1]) * np.sqrt(variance)
    return out[0], out[1]


def judge(design: dict[str, Any], draws: int, rival: bool, rng: Any) -> list[float]:
    """Joint and single coverage, half-width, whether it warned, and the rival's joint coverage."""
    data, truth = simulate(rng, **design)
    model = sre.LocalProjections(**data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sre.SREWarning)
        bands = model.fit(draws=draws, n_jobs=1).bands()
    estimate, upper, joint = (
        bands[name].to_numpy().reshape(truth.shape) for name in ("estimate", "upper", "joint_upper")
    )
    miss, (theirs, margin) = np.abs(estimate - truth), within(data) if rival else (0, 0)
    return [
        (miss <= joint - estimate).all(axis=1).mean(),
        np.mean(miss <= upper - estimate),
        np.mean(joint - estimate),
        bool(caught),
        (np.abs(theirs - truth) <= margin).all(),
    ]


def coverage(args: Any) -> None:
    columns = ["Units, dates", "Root", "Shock", "Joint", "Single", "Half-width", "Warned", "Within"]
    study.heading("Coverage of 95% bands", columns)
    for units, dates in (20, 40), (100, 40), (20, 60), (100, 60):
        for root in 0.5, 0.9:
            for name, common in SHOCKS.items():
                if not re.search(args.only, f"{units}, {dates}, {root}, {name}"):
                    continue
                design = {"common": common, "units": units, "dates": dates, "root": root}
                found = study.repeat(
                    partial(judge, design, args.draws, True), args.samples, args.seed
                )
                study.row([f"{units}, {dates}", root, name, *(f"{x:.3f}" for x in found.mean(0))])


def designs(args: Any) -> None:
    study.heading("Joint coverage (share of fits that warned)", ["Design", *SHOCKS])
    for name, design in DESIGNS.items():
        cells = []
        for common in SHOCKS.values() if re.search(args.only, name) else ():
            if common == 1 and design.get("effects"):
                cells.append("refused")
                continue
            trial = partial(judge, design | {"common": common}, args.draws, False)
            joint, _, _, warned, _ = study.repeat(trial, args.samples, args.seed).mean(axis=0)
            cells.append(f"{joint:.3f} ({warned:.2f})")
        if cells:
            study.row([name, *cells])


def rejects(design: dict[str, Any], draws: int, rng: Any) -> list[bool]:
    model = sre.LocalProjections(**simulate(rng, dates=60, horizon=6, **design)[0])
    fit = model.fit(draws=draws, n_jobs=1)
    if "gap" in design:
        return [fit.state_test().pvalue <= 0.05]
    return [fit.joint_test(statistic=kind).pvalue <= 0.05 for kind in ("max", "sum", "wald")]


def tests(args: Any) -> None:
    columns = ["Shock", "Effect or gap", "max", "sum", "wald", "state_test"]
    study.heading("Rejections at 5%, with 50 units and 60 dates", columns)
    for (name, common), size in zip(SHOCKS.items(), (0.3, 0.15, 0.06), strict=True):
        for effect in 0.0, size:
            rates = []
            for design in {"effect": effect}, {"gap": effect}:
                trial = partial(rejects, design | {"common": common}, args.draws)
                rates += study.repeat(trial, args.samples, args.seed).mean(axis=0).tolist()
            study.row([name, effect, *(f"{each:.3f}" for each in rates)])


if __name__ == "__main__":
    parts = {each.__name__: each for each in (coverage, designs, tests)}
    parser = study.options(__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--only", default="", help="a pattern for the rows to run")
    arguments = parser.parse_args()
    with study.backend(arguments):
        parts[arguments.part](arguments)
