"""How much of a monetary shock's effect a large VAR recovers, on data simulated from FRED-MD fits.

Each true VAR is fitted in its own way to asw_fredmd.csv.gz (see var_studies.py), and damped if its
largest root passes 0.995. Samples are as long as the data, and their errors are the true fit's
residuals, from random dates and with random signs. The shock is the funds rate's Cholesky shock, of
one point, and the response is the level of industrial production after 12 and 24 months.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import study
from sklearn.linear_model import Lasso

import sre
from sre.var.estimation.estimators import estimate
from sre.var.estimation.reduced_form import FittedVAR
from sre.var.responses.impulse_responses import series_responses

HORIZONS, BURN_IN = [12, 24], 200
CORE = ["INDPRO", "UNRATE", "CPIAUCSL", "PPICMM", "FEDFUNDS", "GS10", "M2SL"]


def lagged(y: np.ndarray, lags: int) -> np.ndarray:
    return np.hstack([y[lags - lag : -lag] for lag in range(1, lags + 1)])


def ridge(x: np.ndarray, y: np.ndarray, penalty: float = 2e-4) -> np.ndarray:
    """By default so light that it only settles exact identities."""
    gram = x.T @ x
    return np.linalg.solve(gram + penalty * np.diag(np.diag(gram)), x.T @ y)


def through(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each series on its own lags and on those of a few combinations of all series."""
    size, rows = y.shape[1], []
    for own, response in zip(np.eye(size), y.T, strict=True):
        combine = np.kron(np.eye(x.shape[1] // size), np.column_stack([weights, own]))
        rows.append(combine @ ridge(x @ combine, response))
    return np.array(rows)


def factors(x: np.ndarray, y: pd.DataFrame, count: int) -> np.ndarray:
    components = np.linalg.eigh(y.corr())[1][:, -count:]
    return through(x, y.to_numpy(), np.column_stack([components, y.columns == "FEDFUNDS"]))


def core(x: np.ndarray, y: pd.DataFrame) -> np.ndarray:
    return through(x, y.to_numpy(), np.eye(y.shape[1])[:, y.columns.get_indexer(CORE)])


def sparse(x: np.ndarray, y: pd.DataFrame) -> np.ndarray:
    """Post-LASSO, with a light penalty in proportion to each series' own-lag residual."""
    coefs, gram = np.zeros((y.shape[1], x.shape[1])), x.T @ x
    for k, response in enumerate(y.to_numpy().T):
        own = x[:, k :: y.shape[1]]
        penalty = 0.08 * np.std(response - own @ ridge(own, response))
        lasso = Lasso(penalty, precompute=gram, fit_intercept=False, max_iter=5000, tol=1e-3)
        kept = np.abs(lasso.fit(x, response).coef_) > 0.02
        kept[k] = True
        coefs[k, kept] = ridge(x[:, kept], response, 1e-3)
    return coefs


DESIGNS = {
    "3 factors, 13 lags": (13, partial(factors, count=3)),
    "6 factors, no spreads": (4, partial(factors, count=6)),
    "12 factors": (4, partial(factors, count=12)),
    "sparse": (4, sparse),
    "dense, no spreads": (4, lambda x, y: ridge(x, y.to_numpy(), 0.02).T),
    "7 series drive all": (4, core),
}


def true_var(data: pd.DataFrame, design: str) -> tuple[np.ndarray, pd.DataFrame]:
    """The lags' coefficients side by side and the residuals, both of the standardised series."""
    if "no spreads" in design:  # They make the effect easier to find.
        data = data.drop(columns=data.filter(regex="FFM$|^COMPAP").columns)
    (lags, fit), size = DESIGNS[design], data.shape[1]
    data = (data - data.mean()) / data.std()
    x, y = lagged(data.to_numpy(), lags), data[lags:]
    coefs = fit(x, y)
    resid = y - x @ coefs.T
    companion = np.vstack([coefs, np.eye(size * (lags - 1), size * lags)])
    damping = min(0.995 / np.abs(np.linalg.eigvals(companion)).max(), 1)
    return coefs * damping ** np.arange(1, lags + 1).repeat(size), resid - resid.mean()


def iterate(coefs: np.ndarray, errors: np.ndarray) -> np.ndarray:
    state, path = np.zeros(coefs.shape[1]), []
    for error in errors:
        path.append(coefs @ state + error)
        state = np.concatenate([path[-1], state[: -len(error)]])
    return np.array(path)


def response(coefs: np.ndarray, resid: pd.DataFrame) -> np.ndarray:
    earlier, rate = resid.iloc[:, : resid.columns.get_loc("FEDFUNDS")], resid["FEDFUNDS"]
    shock = rate - earlier @ np.linalg.lstsq(earlier, rate, rcond=None)[0]
    errors = np.zeros((max(HORIZONS) + 1, len(coefs)))
    errors[0] = resid.T @ shock / (shock @ shock)
    return iterate(coefs, errors)[:, resid.columns.get_loc("INDPRO")].cumsum()[HORIZONS]


def trial(
    rng: np.random.Generator, coefs: np.ndarray, resid: pd.DataFrame, labels: FittedVAR, draws: int
) -> list[float]:
    """The share recovered by the default and by dynamics="shrinkage", and the bands' coverage.

    Responses do not use the LASSO, so a sample skips it and takes the ``labels`` of another fit.
    """
    lags, truth = labels.lags, response(coefs, resid)
    dates = len(resid) + lags + BURN_IN
    errors = resid.to_numpy()[rng.integers(len(resid), size=dates)]
    y = iterate(coefs, errors * rng.choice([-1, 1], (dates, 1)))[BURN_IN:]
    x = np.column_stack([np.ones(len(resid)), lagged(y, lags)])
    free = np.zeros((len(coefs), x.shape[1]), bool)
    default, shrunk = (estimate(x, y[lags:], lags, name, free) for name in ("auto", "shrinkage"))
    shares = [
        response(fit.process.stacked, pd.DataFrame(fit.scaled_resid, columns=resid.columns)) / truth
        for fit in (default, shrunk)
    ]
    var = replace(labels, dense=default)
    irf = series_responses(var, max(HORIZONS), "orthogonalized", "FEDFUNDS", ["INDPRO"], "FEDFUNDS")
    band = irf.bands(draws=draws, seed=rng, n_jobs=1).loc["FEDFUNDS", "INDPRO"].loc[HORIZONS]
    covered = (band["lower"] <= truth) & (truth <= band["upper"])
    return [*np.ravel(shares), *covered, *((band["upper"] - band["lower"]) / np.abs(truth))]


if __name__ == "__main__":
    parser = study.options(__doc__)
    parser.add_argument("file", type=Path, help="the path of asw_fredmd.csv.gz")
    parser.add_argument("--samples", type=int, default=40)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.set_defaults(draws=199)
    args = parser.parse_args()
    data = sre.read_table(args.file)
    columns = ["True VAR", "Response, %", "Recovered", 'By "shrinkage"', "Coverage", "Band / truth"]
    study.heading("After 12 and 24 months, with 95% bands", columns)
    with study.backend(args):
        for name in args.designs:
            coefs, resid = true_var(data, name)
            percent = 100 * response(coefs, resid) * data["INDPRO"].std() / data["FEDFUNDS"].std()
            model = sre.VAR(resid, DESIGNS[name][0])
            labels = model.fit_lasso(dynamics="lasso", draws=99, n_jobs=1)._var
            run = partial(trial, coefs=coefs, resid=resid, labels=labels, draws=args.draws)
            found = study.repeat(run, args.samples, args.seed)
            figures = np.r_[percent, found[:, :6].mean(axis=0), np.median(found[:, 6:], axis=0)]
            study.row([name, *(f"{a:.2f}, {b:.2f}" for a, b in figures.reshape(-1, 2))])
