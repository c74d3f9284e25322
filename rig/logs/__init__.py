"""Reads CAN logs of every usual format into frames, a batch at a time."""
