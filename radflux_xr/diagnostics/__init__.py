"""What a run says of a site: its figures, what it lacks, and signs of faults at the station."""

from radflux_xr.diagnostics.statistics import add_statistics
from radflux_xr.diagnostics.summary import summarise

__all__ = ["add_statistics", "summarise"]
