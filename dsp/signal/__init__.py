"""The signal chain: from samples to channels, and from weights back to samples."""
