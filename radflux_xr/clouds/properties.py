"""Optical depth and radiating temperature of a cloud layer (TR-228, sections 4.2.2 and 4.4.2)."""

from typing import Annotated

import numpy as np
import xarray as xr

from radflux_xr.air import add_air
from radflux_xr.core.arrays import Days, Gridded, Mask
from radflux_xr.core.grid import blank
from radflux_xr.core.windows import first_known, has_only_coarse_samples, missing_unless, running_at
from radflux_xr.execution.kernels import each_day, warn_if_absent
from radflux_xr.execution.signature import IfPresent
from radflux_xr.longwave.brutsaert import black_body, temperature_of
from radflux_xr.settings import DEFAULTS, CloudSettings, Settings

# Visible optical depth, after Barnard et al. (2008)


_MAX_OPTICAL_DEPTH = 1000


def optical_depth(covered: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add `visible_cloud_optical_depth` where the sky cover is above 0.9.

    τ = (1.16 / r - 1) / ((1 - albedo) (1 - g)), with r = total / (clear total μ^0.25). The
    asymmetry g is that of ice where the sky is cold enough, and otherwise that of water.

    Parameters
    ----------
    covered
        The Dataset from the stage before, in the order that the manual lists.
    settings
        By default ``Settings()``.

    Examples
    --------
    >>> ds = rx.clouds.optical_depth(ds)
    """
    settings = settings or DEFAULTS
    ds = covered if "air_kelvin" in covered else add_air(covered, settings)
    ds = each_day(_optical_depth, ds, halo=True, rules=settings.clouds)
    warn_if_absent(ds, "cloudfraction_longwave", unless="the site measures no longwave")
    return ds


def barnard_depth(
    total: Gridded, clear_total: Gridded, mu: Gridded, albedo: Gridded, asymmetry: Gridded
) -> Gridded:
    """τ = (1.16 / r - 1) / ((1 - albedo) (1 - g)), with r = total / (clear total μ^0.25)."""
    r = missing_unless(total > 0, total / (clear_total * np.sqrt(np.sqrt(mu))))
    return (1.16 / r - 1) / ((1 - albedo) * (1 - asymmetry))


def is_ice(
    cover: Gridded,
    longwave_cover: Gridded,
    brightness: Gridded,
    clear_longwave: Gridded,
    emissivity: Gridded,
    kelvin: Gridded,
    rules: CloudSettings,
) -> Mask:
    """Whether the sky is as cold as it would be under this much cloud at -40 °C."""
    cloud = (1 - emissivity) * black_body(np.array(rules.ice_temperature, np.float32))
    limit = temperature_of(clear_longwave + first_known(cover, longwave_cover) * cloud)
    limit += np.where(np.isnan(cover), 1, -2)
    return brightness <= first_known(limit, first_known(0.965 * kelvin, rules.ice_temperature))


def _optical_depth(
    total: Gridded,
    diffuse: IfPresent[Gridded],
    direct: IfPresent[Gridded],
    reflected: IfPresent[Gridded],
    clear_total: Gridded,
    clear_direct: IfPresent[Gridded],
    cloudfraction_shortwave: Gridded,
    cloudfraction_longwave: IfPresent[Gridded],
    mu: Gridded,
    interval: Gridded,
    brightness_temperature: IfPresent[Gridded],
    clearsky_downwelling_longwave: IfPresent[Gridded],
    emissivity: IfPresent[Gridded],
    kelvin: Gridded,
    *,
    rules: CloudSettings,
) -> Annotated[Gridded, "visible_cloud_optical_depth"]:
    cover = cloudfraction_shortwave
    if has_only_coarse_samples(interval):
        return blank(mu.shape)
    by_longwave = np.isnan(cover) & (cloudfraction_longwave >= rules.depth_cover)
    full = (cover > rules.depth_full_cover) | (by_longwave & (mu > rules.cover_mu))
    index = np.flatnonzero((full | (cover > rules.depth_cover)) & (mu > rules.depth_mu))
    measured = running_at(index, total, interval, rules.overcast_window, 0.0).mean
    gaps = ~full.take(index)
    measured[gaps] = diffuse.take(index[gaps]) + _smoothed_beam(
        index[gaps], direct, clear_direct, interval, rules
    )

    down, up = total.take(index), reflected.take(index)
    albedo = missing_unless((up >= 0) & (down > 0), np.minimum(up / down, rules.albedo_limit))
    ice = is_ice(
        cover=cover.take(index),
        longwave_cover=cloudfraction_longwave.take(index),
        brightness=brightness_temperature.take(index),
        clear_longwave=clearsky_downwelling_longwave.take(index),
        emissivity=emissivity.take(index),
        kelvin=kelvin.take(index),
        rules=rules,
    )
    depth = barnard_depth(
        total=measured,
        clear_total=clear_total.take(index),
        mu=mu.take(index),
        albedo=first_known(albedo, rules.default_albedo),
        asymmetry=np.where(ice, rules.ice_asymmetry, rules.liquid_asymmetry),
    )
    result = np.full_like(interval, np.nan)
    result.put(index, np.clip(depth, 0, _MAX_OPTICAL_DEPTH))
    return result


def _smoothed_beam(
    index: Days, direct: Gridded, clear_direct: Gridded, interval: Gridded, rules: CloudSettings
) -> Gridded:
    """Through gaps in a nearly closed sky the beam flickers, so its share is averaged."""
    beam = running_at(index, direct, interval, rules.depth_window, 0.0).mean
    paired = missing_unless(~np.isnan(direct), clear_direct)
    clear = running_at(index, paired, interval, rules.depth_window, 0.0).mean
    return clear_direct.take(index) * missing_unless(beam > 0, np.minimum(beam / clear, 1))


# Radiating temperature, which is experimental


def radiating_temperature(covered: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add `cloud_radiating_temperature` in K, where the longwave cover is at least a half.

    σT⁴ = (L - L_clear) / ((1 - ε_clear) cover), and T is at most that of the air and of the sky.

    Parameters
    ----------
    covered
        The Dataset from the stage before, in the order that the manual lists.
    settings
        By default ``Settings()``.

    Examples
    --------
    >>> ds = rx.clouds.radiating_temperature(ds)
    """
    settings = settings or DEFAULTS
    return each_day(_radiating_temperature, covered, rules=settings.clouds)


def _radiating_temperature(
    cloud_effect_longwave: Gridded,
    emissivity: Gridded,
    cloudfraction_longwave: Gridded,
    brightness_temperature: Gridded,
    kelvin: Gridded,
    *,
    rules: CloudSettings,
) -> Annotated[Gridded, "cloud_radiating_temperature"]:
    if np.isnan(cloudfraction_longwave).all():
        return blank(kelvin.shape)
    emitted = cloud_effect_longwave / ((1 - emissivity) * cloudfraction_longwave)
    cloud = np.where(cloud_effect_longwave > 0, temperature_of(emitted), brightness_temperature)
    warmest = np.minimum(kelvin, brightness_temperature)
    cloud = np.minimum(np.maximum(cloud, rules.coldest_cloud), warmest)
    return missing_unless(cloudfraction_longwave >= rules.temperature_cover, cloud)
