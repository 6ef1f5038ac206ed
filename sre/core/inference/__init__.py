"""From scores to standard errors, draws and critical values."""
