"""`mpidnc simulate`: spectral efficiency by Monte Carlo, in memory."""
