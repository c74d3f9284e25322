"""Runs whose stimulus depends on what the ECU does: a plant model, or a test in Python."""
