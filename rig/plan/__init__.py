"""Plan: a scenario, a source and a DBC become timed, encoded frames."""
