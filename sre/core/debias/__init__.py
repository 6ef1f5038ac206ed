"""From a selection to estimates and their scores: the instruments, and the four methods."""
