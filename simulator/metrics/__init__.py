"""From decisions to figures: running sums, intervals and the log."""
