"""Field data: flight plans, flight logs, site lists and live positions."""
