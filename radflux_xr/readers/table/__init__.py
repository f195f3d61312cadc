"""Tables of any origin: their text, cells, names, times and zones."""
