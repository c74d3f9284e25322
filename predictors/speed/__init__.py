"""Forecasts of speed and gradient for the next ten seconds, from one sample a second."""
