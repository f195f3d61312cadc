"""NetCDF files, in each layout that is known."""
