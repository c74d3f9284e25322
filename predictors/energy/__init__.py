"""The energy of a trip, with a 95% interval, after Zhu et al. (2024)."""
