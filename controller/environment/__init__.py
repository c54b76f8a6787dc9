"""What this Python offers: optional packages, and child processes."""
