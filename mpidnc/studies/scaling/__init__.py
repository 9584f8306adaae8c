"""Strong and weak scaling: `detect` on several rank counts, with tables and plots of what it took."""
