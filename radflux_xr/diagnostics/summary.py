"""A site's results in a few figures and sentences, as they are kept in its store."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from radflux_xr.diagnostics.faults import find_faults
from radflux_xr.diagnostics.findings import Finding
from radflux_xr.diagnostics.statistics import Tables
from radflux_xr.settings import Settings
from radflux_xr.shortwave.kriging import can_use_humidity
from radflux_xr.variables import MINUTES_PER_DAY, VARIABLES, FitSource

LONG_GAP_DAYS = 45
"""A clear sky that is carried over more sunlit days than this gets a warning."""
HAZY_SHARE = 0.05
"""With more hazy minutes than this share of the clear ones, the summary names the other method."""


def summarise(values: Mapping[str, NDArray[Any]], settings: Settings) -> dict[str, Any]:
    """From one site's coordinates, daily results and `statistics`. Holds only JSON's types."""
    index = pd.DatetimeIndex(values["day"])
    period: dict[str, Any] = {
        "first_day": f"{index[0]:%Y-%m-%d}",
        "last_day": f"{index[-1]:%Y-%m-%d}",
    }
    period |= {"days": len(index)}
    if "statistics" not in values:
        note = "the store holds only some variables, so there is no summary of the analysis"
        return period | {"missing": [], "notes": [note], "warnings": []}
    tables = Tables.of(values)
    columns = {name: values.get(name, np.nan) for name, v in VARIABLES.items() if v.daily}
    columns |= {f"{name}_max": ranges["high"] for name, ranges in tables.ranges.items()}
    days = pd.DataFrame(columns | dict(tables.days.items()), index, dtype=float)
    totals, source = days.sum(), days["fit_source"]
    sunlit = days[days["noon_cosine"] > 0.1]
    gap = _longest_run(sunlit["fit_source"] != FitSource.FITTED)
    site, longitude = str(values["site"].item()), float(values["longitude"].item())
    findings = [*find_faults(tables, longitude), *_long_gap(sunlit, settings)]

    def rms(name: str) -> float | None:
        scored = totals["scored_minutes"]
        return round(float(np.sqrt(totals[f"{name}_squares"] / scored)), 2) if scored else None

    return period | {
        "coverage": round(float(totals["shortwave_minutes"] / len(days) / MINUTES_PER_DAY), 4),
        "clear_minutes": int(totals["clear_minutes"]),
        "fitted_days": int((source == FitSource.FITTED).sum()),
        "pooled_days": int((source == FitSource.POOLED).sum()),
        "longest_gap_days": len(gap),
        "rms_total": rms("total"),
        "rms_diffuse": rms("diffuse"),
        "conflicting_samples": int(totals["conflicting_samples"]),
        "missing": list(_missing(days, settings)),
        "notes": list(_notes(days, settings)),
        "warnings": [finding.as_warning(site, longitude) for finding in findings],
    }


def _longest_run(flags: pd.Series) -> pd.Index:
    run = (~flags).cumsum()[flags]
    return run.index[run == run.mode()[0]] if len(run) else run.index


def _long_gap(sunlit: pd.DataFrame, settings: Settings) -> Iterator[Finding]:
    carried = sunlit["fit_source"].isin([FitSource.INTERPOLATED, FitSource.HELD])
    carried |= (sunlit["fit_source"] == FitSource.POOLED) & (
        sunlit["clear_minutes"] < settings.pooling.least_minutes
    )
    if len(gap := _longest_run(carried)) > LONG_GAP_DAYS:
        evidence = (
            f"the clear sky is carried over {len(gap)} sunlit days without a fit of their own, "
            f"from {gap[0]:%Y-%m-%d} to {gap[-1]:%Y-%m-%d}, where its uncertainty reaches "
            f"{sunlit['clearsky_relative_uncertainty'][gap].max():.1%}"
        )
        found = Finding("gap", evidence, gap[0], gap[-1], ["clearsky_downwelling_shortwave"])
        if settings.fit_mode == "daily" and settings.method != "continuous":
            yield replace(found, site_keys={"settings": {"fit_mode": "auto"}})
        else:
            advice = "No setting can replace clear minutes: see clearsky_relative_uncertainty."
            yield replace(found, advice=advice)


def _has(days: pd.DataFrame, column: str) -> bool:
    return not np.isnan(days[column].to_numpy()).all()


def _missing(days: pd.DataFrame, settings: Settings) -> Iterator[str]:
    """What could not be computed, and why."""
    totals = days.sum()
    sunlit = (days["noon_cosine"] > 0).any()
    what = "clear-sky shortwave, cloud effect, shortwave sky cover and optical depth"
    if not sunlit:
        yield "shortwave fits, sky cover and cloud types: the sun stays down, so the clear sky is 0"
    elif not totals["shortwave_minutes"]:
        yield f"cloud types, {what}: no shortwave measurements"
    elif settings.method == "continuous":
        if not _has(days, "total_a"):
            yield f"{what}: no clear minute"
        elif not _has(days, "diffuse_ratio_a"):
            yield (
                "clear-sky diffuse and direct, turbidity and shortwave sky cover: no clear minute "
                "has a diffuse or direct measurement"
            )
    elif not totals["diffuse_minutes"]:
        yield f'{what}: no diffuse or direct measurements; method="continuous" needs none'
    elif (
        not _has(days, "total_a")
        and totals["diffuse_minutes"] > 600 > 60 * totals["tested_minutes"]
    ):
        yield f"{what}: the shortwave has no unbroken run; is it logged less often than the rows?"
    elif not _has(days, "total_a"):
        hint = "; fit mode auto can pool days" * (settings.fit_mode == "daily")
        yield (
            f"{what}: no clear day; a fit needs {settings.fit.least_minutes} clear minutes over a "
            f"range of sun heights, and the record has {totals['clear_minutes']:.0f} in all{hint}"
        )
    elif not _has(days, "diffuse_ratio_a"):
        yield "clear-sky diffuse and direct, and shortwave sky cover: no sound fit of the ratio"
    if not _has(days, "gri_max"):
        yield "clear-sky upwelling shortwave: no upwelling shortwave measurements"
    elif sunlit and not _has(days, "noon_albedo"):
        yield "clear-sky upwelling shortwave: no noon is bright enough to give an albedo"
    what = "clear-sky longwave, longwave cloud effect and cover, and cloud temperature"
    lacking = [name for name in ("temp_air", "relative_humidity") if not _has(days, f"{name}_max")]
    if not _has(days, "lwd_max"):
        yield f"brightness temperature, {what}: no downwelling longwave measurements"
    elif not totals["clearsky_longwave_minutes"]:
        cause = "no clear period with longwave, temperature and humidity to fit"
        yield f"{what}: {'no ' + ' or '.join(lacking) if lacking else cause}"
    if not _has(days, "lwu_max"):
        yield "clear-sky upwelling longwave: no upwelling longwave measurements"


def _notes(days: pd.DataFrame, settings: Settings) -> Iterator[str]:
    """What was chosen or assumed on the user's behalf."""
    rules = settings.longwave
    if conflicts := days["conflicting_samples"].sum():
        yield f"overlapping rows or files disagree on {conflicts:.0f} values"
    if not _has(days, "total_a") and (days["shortwave_minutes"] * days["sunlit_minutes"]).any():
        yield (
            "cloud types come from the model, whose clear sky is too dim for high, snowy or very "
            "clean sites: cloudless minutes are typed 'other' there"
        )
    if _has(days, "noon_albedo") and (lacking := days["noon_albedo"].isna().sum()):
        yield f"{lacking} days far from any upwelling shortwave measurement have no albedo"
    hazy, clear = days["hazy_minutes"].sum(), days["clear_minutes"].sum()
    if hazy > max(HAZY_SHARE * clear, settings.fit.least_minutes):
        yield (
            f"{hazy:.0f} minutes look cloudless but fail the diffuse limit, against {clear:.0f} "
            "clear ones: the cleaner days set the clear sky, so haze counts as cloud effect and is "
            'missed by trends; method="continuous" follows it, or raise detection.diffuse_limit'
        )
    if (
        settings.interpolation == "humidity"
        and settings.method != "continuous"
        and _has(days, "total_a")
    ):
        humid = days[["temp_air_max", "relative_humidity_max"]].notna().all(axis=1)
        fitted = days["fit_source"] == FitSource.FITTED
        if not can_use_humidity(fitted.to_numpy(), humid.to_numpy(float), settings.uncertainty):
            yield "interpolation is linear, because " + (
                f"fewer than {settings.uncertainty.least_fits} fitted days have a humidity"
                if humid.any()
                else "there is no temperature and humidity"
            )
    if not days["clearsky_longwave_minutes"].sum():
        return
    if rules.fit_humidity and np.isclose(days["humidity_b"], rules.humidity_b, rtol=1e-6).any():
        yield "the longwave uses the built-in humidity term: no humid clear minutes give a fit"
    if (days["relative_humidity_max"].isna() & (days["clearsky_longwave_minutes"] > 60)).any():
        yield (
            f"where there is no humidity, air below {rules.saturated_below:g} °C is taken to be "
            "saturated over ice"
        )
    for name, unit in (("sd_limit", "W m-2"), ("deficit_limit", "K")):
        limit, usual = days[f"longwave_{name}"].dropna(), getattr(rules, f"usual_{name}")
        derived = limit[~np.isclose(limit, usual)]
        if getattr(rules, name) is None and len(derived):
            yield (
                f"longwave.{name} is {derived.median():.1f} {unit} on {len(derived)} days, derived "
                f"from the site's own clear periods, which the usual {usual:g} does not fit"
            )
