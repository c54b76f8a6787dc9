"""Says whether these radios can run an experiment, and what to change."""
