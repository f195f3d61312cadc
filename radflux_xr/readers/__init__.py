"""Measurements to the grid. Each source is listed, split, recognised, read, corrected and placed.

`sources` lists files, `catalog` has each recognised and scanned by one of the `formats`, and
`grid` reads, corrects and places them. See "Adding a reader" in docs/architecture.md.
"""
