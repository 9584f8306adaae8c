"""Predictions of the time and the traffic of a detection on ranks that are not there."""
