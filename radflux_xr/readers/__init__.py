"""Files to the grid. Each file passes once through scan, read, correct and place.

See "Adding a reader" in docs/architecture.md.
"""
