"""The one table of the series that trends are taken of. An estimate is a series and a method."""

from enum import Enum, auto
from typing import NamedTuple

from radflux_xr.variables import GLOBAL

MEASURED, LONG_ACKERMAN, CONTINUOUS = "measured", "long_ackerman", "continuous"
MINUTE_METHODS = (LONG_ACKERMAN, CONTINUOUS)
"""The methods that find the clear sky in minute records. A site has one of them."""

ALL_SKY = "all_sky/measured"
CORREA, CORRECTED = "clear_sky/correa", "clear_sky/correa_corrected"
SEASONAL_MAXIMUM = "clear_sky/seasonal_maximum"

CLEAR_SKY, CLEAR_SHARE, VAPOUR = "clearsky_downwelling_shortwave", "clear_share", "daytime_vapour"
AEROSOL, BEAM_SENSITIVITY = "aerosol_optical_depth", "aerosol_beam_sensitivity"

FLUX, FRACTION, OPTICAL_DEPTH = "W m-2", "fraction", "optical depth"
"""The units of the series, as tables and figures name them."""


class Averaging(Enum):
    """How days make a month."""

    SOLAR = auto()  # missing days are made up for by the sun above the atmosphere
    PLAIN = auto()
    SUN_UP = auto()  # only days on which the sun rises count
    SUN_HIGH = auto()  # only days on which the sun is high enough for a sky cover count
    CLEAR_DAYS = auto()  # as for a sun photometer, a few of those days make a month


class Series(NamedTuple):
    variable: str  # of the daily means
    title: str
    averaging: Averaging = Averaging.SOLAR
    measured: bool = False  # otherwise it depends on the method that found the clear sky
    unit: str = FLUX

    @property
    def is_flux(self) -> bool:
        return self.unit == FLUX


SERIES = {
    "all_sky": Series(GLOBAL, "shortwave all sky", measured=True),
    "clear_sky": Series(CLEAR_SKY, "shortwave clear sky"),
    "cloud_effect": Series("cloud_effect_shortwave", "shortwave cloud effect"),
    "longwave_all_sky": Series(
        "downwelling_longwave", "longwave all sky", Averaging.PLAIN, measured=True
    ),
    "longwave_clear_sky": Series(
        "clearsky_downwelling_longwave", "longwave clear sky", Averaging.PLAIN
    ),
    "longwave_cloud_effect": Series(
        "cloud_effect_longwave", "longwave cloud effect", Averaging.PLAIN
    ),
    "direct_all_sky": Series("direct_downwelling_shortwave", "direct all sky", measured=True),
    "direct_clear_sky": Series("clearsky_direct_downwelling_shortwave", "direct clear sky"),
    "diffuse_all_sky": Series("diffuse_downwelling_shortwave", "diffuse all sky", measured=True),
    "diffuse_clear_sky": Series("clearsky_diffuse_downwelling_shortwave", "diffuse clear sky"),
    "shortwave_sky_cover": Series(
        "cloudfraction_shortwave", "shortwave sky cover", Averaging.SUN_HIGH, unit=FRACTION
    ),
    "longwave_sky_cover": Series(
        "cloudfraction_longwave", "longwave sky cover", Averaging.PLAIN, unit=FRACTION
    ),
    "clear_share": Series(CLEAR_SHARE, "share of clear minutes", Averaging.SUN_UP, unit=FRACTION),
    AEROSOL: Series(AEROSOL, "aerosol optical depth", Averaging.CLEAR_DAYS, unit=OPTICAL_DEPTH),
}


def series_of(estimate: str) -> Series:
    return SERIES[estimate.partition("/")[0]]


def marker(method: str) -> str:
    """The daily variable that is 1 at the sites whose clear sky this method found."""
    return f"by_{method}"
