"""A run's frames: ordering, pacing, collecting, recording and replaying them."""
