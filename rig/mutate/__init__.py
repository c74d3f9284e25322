"""Measures a suite by the defects that it catches."""
