"""The grid, the running of kernels over it, windows and robust estimators."""
