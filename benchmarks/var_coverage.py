"""How often a VAR's 95% intervals hold the truth, on simulated data.

Each series has an own lag, one strong link, up to five weak ones, and none to the rest. The errors
are t(8) with a common factor, and an instrument has a correlation of 0.5 with the first shock.
"""

from functools import partial

import numpy as np
import study

import sre

HORIZON = 10
KINDS = ("plain", "orthogonalized", "generalized", "long-run", "structural")
DESIGNS = {
    "small": {"size": 5, "dates": 300},
    "small, persistent": {"size": 5, "dates": 300, "own": 0.9, "root": 0.97},
    "small, changing volatility": {"size": 5, "dates": 300, "volatility": 0.15},
    "large": {"size": 40, "dates": 250},
    "large, no factor": {"size": 40, "dates": 250, "factor": 0.0},
    "more coefficients than dates": {"size": 60, "dates": 100, "lags": 2},
}


def coefficients(
    rng: np.random.Generator, size: int, lags: int, own: float, root: float
) -> np.ndarray:
    coefs = np.zeros((lags, size, size))
    for row in range(size):
        others = rng.permutation(np.delete(np.arange(size), row))[: min(size // 2, 6)]
        sizes = np.append(rng.uniform(0.25, 0.45), rng.uniform(0.04, 0.12, len(others) - 1))
        places = rng.integers(lags, size=len(others))
        coefs[places, row, others] = sizes * rng.choice([-1, 1, 1], len(others))
        coefs[0, row, row] = own
    companion = np.vstack([np.hstack(list(coefs)), np.eye(size * (lags - 1), size * lags)])
    shrink = min(root / np.abs(np.linalg.eigvals(companion)).max(), 1)
    return coefs * shrink ** np.arange(1, lags + 1)[:, None, None]


def iterate(coefs: np.ndarray, pushes: np.ndarray) -> np.ndarray:
    paths = pushes.copy()
    for t in range(len(paths)):
        paths[t] += sum(matrix @ paths[t - lag] for lag, matrix in enumerate(coefs[:t], 1))
    return paths


def trial(
    rng: np.random.Generator,
    draws: int,
    size: int,
    dates: int,
    lags: int = 1,
    own: float = 0.45,
    root: float = 0.9,
    factor: float = 0.6,
    volatility: float = 0.0,
) -> list[float]:
    """Single and joint coverage for each kind of response, then of shares, total and nets."""
    coefs = coefficients(rng, size, lags, own, root)
    sigma = np.eye(size) + factor**2
    lower = np.linalg.cholesky(sigma)
    shocks = rng.standard_t(8, (dates + 100, size)) * np.sqrt(6 / 8)
    logs = iterate(np.array([[[0.9]]]), volatility * rng.standard_normal((len(shocks), 1)))
    shocks *= np.exp(logs - volatility**2 / (1 - 0.9**2))
    y = iterate(coefs, shocks @ lower.T)[100:]
    instrument = shocks[100:, 0] + np.sqrt(3) * rng.standard_normal(dates)

    def truth(impact: np.ndarray) -> np.ndarray:
        return iterate(coefs, np.array([impact] + [0 * impact] * HORIZON))

    quick = {"draws": 199, "n_jobs": 1}
    res, shocked, found = sre.VAR(y, lags).fit_lasso(**quick), [0, size // 2], []
    general = sigma / np.sqrt(np.diag(sigma))
    lasting = np.linalg.inv(np.eye(size) - coefs.sum(axis=0))
    long_run = np.linalg.solve(lasting, np.linalg.cholesky(lasting @ sigma @ lasting.T))
    for kind, impact in zip(KINDS, [np.eye(size), lower, general, long_run, lower], strict=True):
        if kind == "long-run" and not res.is_stable():
            found += [np.nan, np.nan]
            continue
        if kind == "structural":
            irf, true = res.identify(instrument, **quick).irf(HORIZON), truth(impact[:, :1])
        else:
            names = res.sigma_u.index[shocked]
            irf, true = res.irf(HORIZON, kind, shocks=names), truth(impact[:, shocked])
        bands = irf.bands(draws=draws, n_jobs=1)
        # What the kind of shock fixes on impact is not estimated, and does not count.
        fixed = (bands["upper"] == bands["lower"]).to_numpy()
        single = (bands["lower"] <= true.T.ravel()) & (true.T.ravel() <= bands["upper"])
        joint = (bands["joint_lower"] <= true.T.ravel()) & (true.T.ravel() <= bands["joint_upper"])
        found += [single[~fixed].mean(), (joint | fixed).groupby(level=[0, 1]).all().mean()]

    squares = np.square(truth(lower)[:HORIZON]).cumsum(axis=0).swapaxes(0, 1)
    shares = (squares / squares.sum(axis=2, keepdims=True)).ravel()
    limits = res.fevd(HORIZON).conf_int(draws=draws, n_jobs=1)
    inside = (limits["lower"] <= shares) & (shares <= limits["upper"])
    found.append(inside[limits["lower"] < limits["upper"]].mean())

    squares = np.square(truth(general)[:HORIZON]).sum(axis=0)
    shares = 100 * squares / squares.sum(axis=1, keepdims=True)
    total, net = 100 - np.trace(shares) / size, shares.sum(axis=0) - 100
    spill = res.connectedness(HORIZON)
    low, high = (side for _, side in spill.conf_int(draws=draws, n_jobs=1).items())
    width = high.iloc[-1] - low.iloc[-1]
    nets = ((low["net"] <= net) & (net <= high["net"])).mean()
    return [*found, low.iloc[-1] <= total <= high.iloc[-1], nets, spill.total - total, width]


if __name__ == "__main__":
    parser = study.options(__doc__)
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.set_defaults(draws=399)
    args = parser.parse_args()
    columns = ["Design", *KINDS, "shares", "total", "net", "Total's bias", "Its interval's width"]
    study.heading("Coverage of 95% intervals (responses: single, joint)", columns)
    with study.backend(args):
        for name in args.designs:
            run = partial(trial, draws=args.draws, **DESIGNS[name])
            means = np.nanmean(study.repeat(run, args.samples, args.seed), axis=0)
            pairs = [f"{single:.2f}, {joint:.2f}" for single, joint in means[:10].reshape(5, 2)]
            study.row([name, *pairs, *(f"{value:.2f}" for value in means[10:])])
