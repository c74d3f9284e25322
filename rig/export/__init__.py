"""Writes the frames of a run in the formats of other CAN tools."""
