"""NOAA's daily text files: SURFRAD, SOLRAD and the other stations that use their layouts."""
