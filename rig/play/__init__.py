"""Play: sends each frame at its time, on the virtual clock or the real one."""
