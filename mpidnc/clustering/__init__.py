"""The tree of clusters and borders, and the ways to build one."""
