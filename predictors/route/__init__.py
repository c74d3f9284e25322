"""Speed and load power ahead on a route that is driven again and again (Bartholomaeus et al.)."""
