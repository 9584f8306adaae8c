"""Arrays in other programs' files: MATLAB, Octave, NumPy, HDF5, NetCDF, Matrix Market and plain text."""
