"""Measurements of speed. `make benchmark` runs them; docs/performance.md gives the method."""
