"""Clear-sky longwave at every minute, ARM's clear-sky flag, and the longwave cloud effect."""

from typing import Annotated, NamedTuple

import numpy as np
import xarray as xr

from radflux_xr.core.arrays import Gridded, Record
from radflux_xr.core.jit import kernel
from radflux_xr.core.windows import fine_only, held, missing_unless, running
from radflux_xr.execution.kernels import each_day
from radflux_xr.execution.signature import IfPresent
from radflux_xr.longwave.brutsaert import WINDOW_SHARE, black_body, humidity_term
from radflux_xr.longwave.limits import is_longwave_clear
from radflux_xr.settings import DEFAULTS, LongwaveSettings, Settings
from radflux_xr.solar import minute_cosines
from radflux_xr.variables import MINUTES_PER_DAY, ClearskyStatus

_LAST_MINUTE = MINUTES_PER_DAY - 1


def clear_sky(fitted: xr.Dataset, settings: Settings | None = None) -> xr.Dataset:
    """Add the clear-sky emissivity and longwave (W m-2), the cloud effect and `clearsky_status`.

    The clear-sky flux is capped at the measurement, as ARM publishes it; the emissivity is not.

    Parameters
    ----------
    fitted
        The Dataset from the stage before, in the order that the manual lists.
    settings
        By default ``Settings()``.

    Examples
    --------
    >>> ds = rx.longwave.clear_sky(ds)
    """
    settings = settings or DEFAULTS
    ds = each_day(_emissivity, fitted, rules=settings.longwave)
    return each_day(_clear_sky, ds, halo=True, settings=settings)


def _emissivity(
    brutsaert_flux: Gridded,
    kelvin: Gridded,
    humidity: Gridded,
    mu: Gridded,
    interval: Gridded,
    humidity_a: Gridded,
    humidity_b: Gridded,
    k_morning: Gridded,
    k_day: Gridded,
    k_evening: Gridded,
    k_nearby: Record,
    *,
    rules: LongwaveSettings,
) -> Annotated[Gridded, "emissivity"]:
    k = np.empty_like(mu)
    _blend(
        minute_cosines(mu, interval),
        k_morning,
        k_day,
        k_evening,
        np.asarray(k_nearby),
        rules.record,
        k,
    )
    k += humidity_term(humidity, brutsaert_flux, humidity_a, humidity_b, rules.humidity_cap)
    return np.clip(k * brutsaert_flux / black_body(kelvin), 0, 1)


@kernel
def _blend(
    mu: Gridded,
    morning: Gridded,
    daylight: Gridded,
    evening: Gridded,
    nearby: Record,
    rules: Record,
    k: Gridded,
) -> None:
    """The coefficient at each minute: linear between knots at midnight, sunrise and sunset."""
    for d in range(mu.shape[0]):
        sunrise, sunset, noon = -1, -1, -1.0
        for m in range(MINUTES_PER_DAY):
            if mu[d, m] >= 0:
                sunrise, sunset, noon = m if sunrise < 0 else sunrise, m, max(noon, mu[d, m])
        start, end = (
            (nearby[d].last_evening + morning[d]) / 2,
            (evening[d] + nearby[d].next_morning) / 2,
        )
        if noon < rules.daylight_mu or sunset - sunrise < rules.sunrise_minutes:
            knots = [(0.0, start), (360.0, morning[d]), (1080.0, evening[d])]
        else:
            middle = (sunrise + sunset) / 2
            if sunrise < rules.sunrise_minutes:  # hardly a night: from noon to noon
                knots = [(0.0, (nearby[d].last_daylight + daylight[d]) / 2), (middle, daylight[d])]
            else:
                knots = [(0.0, start), (float(sunrise), morning[d])]
                knots.append((min(sunrise + rules.sunrise_minutes, middle), daylight[d]))
            if sunset + rules.dusk_minutes >= _LAST_MINUTE:
                knots.append((middle, daylight[d]))
                end = (daylight[d] + nearby[d].next_daylight) / 2
            else:
                knots.append((max(sunset - rules.sunset_minutes, middle), daylight[d]))
                knots.append((sunset + rules.dusk_minutes, evening[d]))
        knots.append((float(_LAST_MINUTE), end))
        for i in range(len(knots) - 1):
            (left, low), (right, high) = knots[i], knots[i + 1]
            slope = (high - low) / max(right - left, 1.0)
            for m in range(int(np.ceil(left)), int(right) + 1):
                k[d, m] = low + slope * (m - left)


class ClearLongwave(NamedTuple):
    emissivity: Gridded
    clearsky_downwelling_longwave: Gridded
    clearsky_upwelling_longwave: Gridded
    cloud_effect_longwave: Gridded
    clearsky_status: Gridded
    longwave_flag_sd: Gridded


def _clear_sky(
    longwave: Gridded,
    upwelling_longwave: Gridded,
    emissivity: Gridded,
    kelvin: Gridded,
    sky_deficit: Gridded,
    detected: IfPresent[Gridded],
    mu: Gridded,
    longwave_interval: Gridded,
    longwave_sd_limit: Gridded,
    longwave_deficit_limit: Gridded,
    *,
    settings: Settings,
) -> ClearLongwave:
    rules = settings.longwave
    down = missing_unless(longwave <= rules.longwave_limit, longwave)
    clear = emissivity * black_body(kelvin)
    sd = running(down, longwave_interval, rules.flag_window, WINDOW_SHARE).sd
    steady = is_longwave_clear(sd, sky_deficit, longwave_sd_limit, longwave_deficit_limit)
    status = missing_unless(longwave_interval >= 1, np.float32(ClearskyStatus.CLOUDY))
    for flag, applies in (  # where several apply, the later overwrites the earlier
        (ClearskyStatus.CLEARSKY_LONGWAVE_ABOVE_MEASURED, clear > down),
        (ClearskyStatus.ONLY_UPWELLING_LONGWAVE_CLEAR, steady & (down > rules.clear_index * clear)),
        (ClearskyStatus.LONGWAVE_CLEAR, steady & (down <= rules.clear_index * clear)),
        (ClearskyStatus.SHORTWAVE_CLEAR, (detected == 1) & (mu > rules.status_mu)),
    ):
        np.copyto(status, np.float32(flag), where=applies)
    # ARM calls a minute cloudy when it has nothing to judge it by. Here it is missing.
    status[np.isnan(down + clear) & (np.isnan(detected) | (mu <= rules.status_mu))] = np.nan
    status = fine_only(status, longwave_interval, unless=settings.uses_coarse_samples)
    np.copyto(clear, down, where=clear > down)
    return ClearLongwave(
        # A coarse sample's temperature and humidity, and so its clear sky, are its interval's.
        emissivity=held(emissivity, longwave_interval, past_midnight=True),
        clearsky_downwelling_longwave=held(clear, longwave_interval, past_midnight=True),
        clearsky_upwelling_longwave=missing_unless(status > 0, upwelling_longwave),
        cloud_effect_longwave=down - clear,
        clearsky_status=status,
        longwave_flag_sd=sd,
    )
