"""The background of a map, without a network.

`land.png` has a pixel for each third of a degree, white where its centre is land in NOAA's GLOBE
elevation data, as the package global-land-mask 1.0.0 gives them.
"""

from functools import cache
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.image import imread

from radflux_xr.aggregation.periods import Array
from radflux_xr.plot import style

SEA, LAND = "#FFFFFF", "#E3E3E3"


@cache
def land() -> Array:
    """True on land, every third of a degree from 180° W and the South Pole."""
    return imread(Path(__file__).with_name("land.png"))[::-1] > 0


def draw(ax: Axes) -> None:
    style.categories(ax, land(), (SEA, LAND), (-180, 180, -90, 90))
    step = 45 if style.is_narrow(ax) else 30
    ax.set(xticks=range(-180, 181, 2 * step), yticks=range(-90, 91, step))
    ax.set(aspect="equal", axisbelow=True)
    ax.set(xlabel="Longitude (° east)", ylabel="Latitude (° north)")
    ax.grid(color="0.75", linewidth=0.4)


def wrapped(longitude: Array) -> Array:
    return (longitude + 180) % 360 - 180
