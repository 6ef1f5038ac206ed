"""Reading the bootstrap: order statistics against a sort, and tiles against one pass."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import sre
from sre.core.inference import bootstrap
from sre.tests.core.samples import CALIBRATIONS, any_alpha, fit, system


@any_alpha
@pytest.mark.parametrize("draws", [19, 200, 1001])
@pytest.mark.parametrize("alpha", [0.05, 0.5, 0.999])
def test_the_critical_value_is_an_order_statistic(draws, alpha):
    rng = np.random.default_rng(0)
    plain = rng.chisquare(1, (6, draws))
    rows = [plain, plain.round(), 0 * plain, 1e-40 * plain, 1e35 * plain]
    squares = rng.permutation(np.vstack([*rows, np.where(plain > 1, np.inf, plain)])).astype("f4")
    expected = np.sort(squares)[:, -int(alpha * (draws + 1))].astype(float)
    assert_array_equal(bootstrap.critical_value(squares, alpha), np.sqrt(expected))


@pytest.mark.parametrize("block_size", ["auto", 11])
@pytest.mark.parametrize("calibration", CALIBRATIONS)
def test_tiles_make_no_difference(monkeypatch, calibration, block_size):
    data = system()
    data["X"]["event"] = np.arange(120) == 77

    def table():
        with pytest.warns(sre.InferenceWarning, match="One or two blocks"):
            return fit(data, calibration=calibration, block_size=block_size).tidy(0.1)

    whole = table()
    monkeypatch.setattr(bootstrap, "_TILE", 300)
    monkeypatch.setattr(bootstrap, "_TILE_DRAWS", 70)
    pd.testing.assert_frame_equal(table(), whole, atol=1e-5)
