"""Fronts and their compiled kernels. Knows neither radio nor MPI."""
