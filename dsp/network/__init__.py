"""The cellular network: where masts stand, which are occupied, and how their signals travel."""
