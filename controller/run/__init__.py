"""A run's frames: planning, pacing, collecting, recording and replaying them."""
