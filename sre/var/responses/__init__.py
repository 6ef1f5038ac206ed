"""Step 2: identified shocks, the responses to them, decompositions and bootstrap intervals."""
