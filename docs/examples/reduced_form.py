"""Many regressions at once: joint intervals for a group of coefficients, on simulated data."""

import sre

# 20 responses on 120 regressors and 100 dates, which OLS could not fit.
sim = sre.simulate.independent(nobs=100, equations=20, regressors=120, seed=0)
res = sre.SystemOfEquations("y ~ X", sim.data).fit(targets=["X[x1]", "X[x50]"])

region = res.joint_region("X[x1]")
print(region)
print("The region holds the true coefficients:", region.contains(sim.params))
print("x50 is in no equation.", res.joint_test("X[x50]"))
