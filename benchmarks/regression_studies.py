"""Redo published studies by regressions and local projections, with default options.

A study whose file is not in the folder is passed over.

growth.csv         Barro and Lee (1994), as in the R package hdm.
cps2012.csv.gz     The Current Population Survey of 2012: lnw, and the regressors of hdm's example
                   of the gender gap.
ff25.csv           French's 25 portfolios P11 to P55 and the market RM_RF, by month as YYYYMM.
jorda2005.csv      Jordà (2005): GDP_gap, Infl and FF; undated quarters.
rz2018.csv         Ramey and Zubairy's newsy, y, g and taxy, as in the R package HDLPrepro.
asw_fredmd.csv.gz  FRED-MD from the same package: slow series, FEDFUNDS, and then fast ones.
"""

import argparse
from pathlib import Path

import pandas as pd
import study

import sre


def with_band(row: pd.Series, digits: int) -> str:
    estimate, lower, upper = (f"{row[name]:.{digits}f}" for name in ("estimate", "lower", "upper"))
    return f"{estimate} [{lower}, {upper}]"


def convergence(file: Path) -> None:
    data = pd.read_csv(file).drop(columns="intercept")
    y, income = data.pop("Outcome"), data.pop("gdpsh465")
    model = sre.SystemOfEquations("y ~ income + X", {"y": y, "income": income, "X": data})
    for name, options, theirs in [
        ("Barro and Lee: growth on initial income", {}, "-0.050 (0.016) by hdm"),
        ("with penalty=0", {"penalty": 0}, "-0.009 (0.030) by OLS"),
    ]:
        res = model.fit(targets="income", **options)
        estimate, error = (table.loc["income"].item() for table in (res.params, res.bse))
        study.row([name, f"{estimate:.3f} ({error:.3f})", theirs])


def gender_gap(file: Path) -> None:
    data = pd.read_csv(file)
    wage, female = data.pop("lnw"), data.pop("female")
    model = sre.SystemOfEquations("y ~ female + X", {"y": wage, "female": female, "X": data})
    res = model.fit(targets="female")
    estimate, error = (table.loc["female"].item() for table in (res.params, res.bse))
    study.row(["The gender gap in log wages", f"{estimate:.3f} ({error:.3f})", "-0.155 by hdm"])


def capm(file: Path) -> None:
    data = pd.read_csv(file, index_col=0).loc[:199112]
    test = sre.alpha_test(data.filter(regex=r"^P\d\d"), data["RM_RF"])
    statistic, pvalue = test.grs
    study.row(["CAPM to 1991: GRS test", f"{statistic:.3f}, p = {pvalue:.4f}", "2.216, p = 0.0009"])
    study.row(["the default, robust test", f"p = {test.pvalue:.4f}", ""])


def jorda(file: Path) -> None:
    data = pd.read_csv(file)
    current = data[["GDP_gap", "Infl"]]
    model = sre.LocalProjections(data["GDP_gap"], data["FF"], current=current, horizon=8)
    for name, options in [("Jordà: output gap at 8", {}), ("with penalty=0", {"penalty": 0})]:
        study.row([name, with_band(model.fit(**options).bands().iloc[8], 3), "-0.692 by OLS"])


def military_news(file: Path) -> None:
    data = pd.read_csv(file)
    model = sre.LocalProjections(data["y"], data["newsy"], data[["g", "taxy"]], horizon=20, lags=40)
    found = with_band(model.fit().bands().iloc[10], 3)
    study.row(["Adamek et al.: output 10 quarters after news", found, "0.384 [0.186, 0.581]"])


def monetary_policy(file: Path) -> None:
    data = sre.read_table(file)
    slow, fast = data.loc[:, :"FEDFUNDS"].iloc[:, :-1], data.loc[:, "FEDFUNDS":].iloc[:, 1:]
    model = sre.LocalProjections(
        data["INDPRO"], data["FEDFUNDS"], fast, current=slow, horizon=24, lags=13, cumulative=True
    )
    found = with_band(100 * model.fit().bands().iloc[24][["estimate", "lower", "upper"]], 2)
    study.row(["Adamek et al.: production 24 months after one point", found, "-1.18"])


STUDIES = {
    "growth.csv": convergence,
    "cps2012.csv.gz": gender_gap,
    "ff25.csv": capm,
    "jorda2005.csv": jorda,
    "rz2018.csv": military_news,
    "asw_fredmd.csv.gz": monetary_policy,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    study.heading("With standard errors or 95% intervals", ["Figure", "Ours", "Reference"])
    for name, redo in STUDIES.items():
        if (folder / name).exists():
            redo(folder / name)
