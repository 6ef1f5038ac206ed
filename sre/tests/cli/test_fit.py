import inspect
import signal
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest

import sre
from sre.cli import options, output
from sre.cli.console import with_flags

JOB = "'r ~ B + vix + lag(r)' r=r.csv B=B.csv vix=vix.csv"


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_options_reach_the_fit(agrees, data):
    line = (
        "r=r.csv B=B.csv vix=vix.csv --method double-ls --targets B --targets Intercept "
        "--penalty 40 --block-size 4 --calibration paper --kernel uniform --maxlags 2 --seed 3 "
        "--n-jobs 1 --unpenalized vix --alpha 0.1 --max-rows 2"
    )
    given = {"method": "double-ls", "targets": ["B", "Intercept"], "penalty": 40, "block_size": 4}
    given |= {"calibration": "paper", "kernel": "uniform", "maxlags": 2, "seed": 3}
    done = agrees("r ~ B + vix", line, data, "vix", 0.1, **given)
    assert "2 of 12" in done.out and "90% confidence" in done.out
    assert "--max-rows" in done.out and "max_rows" not in done.out


def test_every_option_of_read_table_has_a_flag():
    assert set(inspect.signature(sre.read_table).parameters) - {"path"} <= set(options.FILE_OPTIONS)


def test_a_warning_is_one_line(fit, data):
    data["vix"][5:].to_csv("vix.csv")
    done = fit(JOB)
    assert done.status == 0 and done.err.count("\n") == 1
    assert done.err.startswith("sre: warning: Dropped 4 of 120 rows")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("r ~ B r=r.csv", "in quotes"),
        ("'r ~ B'", "required"),
        ("'r ~ B' r=absent.csv", "absent.csv: No such file"),
        ("'r ~ B' r = r.csv", "no spaces"),
        ("'r ~ (B' r=r.csv", "in: r ~ (B"),
        ("'r ~ args' r=r.csv", "'args'"),
        ("'r ~ np.logg(B)' r=r.csv B=B.csv", "logg"),
        ("'r ~ B' r=r.csv r=B.csv", "give a variable 'r'"),
        ("'r ~ B' long.csv", "--entity and --time"),
        ("'r ~ B' long.csv --entity tiker", "'ticker'"),
        ("'r ~ B' r=long.csv --entity ticker", "--for r --keep"),
        (f"{JOB} --methd ls-iv", "'--method'"),
        (f"{JOB} --statistic wald", "--test TERM"),
        (f"{JOB} --test vx", "'vix'"),
        (f"{JOB} --lags 4", "lags(y, 4)"),
        (f"{JOB} --level 95", "--alpha 0.05"),
        (f"{JOB} --codes ENE1=5", "FRED-MD"),
        (f"{JOB} --save B.csv", "one of the data files"),
        (f"{JOB} --save out/summary.tex", "another --save"),
        (f"{JOB} --max-bytes 100", "--max-bytes"),
        (f"{JOB} --method ols", "Unknown method"),
        (f"{JOB} --alpha 5", "such as 0.05"),
        (f"{JOB} --alpha 0.001", "--draws 10000"),
        (f"{JOB} --block-size 60", "--block-size 60 cuts"),
        (f"{JOB} --targets vx", "'vix'"),
        (f"{JOB} --network vx", "'vix'"),
        (f"{JOB} --start 2020", "runs from 2015-01-02"),
        (f"{JOB} --start 2015-13", "no valid date"),
        (f"{JOB} --encoding klingon", "klingon"),
        (f"{JOB} --skip-lines 3", "--for NAME"),
        (f"{JOB} --for b --table 0", "'B'"),
        (f"{JOB} --table 0 --for B", "No reading option follows"),
        (f"{JOB} --for B --drop ENE", "'ENE1'"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(fit, line, words):
    done = fit(f"{line} --out out")
    assert done.status in (1, 2) and not done.out and not Path("out").exists()
    assert done.err.startswith("sre: error: ") and done.err.count("\n") == 1
    assert words in done.err


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("dayfirst=True or dayfirst=False.", "--dayfirst or --monthfirst."),
        ("pass time=False, or time=.", "pass --no-dates, or --time."),
        ("date_format='%d %m'; decimal=','.", "--date-format '%d %m'; --decimal ,."),
        ("na_values=[-99.99, -999]", "--na-values -99.99 --na-values -999"),
        ("na_values=[] or na_values=['--']", "--na-values '' or --na-values=--"),
        ("skip_lines=[7], text=['a, b']", "--skip-lines 7, --text 'a, b'"),
        ("codes={'S&P 500': 5}", "--codes 'S&P 500=5'"),
        ("na_values={'r': ['C', -99]}", "--na-values r=C --na-values r=-99"),
        ("na_values=['x', {'r': [-9]}]", "--na-values x --na-values r=-9"),
        (
            "suffixes={'m': 1000000}; header_lines=[1, 2]",
            "--suffixes m=1000000; --header-lines 1 --header-lines 2",
        ),
        ('missing="drop".', "--missing drop."),
        ("'time=3' in lag(x, k=2)", "'time=3' in lag(x, k=2)"),
    ],
)
def test_keywords_become_flags(message, expected):
    assert with_flags(message) == expected


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("--force", "--force has no effect"),
        ("--levels", "--levels has no effect"),
        ("--entity ticker", "--entity has no effect"),
        ("z=flat.csv", "does not use z"),
        ("--network B --network vix", "--network takes one value"),
        ("--dayfirst --monthfirst", "--monthfirst takes one value"),
        ("--alpha 0.95", "--alpha 0.05"),
    ],
)
def test_no_argument_is_passed_over_in_silence(fit, more, words):
    done = fit(f"{JOB} {more}")
    assert done.status == 0 and words in done.err


def test_joint_tests_and_instruments(agrees, data):
    line = "r=r.csv B=B.csv --instruments lasso --test B --statistic wald"
    done = agrees("r ~ B", line, data, instruments="lasso")
    results = sre.SystemOfEquations("r ~ B", data).fit(draws=99, instruments="lasso")
    assert str(results.joint_test("B", statistic="wald")) in done.out


def test_the_stored_fit_opens(fit, data):
    assert fit(f"{JOB} --save fits/a.sre").status == 0
    expected = sre.SystemOfEquations("r ~ B + vix + lag(r)", data).fit(draws=99)
    pd.testing.assert_frame_equal(sre.load("fits/a.sre").tidy(), expected.tidy())
    assert "--force" in fit(f"{JOB} --save fits/a.sre").err
    assert fit(f"{JOB} --save fits/a.sre --force --targets vix").status == 0
    assert len(sre.load("fits/a.sre").tidy()) == 3


def test_the_command_leaves_the_process_as_it_was(fit):
    def state():
        return sys.stdout.errors, list(warnings.filters), signal.getsignal(signal.SIGINT)

    before = state()
    assert fit(JOB).status == 0
    assert state() == before


def test_out_holds_tables_and_plots(fit, data):
    Path("sectors.csv").write_text("unit,sector\n" + "".join(f"{x},{x[0]}\n" for x in data["r"]))
    assert "Network of B" in fit(f"{JOB} --network B --groups sectors.csv --out a/b").out
    files = contents("a/b")
    assert set(files) == set(output.NAMES)
    assert all(files[name].startswith(b"\x89PNG") for name in files if name.endswith("png"))
    assert b"<table" in files["summary.html"] and rb"\toprule" in files["summary.tex"]


def test_without_the_plot_extra(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    done = fit(f"{JOB} --out out")
    assert done.status == 0 and "'plot' extra" in done.err
    tables = {f"journal_table.{ending}" for ending in ("tex", "html", "csv")}
    assert set(contents()) == {"coefficients.csv", "summary.html", "summary.tex", *tables}


def test_csv_is_plain():
    table = pd.DataFrame(
        {"name": ["=1+1", 'Ø, "b"'], "x": [-1 / 3, float("nan")], "reject": [True, False]}
    )
    expected = 'name,x,reject\n\'=1+1,-0.3333333333333333,1\n"Ø, ""b""",,0\n'
    assert output.as_csv(table) == expected.encode()


def test_results_are_replaced_only_by_force(fit, no_plots):
    fit(f"{JOB} --network B --out out")
    Path("out/notes.txt").write_text("mine")
    before = contents()
    # The folder is checked before any file is read.
    assert "--force" in fit("'r ~ B' r=absent.csv --out out").err
    assert fit(f"{JOB} --out out --force --method ols").status == 1
    assert contents() == before
    assert fit(f"{JOB} --out out --force --targets vix").status == 0
    after = contents()
    assert set(after) == set(before) - {"network.csv"}
    assert after["coefficients.csv"] != before["coefficients.csv"]


def test_out_never_replaces_data(fit):
    Path("B.csv").rename("network.csv")
    assert "data files" in fit("'r ~ B' r=r.csv B=network.csv --out . --force").err
    assert "r.csv is not one" in fit(f"{JOB} --out r.csv/out").err


def test_a_full_disk_leaves_earlier_results(fit, no_plots, monkeypatch):
    fit(f"{JOB} --out out")
    before, write = contents(), Path.write_bytes

    def fill(path, content):
        write(path, content[:10])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert fit(f"{JOB} --out out --force").err == "sre: error: No space left on device.\n"
    assert contents() == before
