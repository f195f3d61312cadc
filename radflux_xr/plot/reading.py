"""The figure of `radflux inspect`: what was read, against the sun above the air."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from radflux_xr.core.grid import day_numbers, single_site
from radflux_xr.plot import style
from radflux_xr.solar import SOLAR_CONSTANT, daily_toa, sun
from radflux_xr.variables import MINUTES_PER_DAY

_COLOURS = {"ghi": style.BLUE, "dni": style.RED, "dhi": style.GREEN, "gri": style.PURPLE}
_ABOVE_THE_AIR = {
    "color": style.BLACK,
    "linestyle": "--",
    "linewidth": 1,
    "label": "above the air, on the horizontal",
}


def draw_day(ax: Axes, station: xr.Dataset) -> None:
    """The shortwave of a station's one day, each sample at the middle of its interval."""
    ds = single_site(station).isel(day=0)
    day, place = day_numbers([ds["day"].values]), (float(ds["latitude"]), float(ds["longitude"]))
    position = sun(day, *place, np.ones((1, MINUTES_PER_DAY), np.float32))
    minute = np.arange(MINUTES_PER_DAY)
    toa = SOLAR_CONSTANT * np.maximum(position.mu[0], 0) / position.distance[0] ** 2
    ax.plot((minute + 0.5) / 60, toa, **_ABOVE_THE_AIR)  # type: ignore[arg-type]
    middle = (minute + ds["interval"].fillna(1).values / 2) / 60
    for name, colour in _COLOURS.items():
        if (present := ds[name].notnull().values).any():
            marker = "o" if present.sum() <= 48 else ""
            ax.plot(
                middle[present],
                ds[name].values[present],
                color=colour,
                marker=marker,
                ms=3,
                label=name,
            )
    ax.set(xlim=(0, 24), xticks=range(0, 25, 3), xlabel=style.SOLAR_TIME, ylabel=style.FLUX)
    ax.legend(loc="upper right")


def draw_year(ax: Axes, daily: pd.Series, latitude: float, longitude: float) -> None:
    """One year of daily means."""
    toa = daily_toa(latitude, longitude, day_numbers(daily.index), SOLAR_CONSTANT)
    ax.plot(daily.index, toa, **_ABOVE_THE_AIR)  # type: ignore[arg-type]
    ax.plot(daily.index, daily.to_numpy(), ".", color=_COLOURS["ghi"], label="ghi")
    ax.set(ylabel=style.FLUX, ylim=(0, None))
    ax.legend(loc="upper right")
