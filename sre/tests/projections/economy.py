"""A small simulated economy with known responses, and projections built by hand."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.signal import lfilter

FAST = {"draws": 299, "n_jobs": 1}


def economy(rows=200, seed=0, root=0.6):
    """``gdp`` answers ``news`` by ``root ** h``. ``rate`` is ``news`` plus what else moves gdp."""
    rng = np.random.default_rng(seed)
    news, demand, oil, noise, other, coin = rng.standard_normal((6, rows))
    data = {
        "gdp": lfilter([1], [1, -root], news + demand),
        "prices": lfilter([0, -0.5], [1, -0.4], news) + other,
        "oil": lfilter([1], [1, -0.5], oil),
        "news": news,
        "rate": news + 0.5 * demand,
        "proxy": news + 0.5 * noise,
        "regime": np.where(lfilter([0, 1], [1, -0.7], coin) > 0, "boom", "slump"),
    }
    return pd.DataFrame(data, pd.period_range("1970Q1", periods=rows, freq="Q"))


def lagged(data, lags):
    return pd.concat({k: data.shift(k) for k in range(1, lags + 1)}, axis=1)


def ols(left, shock, *controls, constant=True):
    """statsmodels' regression on the dates that have everything; the shock comes first."""
    right = pd.concat([shock, *controls], axis=1).to_numpy(float)
    right = sm.add_constant(right, prepend=False) if constant else right
    return sm.OLS(left.to_numpy(float), right, missing="drop").fit(cov_type="HC2")
