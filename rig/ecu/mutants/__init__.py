"""Defects that are laid over any ECU at its frames."""
