"""A topic of live telemetry as a scenario's source."""
