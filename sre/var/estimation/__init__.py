"""Step 1: the lag order, the deterministic terms and the coefficients of the reduced form."""
