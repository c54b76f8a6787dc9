"""The live page. It reads a run's record, and can reach nothing else of the run."""
