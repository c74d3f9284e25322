"""ECUs that run inside the rig. They know only frames."""
