"""Step 1: from a file to sheets of text cells, or to columns that already have types."""
