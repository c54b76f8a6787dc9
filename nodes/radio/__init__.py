"""Radios: the interface that the daemon drives, and the hardware under it."""
