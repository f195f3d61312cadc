"""Clear-sky longwave at every minute, ARM's clear-sky flag, and the longwave cloud effect."""

from typing import Any

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Fluxes
from radflux_xr.core.blocks import each_day
from radflux_xr.core.jit import kernel
from radflux_xr.core.windows import missing_unless, running
from radflux_xr.longwave.brutsaert import WINDOW_SHARE, black_body, humidity_term
from radflux_xr.longwave.coefficients import COEFFICIENTS
from radflux_xr.longwave.humidity import HUMIDITY_TERM
from radflux_xr.longwave.limits import LIMITS
from radflux_xr.settings import DEFAULTS, LongwaveSettings, Settings
from radflux_xr.variables import MINUTES_PER_DAY, ClearskyStatus

_LAST = MINUTES_PER_DAY - 1


def clear_sky(fitted: xr.Dataset, settings: Settings = DEFAULTS) -> xr.Dataset:
    """Add the clear-sky emissivity and longwave (W m-2), the cloud effect and `clearsky_status`.

    The clear-sky flux is capped at the measurement, as ARM publishes it; the emissivity is not.
    """
    rules = settings.longwave
    inputs = ["brutsaert_flux", "air_kelvin", "air_humidity", "cosine_zenith", *HUMIDITY_TERM]
    inputs += [*COEFFICIENTS, "k_nearby"]
    ds = each_day(_emissivity, fitted, inputs, ["clearsky_emissivity_longwave"], rules=rules)
    inputs = ["downwelling_longwave", "upwelling_longwave", "clearsky_emissivity_longwave"]
    inputs += [
        "air_kelvin",
        "sky_deficit",
        "clearsky_detected",
        "cosine_zenith",
        "longwave_interval",
    ]
    outputs = ["clearsky_downwelling_longwave", "clearsky_upwelling_longwave"]
    outputs += ["cloud_effect_longwave", "clearsky_status", "longwave_flag_sd"]
    return each_day(_clear_sky, ds, [*inputs, *LIMITS], outputs, halo=True, rules=rules)


def _emissivity(*arrays: Fluxes, rules: LongwaveSettings) -> Fluxes:
    flux, kelvin, humidity, mu, a, b, morning, daylight, evening, nearby = arrays
    k = np.empty_like(mu)
    _blend(mu, morning, daylight, evening, nearby, rules.record, k)
    k += humidity_term(humidity, flux, a, b, rules.humidity_cap)
    return np.clip(k * flux / black_body(kelvin), 0, 1)


@kernel
def _blend(
    mu: Fluxes,
    morning: Fluxes,
    daylight: Fluxes,
    evening: Fluxes,
    nearby: Fluxes,
    p: Any,
    k: Fluxes,
) -> None:
    """The coefficient at each minute: straight lines through the day's turning points."""
    for d in range(mu.shape[0]):
        sunrise, sunset, noon = -1, -1, -1.0
        for m in range(MINUTES_PER_DAY):
            if mu[d, m] >= 0:
                sunrise, sunset, noon = m if sunrise < 0 else sunrise, m, max(noon, mu[d, m])
        start, end = (nearby[d, 1] + morning[d]) / 2, (evening[d] + nearby[d, 2]) / 2
        if noon < p.daylight_mu or sunset - sunrise < p.sunrise_minutes:
            knots = [(0.0, start), (360.0, morning[d]), (1080.0, evening[d])]
        else:
            middle = (sunrise + sunset) / 2
            if sunrise < p.sunrise_minutes:  # hardly a night: from noon to noon
                knots = [(0.0, (nearby[d, 0] + daylight[d]) / 2), (middle, daylight[d])]
            else:
                knots = [(0.0, start), (float(sunrise), morning[d])]
                knots.append((min(sunrise + p.sunrise_minutes, middle), daylight[d]))
            if sunset + p.dusk_minutes >= _LAST:
                knots.append((middle, daylight[d]))
                end = (daylight[d] + nearby[d, 3]) / 2
            else:
                knots.append((max(sunset - p.sunset_minutes, middle), daylight[d]))
                knots.append((sunset + p.dusk_minutes, evening[d]))
        knots.append((float(_LAST), end))
        for i in range(len(knots) - 1):
            (left, low), (right, high) = knots[i], knots[i + 1]
            slope = (high - low) / max(right - left, 1.0)
            for m in range(int(np.ceil(left)), int(right) + 1):
                k[d, m] = low + slope * (m - left)


def _clear_sky(*arrays: Fluxes, rules: LongwaveSettings) -> tuple[Fluxes, ...]:
    down, up, emissivity, kelvin, deficit, detected, mu, interval, sd_limit, deficit_limit = arrays
    down = missing_unless(down <= rules.longwave_limit, down)
    clear = emissivity * black_body(kelvin)
    sd = running(down, interval, rules.flag_window, WINDOW_SHARE)[1]
    steady = (sd <= sd_limit[:, None]) & (deficit > deficit_limit[:, None])
    status = missing_unless(interval >= 1, np.float32(ClearskyStatus.CLOUDY))
    for flag, applies in (  # the last that applies stands
        (ClearskyStatus.CLEARSKY_LONGWAVE_ABOVE_MEASURED, clear > down),
        (ClearskyStatus.ONLY_UPWELLING_LONGWAVE_CLEAR, steady & (down > rules.clear_index * clear)),
        (ClearskyStatus.LONGWAVE_CLEAR, steady & (down <= rules.clear_index * clear)),
        (ClearskyStatus.SHORTWAVE_CLEAR, (detected == 1) & (mu > rules.status_mu)),
    ):
        np.copyto(status, np.float32(flag), where=applies)
    # ARM calls a minute cloudy when it has nothing to judge it by. Here it is missing.
    status[np.isnan(down + clear) & (np.isnan(detected) | (mu <= rules.status_mu))] = np.nan
    np.copyto(clear, down, where=clear > down)
    return clear, missing_unless(status > 0, up), down - clear, status, sd
