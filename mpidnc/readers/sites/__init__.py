"""Lists of RRHs and users: tables, GeoJSON and GIS files, also in gzip or zip, and MATLAB's and NumPy's arrays."""
