"""`mpidnc evaluate` measures the quality of a result."""
