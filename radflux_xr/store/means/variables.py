"""Which of a store's variables have means, and by which rule."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.aggregation.rules import Rule, describe, rule_for


class Averaged(NamedTuple):
    """`outputs` has the name and attributes of each mean, and last of the coverage."""

    rule: Rule
    outputs: dict[str, dict[str, Any]]

    @classmethod
    def of(
        cls, name: str, dims: Sequence[str], attrs: dict[str, Any], every: str, min_coverage: float
    ) -> "Averaged":
        form = xr.Variable(dims, np.empty((0,) * len(dims)), attrs, fastpath=True)
        rule = rule_for(name, form, every, min_coverage)
        return cls(rule, describe(name, form, rule))
