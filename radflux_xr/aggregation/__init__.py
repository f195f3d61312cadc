"""Means over UTC periods that gaps do not bias, each with its coverage.

Each chunk is reduced to sums by period and slot of the diurnal cycle. Sums add up across chunks,
and are then turned into means. docs/export.md states the rules.
"""

from radflux_xr.aggregation.means import aggregate
from radflux_xr.aggregation.rules import MIN_COVERAGE, Every, period_number, period_start

__all__ = ["MIN_COVERAGE", "Every", "aggregate", "period_number", "period_start"]
