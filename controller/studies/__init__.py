"""Means over random drops: sweeps, and the figures of the paper."""
