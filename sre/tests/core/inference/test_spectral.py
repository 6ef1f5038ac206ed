"""What the default's standard errors allow for, on data whose truth is known."""

import numpy as np
import pytest

from sre.tests.core.samples import fit, noise

pytestmark = pytest.mark.filterwarnings("ignore::sre.PersistenceWarning")


def slopes(y, x):
    """Independent equations ``y ~ own(x)``, each a replication."""
    return fit({"y": y, "x": x}, formula="y ~ own(x)")


def assert_honest(res, low=0.01, high=0.1):
    """The true slopes are zero."""
    assert low <= (res.pvalues <= 0.05).mean(axis=None) <= high


def test_independent_errors_get_about_the_textbook_error():
    rng = np.random.default_rng(0)
    res = slopes(*(noise(rng, 400, range(300)) for _ in range(2)))
    assert res.bse.median(axis=None) == pytest.approx(400**-0.5, rel=0.04)
    assert_honest(res, high=0.08)


def test_steady_slopes_are_seldom_taken_to_drift():
    rng = np.random.default_rng(0)
    res = fit({"y": noise(rng, 400, range(60)), "X": noise(rng, 400, range(40))})
    assert res.record.targets.inference.scores.drifts.mean() < 0.015


@pytest.mark.parametrize(("errors", "regressor"), [(0.7, 0.7), (0.7, 0), (0.6, -0.6)])
def test_serial_dependence(errors, regressor):
    rng = np.random.default_rng(0)
    res = slopes(noise(rng, 400, range(300), errors), noise(rng, 400, range(300), regressor))
    factor = (1 + errors * regressor) / (1 - errors * regressor)
    assert res.bse.median(axis=None) == pytest.approx(np.sqrt(factor / 400), rel=0.1)
    assert_honest(res)


def test_errors_that_are_wide_when_the_regressor_is():
    rng = np.random.default_rng(0)
    e, x = (noise(rng, 400, range(300)) for _ in range(2))
    res = slopes(e * x, x)
    assert res.bse.median(axis=None) == pytest.approx(np.sqrt(3 / 400), rel=0.1)
    assert_honest(res)


def test_a_slope_that_drifts_widens_its_interval():
    rng = np.random.default_rng(0)
    e, x = (noise(rng, 600, range(300)) for _ in range(2))
    y = e + 0.6 * noise(rng, 600, range(300), 0.95) * x
    drifting, order = slopes(y, x), rng.permutation(600)
    shuffled = slopes(y.to_numpy()[order], x.to_numpy()[order])
    assert (drifting.bse.to_numpy() / shuffled.bse.to_numpy()).mean() > 2
    assert_honest(drifting, high=0.12)
    assert any("drift over time" in note for note in drifting.summary().notes)
    # Standard errors that know nothing of the order of the dates are far too small.
    assert (np.abs(drifting.params.to_numpy()) > 2 * shuffled.bse.to_numpy()).mean() > 0.3
