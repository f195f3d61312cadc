"""Results as NetCDF and CSV files, and the tables of the trends."""
