"""Cuts a failure down to a short window, and writes that as a scenario."""
