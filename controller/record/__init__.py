"""What a run leaves on disk. `docs/records.md` describes the format."""
