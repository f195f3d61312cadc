"""Visible optical depth of an overcast, after Barnard et al. (2008) (TR-228, section 4.2.2)."""

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Fluxes
from radflux_xr.core.blocks import each_day
from radflux_xr.core.windows import first_known, missing_unless, running_at
from radflux_xr.longwave.brutsaert import black_body, temperature_of
from radflux_xr.settings import DEFAULTS, CloudSettings, Settings

_DEEPEST = 1000


def optical_depth(covered: xr.Dataset, settings: Settings = DEFAULTS) -> xr.Dataset:
    """Add `visible_cloud_optical_depth` where the sky cover is above 0.9.

    τ = (1.16 / r - 1) / ((1 - albedo) (1 - g)), with r = total / (clear total μ^0.25). The
    asymmetry g is that of ice where the sky is cold enough, and otherwise that of water.
    """
    parts = [f"{part}downwelling_shortwave" for part in ("", "diffuse_", "direct_")]
    inputs = [*parts, f"clearsky_{parts[0]}", f"clearsky_{parts[2]}", "upwelling_shortwave"]
    inputs += ["cloudfraction_shortwave", "cloudfraction_longwave", "cosine_zenith", "interval"]
    inputs += ["brightness_temperature", "clearsky_downwelling_longwave"]
    inputs += ["clearsky_emissivity_longwave", "air_kelvin"]
    outputs = ["visible_cloud_optical_depth"]
    return each_day(_depth, covered, inputs, outputs, halo=True, rules=settings.clouds)


def _depth(*arrays: Fluxes, rules: CloudSettings) -> Fluxes:
    total, diffuse, direct, clear, clear_direct, up, cover, longwave_cover, mu, interval = arrays[
        :10
    ]
    by_longwave = np.isnan(cover) & (longwave_cover >= rules.depth_cover) & (mu > rules.cover_mu)
    full = (cover > rules.depth_full_cover) | by_longwave
    index = np.flatnonzero((full | (cover > rules.depth_cover)) & (mu > rules.depth_mu))
    measured = running_at(index, total, interval, rules.overcast_window, 0.0)[0]

    # Through gaps in a nearly closed sky the beam flickers, so its share is averaged.
    gaps = ~full.take(index)
    beam, clear_beam = (
        running_at(index[gaps], values, interval, rules.depth_window, 0.0)[0]
        for values in (direct, missing_unless(~np.isnan(direct), clear_direct))
    )
    beam = missing_unless(beam > 0, np.minimum(beam / clear_beam, 1))
    measured[gaps] = diffuse.take(index[gaps]) + clear_direct.take(index[gaps]) * beam

    total, clear, up, cover, longwave_cover, mu, *longwave = (
        values.take(index) for values in (total, clear, up, cover, longwave_cover, mu, *arrays[10:])
    )
    albedo = missing_unless((up >= 0) & (total > 0), np.minimum(up / total, rules.albedo_limit))
    ice = _is_ice(cover, longwave_cover, *longwave, rules=rules)
    asymmetry = np.where(ice, rules.ice_asymmetry, rules.liquid_asymmetry)
    r = missing_unless(measured > 0, measured / (clear * np.sqrt(np.sqrt(mu))))
    depth = (1.16 / r - 1) / ((1 - first_known(albedo, rules.default_albedo)) * (1 - asymmetry))
    result = np.full_like(interval, np.nan)
    result.put(index, np.clip(depth, 0, _DEEPEST))
    return result


def _is_ice(*arrays: Fluxes, rules: CloudSettings) -> np.ndarray:
    """Whether the sky is as cold as it would be under this much cloud at -40 °C."""
    cover, longwave_cover, brightness, clear, emissivity, kelvin = arrays
    cloud = (1 - emissivity) * black_body(np.array(rules.ice_temperature, np.float32))
    limit = temperature_of(clear + first_known(cover, longwave_cover) * cloud)
    limit += np.where(np.isnan(cover), 1, -2)
    return brightness <= first_known(limit, first_known(0.965 * kelvin, rules.ice_temperature))
