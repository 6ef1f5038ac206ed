"""Step 1: read the user's data, in any of its forms, as named series and blocks."""
