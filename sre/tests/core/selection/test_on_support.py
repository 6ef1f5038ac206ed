"""A fit that is cut down to its support is the same fit."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sre.tests.core.samples import fit_lasso, system


@pytest.mark.parametrize("options", [{}, {"penalty": 1e6}, {"unpenalized": "X[x5]"}], ids=str)
def test_the_selection_and_the_residuals_stay(options):
    (stage,) = fit_lasso(system(), **options).record.stages
    pool = stage.system.pool
    for whole in stage.fits:
        cut = whole.on_support()
        assert cut.support.all()
        assert len(cut.loadings) < len(whole.loadings)
        assert_array_equal(cut.regression.columns, whole.regression.columns[whole.support])
        for post_lasso in True, False:
            assert_allclose(cut.resid(pool, post_lasso), whole.resid(pool, post_lasso), atol=1e-14)
