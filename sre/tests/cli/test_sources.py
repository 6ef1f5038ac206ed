"""Files in any form give the library's numbers for the data that they hold."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sre

FORMULA = "r ~ B + vix + lag(r)"
FILES = "r=r.csv B=B.csv vix=vix.csv"


def monthly(frame, freq="MS"):
    return frame.set_axis(pd.date_range("2000-01-01", periods=len(frame), freq=freq, name="date"))


@pytest.mark.parametrize(
    "line",
    [
        FILES,
        "r=r.csv --time date B=B.csv vix.csv",
        "long.csv --entity ticker --time date",
        "stocks.csv vix=vix.csv --entity ticker",
        "r=long.csv B=B.csv vix.csv --for r --entity ticker --keep r",
    ],
)
def test_forms(agrees, data, line):
    agrees(FORMULA, line, data)


def test_flat_file(agrees, data):
    agrees("ENE1 + FIN1 ~ vix + lag(ENE1)", "flat.csv", data["r"].join(data["vix"]))


def test_two_rows_of_names(agrees, data):
    pd.concat({"r": data["r"], "B": data["B"]}, axis=1).to_csv("wide.csv")
    agrees(FORMULA, "wide.csv vix.csv", data)


def test_a_file_for_each_unit(agrees, data):
    for ticker, rows in pd.read_csv("long.csv").groupby("ticker"):
        rows.to_csv(f"{ticker}.csv", index=False)
    agrees(FORMULA, " ".join(f"{each}.csv" for each in data["r"]) + " --entity ticker", data)


def test_numbered_units_and_periods(agrees, data):
    long = pd.read_csv("long.csv")
    long = long.assign(ticker=pd.factorize(long["ticker"])[0] + 10107, date=long.index // 3 + 1)
    long.to_csv("long.csv", index=False)
    data |= {name: data[name].set_axis(["10107", "10108", "10109"], axis=1) for name in "rB"}
    agrees(FORMULA, "long.csv --entity ticker --time date --no-dates", data)


def test_sample_and_columns(agrees, data):
    gappy = data["B"].copy()
    gappy.loc["2015-03-02", "FIN1"] = gappy.loc["2015-01-05", "ENE1"] = np.nan
    gappy.to_csv("B.csv")
    data |= {"B": data["B"].drop(columns="FIN1"), "r": data["r"].drop(columns="ENE1")}
    line = f"{FILES} --start 2015-02 --end 2015-05 --drop-incomplete --for r --drop ENE1"
    done = agrees(FORMULA, line, {name: x["2015-02-01":"2015-05-31"] for name, x in data.items()})
    assert "B: 1 of 3 columns are incomplete and left out: FIN1." in done.err


def test_month_ends_meet_month_starts(fit, agrees, data):
    monthly(data["r"]).to_csv("r.csv")
    monthly(data["B"], "ME").to_csv("B.csv")
    assert "pass --period M" in fit("'r ~ B' r=r.csv B=B.csv").err
    agrees("r ~ B", "r=r.csv B=B.csv --period M", data)


def test_mixed_frequencies_are_not_matched_silently(fit, data):
    monthly(data["r"], "QS")[:40].to_csv("r.csv")
    monthly(data["B"]).to_csv("B.csv")
    assert "nothing is averaged" in fit("'r ~ B' r=r.csv B=B.csv").err
    assert "does not aggregate" in fit("'r ~ B' r=r.csv B=B.csv --period Q").err


def test_undated_files_must_be_equally_long(fit, data):
    data["r"].to_csv("r.csv", index=False)
    data["B"][1:].to_csv("B.csv", index=False)
    assert "r has 120, B has 119 rows" in fit("'r ~ B' r=r.csv B=B.csv").err


def test_fred_md_is_transformed_before_the_sample_is_cut(agrees, data):
    growth = monthly(data["r"]) / 100
    levels = np.exp(growth.cumsum())
    head, body = levels.rename_axis("sasdate").to_csv(date_format="%m/%d/%Y").split("\n", 1)
    Path("md.csv").write_text(f"{head}\nTransform:,5,5,1\n{body}")
    formula, line = "y ~ every(lag(y))", "y=md.csv --start 2001 --codes RET1=5"
    assert "--levels" in agrees(formula, line, {"y": growth["2001":]}).err
    ratios = "I(y / lag(y)) ~ I(lag(y) / lag(y, 2))"
    agrees(ratios, "y=md.csv --levels --start 2001", {"y": levels["2001":]})


def test_the_advised_flags_can_be_typed_and_reach_one_file(fit, agrees, data):
    days = pd.DatetimeIndex([f"2015-{m}-{d}" for m in range(1, 11) for d in range(1, 13)])
    data["r"].set_axis(days).to_csv("r.csv", date_format="%d/%m/%Y")
    data["B"].set_axis(days).to_csv("B.csv", date_format="%m/%d/%Y")
    assert "--for r --dayfirst or --for r --monthfirst" in fit("'r ~ B' r=r.csv B=B.csv").err
    agrees("r ~ B", "r=r.csv B=B.csv --monthfirst --for r --dayfirst", data)


def test_a_sample_for_each_equation(fit, no_plots, data):
    data["r"].iloc[:40, 0] = np.nan
    data["r"].to_csv("r.csv")
    assert "--missing by_equation" in fit("'r ~ vix' r=r.csv vix.csv").err
    assert fit("'r ~ vix' r=r.csv vix.csv --missing by_equation --save a.sre").status == 0
    assert list(sre.load("a.sre").nobs_by_equation) == [80, 120, 120]


def test_typed_files_and_dates_across(agrees, data):
    pd.read_csv("stocks.csv", parse_dates=["date"]).to_stata("stocks.dta")
    data["vix"].to_frame().to_parquet("vix.parquet")
    agrees(FORMULA, "stocks.dta vix=vix.parquet --entity ticker", data)
    data["r"].T.to_csv("r.csv")
    agrees(FORMULA, FILES, data)


def test_text_beside_a_downloaded_series_is_left_out(agrees, data):
    vix = data["vix"].to_frame()
    vix.assign(day=vix.index.strftime("%Y%b%d"), vix_flags=np.nan).to_csv("vix.csv")
    assert "left out: day, vix_flags" in agrees(FORMULA, FILES, data).err


def test_advice_about_one_column_can_be_typed(fit, agrees, data):
    long = pd.read_csv("stocks.csv", dtype=str).replace("ENE1", "C")
    long.loc[3, "B"] = "C"
    long.to_csv("stocks.csv", index=False)
    assert "--na-values B=C" in fit("'r ~ B' stocks.csv --entity ticker").err
    done = fit("'r ~ B' stocks.csv --entity ticker --na-values B=C")
    assert done.status == 0 and "B[C]" in done.out
