"""The simulated air, and the radios that connect to it."""
