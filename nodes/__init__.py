"""The daemon that acts as one base station, or as the UAV."""
