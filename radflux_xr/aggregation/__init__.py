"""Means over periods that gaps do not bias, and what the figures of a whole record show.

Each chunk of days is reduced by itself, and the chunks' results are then combined. Lazy Datasets
and a store that is being written use the same two steps. docs/export.md states the rules.
"""

from radflux_xr.aggregation.means import aggregate, aggregate_by_solar_day
from radflux_xr.aggregation.periods import Every, period_number, period_start
from radflux_xr.aggregation.rules import MIN_COVERAGE

__all__ = [
    "MIN_COVERAGE",
    "Every",
    "aggregate",
    "aggregate_by_solar_day",
    "period_number",
    "period_start",
]
