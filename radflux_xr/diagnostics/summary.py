"""A site's results in a few figures and sentences, as they are kept in its store."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from radflux_xr.core.summaries import with_messages
from radflux_xr.diagnostics.faults import find_faults
from radflux_xr.diagnostics.findings import during, warning
from radflux_xr.diagnostics.spells import runs
from radflux_xr.diagnostics.statistics import statistics_of
from radflux_xr.messages import Level, Message, Remedy
from radflux_xr.settings import Settings
from radflux_xr.shortwave.kriging import can_use_humidity
from radflux_xr.variables import MAX_FINE_INTERVAL, MINUTES_PER_DAY, VARIABLES, FitSource

LONG_GAP_DAYS = 45
"""A clear sky that is carried over more sunlit days than this gets a warning."""
HAZY_SHARE = 0.05
"""With more hazy minutes than this share of the clear ones, the summary names the other method."""

_MISREADINGS = ("swapped", "horizontal_beam", "solar_time")
_CLEAR_SHORTWAVE = (
    "clearsky_downwelling_shortwave",
    "cloud_effect_shortwave",
    "cloud_transmissivity_shortwave",
    "visible_cloud_optical_depth",
)
_CLEAR_COMPONENTS = (
    "clearsky_diffuse_downwelling_shortwave",
    "clearsky_direct_downwelling_shortwave",
    "linke_turbidity",
    "cloudfraction_shortwave",
)
_NEEDING_MINUTES = (
    *("cloudfraction_shortwave", "cloudfraction_longwave", "cloud_type"),
    *("visible_cloud_optical_depth", "cloud_radiating_temperature"),
)
_CLEAR_LONGWAVE = (
    "clearsky_downwelling_longwave",
    "cloud_effect_longwave",
    "cloudfraction_longwave",
    "cloud_radiating_temperature",
)


def summarise(
    values: Mapping[str, NDArray[Any]],
    settings: Settings,
    of_reading: Iterable[Message] = (),
    columns: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """From one site's coordinates, daily results and `statistics`. Holds only JSON's types.

    `of_reading` are the messages that arose before the analysis, which are kept with its own.
    `columns` tells which columns of a table the inputs came from: see `statistics_of`.
    """
    site, index = str(values["site"].item()), pd.DatetimeIndex(values["day"])
    period = {
        "first_day": f"{index[0]:%Y-%m-%d}",
        "last_day": f"{index[-1]:%Y-%m-%d}",
        "days": len(index),
    }
    if "statistics" not in values:
        text = "the store holds only some variables, so there is no summary of the analysis"
        return with_messages(period, [_note("no_summary", text), *of_reading], site)
    statistics = statistics_of(values, columns)
    columns = {name: values.get(name, np.nan) for name, v in VARIABLES.items() if v.daily}
    columns |= {f"{name}_max": ranges["high"] for name, ranges in statistics.ranges.items()}
    days = pd.DataFrame(columns | dict(statistics.days.items()), index, dtype=float)
    totals, source = days.sum(), days["fit_source"]
    sunlit = days[days["noon_cosine"] > 0.1]
    gap = _longest_run(sunlit["fit_source"] != FitSource.FITTED)

    def rms(name: str) -> float | None:
        scored = totals[f"{name}_scored_minutes"]
        return round(float(np.sqrt(totals[f"{name}_squares"] / scored)), 2) if scored else None

    figures = {
        "coverage": round(float(totals["shortwave_minutes"] / len(days) / MINUTES_PER_DAY), 4),
        "clear_minutes": int(totals["clear_minutes"]),
        "fitted_days": int((source == FitSource.FITTED).sum()),
        "pooled_days": int((source == FitSource.POOLED).sum()),
        "longest_gap_days": len(gap),
        "rms_total": rms("total"),
        "rms_diffuse": rms("diffuse"),
        "conflicting_samples": int(totals["conflicting_samples"]),
    }
    faults = find_faults(statistics)
    messages = [
        *_shortwave_not_computed(days, settings),
        *_others_not_computed(days),
        *_aerosol_not_computed(days, values, settings),
        *_needing_minutes(days, settings),
        *_notes(days, settings),
        *of_reading,
        *faults,
        *_long_gap(sunlit, settings),
    ]
    if any(fault.code in _MISREADINGS and {*fault.variables} & {"ghi", "dni"} for fault in faults):
        # A misread column explains the poor detection, so drop the notes that blame haze or cloud.
        messages = [message for message in messages if message.code not in ("haze", "gap")]
    return with_messages(period | figures, messages, site)


def _longest_run(flags: pd.Series) -> pd.Index:
    run = (~flags).cumsum()[flags]
    return run.index[run == run.mode()[0]] if len(run) else run.index


def _long_gap(sunlit: pd.DataFrame, settings: Settings) -> Iterator[Message]:
    """Days without a measurement do not count: no cloud effect rests on their clear sky."""
    sunlit = sunlit[sunlit["shortwave_minutes"] > 0]
    # Under other methods, coarse samples get a warning of their own.
    if settings.method != "continuous":
        sunlit = sunlit[~(sunlit["interval"] > MAX_FINE_INTERVAL)]
    carried = sunlit["fit_source"].isin([FitSource.INTERPOLATED, FitSource.HELD])
    carried |= (sunlit["fit_source"] == FitSource.POOLED) & (
        sunlit["clear_minutes"] < settings.pooling.least_minutes
    )
    if len(gap := _longest_run(carried)) > LONG_GAP_DAYS:
        evidence = (
            f"the clear sky is carried over {len(gap)} measured days without a fit of their own, "
            f"from {gap[0]:%Y-%m-%d} to {gap[-1]:%Y-%m-%d}, where its uncertainty reaches "
            f"{sunlit['clearsky_relative_uncertainty'][gap].max():.1%}"
        )
        others = sum(run.stop - run.start > LONG_GAP_DAYS for run in runs(carried)) - 1
        if others:
            evidence += f"; {others} other gaps are longer than {LONG_GAP_DAYS} days too"
        remedies, advice = [], ""
        if settings.fit_mode == "daily" and settings.method != "continuous":
            remedies = [Remedy("settings", {"fit_mode": "auto"})]
        else:
            advice = "No setting can replace clear minutes: see clearsky_relative_uncertainty."
        variables = ["clearsky_downwelling_shortwave"]
        yield warning("gap", evidence, gap[0], gap[-1], variables, remedies=remedies, advice=advice)


def _has_values(days: pd.DataFrame, column: str) -> bool:
    return not np.isnan(days[column].to_numpy()).all()


def _not_computed(code: str, subject: str, cause: str, variables: Iterable[str]) -> Message:
    return Message(code, Level.NOT_COMPUTED, cause, subject=subject, variables=tuple(variables))


def _shortwave_not_computed(days: pd.DataFrame, settings: Settings) -> Iterator[Message]:
    """At most one message: the first cause that keeps the shortwave results from being whole."""
    totals, fitted = days.sum(), _has_values(days, "total_a")
    subject = "clear-sky shortwave, cloud effect, shortwave sky cover and optical depth"
    variables: tuple[str, ...] = (*_CLEAR_SHORTWAVE, *_CLEAR_COMPONENTS)
    if not (days["noon_cosine"] > 0).any():
        code, cause = "polar_night", "the sun stays down, so the clear sky is 0"
        subject, variables = "shortwave fits, sky cover and cloud types", (*variables, "cloud_type")
    elif not totals["shortwave_minutes"]:
        code, cause = "no_shortwave", "no shortwave measurements"
        subject, variables = f"cloud types, {subject}", (*variables, "cloud_type")
    elif fitted and _has_values(days, "diffuse_ratio_a"):
        return
    elif fitted and settings.method == "continuous":
        code, cause = "no_components", "no clear sample has a diffuse or direct measurement"
        subject = "clear-sky diffuse and direct, turbidity and shortwave sky cover"
        variables = _CLEAR_COMPONENTS
    elif fitted:
        code, cause = "no_ratio_fit", "no sound fit of the ratio"
        subject = "clear-sky diffuse and direct, and shortwave sky cover"
        variables = _CLEAR_COMPONENTS
    elif settings.method == "continuous":
        code, cause = "no_clear_sky", "no clear sample"
    elif _is_coarse(days).all():
        code, cause = "coarse_samples", _method_needs_minutes(settings)
    elif not totals["diffuse_minutes"]:
        code = "no_components"
        cause = 'no diffuse or direct measurements; method="continuous" needs none'
    elif totals["diffuse_minutes"] > 600 and totals["tested_minutes"] < 10:
        code = "no_whole_window"
        cause = "the shortwave has no unbroken run; is it logged less often than the rows?"
    else:
        code = "no_clear_sky"
        cause = (
            f"no clear day; a fit needs {settings.fit.least_minutes} clear minutes over a range of "
            f"sun heights, and the record has {totals['clear_minutes']:.0f} in all"
        )
        if settings.fit_mode == "daily":
            cause += "; fit mode auto can pool days"
    yield _not_computed(code, subject, cause, variables)


def _others_not_computed(days: pd.DataFrame) -> Iterator[Message]:
    """What lacks of the upwelling and the longwave results, and why."""
    subject, variables = "clear-sky upwelling shortwave", ["clearsky_upwelling_shortwave"]
    if not _has_values(days, "gri_max"):
        yield _not_computed("no_gri", subject, "no upwelling shortwave measurements", variables)
    elif (days["noon_cosine"] > 0).any() and not _has_values(days, "noon_albedo"):
        cause = "no noon is bright enough to give an albedo"
        yield _not_computed("no_albedo", subject, cause, variables)

    subject = "clear-sky longwave, longwave cloud effect and cover, and cloud temperature"
    lacking = [
        name for name in ("temp_air", "relative_humidity") if not _has_values(days, f"{name}_max")
    ]
    if not _has_values(days, "lwd_max"):
        subject, cause = (
            f"brightness temperature, {subject}",
            "no downwelling longwave measurements",
        )
        yield _not_computed("no_lwd", subject, cause, ["brightness_temperature", *_CLEAR_LONGWAVE])
    elif not days["clearsky_longwave_minutes"].sum():
        cause = "no clear period with longwave, temperature and humidity to fit"
        if lacking:
            cause = f"no {' or '.join(lacking)}"
        yield _not_computed("no_longwave_fit", subject, cause, _CLEAR_LONGWAVE)

    if not _has_values(days, "lwu_max"):
        subject, cause = "clear-sky upwelling longwave", "no upwelling longwave measurements"
        yield _not_computed("no_lwu", subject, cause, ["clearsky_upwelling_longwave"])


def _aerosol_not_computed(
    days: pd.DataFrame, values: Mapping[str, NDArray[Any]], settings: Settings
) -> Iterator[Message]:
    """The first cause, if the stage was run and no sample has a depth."""
    if "aerosol_beam_sensitivity" not in values or _has_values(days, "aerosol_beam_sensitivity"):
        return
    rules, has_components = (
        settings.aerosol,
        _has_values(days, "ghi_max") and _has_values(days, "dhi_max"),
    )
    has_humidity = _has_values(days, "temp_air_max") and _has_values(days, "relative_humidity_max")
    if not (days["noon_cosine"] > rules.least_mu).any():
        code, cause = "low_sun", f"cosine_zenith stays below {rules.least_mu:g}"
    elif not _has_values(days, "dni_max") and not (rules.derived_beam and has_components):
        code, cause = "no_beam", "no direct normal measurements"
        if has_components:
            cause += "; aerosol.derived_beam takes global minus diffuse, which is less accurate"
    elif not has_humidity and not days["water_readings"].sum():
        code, cause = "no_water", "no precipitable_water, and no temperature and humidity"
    elif not _has_values(days, "pressure_max") and np.isnan(values.get("elevation", np.nan)):
        code, cause = "no_pressure", "no pressure measurements, and the site's elevation is unknown"
    else:
        code = "no_aerosol_sample"
        cause = "no clear sample under a high sun has a sound beam, a water vapour and a pressure"
    yield _not_computed(code, "aerosol optical depth", cause, ["aerosol_optical_depth"])


def _is_coarse(days: pd.DataFrame) -> pd.Series:
    """For each day that has samples, whether they are too long for what needs minutes."""
    return days["interval"].dropna() > MAX_FINE_INTERVAL


def _method_needs_minutes(settings: Settings) -> str:
    return (
        f'method="{settings.method}" needs samples of {MAX_FINE_INTERVAL} minutes or less; '
        'method="continuous" uses these too'
    )


def _needing_minutes(days: pd.DataFrame, settings: Settings) -> Iterator[Message]:
    """What a record lacks where its samples are coarse."""
    coarse = _is_coarse(days)
    if not coarse.any():
        return
    dates = coarse.index[coarse]
    subject = "sky cover, cloud type, optical depth and cloud temperature"
    cause = f"they need samples of {MAX_FINE_INTERVAL} minutes or less"
    if not coarse.all():
        subject += f" on {len(dates)} days {during(dates[0], dates[-1])}"
    yield _not_computed("coarse_samples", subject, cause, _NEEDING_MINUTES)
    if settings.method != "continuous" and _has_values(days, "total_a"):
        evidence = (
            f"{during(dates[0], dates[-1])}, the clear sky of {len(dates)} days is carried over "
            f"from other days: {_method_needs_minutes(settings)}"
        )
        remedies = [Remedy("settings", {"method": "continuous"})]
        variables = ["clearsky_downwelling_shortwave"]
        yield warning("coarse_samples", evidence, dates[0], dates[-1], variables, remedies=remedies)


def _note(code: str, text: str) -> Message:
    return Message(code, Level.NOTE, text)


def _notes(days: pd.DataFrame, settings: Settings) -> Iterator[Message]:
    """What was chosen or assumed on the user's behalf."""
    if conflicts := days["conflicting_samples"].sum():
        yield _note("conflicts", f"overlapping rows or files disagree on {conflicts:.0f} values")
    typed = (days["shortwave_minutes"] * days["sunlit_minutes"] > 0) & (
        days["interval"] <= MAX_FINE_INTERVAL
    )
    if typed.any() and not _has_values(days, "total_a"):
        yield _note(
            "modelled_cloud_type",
            "cloud types come from the model, whose clear sky is too dim for high, snowy or very "
            "clean sites: cloudless minutes are typed 'other' there",
        )
    if _has_values(days, "noon_albedo") and (lacking := days["noon_albedo"].isna().sum()):
        text = f"{lacking} days far from any upwelling shortwave measurement have no albedo"
        yield _note("albedo_gap", text)
    hazy, clear = days["hazy_minutes"].sum(), days["clear_minutes"].sum()
    if hazy > max(HAZY_SHARE * clear, settings.fit.least_minutes):
        yield _note(
            "haze",
            f"{hazy:.0f} minutes look cloudless but fail the diffuse limit, against {clear:.0f} "
            "clear ones: the cleaner days set the clear sky, so haze counts as cloud effect and is "
            'missed by trends; method="continuous" follows it, or raise detection.diffuse_limit',
        )
    by_humidity = settings.interpolation == "humidity" and settings.method != "continuous"
    if by_humidity and _has_values(days, "total_a"):
        yield from _interpolation_notes(days, settings)
    if days["clearsky_longwave_minutes"].sum():
        yield from _longwave_notes(days, settings)


def _interpolation_notes(days: pd.DataFrame, settings: Settings) -> Iterator[Message]:
    humid = days[["temp_air_max", "relative_humidity_max"]].notna().all(axis=1)
    fitted = days["fit_source"] == FitSource.FITTED
    if not can_use_humidity(fitted.to_numpy(), humid.to_numpy(float), settings.uncertainty):
        cause = "there is no temperature and humidity"
        if humid.any():
            cause = f"fewer than {settings.uncertainty.least_fits} fitted days have a humidity"
        yield _note("linear_interpolation", f"interpolation is linear, because {cause}")


def _longwave_notes(days: pd.DataFrame, settings: Settings) -> Iterator[Message]:
    rules = settings.longwave
    if rules.fit_humidity and np.isclose(days["humidity_b"], rules.humidity_b, rtol=1e-6).any():
        text = "the longwave uses the built-in humidity term: no humid clear minutes give a fit"
        yield _note("default_humidity_term", text)
    if (days["relative_humidity_max"].isna() & (days["clearsky_longwave_minutes"] > 60)).any():
        yield _note(
            "assumed_saturation",
            f"where there is no humidity, air below {rules.saturated_below:g} °C is taken to be "
            "saturated over ice",
        )
    for name, unit in (("sd_limit", "W m-2"), ("deficit_limit", "K")):
        limit, usual = days[f"longwave_{name}"].dropna(), getattr(rules, f"usual_{name}")
        derived = limit[~np.isclose(limit, usual)]
        if getattr(rules, name) is None and len(derived):
            yield _note(
                "derived_longwave_limit",
                f"longwave.{name} is {derived.median():.1f} {unit} on {len(derived)} days, derived "
                f"from the site's own clear periods, which the usual {usual:g} does not fit",
            )
