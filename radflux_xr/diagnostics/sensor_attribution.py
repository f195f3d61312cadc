"""Which sensor is at fault when closure changes.

Each cause predicts how three things change with the closure in sunshine: the closure under an
overcast, the level of the global, and the level of the beam. The cause with the least χ² is
chosen, if the others fit clearly worse.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from radflux_xr.core.arrays import Floats
from radflux_xr.diagnostics.findings import Statistics
from radflux_xr.trends.levels import snow_cover

_LEAST_ADVANTAGE = 5.0  # in χ²
_WORST_FIT = 25.0  # A cause with a greater χ² is rejected, even if all others fit worse.
_LEAST_DAYS = 2
# The covariance of the global's and the beam's level: from day to day, and from month to month.
_DAILY_WEATHER = np.array([[0.025**2, 0.7 * 0.025 * 0.07], [0.7 * 0.025 * 0.07, 0.07**2]])
_SLOW_WEATHER = np.array([[0.01**2, 0.6 * 0.01 * 0.025], [0.6 * 0.01 * 0.025, 0.025**2]])
_UNSEEN_SNOW = np.diag([0.025**2, 0])


@dataclass(frozen=True)
class EdgeHours:
    """Rows of `compared_hours` within a period that does not close, and beside it."""

    inside: pd.DataFrame
    outside: pd.DataFrame

    def closure_change(self, sky: str) -> tuple[float, float]:
        """From outside to inside, and its standard deviation. NaN where days are too few."""
        inside, outside = (
            side[side["sky"] == sky].groupby("day")["closure"].median()
            for side in (self.inside, self.outside)
        )
        if min(len(inside), len(outside)) < _LEAST_DAYS:
            return np.nan, np.nan
        variance = sum(
            ((1.48 * (days - days.median()).abs().median()) ** 2 + 0.01**2) / len(days)
            for days in (inside, outside)
        )
        return inside.median() - outside.median(), float(np.sqrt(variance + 0.007**2))

    @property
    def beam_share(self) -> float:
        """Of the sum, in the sunshine inside."""
        sunny = self.inside[self.inside["sky"] == "sunny"]
        return float(sunny["direct"].sum() / sunny["sum"].sum()) if len(sunny) else np.nan

    def level_changes(self) -> tuple[Floats, Floats] | None:
        """Those of the global and the beam while the sun is unobstructed, and their covariance."""
        hours = pd.concat([self.inside.assign(inside=1.0), self.outside.assign(inside=0.0)])
        hours = hours[hours["unobstructed"]]
        counts = hours.groupby("inside")["day"].nunique()
        if len(counts) < 2:
            return None
        air_mass, levels = 1 / hours["mu"], hours[["global_level", "beam_level"]]
        design = np.column_stack([hours["inside"], np.ones(len(hours)), air_mass])
        solution = np.linalg.lstsq(design, levels, rcond=None)[0]
        daily = (levels - design @ solution).groupby(hours["day"]).mean().to_numpy()
        # Shrink the days' covariance toward the usual one, which weighs as much as four days.
        scatter = (daily.T @ daily + 4 * _DAILY_WEATHER) / (len(daily) + 2)
        covariance = 2 * scatter * (1 / counts).sum() + _SLOW_WEATHER
        return solution[0], covariance + _UNSEEN_SNOW * hours["may_be_snowy"].any()


class Prediction(NamedTuple):
    """Changes in logarithms."""

    overcast_closure: float
    global_level: float
    beam_level: float


@dataclass(frozen=True)
class Cause:
    """`prior_penalty` is added to its χ², so that an unusual cause needs more evidence."""

    variables: tuple[str, ...]
    description: str
    scalable: bool = True
    prior_penalty: float = 0.0

    def factor(self, sides: EdgeHours, sky: str, error: float) -> float:
        """The scale that corrects an `error` in the closure under this sky."""
        if self.variables == ("ghi",):
            return float(np.exp(-error))
        if self.variables == ("dni",):
            return float(1 + np.expm1(error) / sides.beam_share)
        if self.variables == ("dhi",) and sky == "sunny":
            error, _ = sides.closure_change("overcast")
        return float(np.exp(error))


_GLOBAL_FAULT = Cause(("ghi",), "the global sensor is the one that changes")
_GLOBAL_IN_SUN = Cause(
    ("ghi",), "the global sensor is off only in sunshine", False, prior_penalty=6
)
# Two sensors seldom change alike. This hypothesis competes with a fault of the global, so that the
# closure alone cannot blame that sensor.
_BOTH = Cause(("dni", "dhi"), "the direct and diffuse sensors both change", prior_penalty=3)
_BEAM_FAULT = Cause(("dni",), "the direct sensor is the one that changes")
_DIFFUSE_FAULT = Cause(("dhi",), "the diffuse sensor is the one that changes")
_SHADE_FAULT = Cause(("dhi",), "the diffuse sensor is not fully shaded", scalable=False)


def compared_hours(statistics: Statistics, usable: pd.Series) -> pd.DataFrame:
    """The hours that are bright enough to compare the sensors, with their sky and closure."""
    hours = statistics.hours.assign(day=statistics.hours.index.floor("D"))
    hours["sum"] = hours["dhi"] + hours["direct"]
    hours = hours[usable[hours["day"]].to_numpy() & (hours[["ghi", "sum"]] > 80).all(axis=1)]
    days = statistics.days.loc[hours["day"]].set_index(hours.index)
    beam, share = hours["direct"] / hours["mu"], hours["direct"] / hours["ghi"]
    # The levels below allow for absorption by vapour and brightening by snow. Rough coefficients
    # suffice, since only the change of a level across an edge is used.
    vapour = np.log(days["vapour"]).interpolate(limit_direction="both").fillna(0)
    snow, distance_factor = snow_cover(days["albedo"]).fillna(0), days["distance"] ** -2
    return hours.assign(
        closure=np.log(hours["ghi"] / hours["sum"]),
        sky=np.select([share > 0.4, share < 0.03], ["sunny", "overcast"], "mixed"),
        unobstructed=(beam > 250) & (hours["least_dni"] > 0.8 * beam),
        global_level=np.log(hours["ghi"] / hours["mu"] / distance_factor)
        + 0.05 * vapour
        - 0.06 * snow,
        beam_level=np.log(beam.clip(lower=1) / distance_factor) + 0.07 * vapour,
        may_be_snowy=days["albedo"].isna() & (days["temperature"] < 3),
    )


def likeliest_cause(edges: Sequence[EdgeHours], steady: bool) -> Cause | None:
    """From the `EdgeHours` of each abrupt edge of a period. None unless one sensor stands out."""
    chi_squares = [found for sides in edges if (found := _chi_squares(sides, steady))]
    if not chi_squares:
        return None
    causes = [cause for cause in chi_squares[0] if all(cause in each for each in chi_squares)]
    total = {
        cause: cause.prior_penalty + sum(each[cause] for each in chi_squares) for cause in causes
    }
    best = min(total, key=total.__getitem__)
    rivals = [
        cause for cause in causes if cause != best and total[cause] < total[best] + _LEAST_ADVANTAGE
    ]
    if total[best] > _WORST_FIT * len(chi_squares):
        return None
    if {best, *rivals} == {_BEAM_FAULT, _BOTH}:
        return _BEAM_FAULT  # The beam is off either way, and by nearly the same factor.
    if any(rival.variables != best.variables for rival in rivals):
        return None
    if rivals:
        description = f"the {'global' if 'ghi' in best.variables else 'diffuse'} sensor is off"
        return replace(best, description=description, scalable=False)
    return best


def _chi_squares(sides: EdgeHours, steady: bool) -> dict[Cause, float]:
    """The χ² of each cause that could give this change in closure."""
    sunny, _ = sides.closure_change("sunny")
    overcast, overcast_error = sides.closure_change("overcast")
    levels = sides.level_changes()
    if np.isnan(sunny) or (levels is None and np.isnan(overcast)):
        return {}
    chi_squares = {}
    for cause, predicted in _predictions(sunny, sides.beam_share).items():
        chi_squares[cause] = 0.0
        if levels is not None:
            changes, covariance = levels
            # The larger a fault, the less exactly it follows any of these simple causes.
            covariance = covariance + np.eye(2) * (0.1 * sunny) ** 2
            residual = changes - (predicted.global_level, predicted.beam_level)
            chi_squares[cause] += float(residual @ np.linalg.solve(covariance, residual))
        if not np.isnan(overcast):
            sd = np.hypot(overcast_error, 0.15 * predicted.overcast_closure)
            if (
                cause is _DIFFUSE_FAULT
            ):  # predicted from sunshine, of which the diffuse is a small part
                sd = np.hypot(sd, 0.004 / (1 - sides.beam_share))
            chi_squares[cause] += ((overcast - predicted.overcast_closure) / sd) ** 2
    if _SHADE_FAULT in chi_squares and steady:
        chi_squares[_SHADE_FAULT] += 4  # A misplaced shade gives an error that varies by day.
    return chi_squares


def _predictions(change: float, beam_share: float) -> dict[Cause, Prediction]:
    """What each cause does, if it changes the closure in sunshine by so much."""
    predictions = {
        _GLOBAL_FAULT: Prediction(overcast_closure=change, global_level=change, beam_level=0),
        _GLOBAL_IN_SUN: Prediction(overcast_closure=0, global_level=change, beam_level=0),
        _BOTH: Prediction(overcast_closure=change, global_level=0, beam_level=-change),
    }
    if (factor := 1 + np.expm1(change) / beam_share) > 0:
        predictions[_BEAM_FAULT] = Prediction(0, global_level=0, beam_level=-np.log(factor))
    if beam_share < 1 and (factor := 1 + np.expm1(change) / (1 - beam_share)) > 0:
        predictions[_DIFFUSE_FAULT] = Prediction(np.log(factor), global_level=0, beam_level=0)
    if change < 0:
        predictions[_SHADE_FAULT] = Prediction(overcast_closure=0, global_level=0, beam_level=0)
    return predictions
