"""Results pickled by each released version still open, and give the numbers they gave then.

To add this version's file, run ``python -m sre.tests.test_stored`` with the oldest dependencies
that setup.cfg allows, so that every supported pandas can open it. The data are simulated.
"""

import gzip
import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import sre

FOLDER = Path(__file__).parent / "stored"

READINGS = {
    "system": lambda res, data: [
        res.tidy(0.1).select_dtypes("number"),
        res.joint_region("B[ENE1]").bounds,
        res.loadings,
        res.predict(data),
        res.lasso.penalized_params,
    ],
    "paper": lambda res, data: [res.conf_int(0.1), res.stepdown()["pvalue"]],
    "var": lambda res, data: [res.forecast(2), res.granger_network().tests["pvalue"]],
    "network": lambda res, data: [res.adjacency, res.tests["pvalue"]],
    "alphas": lambda res, data: [res.alphas.select_dtypes("number")],
    "responses": lambda res, data: [res.irfs],
    "connectedness": lambda res, data: [res.table],
}


@pytest.mark.parametrize("name", READINGS)
@pytest.mark.parametrize(
    "version", sorted({sre.__version__, *(p.stem for p in FOLDER.glob("*.gz"))})
)
def test_stored_results_open_whole(version, name):
    data, stored = pickle.loads(gzip.decompress((FOLDER / f"{version}.gz").read_bytes()))
    res, expected = stored[name]
    for now, then in zip(READINGS[name](res, data), expected, strict=True):
        assert_allclose(now, then, rtol=1e-4, atol=1e-9)
    assert str(res.summary())


def store():
    data = sre.simulate.sentiment_panel(80, 3, links=1).data
    model = sre.SystemOfEquations("r ~ B + vix + lag(r)", data)
    system, var = model.fit(draws=99), sre.VAR(data["B"], 2).fit(draws=99, penalty=0)
    results = {
        "system": system,
        "paper": model.fit("lad-iv", calibration="paper", draws=39),
        "var": var,
        "network": system.network("B"),
        "alphas": sre.alpha_test(data["r"], data["vix"], draws=99),
        "responses": var.irf(3),
        "connectedness": var.connectedness(),
    }
    stored = {name: (res, READINGS[name](res, data)) for name, res in results.items()}
    FOLDER.mkdir(exist_ok=True)
    with open(FOLDER / f"{sre.__version__}.gz", "xb") as file:
        file.write(gzip.compress(pickle.dumps((data, stored)), mtime=0))


if __name__ == "__main__":
    store()
