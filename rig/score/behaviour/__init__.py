"""Conditions on signals over time: their language, and when they hold."""
