"""The analysis, made once for a pattern of links: the order of the unknowns, their ranks, and the fronts' layout."""
