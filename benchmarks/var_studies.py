"""Redo two published VAR studies, and two checks on large systems, from a folder of data.

The folder and its subfolders are searched for these files, and a study whose file is absent is
passed over.

dy2012.csv     Diebold and Yilmaz (2012): a column of dates, and four daily log variances.
gk2015.csv     Gertler and Karadi (2015): logip, logcpi, gs1, ebp and ff4_tc, by month from 1979-07.
ddly-data.csv  Demirer, Diebold, Liu and Yilmaz (2018): daily variances, with 96 banks first.
fred-md.csv    McCracken and Ng's FRED-MD, as published.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import study
from statsmodels.tsa.api import VAR as Reference

import sre


def seconds(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def statsmodels_windows(y: np.ndarray, window: int) -> list[float]:
    totals = []
    for end in range(window, len(y) + 1):
        fit = Reference(y[end - window : end]).fit(4)
        parts = np.square(fit.ma_rep(9) @ fit.sigma_u).sum(axis=0) / np.diag(fit.sigma_u)
        totals.append(100 - 100 * np.mean(np.diag(parts) / parts.sum(axis=1)))
    return totals


def diebold_yilmaz(file: Path, figures: Path | None) -> None:
    y = pd.read_csv(file, index_col=0, parse_dates=True)
    model = sre.VAR(y, 4)
    spill = model.fit_lasso().connectedness(10)
    lower, upper = spill.conf_int().loc[("total", "")]
    study.row(["Diebold and Yilmaz: total", f"{spill.total:.2f} [{lower:.1f}, {upper:.1f}]", 12.59])
    rolling, ours = seconds(lambda: model.rolling_connectedness(200, penalty=0, n_jobs=1))
    totals, theirs = seconds(lambda: statsmodels_windows(y.to_numpy(), 200))
    np.testing.assert_allclose(rolling.total, totals)
    study.row(["peak of 200-day windows", rolling.total.idxmax().date(), "2007 to 2009"])
    study.row(["their time, over a loop of statsmodels' VAR", f"{ours / theirs:.2f}", ""])
    if figures:
        rolling.plot().savefig(figures / "total_connectedness.png")
        rolling.plot("pairwise").savefig(figures / "pairwise_connectedness.png")


def gertler_karadi(file: Path, figures: Path | None) -> None:
    data = pd.read_csv(file)
    data.index = pd.period_range("1979-07", periods=len(data), freq="M")
    res = sre.VAR(data[["logip", "logcpi", "gs1", "ebp"]], 12).fit_lasso()
    shock = res.identify(data["ff4_tc"], unit="gs1")
    study.row(["Gertler and Karadi: impact on gs1", f"{shock.impact.loc['gs1'].item():.3f}", 0.195])
    study.row(["robust first-stage F", f"{shock.relevance['F'].item():.1f}", 17.6])
    irf = shock.irf(48, unit="gs1")
    band = irf.bands().loc[("ff4_tc", "logip", 24)]
    found = f"{band['estimate']:.2f} [{band['lower']:.1f}, {band['upper']:.1f}]"
    study.row(["production 24 months after one point", found, "-2.13 (OLS)"])
    if figures:
        irf.plot(bands=True).savefig(figures / "monetary_shock.png")


def banks(file: Path, figures: Path | None) -> None:
    y = np.log(pd.read_csv(file, sep=";", index_col=0).iloc[:, :96]).reset_index(drop=True)
    spill = sre.VAR(y, 3).fit_lasso().connectedness(10)
    study.row(["96 banks: total", f"{spill.total:.1f}", "74.8 (adaptive elastic net)"])
    if figures:
        spill.plot().savefig(figures / "banks.png")


def fred_md(file: Path, figures: Path | None) -> None:
    """Fit once on 1960 to 1999, and forecast each month of 2000 to 2019 one step ahead."""
    y = sre.datasets.load_fred_md(file).loc["1960":"2019"].dropna(axis=1)

    def errors(data: pd.DataFrame, **options: Any) -> pd.Series:
        res = sre.VAR(data.loc[:"1999"], 4).fit_lasso(**options)
        return np.sqrt(np.square(data - res.predict(data)).loc["2000":].mean())

    ratios = errors(y) / pd.concat([errors(y[[name]], penalty=0) for name in y])
    found = f"{ratios.median():.3f}, {ratios.max():.2f}"
    study.row([f"FRED-MD, {len(ratios)} series: RMSE over an AR(4)'s, median and worst", found, ""])
    irf = sre.VAR(y.iloc[:, :100], 2).fit_lasso().irf(24, "generalized", shocks="INDPRO")
    study.row(["seconds for one shock's bands in 100 series", f"{seconds(irf.bands)[1]:.0f}", ""])


STUDIES = {
    "dy2012.csv": diebold_yilmaz,
    "gk2015.csv": gertler_karadi,
    "ddly-data.csv": banks,
    "fred-md.csv": fred_md,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--figures", type=Path, help="a folder to save the figures in")
    args = parser.parse_args()
    files = {name: next(args.folder.rglob(name), None) for name in STUDIES}
    if not any(files.values()):
        parser.error(f"{args.folder} holds none of {', '.join(STUDIES)}.")
    if args.figures:
        args.figures.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", sre.SREWarning)
    study.heading("Default options, with 95% intervals", ["Figure", "Ours", "Reference"])
    for name, file in files.items():
        if file is None:
            study.row([f"{name} is absent", "", ""])
        else:
            STUDIES[name](file, args.figures)
