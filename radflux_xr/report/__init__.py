"""A folder of stores as static pages that open from disk. See docs/plots.md."""

from radflux_xr.report.builder import Report

__all__ = ["Report"]
