"""Step 2: the tables in a sheet, and which rows are titles, names, data and notes."""
