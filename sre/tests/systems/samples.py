"""Simulated samples with a known truth, for the tests of the ready-made systems."""

import numpy as np
import pandas as pd

FAST = {"draws": 299, "n_jobs": 1}


def autoregression(coefs, errors):
    values = errors.copy()
    for t in range(len(coefs), len(values)):
        values[t] += sum(matrix @ values[t - lag - 1] for lag, matrix in enumerate(coefs))
    return values


def monthly(values, names=None):
    dates = pd.date_range("1990-01-01", periods=len(values), freq="MS", name="month")
    return pd.DataFrame(values, dates, names or [f"s{k}" for k in range(values.shape[1])])


def small_var(nobs=240, seed=0):
    """Four series with correlated errors: s0 causes s1 at lag 1, and s2 causes s3 at lag 2."""
    coefs = np.array([0.5 * np.eye(4), np.zeros((4, 4))])
    coefs[0, 1, 0], coefs[1, 3, 2] = 0.6, -0.6
    shocks = np.random.default_rng(seed).standard_normal((nobs, 5))
    return monthly(1 + autoregression(coefs, shocks[:, :4] + 0.5 * shocks[:, 4:])), coefs
