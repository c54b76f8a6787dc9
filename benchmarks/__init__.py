"""Our code beside a baseline, timed in one run so that the ratios travel between machines."""
