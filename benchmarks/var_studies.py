"""Redo published VAR studies, and check forecasts and large systems, from a folder of data.

The folder and its subfolders are searched for these files, and a study whose file is absent is
passed over. All but the undated ones start with a column of dates.

sw2001.csv          Stock and Watson (2001): infl, unemp and ff, by quarter.
kilian2009.csv      Kilian (2009): oil production's growth, real activity and the real oil price.
bq1989.csv          Blanchard and Quah (1989): output growth y and unemployment u.
gk2015.csv          Gertler and Karadi (2015): logip, logcpi, gs1, ebp, ff4_tc; undated months
                    from 1979-07.
dy2009.csv          Diebold and Yilmaz (2009): 19 weekly stock returns, the US first.
dy2012.csv          Diebold and Yilmaz (2012): four daily log variances.
bk2018_example.csv  The three simulated series of Baruník and Křehlík's R package; undated.
ddly-data.csv       Demirer, Diebold, Liu and Yilmaz (2018): daily variances, 96 banks first.
asw_fredmd.csv.gz   FRED-MD as Adamek, Smeekes and Wilms transformed it: the slow series, FEDFUNDS,
                    and then the fast ones.
fred-md.csv         McCracken and Ng's FRED-MD, as published.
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
from statsmodels.api import OLS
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


def numbers(values: Any, digits: int = 1) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def stock_watson(file: Path, figures: Path | None) -> None:
    y = sre.read_table(file)[["infl", "unemp", "ff"]]
    res = sre.VAR(y, 4).fit()
    fevd = res.fevd(12)
    np.testing.assert_allclose(
        fevd.decomp, Reference(y.to_numpy()).fit(4).fevd(12).decomp, atol=1e-9
    )
    found = numbers(100 * fevd["unemp"].loc[12])
    study.row(["Stock and Watson: unemployment's shares at 12 quarters", found, "21.1, 59.7, 19.1"])
    causes = ["infl", "unemp"]
    ours = numbers([res.granger(cause, "ff").pvalue for cause in causes], 3)
    lags = pd.concat({lag: y.shift(lag) for lag in range(1, 5)}, axis=1).assign(intercept=1)[4:]
    tests = [np.eye(13)[lags.columns.get_level_values(1) == cause] for cause in causes]
    for errors in ("nonrobust", "HC3"):
        fit = OLS(y["ff"].to_numpy()[4:], lags.to_numpy()).fit(cov_type=errors)
        theirs = f"{numbers([fit.f_test(test).pvalue for test in tests], 3)} ({errors} F)"
        study.row(["p-values that inflation, and unemployment, do not cause ff", ours, theirs])
    if figures:
        fevd.plot().savefig(figures / "variance_shares.png")


def kilian(file: Path, figures: Path | None) -> None:
    y = sre.read_table(file)
    res, price = sre.VAR(y, 24).fit_lasso(), y.columns[-1]
    shares = numbers(100 * res.fevd(12)[price].loc[12], 2)
    study.row(["Kilian: the oil price's shares at 12 months", shares, "0.85, 9.18, 89.98"])
    parts = numbers(res.historical_decomposition()[price].iloc[-1, :3], 2)
    study.row(["the shocks' parts of its last value", parts, "1.56, 43.93, -4.30"])
    if figures:
        res.plot_decomposition(price, baseline=False).savefig(figures / "oil_price.png")


def blanchard_quah(file: Path, figures: Path | None) -> None:
    res = sre.VAR(sre.read_table(file)[["y", "u"]], 8).fit_lasso()
    demand = 100 * res.fevd(40, "long-run", cumulative=["y"])["y"].loc[[1, 4, 8, 12, 40], "u"]
    figure = "Blanchard and Quah: demand's share of output at 1, 4, 8, 12 and 40 quarters"
    study.row([figure, numbers(demand), "99.4, 98.9, 82.5, 69.5, 43.3"])
    if figures:
        irf = res.irf(40, "long-run", cumulative=["y"])
        irf.plot(bands=True).savefig(figures / "supply_and_demand.png")


def cholesky_spillovers(file: Path, figures: Path | None) -> None:
    spill = sre.VAR(sre.read_table(file), 2).fit_lasso().connectedness(10, "orthogonalized")
    found = numbers([spill.total, spill.table.iloc[0, 0]], 2)
    study.row(["Diebold and Yilmaz (2009): total, and the US's own share", found, "35.53, 93.62"])
    if figures:
        spill.plot_network().savefig(figures / "stock_markets.png")


def barunik_krehlik(file: Path, figures: Path | None) -> None:
    spill = sre.VAR(pd.read_csv(file)[:600], 2).fit_lasso().connectedness(101)
    found = numbers([band.total for band in spill.by_frequency([8, 20]).values()], 2)
    study.row(["Baruník and Křehlík: short, medium and long cycles", found, "1.93, 11.86, 46.38"])


def diebold_yilmaz(file: Path, figures: Path | None) -> None:
    y = pd.read_csv(file, index_col=0, parse_dates=True)
    model = sre.VAR(y, 4)
    spill = model.fit_lasso().connectedness(10)
    lower, upper = spill.conf_int().loc[("total", "")]
    study.row(
        ["Diebold and Yilmaz (2012): total", f"{spill.total:.2f} [{lower:.1f}, {upper:.1f}]", 12.59]
    )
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


def monetary_policy(file: Path, figures: Path | None) -> None:
    """Production two years after a rise of one point, in percent; also without some series."""
    y = sre.read_table(file)
    blocks = {
        "parts of production": y.loc[:, :"CUMFNS"].drop(columns="INDPRO"),
        "labour": y.loc[:, "HWI":"AWOTMAN"],
        "prices": y.loc[:, "DDURRG3M086SBEA":"CUSR0000SA0L5"],
        "housing": y.filter(regex="^HOUST|^PERMIT"),
        "stocks and currencies": y.loc[:, "S.P.500":"EXCAUSx"],
        "money and credit": y.loc[:, "M1SL":"NONREVSL"],
        "other interest rates": y.loc[:, "TB3MS":"BAA"],
        "rates and spreads": y.filter(regex="^TB|^GS|^AAA|^BAA|FFM$|^CP3|^COMPAP"),
    }

    def responses(data: pd.DataFrame, lags: int) -> Any:
        options = {"shocks": "FEDFUNDS", "unit": "FEDFUNDS", "cumulative": ["INDPRO"]}
        return sre.VAR(data, lags).fit_lasso().irf(24, "orthogonalized", **options)

    for lags in (4, 13):
        irf = responses(y, lags)
        bands = irf.bands()
        band = 100 * bands.loc[("FEDFUNDS", "INDPRO", 24)]
        found = f"{band['estimate']:.2f} [{band['lower']:.1f}, {band['upper']:.1f}]"
        study.row(
            [f"FRED-MD, {lags} lags: production", found, "-1.18 (projections), -2.33 (FAVAR)"]
        )
        if figures:
            irf.plot(effect=["FEDFUNDS", "INDPRO"], bands=bands).savefig(
                figures / f"fred{lags}.png"
            )
    for name, block in blocks.items():
        found = [responses(y.drop(columns=block.columns), lags)["FEDFUNDS"] for lags in (4, 13)]
        study.row([f"without {name}", numbers([100 * f["INDPRO"][24] for f in found], 2), ""])


def fred_md(file: Path, figures: Path | None) -> None:
    """Fit once on 1960 to 1999, and forecast each month of 2000 to 2019 one step ahead."""
    y = sre.datasets.load_fred_md(file).loc["1960":"2019"].dropna(axis=1)

    def errors(data: pd.DataFrame, lags: int, **options: Any) -> pd.Series:
        res = sre.VAR(data.loc[:"1999"], lags).fit_lasso(**options)
        return np.sqrt(np.square(data - res.predict(data)).loc["2000":].mean())

    def ratios(data: pd.DataFrame, lags: int, **options: Any) -> str:
        own = pd.concat([errors(data[[name]], lags, penalty=0) for name in data])
        found = errors(data, lags, **options) / own
        return f"{found.median():.3f}, {found.max():.2f}"

    study.row(
        [f"{y.shape[1]} series, 4 lags: RMSE over an AR's, median and worst", ratios(y, 4), ""]
    )
    small = y[["INDPRO", "UNRATE", "PAYEMS", "CPIAUCSL", "FEDFUNDS", "GS10", "M2SL"]]
    by_ols = f"{ratios(small, 12, dynamics='ols')} (OLS)"
    study.row(["7 series, 12 lags", ratios(small, 12), by_ols])


STUDIES = {
    "sw2001.csv": stock_watson,
    "kilian2009.csv": kilian,
    "bq1989.csv": blanchard_quah,
    "gk2015.csv": gertler_karadi,
    "dy2009.csv": cholesky_spillovers,
    "dy2012.csv": diebold_yilmaz,
    "bk2018_example.csv": barunik_krehlik,
    "ddly-data.csv": banks,
    "asw_fredmd.csv.gz": monetary_policy,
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
