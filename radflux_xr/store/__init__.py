"""A site's Zarr store: its format, its lease, writing, opening and status."""
