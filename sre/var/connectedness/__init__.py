"""Step 3: connectedness tables from the variance decomposition, whole and in rolling windows."""
