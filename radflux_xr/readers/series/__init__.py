"""Plain time series of one station or several: an xarray Dataset, a NetCDF file or a Zarr store."""
