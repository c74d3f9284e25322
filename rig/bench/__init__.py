"""Benches: where a scenario runs, through which adapters, and how its ECU is brought up."""
