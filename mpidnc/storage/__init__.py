"""Snapshot files, result files and site lists."""
