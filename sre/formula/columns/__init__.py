"""Step 4: expand terms into each equation's columns, and drop incomplete rows."""
