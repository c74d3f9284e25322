"""Reads drive cycles and trips into channels of SI values over time."""
