# conda env create -f environment.yml, from the root of a checkout
name: radflux-xr
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - dask
  - distributed
  - jupyterlab
  - matplotlib-base
  - netcdf4
  - numba
  - pvlib
  - pyarrow
  - scipy
  - xarray
  - zarr>=3.1
  - pip
  - pip:
      - --editable .[s3,slurm]
