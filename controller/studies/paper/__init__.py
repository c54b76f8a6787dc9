"""The six figures of the paper, computed afresh."""
