"""Which regressors matter: the pool, the solver, the loadings and the penalty."""
