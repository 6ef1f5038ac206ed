"""From a folder with a file for each stock to a table and a network of sectors."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sre

FORMULA = "r ~ B + lag(r)"


@pytest.fixture
def tickers(data):
    """Write the folder, with the columns of one file in another order, and the sectors."""
    Path("stocks").mkdir()
    for k, name in enumerate(data["r"]):
        frame = pd.DataFrame({"r": data["r"][name], "B": data["B"][name]})
        frame.iloc[:, :: -1 if k == 1 else 1].to_csv(f"stocks/{name}_data.csv")
    a, b, c = data["r"]
    Path("sectors.csv").write_text(
        f"Name,Symbol,Sector\nA,{a},Oil\nB,{b.lower()},Banks\nC,{c},Oil\nD,OTHER,Banks\n"
    )
    return sorted(data["r"])


def in_order(data, tickers):
    return {name: data[name][tickers] for name in ("r", "B")} | {"vix": data["vix"]}


@pytest.mark.parametrize("files", ["stocks", "'stocks/*.csv'", "expanded"])
def test_one_file_for_each_unit(agrees, data, tickers, files):
    if files == "expanded":
        files = " ".join(f"stocks/{name}_data.csv" for name in tickers)
    agrees(f"{FORMULA} + vix", f"{files} vix=vix.csv --entity ticker", in_order(data, tickers))


def test_a_folder_without_entity_says_what_to_pass(fit, tickers):
    assert "--entity" in fit(f"'{FORMULA}' stocks").err


@pytest.mark.parametrize("flag", ["--drop {}", "--drop-incomplete"])
def test_a_unit_can_be_left_out(agrees, data, tickers, flag):
    short = Path(f"stocks/{tickers[0]}_data.csv")
    short.write_text("\n".join(short.read_text().splitlines()[:40]))
    agrees(FORMULA, f"stocks --entity t {flag.format(tickers[0])}", in_order(data, tickers[1:]))


def test_sectors_and_the_error_control(agrees, data, tickers):
    flags = "--network B --groups sectors.csv --control fdr --no-self-links"
    done = agrees(FORMULA, f"stocks --entity t {flags}", in_order(data, tickers))
    a, b, c = data["r"]
    assert f"'Symbol' and their groups in 'Sector'; it spells {b} as {b.lower()}." in done.err
    res = sre.SystemOfEquations(FORMULA, in_order(data, tickers)).fit(draws=99)
    for name, groups in ("network", None), ("network_groups", {a: "Oil", b: "Banks", c: "Oil"}):
        expected = res.network("B", 0.05, "fdr", groups, self_links=False).tests
        saved = pd.read_csv(f"out/{name}.csv")
        assert saved["source"].tolist() == expected["source"].tolist()
        assert saved["pvalue"].tolist() == pytest.approx(expected["pvalue"].tolist(), rel=1e-4)


def test_a_large_table_shows_the_equations_where_the_network_is_strongest(fit):
    rng = np.random.default_rng(0)
    news, market = (
        pd.DataFrame(rng.normal(size=(200, 8)), columns=[*"abcdefgh"]),
        rng.normal(size=200),
    )
    r = news * ([0] * 7 + [0.5]) + np.outer(market, [3] * 7 + [0]) + rng.normal(size=(200, 8))
    for name, frame in {"r": r, "B": news, "m": pd.DataFrame({"m": market})}.items():
        frame.set_axis(pd.date_range("2020", periods=200, name="date")).to_csv(f"{name}8.csv")
    fit("'r ~ B + m' r=r8.csv B=B8.csv m=m8.csv --network B --out large")
    assert Path("large/journal_table.csv").read_text("utf-8").splitlines()[1].endswith(",h")


def test_the_journal_table(agrees, data, tickers):
    flags = f"--equations {tickers[1]} --regressors B"
    done = agrees(FORMULA, f"stocks --entity t {flags}", in_order(data, tickers))
    res = sre.SystemOfEquations(FORMULA, in_order(data, tickers)).fit(draws=99)
    table = sre.compare(res, tickers[1], "B", caption=FORMULA)
    assert table.as_text() in done.out
    assert Path("out/journal_table.tex").read_text("utf-8") == table.as_latex()


def test_a_table_of_what_was_picked_has_joint_stars(fit, no_plots):
    done = fit("'r ~ lags(B, 5) + every(lags(r, 4))' r=r.csv B=B.csv --out out")
    assert "--equations and --regressors" in done.err
    assert "step-down" in Path("out/journal_table.csv").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--groups sectors.csv", "--groups has no effect without --network"),
        ("--control fdr", "--control has no effect without --network"),
        ("--network B --groups sectors.csv --group-column Sektor", "Did you mean 'Sector'"),
        ("--network B --groups few.csv", "no group for"),
        ("--equations nobody", "Unknown equation 'nobody'"),
        ("--regressors C", "No term or regressor is called 'C'"),
    ],
)
def test_mistakes_are_found_before_the_fit(fit, tickers, monkeypatch, flags, message):
    Path("few.csv").write_text(f"unit,sector\n{tickers[0]},Oil\n{tickers[1]},Banks\n")
    monkeypatch.delattr(sre.SystemOfEquations, "fit")
    done = fit(f"'{FORMULA}' stocks --entity t {flags}")
    assert done.status and message in done.err
