"""Injected faults: a stage that takes planned frames, and gives the frames that are sent."""
