"""A structural shock identified by an external instrument, on simulated data."""

import numpy as np
import pandas as pd

import sre

rng = np.random.default_rng(0)
names = ["rate", "output", "prices", *(f"other{k}" for k in range(1, 18))]

# In A u = e, the first row is a policy rule: rate = 0.5 output + 0.8 prices + policy shock.
a = np.eye(20)
a[0, 1], a[0, 2], a[1, 0] = -0.5, -0.8, 0.4
shocks = rng.standard_normal((400, 20))
y = shocks @ np.linalg.inv(a).T
for t in range(1, len(y)):
    y[t] += 0.6 * y[t - 1]
surprise = pd.Series(shocks[:, 0] + 0.5 * rng.standard_normal(400), name="policy")

structural = sre.VAR(pd.DataFrame(y, columns=names)).fit_lasso().identify(surprise, unit="rate")
print(structural.summary(max_rows=5))

row = structural.rows.loc["policy"]
rule = -row[["output", "prices"]] / row["rate"]
print("The policy rule:", rule, sep="\n")
print("A rise of one point:", structural.irf(4, unit="rate")["policy"][names[:3]], sep="\n")
print("Its share in the variance of output:", structural.fevd(4)["output"], sep="\n")
