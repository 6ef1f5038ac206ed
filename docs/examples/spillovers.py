"""Whose research raises whose output? A simulated panel of firms with three spillovers."""

import numpy as np
import pandas as pd

import sre

rng = np.random.default_rng(0)
firms = [f"firm{k}" for k in range(1, 16)]
research, labour, noise = (pd.DataFrame(x, columns=firms) for x in rng.normal(size=(3, 200, 15)))
output = rng.normal(size=15) + 0.5 * research + 0.7 * labour + noise
planted = {("firm1", "firm2"), ("firm1", "firm3"), ("firm8", "firm5")}
for source, target in planted:
    output[target] += 0.6 * research[source]

# Each firm's intercept is its fixed effect.
data = {"y": output, "D": research, "X": labour}
model = sre.SystemOfEquations(
    "y ~ own(D) + others(D) + own(X)", data, unpenalized=["own(D)", "own(X)"]
)
network = model.fit().network("others(D)")
print(network.summary())
