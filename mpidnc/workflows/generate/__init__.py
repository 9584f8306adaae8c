"""`mpidnc generate` draws the snapshots of a scenario, and writes them to a file."""
