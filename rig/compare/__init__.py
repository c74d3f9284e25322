"""Build against build: what changed between two runs, or two folders of runs."""
