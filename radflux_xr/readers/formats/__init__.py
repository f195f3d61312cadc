"""One module or folder for each network."""
