"""Step 3: from columns of cells to numbers, text and an index of dates."""
