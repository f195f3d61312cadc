"""Each day's minutes reduced to the numbers that the summary and the warnings need."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.recfunctions import structured_to_unstructured

from radflux_xr import quality
from radflux_xr.core.arrays import Gridded, Record
from radflux_xr.core.windows import daily_sum
from radflux_xr.diagnostics.closure import HOUR, measure_hours
from radflux_xr.diagnostics.conventions import BEAM_RATIO, measure_beam_ratio
from radflux_xr.diagnostics.findings import SourceColumn, Statistics
from radflux_xr.diagnostics.haze import hazy_minutes
from radflux_xr.diagnostics.phase import CYCLE, measure_cycle
from radflux_xr.diagnostics.ranges import DAILY_RANGE, measure_range
from radflux_xr.diagnostics.timing import TIMING, measure_timing, solar_noon
from radflux_xr.diagnostics.tracker import BEAM, measure_beam
from radflux_xr.execution.kernels import each_day
from radflux_xr.execution.signature import signature_of
from radflux_xr.trends.levels import LEVELS, LOW_SUN, measure_levels
from radflux_xr.variables import MEASURED, FailedTest, Variable

_COUNTS = (
    "noon_cosine",
    "midnight_cosine",
    "cosine_sum",  # over the minutes with the sun up
    "solar_noon",  # a minute
    "sunrise",  # the first minute with the sun up
    "sunset",  # and the last
    "interval",  # the mean of the day's samples, in minutes
    "sunlit_minutes",  # of samples with the sun high enough to compare sensors
    "shortwave_minutes",
    "diffuse_minutes",
    "clearsky_longwave_minutes",
    "total_scored_minutes",  # clear, and with a clear-sky total to compare with
    "total_squares",  # of measured minus clear, over those
    "diffuse_scored_minutes",
    "diffuse_squares",
    "hazy_minutes",  # steady, but over the limit on the diffuse
    "tested_minutes",
    "water_readings",  # of precipitable_water
)
_TIMED, _CYCLING = ("global", "dhi", "dni"), ("temp_air", "relative_humidity")
_RANGE_CHECKED_INPUTS = [name for name, row in MEASURED.items() if not row.optional]
LAYOUT = np.dtype(
    [
        ("counts", [(name, "f4") for name in _COUNTS]),
        ("levels", [(name, "f4") for name in LEVELS]),
        ("beam", BEAM),
        ("beam_ratio", BEAM_RATIO),
        ("timing", [(name, TIMING) for name in _TIMED]),
        ("cycles", [(name, CYCLE) for name in _CYCLING]),
        ("ranges", [(name, DAILY_RANGE) for name in _RANGE_CHECKED_INPUTS]),
        ("hours", HOUR, (24,)),
    ]
)
"""The names of the numbers in a day's `statistics`."""
_DAILY_STATISTICS = Variable("what the summary needs to know of a day", parts=LAYOUT.itemsize // 4)
_LEAST_SWING = 0.2  # Where μ varies less over a day, as near a pole, noon cannot be timed.


def statistics_of(
    values: Mapping[str, Any], columns: Mapping[str, Any] | None = None
) -> Statistics:
    """From one site's arrays `day`, `longitude`, `statistics` and `earth_sun_distance`.

    `columns` has the fields of a `SourceColumn` for each input that a table gave.
    """
    dates = pd.DatetimeIndex(values["day"])
    record = _named(np.ascontiguousarray(values["statistics"], np.float32))

    def table(part: Record, index: pd.Index = dates) -> pd.DataFrame:
        cells = structured_to_unstructured(part, dtype=float).reshape(len(index), -1)
        return pd.DataFrame(cells, index, part.dtype.names)

    starts = dates.repeat(24) + pd.to_timedelta(np.tile(np.arange(24), len(dates)), "h")
    parts = ("counts", "levels", "beam", "beam_ratio")
    days = pd.concat([table(record[part]) for part in parts], axis=1)
    return Statistics(
        longitude=float(values["longitude"].item()),
        days=days.assign(distance=values["earth_sun_distance"].astype(float)),
        timing={name: table(record["timing"][name]) for name in _TIMED},
        cycles={name: table(record["cycles"][name]) for name in _CYCLING},
        ranges={name: table(record["ranges"][name]) for name in _RANGE_CHECKED_INPUTS},
        hours=table(record["hours"], starts).dropna(),
        columns={name: SourceColumn(**column) for name, column in (columns or {}).items()},
    )


def levels_of(statistics: Gridded) -> dict[str, Gridded]:
    """The daily values of `LEVELS` in one site's `statistics`."""
    levels = _named(np.ascontiguousarray(statistics, np.float32))["levels"]
    return {name: levels[name] for name in LEVELS}


def has_statistics_inputs(results: xr.Dataset) -> bool:
    """Whether these are results of the whole analysis, and not a choice of their variables."""
    return not signature_of(_statistics).lacking(results.variables)


def add_statistics(results: xr.Dataset) -> xr.Dataset:
    """Add `statistics`, whose numbers `LAYOUT` names."""
    return each_day(_statistics, results)


def statistics_of_inputs(station: xr.Dataset, columns: Mapping[str, Any]) -> Statistics:
    """For one site after quality control alone. What needs a clear sky is missing."""
    checked = quality.check(station)
    absent = xr.full_like(checked["ghi"], np.nan)
    results = checked.assign(
        dict.fromkeys(signature_of(_statistics).lacking(checked.variables), absent)
    )
    ds = add_statistics(results)[["statistics", "earth_sun_distance"]].isel(site=0).compute()
    return statistics_of({str(name): own.values for name, own in ds.variables.items()}, columns)


def _named(packed: Gridded) -> Record:
    """A view of a (day, part) array with a record for each day."""
    return packed.view(LAYOUT)[:, 0]


def _statistics(
    ghi: Gridded,
    dhi: Gridded,
    dni: Gridded,
    gri: Gridded,
    lwd: Gridded,
    lwu: Gridded,
    temp_air: Gridded,
    relative_humidity: Gridded,
    pressure: Gridded,
    precipitable_water: Gridded,
    qc_ghi: Gridded,
    qc_dhi: Gridded,
    qc_dni: Gridded,
    qc_gri: Gridded,
    total: Gridded,
    global_: Gridded,
    diffuse: Gridded,
    direct: Gridded,
    reflected: Gridded,
    clear_total: Gridded,
    cloud_effect_diffuse: Gridded,
    detected: Gridded,
    failed_tests: Gridded,
    emissivity: Gridded,
    mu: Gridded,
    interval: Gridded,
    distance: Gridded,
) -> Annotated[Gridded, "statistics", _DAILY_STATISTICS]:
    packed = np.full((len(mu), _DAILY_STATISTICS.parts), np.nan, np.float32)
    found = _named(packed)
    _measure_sun(mu, out=found["counts"])
    _count_minutes(
        total=total,
        diffuse=diffuse,
        clear_total=clear_total,
        diffuse_effect=cloud_effect_diffuse,
        detected=detected,
        failed_tests=failed_tests,
        emissivity=emissivity,
        mu=mu,
        interval=interval,
        out=found["counts"],
    )
    found["counts"]["water_readings"] = np.count_nonzero(precipitable_water > 0, axis=1)
    found["levels"] = measure_levels(
        ghi=ghi,
        dhi=dhi,
        dni=dni,
        temp_air=temp_air,
        relative_humidity=relative_humidity,
        total=total,
        global_=global_,
        diffuse=diffuse,
        reflected=reflected,
        detected=detected,
        mu=mu,
        interval=interval,
        distance=distance,
    )
    sensors = {"ghi": ghi, "dhi": dhi, "dni": dni}
    measure_beam(**sensors, clear_total=clear_total, mu=mu, interval=interval, out=found["beam"])
    measure_beam_ratio(ghi, dni, mu, interval, out=found["beam_ratio"])
    measure_hours(**sensors, mu=mu, interval=interval, out=found["hours"])

    air = {"temp_air": temp_air, "relative_humidity": relative_humidity}
    highest, lowest = found["counts"]["noon_cosine"], found["counts"]["midnight_cosine"]
    has_noon = highest - np.maximum(lowest, 0) > _LEAST_SWING
    timed = {"global": np.where(np.isnan(ghi), total, ghi), "dhi": dhi, "dni": dni}
    found["counts"]["solar_noon"] = noon = solar_noon(mu)
    for name, flux in timed.items():
        measure_timing(flux, noon, interval=interval, has_noon=has_noon, out=found["timing"][name])
    for name, values in air.items():
        measure_cycle(values, has_noon=has_noon, out=found["cycles"][name])

    # Only the shortwave has limits that go by the sun, which its flags tell of.
    flags, unflagged = (
        {"ghi": qc_ghi, "dhi": qc_dhi, "dni": qc_dni, "gri": qc_gri},
        np.zeros_like(mu),
    )
    found["counts"]["hazy_minutes"] = hazy_minutes(
        total, diffuse, direct, failed_tests, mu, interval, distance
    )
    inputs = sensors | air | {"gri": gri, "lwd": lwd, "lwu": lwu, "pressure": pressure}
    for name, values in inputs.items():
        floor, ceiling = MEASURED[name].plausible
        own = flags.get(name, unflagged)
        measure_range(values, flags=own, floor=floor, ceiling=ceiling, out=found["ranges"][name])
    return packed


def _measure_sun(mu: Gridded, out: Record) -> None:
    up = mu > 0
    out["noon_cosine"], out["midnight_cosine"] = mu.max(axis=1), mu.min(axis=1)
    out["cosine_sum"] = daily_sum(mu, up)
    out["sunrise"], out["sunset"] = up.argmax(axis=1), up.shape[1] - 1 - up[:, ::-1].argmax(axis=1)


def _count_minutes(
    total: Gridded,
    diffuse: Gridded,
    clear_total: Gridded,
    diffuse_effect: Gridded,
    detected: Gridded,
    failed_tests: Gridded,
    emissivity: Gridded,
    mu: Gridded,
    interval: Gridded,
    out: Record,
) -> None:
    sampled, up = interval >= 1, mu > 0
    counted = {
        "sunlit_minutes": mu > LOW_SUN,
        "shortwave_minutes": np.isfinite(total),
        "diffuse_minutes": up & np.isfinite(diffuse),
        "clearsky_longwave_minutes": np.isfinite(emissivity),
    }
    for name, chosen in counted.items():
        out[name] = daily_sum(interval, chosen & sampled)
    out["interval"] = daily_sum(interval, sampled) / sampled.sum(axis=1)
    for name, error in {"total": total - clear_total, "diffuse": diffuse_effect}.items():
        scored = sampled & up & (detected == 1) & np.isfinite(error)
        out[f"{name}_scored_minutes"] = daily_sum(interval, scored)
        out[f"{name}_squares"] = daily_sum(interval * error**2, scored)
    whole_window = failed_tests < int(FailedTest.INCOMPLETE_WINDOW)
    out["tested_minutes"] = np.count_nonzero(whole_window, axis=1)
