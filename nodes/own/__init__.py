"""A user's own protocol: its file, the process that runs it, and its messages."""
