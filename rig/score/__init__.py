"""Score: a pure function of a run folder and the checks."""
