import shlex
from types import SimpleNamespace

import pandas as pd
import pytest

import sre
from sre.cli import main


@pytest.fixture
def data(tmp_path, monkeypatch):
    """A small simulated panel, saved in the working folder in every form."""
    monkeypatch.chdir(tmp_path)
    data = sre.simulate.sentiment_panel(120, 3, links=2).data
    for name, variable in data.items():
        variable.to_csv(f"{name}.csv")
    long = pd.DataFrame({"r": data["r"].stack(), "B": data["B"].stack()})
    long = long.rename_axis(["date", "ticker"]).reset_index()
    long.to_csv("stocks.csv", index=False)
    long.assign(vix=long["date"].map(data["vix"])).to_csv("long.csv", index=False)
    data["r"].join(data["vix"]).to_csv("flat.csv")
    return data


@pytest.fixture
def run(capsys):
    def run(line):
        status = main(shlex.split(line))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def fit(run, data):
    return lambda line: run(f"fit {line} --draws 99")


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing is slow, and has its own test."""
    monkeypatch.setattr("sre.cli.output.draw", lambda plots: {})


@pytest.fixture
def agrees(fit, no_plots):
    """Check that a command saves the table that the library gives for these data."""

    def agrees(formula, line, data, unpenalized=(), alpha=0.05, **options):
        done = fit(f"{shlex.quote(formula)} {line} --out out --force")
        assert done.status == 0, done.err
        model = sre.SystemOfEquations(formula, data, unpenalized=unpenalized)
        expected = model.fit(draws=99, **options).tidy(alpha)
        expected = expected.astype(dict.fromkeys(expected.select_dtypes(bool), int))
        saved = pd.read_csv("out/coefficients.csv", dtype={"equation": str})
        pd.testing.assert_frame_equal(saved, expected, check_dtype=False, rtol=1e-5)
        return done

    return agrees
