"""The scripts in docs/examples run as they stand, and find what they say they find."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def links(network):
    return set(zip(network.edges["source"], network.edges["target"], strict=True))


def planted_news(panel):
    truth = panel.params.filter(like="B[", axis=0).stack()
    return {(row[2:-1], stock) for row, stock in truth.index[truth != 0]}


FINDINGS = {
    "asset_pricing": lambda x: x["three"].pvalue < 0.01 and x["three"].alphas.loc["S3M1", "reject"],
    "graphical_model": lambda x: ("Buildings", "Specialty trades") in links(x["network"]),
    "large_var": lambda x: (
        x["test"].size == 6 and str(x["forecast"].index[0].date()) == "2019-10-01"
    ),
    "news_sentiment": lambda x: links(x["stocks"]) == planted_news(x["panel"]),
    "reduced_form": lambda x: x["region"].contains(x["sim"].params),
    "spillovers": lambda x: links(x["network"]) == x["planted"],
    "structural_var": lambda x: x["rule"].tolist() == pytest.approx([0.5, 0.8], abs=0.1),
}


@pytest.mark.parametrize(
    "name", sorted({*FINDINGS, *(path.stem for path in EXAMPLES.glob("*.py"))})
)
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    variables = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    plt.close("all")
    assert FINDINGS[name](variables)
