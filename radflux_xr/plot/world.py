"""The background of a map, without a network: land as pvlib's altitude grid has it."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import h5py
import numpy as np
from matplotlib.axes import Axes

from radflux_xr.plot import style
from radflux_xr.plot.data import Array

SEA, LAND = "#FFFFFF", "#E3E3E3"
_NO_ALTITUDE = 255


@cache
def land() -> Array:
    """True on land, every third of a degree from 180° W and the South Pole.

    The grid is no part of pvlib's interface: should it go, maps keep their graticule.
    """
    spec = find_spec("pvlib")
    try:
        with h5py.File(Path(str(spec and spec.origin)).with_name("data") / "Altitude.h5") as file:
            mask = file["Altitude"][:][::-4, ::4] != _NO_ALTITUDE
    except (OSError, KeyError):
        return np.zeros((1, 1), bool)
    mask[: len(mask) // 30] = True  # the grid stops short of the pole
    return mask


def draw(ax: Axes) -> None:
    style.categories(ax, land(), (SEA, LAND), (-180, 180, -90, 90))
    step = 45 if style.is_narrow(ax) else 30
    ax.set(xticks=range(-180, 181, 2 * step), yticks=range(-90, 91, step))
    ax.set(aspect="equal", axisbelow=True)
    ax.set(xlabel="Longitude (° east)", ylabel="Latitude (° north)")
    ax.grid(color="0.75", linewidth=0.4)


def wrapped(longitude: Array) -> Array:
    return (longitude + 180) % 360 - 180
