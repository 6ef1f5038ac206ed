"""The density at the median."""

import numpy as np
import pytest
from scipy.integrate import quad

from sre.core.debias import median


@pytest.mark.parametrize("nobs", [12, 20, 40, 50, 500])
def test_the_density_undoes_the_smoothing_of_a_normal_peak(nobs):
    resid, h = np.random.default_rng(0).standard_normal(nobs), median.bandwidth(nobs)
    share = quad(lambda u: 0.75 * (1 - u**2) * np.exp(-((h * u) ** 2) / 2), -1, 1)[0]
    smoothed, corrected = (median.density(resid, 0, plain)[0] for plain in (True, False))
    assert smoothed / corrected == pytest.approx(share, rel=3e-3)
