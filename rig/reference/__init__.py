"""Runs reference predictors on the frames that the ECU was really sent."""
