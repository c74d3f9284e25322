"""Scenario files: what to send, and what must hold."""
