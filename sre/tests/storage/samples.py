"""One small object of every class that can be stored, and everything that can be read from it.

The data are simulated.
"""

import warnings
from functools import cache
from unittest import mock
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

import sre

FAST = {"draws": 99, "n_jobs": 1}
FORMULA = "r ~ B + lag(r) + center(np.abs(vix)) + C(vix > 0) + bs(lag(vix), df=3)"


def panel():
    dates = pd.date_range("2001", periods=100, freq="MS", tz=ZoneInfo("Europe/Oslo"), name="month")
    data = sre.simulate.sentiment_panel(100, 3, links=1).data
    return {name: each.set_axis(dates) for name, each in data.items()}


@cache
def samples():
    """Add each new class here, and each option that makes a result hold other classes."""
    data = panel()
    y, vix = data["B"], data["vix"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sre.SREWarning)
        model = sre.SystemOfEquations(FORMULA, data)
        arrays = sre.SystemOfEquations.from_arrays(data["r"], y)
        autoregression = sre.VAR(y, [1, 2], unpenalized="own")
        system, var = model.fit(seed=7, **FAST), autoregression.fit(**FAST)
        structural = var.identify((var.resid.iloc[:, 0] + vix / 4).dropna().rename("z"), **FAST)
        projections = sre.LocalProjections(
            y, y.iloc[:, 0], horizon=2, lags=1, instrument=y.iloc[:, 0] + vix / 4, state=vix > 0
        )
        stacked = {name: data[name].T.stack().rename(name) for name in ("r", "B")}
        pooled = sre.LocalProjections(stacked["r"], stacked["B"], horizon=2, lags=1)
        seasonal = sre.VAR(y, 1, trend="ct", seasonal=True)
        rolling = sre.VAR(y, 1).rolling_connectedness(60, step=20)
        sectors = dict(zip(y.columns, "aab", strict=True))
        # Large results hold no block sums.
        with mock.patch("sre.core.inference.estimates._SUMS_STORED", 0):
            large = model.fit(**FAST)
        return {
            "system": system,
            "large": large,
            "ridge": arrays.fit(instruments="ridge", **FAST),
            "studentized": arrays.fit("double-ls", calibration="studentized", **FAST),
            "paper": arrays.fit("lad-iv", calibration="paper", penalty=0, **FAST),
            "unbalanced": sre.SystemOfEquations.from_arrays(
                data["r"].mask(np.tri(100, 3, -80, bool)), y, missing="by_equation"
            ).fit("lad-iv", instruments="lasso", **FAST),
            "lasso": model.fit_lasso(penalty=sre.Penalty("gaussian", c=0.5), **FAST),
            "factors": sre.SystemOfEquations("r ~ lag(r) + lag(factors(B, 2))", data).fit(**FAST),
            "region": system.joint_region([(name, "lag(r)") for name in y.columns[:2]]),
            "test": system.joint_test("B"),
            "network": system.network("B", 0.5, "none"),
            "alphas": sre.alpha_test(data["r"], vix, **FAST),
            "var": var,
            "var_lasso": sre.VAR(y, 1, vix).fit_lasso(**FAST),
            "structural": structural,
            "responses": var.irf(3),
            "connectedness": var.connectedness(),
            "band": next(iter(var.connectedness(8).by_frequency([4]).values())),
            "decomposition": var.fevd(3),
            "long_run": var.irf(3, "long-run", cumulative=[y.columns[0]]),
            "projections": projections.fit(**FAST),
            "panel": pooled.fit(**FAST),
            "var_shrinkage": seasonal.fit_lasso(dynamics="shrinkage", **FAST),
            "var_ridge": sre.VAR(y.iloc[:40], 4).fit_lasso(**FAST),
            "rolling": rolling,
            "rolling_groups": rolling.by_group(sectors),
            "groups": var.connectedness().by_group(sectors),
            # These have no save.
            "projection_model": projections,
            "panel_model": pooled,
            "model": model,
            "var_model": autoregression,
            "penalty": sre.Penalty("canonical", c=0.7),
            "summary": system.summary(),
            "simulation": sre.simulate.sentiment_panel(20, 2, links=1),
        }


# Each is read from every object that has it. Only the last few make other results.
PROPERTIES = """params bse tvalues pvalues loadings penalty block_size nobs resid fittedvalues
penalized_params support statistic pvalue size critical_value bounds adjacency tests alphas coefs
sigma_u rows relevance shocks impact irfs table c total first_stage""".split()  # noqa: SIM905
CALLS = {
    "conf_int": lambda res: res.conf_int(0.1),
    "tidy": lambda res: res.tidy(0.2),
    "forecast": lambda res: res.forecast(2),
    "forecast_interval": lambda res: res.forecast_interval(2),
    "granger_network": lambda res: res.granger_network(0.2).tests,
    "irf": lambda res: res.irf(2).irfs,
    "connectedness": lambda res: res.connectedness(4).table,
    "cov_params": lambda res: res.cov_params(),
    "stepdown": lambda res: res.stepdown(),
    "bands": lambda res: res.bands(0.1),
    "predict": lambda res: res.predict(new_data(res)),
    "fit_lasso": lambda model: model.fit_lasso(penalty=0.0, **FAST).params,
}


def new_data(res):
    data = {name: each.iloc[10:30] for name, each in panel().items()}
    if "lag(r)" in res.params.index:
        return data
    if res.params.index.equals(data["B"].columns):
        return data["B"]
    return {"y": data["B"], "exog": data["vix"].to_frame(), "u": data["r"]}


def readings(value):
    """The numbers that an object gives, by the name of the property or method."""
    found = {name: getattr(value, name) for name in PROPERTIES if hasattr(value, name)}
    found = {name: each for name, each in found.items() if not isinstance(each, str)}
    if hasattr(value, "as_text"):
        found["tables"] = value.tables[-1].data
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sre.SREWarning)
        for name, call in CALLS.items():
            try:
                if hasattr(value, name):
                    found[name] = call(value)
            except ValueError:  # Such as a forecast that needs exog.
                continue
    return found


def numbers(reading):
    """A reading as an array, or as one for each numeric column."""
    if isinstance(reading, pd.DataFrame):
        columns = reading.select_dtypes(["number", "bool"]).items()
        return {str(label): column.to_numpy(float) for label, column in columns}
    if isinstance(reading, tuple):
        return {str(k): np.asarray(each, float) for k, each in enumerate(reading)}
    return {"": np.asarray(reading, float)}
