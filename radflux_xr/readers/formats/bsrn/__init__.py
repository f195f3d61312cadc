"""BSRN's station-to-archive files."""
