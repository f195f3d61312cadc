"""The constants of the methods, with their sources.

Sources: LA00 is Long and Ackerman (2000), TR-228 is ARM's report on the Radiative Flux Analysis,
RFA is the operational programs of C. N. Long where they go beyond that report, and DO99 is Duchon
and O'Malley (1999). "Ours" marks this project's choices. Fluxes are in W m-2, μ is the cosine of
the zenith angle, and μn is its value at noon.
"""

import math
from typing import Any, Literal

import numpy as np
from pydantic import ConfigDict, Field, ValidationError, model_validator

from radflux_xr.core.validation import Brief, describe
from radflux_xr.errors import RadfluxError
from radflux_xr.variables import MAX_FINE_INTERVAL

Method = Literal["operational", "paper", "continuous"]
FitMode = Literal["auto", "daily", "pooled"]
Interpolation = Literal["linear", "humidity"]


def _set(default: Any, meaning: str, source: str, **bounds: float) -> Any:
    """A constant. Unless bounds are given, a number must be positive."""
    if not bounds and isinstance(default, int | float) and not isinstance(default, bool):
        bounds = {"gt": 0}
    return Field(default, description=f"{meaning} ({source})", **bounds)  # type: ignore[call-overload]


class _Group(Brief):
    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")

    @property
    def record(self) -> Any:
        """The numbers as a NumPy record, whose fields a compiled kernel reads by name."""
        numbers = {k: v for k, v in self if isinstance(v, int | float)}
        return np.array([tuple(numbers.values())], [(name, "f8") for name in numbers])[0]

    @model_validator(mode="after")
    def _ordered(self) -> Any:
        for name, low in self:
            high = getattr(self, name.removesuffix("_min") + "_max", None)
            if name.endswith("_min") and high is not None and not low < high:
                raise ValueError(f"{name} must be less than {name.removesuffix('_min')}_max")
            if name.endswith("window") and isinstance(low, int) and low % 2 == 0:
                raise ValueError(f"{name} must be odd, so that it has a centre")
        return self


class QualitySettings(_Group):
    solar_constant: float = _set(1368.0, "Solar constant in the limits", "QCRad")
    lowest_offset: float = _set(-20.0, "Shortwave at or below this is discarded", "RFA", le=0)
    closure: float = _set(100.0, "Diffuse and direct go if their sum misses by more", "RFA")
    tracker_mismatch: float = _set(0.08, "Largest gap between global/clear and sum/clear", "RFA")
    tracker_mu: float = _set(0.25, "That limit holds above this μ", "RFA")
    tracker_low_mismatch: float = _set(0.16, "The limit for a lower sun", "RFA")
    tracker_low_mu: float = _set(0.09, "That limit holds above this μ", "RFA")
    tracker_off_ratio: float = _set(0.9, "Global/clear and diffuse/global, tracker off", "RFA")
    tracker_off_beam: float = _set(20.0, "A larger direct normal shows that it is on", "Ours")
    tracker_off_mu: float = _set(0.12, "That test holds above this μ", "RFA")


class DetectionSettings(_Group):
    passes: int = _set(6, "Passes of detection, fit and interpolation", "RFA", ge=2, le=50)
    least_flux: float = _set(1.0, "Global and diffuse must exceed this to be tested", "RFA", ge=0)
    initial_mu: float = _set(0.1, "Least μ in the first pass", "RFA", ge=0)
    middle_mu: float = _set(0.02, "Least μ in later passes", "RFA", ge=0)
    final_mu: float = _set(0.05, "Least μ of a clear minute in the last pass", "RFA", ge=0)
    first_b: float = _set(1.2, "Test 1: first guess of the total's exponent", "LA00 6")
    first_min: float = _set(1000.0, "Test 1: first lower limit", "LA00 3.1")
    first_max: float = _set(1350.0, "Test 1: first upper limit", "RFA; LA00 1250")
    low_sun_mu: float = _set(0.2, "Test 1: μ below which the next two apply", "LA00 3.1")
    first_low_sun_min: float = _set(900.0, "Test 1: first lower limit, low sun", "LA00 3.1")
    first_low_sun_max: float = _set(1250.0, "Test 1: first upper limit, low sun", "LA00 3.1")
    auto_first_floor: float = _set(800.0, "Test 1: first lower limit in auto mode", "Ours")
    auto_first_transmittance: float = _set(
        0.92, "Test 1: first upper limit in auto mode, over the top of the atmosphere", "Ours"
    )
    middle_tolerance: float = _set(150.0, "Test 1: distance from a, middle passes", "LA00 6")
    final_tolerance: float = _set(150.0, "Test 1: distance from a, last pass", "RFA; LA00 100")
    diffuse_limit: float = _set(200.0, "Test 2: Dmax", "RFA; LA00 eq. 2, 150")
    initial_diffuse_exponent: float = _set(0.0, "Test 2: exponent, first pass", "RFA", ge=0)
    diffuse_exponent: float = _set(0.5, "Test 2: exponent of μ", "LA00 eq. 2", ge=0)
    solar_constant: float = _set(1365.0, "Test 3: S0", "LA00 eq. 3")
    change_span: float = _set(2.0, "Test 3: minutes over which changes are stated", "RFA; LA00 1")
    change_noise: float = _set(2.0, "Test 3: C", "LA00 eq. 4")
    change_floor: float = _set(1.1, "Test 3: least upper limit before the last pass", "RFA", ge=0)
    change_offset: float = _set(0.1, "Test 3: added to μn in the lower limit", "LA00 eq. 5")
    change_cap: float = _set(1.0, "Test 3: cap on that sum", "RFA")
    initial_guard: float = _set(13.0, "Test 3: largest change of S0·μ over μn, first pass", "RFA")
    guard: float = _set(20.0, "Test 3: the same in later passes", "RFA")
    window: int = _set(11, "Test 4: minutes in the window", "LA00 3.4", ge=3, le=121)
    ratio_sd: float = _set(0.0012, "Test 4: largest standard deviation", "LA00 3.4")
    ratio_variance_decay: float = _set(
        0.5, "Test 4: its variance falls as the step to this power; 1 is white noise", "Ours", ge=0
    )
    ratio_b: float = _set(-0.8, "Test 4: exponent of the diffuse ratio", "LA00 6", lt=0)
    fitted_ratio_b: bool = _set(False, "Test 4: use the previous pass's exponent", "RFA; LA00 true")
    ratio_of_sum: bool = _set(True, "The ratio is over the sum, not the global", "RFA; LA00 false")
    near_clear: bool = _set(True, "Near-clear minutes join the last fit", "RFA; LA00 false")
    near_window: int = _set(21, "Near clear: minutes in the window", "RFA", ge=3, le=121)
    near_total: float = _set(0.02, "Near clear: largest relative departure of the total", "RFA")
    near_absolute_sd: float = _set(0.0015, "Near clear: sd of the ratio's departure", "RFA")
    near_relative_sd: float = _set(0.03, "Near clear: sd of its relative departure", "RFA")
    near_absolute_mean: float = _set(0.0275, "Near clear: mean departure", "RFA, in effect")
    near_relative_mean: float = _set(0.1375, "Near clear: mean relative one", "RFA, in effect")


class FitSettings(_Group):
    least_minutes: int = _set(110, "Clear minutes needed for a daily fit", "RFA; LA00 120", ge=10)
    final_mu: float = _set(0.1, "Least μ of a sample in the last fit", "RFA", ge=0)
    noon_reach: float = _set(0.8, "Middle passes: a clear μ must reach this of μn", "LA00 6")
    high_sun: float = _set(0.6, "Last pass: a high sun is above this of μn", "LA00 6")
    high_sun_share: float = _set(0.45, "Last pass: share that must have a high sun", "LA00 6")
    ratio_reach: float = _set(0.4, "The ratio's exponent needs a clear μ below this", "LA00 6")
    a_limit: float = _set(1600.0, "Largest a of the total", "RFA")
    b_min: float = _set(0.9, "Least b of the total", "RFA", ge=-math.inf)
    b_max: float = _set(2.0, "Largest b of the total", "RFA")
    sum_b_limit: float = _set(1.5, "Past this b, the global's fit stands in for the sum's", "RFA")
    ratio_a_limit: float = _set(1.0, "Largest a of the diffuse ratio", "RFA")
    ratio_b_min: float = _set(-1.0, "Least b of the diffuse ratio", "RFA; LA00 -0.95", lt=0)
    ratio_b_max: float = _set(-0.25, "Largest b of the diffuse ratio", "RFA; LA00 -0.4", lt=0)
    flat_ratio_first: bool = _set(False, "A flat ratio rejects its a in any case", "RFA; LA00 true")
    joint_rejection: bool = _set(True, "Faults in both fits reject the day", "RFA; LA00 false")
    initial_a_limit: float = _set(2000.0, "First pass: largest a of the total", "RFA")
    initial_ratio_b_min: float = _set(-2.0, "First pass: least b of the ratio", "RFA", lt=0)
    initial_ratio_b_max: float = _set(0.0, "First pass: largest b of the ratio", "RFA", gt=-1)
    initial_ratio_b_kept: float = _set(-0.99, "First pass: a lower b is left out", "RFA", lt=0)
    twilight: bool = _set(True, "Clear-sky values reach into twilight", "RFA; LA00 false")
    transmissivity_mu: float = _set(0.1, "Least μ for a transmissivity", "RFA")
    transmissivity_flux: float = _set(20.0, "Least clear-sky total for it", "RFA")


class PoolingSettings(_Group):
    least_minutes: int = _set(20, "Clear minutes needed to join a pool", "LA00 5")
    reach_days: int = _set(
        45, "A pool reaches this far either way; if need be, 2 or 4 times", "Ours"
    )
    noon_reach: float = _set(0.75, "For free exponents, a clear μ reaches this of μn", "RFA")
    level_reach: float = _set(0.5, "For a level under the usual exponents, this of μn", "Ours")
    least_range: float = _set(1.5, "Highest over lowest μ that an exponent needs", "Ours", gt=1)
    longest_gap: int = _set(21, "Auto: longer gaps between daily fits are pooled, in days", "Ours")
    blend_days: float = _set(10.0, "Auto: days over which a daily fit fades into the pool", "Ours")
    level_days: float = _set(7.0, "Auto: scale over which clear minutes set the level", "Ours")
    ratio_b_offset: float = _set(0.04, "Daily ratio: added to the exponent", "RFA", ge=0)
    ratio_mu: float = _set(0.3, "Daily ratio: least μ", "RFA")
    ratio_floor: float = _set(0.04, "Daily ratio: least normalised ratio", "RFA")
    ratio_headroom: float = _set(0.7, "Daily ratio: share of test 2's limit allowed", "RFA")
    ratio_samples: int = _set(5, "Daily ratio: the smallest so many are averaged", "RFA", le=100)
    ratio_sd: float = _set(0.01, "Daily ratio: their largest standard deviation", "RFA")
    ratio_limit: float = _set(0.2, "Daily ratio: their largest mean", "RFA")


class UncertaintySettings(_Group):
    nugget: float = _set(
        0.25, "Share of the variance of fits that is new each day", "Ours", gt=0, le=1
    )
    weather_days: float = _set(3.0, "Days over which the rest is forgotten", "Ours")
    season_days: float = _set(45.0, "Days in which the season adds as much again", "Ours")
    prior: float = _set(0.03, "Relative error assumed where there is no evidence", "LA00 5")
    prior_weight: float = _set(1.0, "Days of evidence that this assumption counts as", "Ours")
    least_fits: int = _set(15, "Fitted days that humidity interpolation needs", "Ours", ge=4)
    neighbours: int = _set(8, "Fitted days on each side that kriging uses", "Ours", ge=1, le=50)


class ContinuousSettings(_Group):
    least_mu: float = _set(0.05, "Least μ of a clear minute", "Ours")
    least_beam: float = _set(60.0, "Least direct normal of a clear minute", "Ours")
    trend_window: int = _set(15, "Roughness: minutes in the running mean", "Ours", ge=3, le=121)
    window: int = _set(21, "Roughness: minutes in the sd about it", "Ours", ge=3, le=121)
    beam_roughness: float = _set(0.01, "Largest relative roughness of the beam's depth", "Ours")
    diffuse_roughness: float = _set(0.01, "Largest relative roughness of the diffuse", "Ours")
    spell_window: int = _set(181, "Minutes in the spell about a minute", "Ours", ge=3, le=721)
    spell_share: float = _set(0.25, "Share of the spell that must be steady", "Ours", gt=0, le=1)
    least_deficit: float = _set(3.0, "Least air minus brightness temperature, in K", "Ours")
    global_roughness: float = _set(0.003, "Lone global: largest roughness, bright sky", "Ours")
    hazy_roughness: float = _set(0.008, "Lone global: largest roughness, long spell", "Ours")
    hazy_deficit: float = _set(8.0, "Lone global: least deficit, long spell, in K", "Ours")
    hazy_share: float = _set(0.5, "Lone global: steady share of a long spell", "Ours", gt=0, le=1)
    envelope_days: int = _set(15, "Lone global: steady days in the envelope", "Ours")
    deepest_envelope: float = _set(0.45, "Lone global: largest depth in the envelope", "Ours")
    brightest_level: float = _set(1.04, "Lone global: largest share of the envelope", "Ours")
    bright_level: float = _set(0.92, "Lone global: least share for a bright sky", "Ours")
    dimmest_level: float = _set(0.6, "Lone global: least share for haze", "Ours")
    least_uncertainty: float = _set(0.003, "Floor of the relative uncertainty", "Ours", ge=0)


class CoarseSettings(_Group):
    roughness: float = _set(0.006, "Largest roughness of the dimming depth, hourly", "Ours")
    scattering_roughness: float = _set(0.08, "That of the log scattering depth, hourly", "Ours")
    step_exponent: float = _set(0.4, "Hourly limits go by the step to this power", "Ours", ge=0)
    rounding: float = _set(1.5, "Allowance for rounded values in those limits", "Ours", ge=0)
    excess_min: float = _set(-0.06, "Least depth over the envelope's, high sun", "Ours", lt=0)
    excess_max: float = _set(0.3, "Largest depth over the envelope's", "Ours")
    bright_excess: float = _set(0.03, "A sky with less than this excess is bright", "Ours")
    hazy_excess: float = _set(0.15, "One with this is hazy, and may be twice as rough", "Ours")
    spell_window: int = _set(241, "Minutes in the spell about a sample", "Ours", ge=3, le=721)
    bright_share: float = _set(0.5, "Steady share of a bright spell, hourly", "Ours", gt=0, le=1)
    hazy_share: float = _set(0.8, "Steady share of a hazy spell", "Ours", gt=0, le=1)
    envelope_roughness: float = _set(0.02, "Envelope: largest roughness, hourly", "Ours")
    envelope_minutes: int = _set(120, "Envelope: steady minutes that a day needs", "Ours")
    cycle_days: float = _set(45.0, "Envelope: days over which its diurnal cycle is fitted", "Ours")
    clock_tolerance: float = _set(4.0, "Minutes of clock error left in the depths", "Ours", ge=0)

    @model_validator(mode="after")
    def _bright_is_not_hazy(self) -> Any:
        if not self.bright_excess < self.hazy_excess:
            raise ValueError("bright_excess must be less than hazy_excess")
        return self


class UpwellingSettings(_Group):
    noon_minutes: int = _set(
        60, "Noon albedo: minutes on each side of noon", "TR-228", ge=1, le=360
    )
    noon_flux: float = _set(50.0, "Noon albedo: least global", "RFA")
    noon_flux_per_mu: float = _set(100.0, "Noon albedo: least global over μn", "RFA")
    least_upwelling: float = _set(20.0, "Least upwelling in the mean and the fit", "RFA")
    noon_least_minutes: int = _set(10, "Noon albedo: minutes needed", "RFA")
    fit_mu: float = _set(0.05, "Fit: least μ", "RFA")
    fit_flux: float = _set(200.0, "Fit: least global", "RFA")
    fit_direct_share: float = _set(0.25, "Fit: least direct over global", "TR-228 4.1.4")
    fit_minutes: int = _set(100, "Fit: more minutes than this are needed", "RFA")
    anchors: int = _set(12, "Fit: least number of points added at noon", "RFA")
    anchor_share: float = _set(0.05, "Fit: points added at noon for each sample", "RFA")
    fit_reach: float = _set(0.9, "Fit: a μ below this of μn is needed", "RFA")
    reach_days: int = _set(15, "No albedo is given farther from a measured day", "Ours")
    snow_jump: float = _set(0.2, "Snow: change of albedo from morning to afternoon", "RFA")
    snow_noisy_jump: float = _set(0.06, "Snow: the change needed with a poor fit", "RFA")
    snow_residual: float = _set(0.025, "Snow: residual sd of a poor fit", "RFA")
    snow_unfitted_jump: float = _set(0.1, "Snow: the change needed without a fit", "RFA")
    snow_albedo: float = _set(0.35, "Snow: the noon albedo needed without a fit", "RFA")
    snow_upwelling: float = _set(5.0, "Snow: least upwelling for a measured albedo", "RFA")
    snow_flux: float = _set(10.0, "Snow: least global for a measured albedo", "RFA")


class AerosolSettings(_Group):
    angstrom_exponent: float = _set(
        1.3, "Carries the depth to 550 nm; about 0.3 for dust", "Ångström's mean", ge=-1, le=4
    )
    least_mu: float = _set(0.2, "A depth needs a higher μ", "Ours", ge=0.1, lt=1)
    least_beam: float = _set(60.0, "A weaker direct normal is taken for a failed tracker", "Ours")
    lowest_depth: float = _set(-0.05, "A lower depth is taken for a fault", "Ours", le=0)
    water_minutes: int = _set(
        720, "Precipitable water is bridged between readings this far apart", "Ours", ge=1, le=1440
    )
    derived_beam: bool = _set(False, "Without a direct normal, use global minus diffuse", "Ours")


class LongwaveSettings(_Group):
    bridge_minutes: int = _set(
        60, "Temperature and humidity are bridged between readings this far apart", "Ours", le=720
    )
    saturated_below: float = _set(
        -30.0, "Without a humidity, air below this °C is saturated over ice", "Ours", le=0
    )
    humidity_min: float = _set(1.5, "Lower humidities are missing, in %", "Ours; RFA 10", ge=0)
    humidity_max: float = _set(110.0, "Higher ones are missing; from 100 they count as 100", "RFA")
    vapour_limit: float = _set(60.0, "Higher vapour pressures are missing, in hPa", "RFA")
    longwave_limit: float = _set(600.0, "Higher longwave is not analysed", "RFA")
    sd_limit: float | None = _set(
        None, "Fixes a clear sky's largest sd of longwave", "TR-228", gt=0
    )
    deficit_limit: float | None = _set(
        None, "Fixes its least air minus brightness temperature, in K", "TR-228", gt=-50
    )
    usual_sd_limit: float = _set(1.5, "The sd limit, unless fixed or derived", "RFA")
    usual_deficit_limit: float = _set(14.0, "The deficit limit, unless fixed or derived", "RFA")
    derive_limits: bool = _set(True, "Derive a limit that most clear minutes would fail", "Ours")
    limit_minutes: int = _set(110, "Minutes of evidence needed to derive one", "Ours")
    inversion_share: float = _set(0.5, "Polar night: limit over the clearest deficits", "Ours")
    fit_window: int = _set(21, "Minutes in the sd that selects samples", "TR-228", ge=3, le=121)
    flag_window: int = _set(23, "Minutes in the sd of flag and cover", "RFA", ge=3, le=121)
    least_minutes: int = _set(30, "Minutes needed for a coefficient", "RFA")
    pool_cap: float = _set(
        2.0, "Daylight pool over its clear samples, at most", "RFA's intent", ge=1
    )
    fill_sd: float = _set(1.5, "Filled night values stay within this many sd", "RFA")
    sunrise_minutes: int = _set(90, "Blend from night to day after sunrise", "RFA", ge=1, le=300)
    sunset_minutes: int = _set(60, "Blend to night, starting before sunset", "RFA", ge=1, le=300)
    dusk_minutes: int = _set(30, "and ending after it", "RFA", ge=1, le=300)
    daylight_mu: float = _set(0.01, "A day with a lower μn counts as polar night", "RFA")
    humid: float = _set(
        75.0, "Humidity from which its term is fitted, in %", "TR-228", gt=55, lt=100
    )
    humidity_a: float = _set(2.254e-9, "Built-in a of the humidity term", "RFA", ge=0)
    humidity_b: float = _set(3.634, "Built-in b of the humidity term", "RFA")
    humidity_cap: float = _set(35.0, "Largest flux that the term may add", "RFA", ge=0)
    fit_humidity: bool = _set(True, "Fit the term where there are humid clear minutes", "RFA")
    status_mu: float = _set(0.19, "Least μ for status 1 and a clear sky cover of 0", "RFA")
    clear_index: float = _set(1.08, "Largest measured over clear for status 2", "RFA")


class CloudSettings(_Group):
    cover_mu: float = _set(0.2, "Least μ for shortwave sky cover", "RFA")
    cover_a: float = _set(2.255, "Cover = a·x^b, x the normalised diffuse effect", "TR-228 4.2.1")
    cover_b: float = _set(0.9381, "b in that law", "TR-228 4.2.1")
    thick_transmissivity: float = _set(0.4, "With x < 0, overcast below this", "TR-228 4.2.1")
    overcast_effect: float = _set(0.37, "The overcast test applies below this x", "TR-228 4.2.1")
    overcast_ratio: float = _set(0.9, "Overcast: least mean diffuse ratio", "TR-228 4.2.1")
    overcast_sd: float = _set(0.05, "Overcast: its largest sd", "TR-228 4.2.1")
    overcast_window: int = _set(3, "Overcast: minutes in the window", "RFA", ge=3, le=121)
    smooth_window: int = _set(11, "Minutes in the smoothing window", "TR-228 4.2.1", ge=3, le=121)
    smooth_departure: float = _set(0.04, "Least departure smoothed near overcast", "TR-228 4.2.1")
    smooth_deviation: float = _set(0.1, "Cap on the window's mean absolute deviation", "RFA")
    smooth_share: float = _set(0.7, "Share not overcast in a nearly clear window", "TR-228 4.2.1")
    longwave_excess: float = _set(2.0, "Longwave cover is 0 under this cloud effect", "RFA", ge=0)
    longwave_window: int = _set(7, "Minutes in the longwave cover's mean", "TR-228", ge=1, le=121)
    temperature_cover: float = _set(0.5, "Least cover for a cloud temperature", "TR-228 4.4.2")
    coldest_cloud: float = _set(150.0, "Floor of the cloud temperature, in K", "RFA")
    depth_mu: float = _set(0.15, "Least μ for an optical depth", "RFA")
    depth_cover: float = _set(0.9, "Least cover for an optical depth", "TR-228 4.2.2")
    depth_full_cover: float = _set(0.95, "Above this cover the total is used as it is", "RFA")
    depth_window: int = _set(
        15, "Minutes over which direct is averaged below it", "RFA", ge=1, le=121
    )
    default_albedo: float = _set(0.18, "Albedo without an upwelling sensor", "RFA", ge=0, lt=1)
    albedo_limit: float = _set(0.95, "Largest albedo", "RFA", gt=0, lt=1)
    liquid_asymmetry: float = _set(0.87, "g of water cloud", "TR-228 4.2.2", gt=0, lt=1)
    ice_asymmetry: float = _set(0.8, "g of ice cloud", "TR-228 4.2.2", gt=0, lt=1)
    ice_temperature: float = _set(248.0, "Brightness temperature of ice cloud, K", "TR-228 4.2.2")


class CloudTypeSettings(_Group):
    scale: Literal["fitted", "model"] = _set(
        "fitted", "The clear sky to scale by; Meyers and Dale's model where there is no fit", "Ours"
    )
    hazy: bool = _set(False, "Use the aerosol constant for haze", "DO99 5b")
    aerosol: float = _set(0.935, "Aerosol constant x", "DO99 eq. 6", gt=0, le=1)
    hazy_aerosol: float = _set(0.895, "x in haze", "DO99 5b", gt=0, le=1)
    precipitable_water: float = _set(1.4, "Used without a dew point, in cm", "Ours", ge=0)
    solar_constant: float = _set(1367.0, "Irradiance at 1 au in the model", "Ours")
    least_mu: float = _set(0.2, "Least μ for a cloud type", "Ours")
    scaled_clear: float = _set(1400.0, "The clear sky is scaled to this", "DO99 3a")
    window: int = _set(21, "Minutes in the window", "DO99 3a", ge=3, le=121)
    window_share: float = _set(
        0.75, "Share of the window that must be measured", "Ours", gt=0, le=1
    )
    clear_min: float = _set(0.88, "Clear: least ratio", "DO99 3b")
    clear_max: float = _set(1.05, "Clear: largest ratio", "DO99 3b")
    clear_sd: float = _set(10.0, "Clear: largest sd", "DO99 3b")
    cirrus_min: float = _set(0.8, "Cirrus: least ratio", "DO99 3b")
    cirrus_max: float = _set(1.05, "Cirrus: largest ratio", "DO99 3b")
    cirrus_sd: float = _set(120.0, "Cirrus: largest sd", "Ours")
    cumulus_min: float = _set(0.5, "Cumulus, with or without cirrus: least ratio", "DO99 3b")
    cumulus_max: float = _set(1.4, "Cumulus: largest ratio", "Ours")
    cumulus_sd_min: float = _set(120.0, "Cumulus: least sd", "DO99 3b")
    cumulus_sd_max: float = _set(800.0, "Cumulus: largest sd", "Ours")
    stratus_min: float = _set(0.1, "Stratus: least ratio; below is precipitation or fog", "Ours")
    stratus_max: float = _set(0.4, "Stratus: largest ratio", "DO99 5c")
    stratus_sd: float = _set(100.0, "Stratus, precipitation and fog: largest sd", "DO99 3b")


PAPER: dict[str, dict[str, Any]] = {
    "detection": {
        "least_flux": 0.0,
        "initial_mu": 0.0,
        "middle_mu": 0.0,
        "final_mu": 0.0,
        "first_max": 1250.0,
        "final_tolerance": 100.0,
        "diffuse_limit": 150.0,
        "initial_diffuse_exponent": 0.5,
        "change_span": 1.0,
        "change_floor": 0.0,
        "change_cap": math.inf,
        "initial_guard": math.inf,
        "guard": math.inf,
        "fitted_ratio_b": True,
        "ratio_of_sum": False,
        "near_clear": False,
    },
    "fit": {
        "least_minutes": 120,
        "final_mu": 0.0,
        "a_limit": math.inf,
        "b_min": -math.inf,
        "b_max": math.inf,
        "sum_b_limit": math.inf,
        "ratio_a_limit": math.inf,
        "ratio_b_min": -0.95,
        "ratio_b_max": -0.4,
        "flat_ratio_first": True,
        "joint_rejection": False,
        "initial_a_limit": math.inf,
        "initial_ratio_b_min": -math.inf,
        "initial_ratio_b_max": math.inf,
        "initial_ratio_b_kept": -math.inf,
        "twilight": False,
    },
}
"""What ``method="paper"`` changes. Values that the user gives still win."""


class Settings(_Group):
    """The choices and constants of an analysis. Immutable and validated.

    Constants are set by group: ``Settings(detection={"diffuse_limit": 250})``.
    """

    method: Method = _set(
        "operational",
        "As ARM runs it, with the paper's constants, or following haze",
        "RFA, LA00, ours",
    )
    fit_mode: FitMode = _set("auto", "Fit each day, a pool of days, or as the data allow", "TR-228")
    interpolation: Interpolation = _set("linear", "How days without a fit get one", "LA00 5")
    quality: QualitySettings = QualitySettings()
    detection: DetectionSettings = DetectionSettings()
    fit: FitSettings = FitSettings()
    pooling: PoolingSettings = PoolingSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    continuous: ContinuousSettings = ContinuousSettings()
    coarse: CoarseSettings = CoarseSettings()
    upwelling: UpwellingSettings = UpwellingSettings()
    aerosol: AerosolSettings = AerosolSettings()
    longwave: LongwaveSettings = LongwaveSettings()
    clouds: CloudSettings = CloudSettings()
    cloud_type: CloudTypeSettings = CloudTypeSettings()

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise RadfluxError(describe(Settings, error)) from None

    @property
    def uses_coarse_samples(self) -> bool:
        """Whether the method tests and fits samples of over five minutes."""
        return self.method == "continuous"

    def for_interval(self, shortest: float) -> "Settings":
        """The settings for a site whose shortest step is so many minutes.

        Only the continuous method can use steps over five minutes. It is chosen for a site that
        has no others, unless a method was named.
        """
        if shortest > MAX_FINE_INTERVAL and "method" not in self.model_fields_set:
            return self.model_copy(update={"method": "continuous"})
        return self

    @model_validator(mode="before")
    @classmethod
    def _by_method(cls, values: Any) -> Any:
        if not isinstance(values, dict) or values.get("method") != "paper":
            return values
        values = dict(values)
        for group, defaults in PAPER.items():
            given = values.get(group, {})
            given = given.model_dump(exclude_unset=True) if isinstance(given, _Group) else given
            values[group] = defaults | given if isinstance(given, dict) else given
        return values


DEFAULTS = Settings()
