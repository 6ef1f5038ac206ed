"""Step 2: parse the text of a formula into terms, and write out its lags."""
