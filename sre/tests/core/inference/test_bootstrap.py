"""Reading the bootstrap: order statistics against a sort, and tiles against one pass."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sre
from sre.core.inference import bootstrap
from sre.core.inference.multiplier_bootstrap import Spherical, directions, unit_length
from sre.core.runtime.workers import Workers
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


def many_hypotheses(most, strong, tied=False):
    """Draws, and the other arguments of a step-down test of 2,000 groups of up to ``most``."""
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, most + 1, 2000)
    sums = rng.standard_normal((sizes.sum(), 30))
    sums = unit_length(sums - sums.mean(axis=1, keepdims=True)).astype(np.float32)
    draws = Spherical(sums, np.full(len(sums), 100), directions(30, 1999, 0))
    statistics = rng.uniform(0, 0.4, len(sizes))
    statistics[rng.choice(len(sizes), strong, replace=False)] = rng.uniform(0.5, 0.85, strong)
    return draws, rng.permutation(len(sums)), sizes, statistics.round(2 if tied else 12)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("most", "strong"), [(1, 0), (1, 1), (1, 40), (3, 40), (1, 600)])
def test_skipping_weak_hypotheses_leaves_the_step_down_test_as_it_is(most, strong, tied):
    draws, targets, sizes, statistics = many_hypotheses(most, strong, tied)
    runs = np.split(np.abs(draws.sums[targets] @ draws.multipliers), np.cumsum(sizes)[:-1])
    expected, largest, count = np.empty(len(sizes)), 0, 0
    weakest_first = np.argsort(statistics, kind="stable")
    for h in weakest_first:
        largest, count = np.maximum(largest, runs[h].max(axis=0)), count + sizes[h]
        simulated = (1 + np.sum(largest >= statistics[h])) / (1 + draws.draws)
        expected[h] = draws.within_bounds(simulated, statistics[h], count)
    expected[weakest_first[::-1]] = np.maximum.accumulate(expected[weakest_first[::-1]])
    for total in None, bootstrap.maxima(draws, targets, Workers(1)):
        found = bootstrap.stepdown(draws, targets, sizes, statistics, Workers(1), total)
        assert_allclose(found, expected, rtol=1e-9)


def test_among_very_many_targets_a_shortcut_raises_pvalues_by_at_most_its_share(monkeypatch):
    draws, targets, *_ = test = many_hypotheses(1, 1)
    total = bootstrap.maxima(draws, targets, Workers(1))
    exact = bootstrap.stepdown(*test, Workers(1), total)
    monkeypatch.setattr(bootstrap, "_MANY_TARGETS", 0)
    monkeypatch.setattr(bootstrap, "_FEW_DRAWS", 0.05)
    gaps = bootstrap.stepdown(*test, Workers(1), total) - exact
    assert 0 <= gaps.min() <= gaps.max() <= 0.05
    # The shortcut was open: too few draws have their maximum among the strongest to be redone.
    assert (
        bootstrap.maxima_without(draws, total, targets[:17], targets[17:], Workers(1)) == total
    ).all()
