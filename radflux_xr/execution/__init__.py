"""Running kernels over the grid, eagerly or through Dask, within a budget of memory."""
