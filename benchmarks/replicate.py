"""Tables 1 to 4 of Chernozhukov, Härdle, Huang and Wang (2021) beside our figures.

python benchmarks/replicate.py --quick
python benchmarks/replicate.py --samples 200 100 100
"""

from functools import partial

import numpy as np
import study

import sre

SIZES = (50, 100, 150)
BLOCK_SIZES = (2, 4, 6, 8, 10, 12)

# The published figures, by rho (None for independent data) and then by size.
RATIOS = {  # Mean ratios of the prediction norm and of the Euclidean norm.
    None: [(0.9634, 0.9590), (0.9474, 0.9429), (0.9347, 0.9286)],
    0.1: [(0.9141, 0.9017), (0.8534, 0.8447), (0.8250, 0.8114)],
    1.0: [(0.9356, 0.9251), (0.8786, 0.8648), (0.8326, 0.8154)],
}
NORMS = {  # The prediction norm at each block size.
    0.1: [
        (2.0721, 2.0627, 2.0487, 2.0388, 2.0521, 2.0581),
        (2.9122, 2.8924, 2.9007, 2.8841, 2.8836, 2.9065),
        (3.5932, 3.5617, 3.5235, 3.5073, 3.5268, 3.5687),
    ],
    1.0: [
        (2.0165, 2.0303, 2.0834, 2.2149, 2.3576, 2.5592),
        (2.6270, 2.6183, 2.6288, 2.6502, 2.7099, 2.8310),
        (3.2286, 3.2225, 3.2198, 3.2320, 3.2975, 3.3895),
    ],
}
TOPS = (0.0, 2.5, 5.0)
REJECTIONS = {  # For effects from U[0, top]: asymptotic, bootstrap, and joint or step-down tests.
    0.1: [
        [(0.0166, 0.0303, 0.0260), (0.8714, 0.8746, 0.8413), (0.9376, 0.9390, 0.9282)],
        [(0.0126, 0.0202, 0.0473), (0.8558, 0.8573, 0.8027), (0.9247, 0.9254, 0.9070)],
        [(0.0126, 0.0155, 0.0527), (0.8553, 0.8566, 0.8004), (0.9282, 0.9331, 0.9072)],
    ],
    1.0: [
        [(0.0242, 0.0224, 0.0520), (0.8763, 0.8761, 0.8438), (0.9380, 0.9288, 0.9262)],
        [(0.0148, 0.0169, 0.0547), (0.8622, 0.8629, 0.8249), (0.9319, 0.9325, 0.9182)],
        [(0.0119, 0.0141, 0.0587), (0.8572, 0.8578, 0.8091), (0.9269, 0.9273, 0.9082)],
    ],
}


def best_block_size(rho: float | None, size: int) -> int:
    """The one that the paper found best, and went on to use."""
    return 1 if rho is None else BLOCK_SIZES[np.argmin(NORMS[rho][SIZES.index(size)])]


def norms(sim: sre.simulate.Simulation, **settings: object) -> np.ndarray:
    """Each equation's prediction norm and Euclidean norm of the post-LASSO's error."""
    model = sre.SystemOfEquations("y ~ X - 1", sim.data)
    params = model.fit_lasso(calibration="paper", n_jobs=1, progress=False, **settings).params
    error = (params - sim.params).loc[sim.params.index, sim.params.columns].to_numpy()
    missed = sim.data["X"].to_numpy() @ error
    return np.sqrt([np.mean(missed**2, axis=0), np.sum(error**2, axis=0)])


def estimation(rng: np.random.Generator, rho: float | None, size: int, **settings: int) -> list:
    """Both ratios of joint to per-equation penalties, then the norm at each block size."""
    if rho is None:
        sim = sre.simulate.independent(100, size, size, seed=rng)
    else:
        sim = sre.simulate.dependent(100, size, size, rho=rho, seed=rng)
    fit = partial(norms, sim, seed=int(rng.integers(2**32)), **settings)
    best = best_block_size(rho, size)
    joint = {b: fit(block_size=b) for b in ([best] if rho is None else BLOCK_SIZES)}
    alpha = 0.1 / np.log(100)
    if rho is None:
        single = fit(block_size=best, penalty=sre.Penalty(scope="equation", alpha=alpha))
    else:  # The comparator of the authors' script for Table 3 allows for no dependence.
        penalty = sre.Penalty("canonical", scope="equation", alpha=alpha)
        single = fit(block_size=best, penalty=penalty, maxlags=0)
    ratios = np.median(joint[best], axis=1) / np.median(single, axis=1)
    return [*ratios, *(each[0].mean() for each in joint.values())]


def testing(rng: np.random.Generator, rho: float, size: int, **settings: int) -> list:
    """The three rejection rates for each range of effects, all on one sample."""
    sim = sre.simulate.inference(100, size, size, rho=rho, seed=rng)
    share, rates = rng.uniform(size=size), []  # An effect for each equation, as in the scripts.
    for top in TOPS:
        data = {**sim.data, "y": sim.data["y"] + sim.data["d"] * share * top}
        res = sre.SystemOfEquations(sim.formula, data).fit(
            "lad-iv",
            targets="own(d)",
            calibration="paper",
            block_size=best_block_size(rho, size),
            seed=rng,
            n_jobs=1,
            progress=False,
            **settings,
        )
        single = (res.conf_int(method=method) for method in ("asymptotic", "bootstrap"))
        joint = res.stepdown()["reject"].mean() if top else res.joint_test().pvalue <= 0.05
        rates.append([*((each["lower"] * each["upper"] > 0).mean() for each in single), joint])
    return rates


def beside(ours: np.ndarray, published: tuple[float, ...], digits: int = 3) -> list[str]:
    pairs = zip(ours.T, published, strict=True)
    return [f"{study.with_error(values, digits)} / {figure:.{digits}f}" for values, figure in pairs]


def main() -> None:
    parser = study.options(__doc__)
    parser.add_argument("--samples", type=int, nargs="+", default=[200, 100, 100], help="by size")
    parser.add_argument("--quick", action="store_true", help="40 samples at J = K = 50 only")
    parser.add_argument("--tables", nargs="+", default=["1", "2", "3", "4"], choices="1234")
    parser.add_argument("--maxlags", type=int, help="lags in the long-run variances")
    args = parser.parse_args()
    counts = dict(zip(SIZES, [40] if args.quick else args.samples, strict=False))
    print("Cells are ours (Monte Carlo error) / published. Samples by size:", counts)

    def run(trial: object, rho: float | None, size: int) -> np.ndarray:
        bound = partial(trial, rho=rho, size=size, draws=args.draws, maxlags=args.maxlags)
        return study.repeat(bound, counts[size], args.seed)

    with study.backend(args):
        rhos = [None] * ("1" in args.tables) + [0.1, 1.0] * bool({"2", "3"} & set(args.tables))
        found = {(rho, size): run(estimation, rho, size) for rho in rhos for size in counts}
        if found:
            title = "Tables 1 and 3: error with the joint penalty over that with one per equation"
            study.heading(title, ["ρ", "J = K", "Prediction norm", "Euclidean norm"])
        for (rho, size), ours in found.items():
            cells = beside(ours[:, :2], RATIOS[rho][SIZES.index(size)])
            study.row([rho or "independent", size, *cells])

        if "2" in args.tables:
            title = "Table 2: the prediction norm by block size"
            study.heading(title, ["ρ", "J = K", *map(str, BLOCK_SIZES)])
            for rho, size in (key for key in found if key[0]):
                cells = beside(found[rho, size][:, 2:], NORMS[rho][SIZES.index(size)], 2)
                study.row([rho, size, *cells])

        if "4" in args.tables:
            columns = ["ρ", "J = K", "Effect", "Asymptotic", "Bootstrap", "Joint or step-down"]
            study.heading("Table 4: rejection rates of `lad-iv`", columns)
            for rho, size in ((rho, size) for rho in REJECTIONS for size in counts):
                ours = run(testing, rho, size)
                for k, top in enumerate(TOPS):
                    cells = beside(ours[:, k], REJECTIONS[rho][SIZES.index(size)][k])
                    study.row([rho, size, f"U[0, {top:g}]" if top else "0", *cells])


if __name__ == "__main__":
    main()
