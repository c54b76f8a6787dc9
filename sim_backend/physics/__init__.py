"""What happens to samples between two radios. No socket and no wall clock."""
