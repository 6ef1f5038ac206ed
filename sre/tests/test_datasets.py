import numpy as np
import pandas as pd

from sre import datasets, simulate


def test_industries_add_up_to_the_published_total():
    levels = datasets.load_employment(growth=False, adjusted=False)
    total = pd.read_csv(datasets._shipped("employment.csv"))["Total nonfarm"]
    # The total adds sectors that were rounded to thousands; the smallest industry is over 13.
    np.testing.assert_allclose(levels.sum(axis=1), total, rtol=0, atol=3.5)
    assert levels.min().min() > 13


def test_growth_rates_are_complete_and_every_industry_has_a_sector():
    growth, sectors = datasets.load_employment(), datasets.load_employment_sectors()
    assert growth.index.equals(pd.date_range("1990-02", "2019-09", freq="MS"))
    assert np.isfinite(growth).all(axis=None)
    assert list(growth.columns) == list(sectors.index)
    assert (len(sectors), sectors.nunique()) == (89, 14)


def test_adjusted_levels_keep_the_yearly_averages():
    adjusted = datasets.load_employment(growth=False).loc[:"2018"]
    raw = datasets.load_employment(growth=False, adjusted=False).loc[:"2018"]
    yearly = np.log(adjusted / raw).resample("YS").mean()
    assert yearly.abs().max().max() < 0.005


def test_adjustment_removes_the_seasons():
    def spread(growth):
        return growth.groupby(growth.index.month).mean().std()

    ratio = spread(datasets.load_employment()) / spread(datasets.load_employment(adjusted=False))
    assert ratio.median() < 0.02


def test_adjustment_finds_a_drifting_pattern_and_plants_no_dynamics():
    dates = pd.date_range("1990", periods=357, freq="MS")
    shocks = np.random.default_rng(0).standard_normal((357, 2000))
    walks = pd.DataFrame(shocks.cumsum(axis=0), index=dates)
    season = np.linspace(5, 20, 357) * np.sin(2 * np.pi * dates.month.to_numpy() / 12)
    logs = walks.add(season, axis=0)

    growth = (logs - datasets._seasonal_pattern(logs)).diff().dropna().to_numpy()
    without = (walks - datasets._seasonal_pattern(walks)).diff().dropna()
    np.testing.assert_allclose(growth, without, atol=1e-9)
    autocorrelations = [np.mean(growth[k:] * growth[:-k]) / growth.var() for k in range(1, 13)]
    assert np.abs(autocorrelations[:11]).max() < 0.015
    assert -0.11 < autocorrelations[11] < -0.08


def test_sentiment_is_the_simulated_panel():
    panel = datasets.load_sentiment()
    pd.testing.assert_frame_equal(panel.data["r"], simulate.sentiment_panel(seed=0).data["r"])
    assert "simulated" in datasets.load_sentiment.__doc__
