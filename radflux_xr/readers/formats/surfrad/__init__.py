"""NOAA's daily text files."""
