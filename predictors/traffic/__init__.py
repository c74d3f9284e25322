"""Hourly traffic volume, 48 hours ahead (Wang et al.)."""
