"""Files in and out: one module per format, the grid and the store."""
