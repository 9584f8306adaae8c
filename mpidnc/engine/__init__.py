"""The solver engine. `Driver` is its only door: it takes a `Batch` of snapshots and returns their `Estimates`."""
