"""Serves a bench to others over MQTT, and submits jobs to one that is served."""

ABORT_GRACE_S = 120.0
"""How long an aborted run may take to close its folder and be scored."""
