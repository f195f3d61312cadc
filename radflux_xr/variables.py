"""The one table of variables. Datasets, stores, exports and the manual take theirs from here."""

from dataclasses import dataclass, field
from enum import Enum, IntEnum, IntFlag, auto
from typing import Any, NamedTuple

MINUTES_PER_DAY = 1440
MAX_INTERVAL = 60
"""The longest averaging interval of a radiometer's samples, in minutes."""
MAX_FINE_INTERVAL = 5
"""The longest interval of a *fine* sample, which resolves passing clouds. Others are *coarse*."""
FLAG_FILL = -1
"""A missing flag on disk. In memory, flags are float32 and missing is NaN, as xarray reads them."""


class Quality(IntEnum):
    """The worst outcome of a sample's quality tests."""

    PASSED = 0
    UNTESTABLE = 1  # within its limits, but no comparison test applies
    FAILED_COMPARISON = 2
    FAILED_EXTREMELY_RARE = 3
    FAILED_PHYSICALLY_POSSIBLE = 4
    FAILED_TRACKER = 5


class FailedTest(IntFlag):
    """The four tests of Long and Ackerman (2000), sections 3.1 to 3.4, and the user's own."""

    TOTAL_MAGNITUDE = 1
    DIFFUSE_MAGNITUDE = 2
    TOTAL_CHANGE = 4
    DIFFUSE_RATIO_VARIABILITY = 8
    INCOMPLETE_WINDOW = 16
    USER_TEST = 32


class Detected(IntEnum):
    NOT_CLEAR = 0
    CLEAR = 1


class ClearskyStatus(IntEnum):
    CLOUDY = 0
    SHORTWAVE_CLEAR = 1
    LONGWAVE_CLEAR = 2
    ONLY_UPWELLING_LONGWAVE_CLEAR = 3
    CLEARSKY_LONGWAVE_ABOVE_MEASURED = 9


class FitSource(IntEnum):
    NONE = 0
    FITTED = 1
    INTERPOLATED = 2
    POOLED = 3
    HELD = 4


class CloudType(IntEnum):
    CLEAR = 0
    CIRRUS = 1
    CUMULUS = 2
    CIRRUS_AND_CUMULUS = 3
    STRATUS = 4
    PRECIPITATION_OR_FOG = 5
    OTHER = 6


class Due(Enum):
    """When a variable is expected to have a value. A mean's coverage counts only those minutes."""

    ALWAYS = auto()
    SUN_UP_ELSE_ZERO = auto()  # a shortwave flux: a night without values counts as zero
    SUN_UP_ONLY = auto()  # values at night mean nothing, and are ignored
    SUN_HIGH = auto()  # values under a lower sun count where they exist


@dataclass(frozen=True)
class Variable:
    """What a variable means. `flags` names its codes, and `daily` says it has no minutes.

    `due` and `conditional` are the rule for its means. A conditional variable exists only under
    some skies, or is observed only now and then. A missing value is then no gap, so its mean is
    the plain mean of the values that it has, with no minimum coverage. One that is averaged
    `by_days` gets a month's mean from its daily means, and a year's from its monthly ones.

    A working variable may hold several numbers for each day: `points` for each of its `fields`.
    """

    long_name: str
    units: str | None = "1"
    standard_name: str | None = None
    flags: type[IntEnum] | type[IntFlag] | None = None
    comment: str | None = None
    daily: bool = field(default=False, kw_only=True)
    due: Due = field(default=Due.ALWAYS, kw_only=True)
    conditional: bool = field(default=False, kw_only=True)
    by_days: bool = field(default=False, kw_only=True)
    parts: int = field(default=0, kw_only=True)  # how many that makes
    fields: tuple[str, ...] = field(default=(), kw_only=True)
    points: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "parts", self.parts or len(self.fields) * self.points)

    def extent(self, name: str) -> dict[str, int]:
        """Its dimensions after site and day."""
        if self.parts:
            return {f"{name}_part": self.parts}
        return {} if self.daily else {"minute": MINUTES_PER_DAY}

    @property
    def attrs(self) -> dict[str, Any]:
        """CF attributes."""
        attrs: dict[str, Any] = {
            "long_name": self.long_name,
            "units": None if self.flags else self.units,
            "standard_name": self.standard_name,
            "comment": self.comment,
        }
        if self.flags:
            codes = "flag_masks" if issubclass(self.flags, IntFlag) else "flag_values"
            attrs[codes] = [int(flag) for flag in self.flags]
            attrs["flag_meanings"] = " ".join(self.flags.__members__).lower()
        return {key: value for key, value in attrs.items() if value is not None}


class Limits(NamedTuple):
    """A value outside the inner pair is extremely rare, and outside the outer pair impossible."""

    possible_min: float
    rare_min: float
    rare_max: float
    possible_max: float


@dataclass(frozen=True)
class Unit:
    """A unit that measurements may come in: ``value * scale + offset`` is in the input's own.

    For a `summed` unit that gives J m-2, which is still to be divided by the interval's seconds.
    A `guessable` unit is taken where a file states none and the values fit it. `spellings` are
    further names, with blanks between them. Letter case and punctuation do not matter.
    """

    name: str
    scale: float = 1.0
    offset: float = 0.0
    spellings: str = field(default="", kw_only=True)
    summed: bool = field(default=False, kw_only=True)
    guessable: bool = field(default=False, kw_only=True)
    codes: tuple[tuple[float, float], ...] = field(default=(), kw_only=True)  # code, its value

    def converted(self, values: Any, seconds: Any = 1) -> Any:
        """Numbers or arrays in the input's own unit. `seconds` is the interval of a sum."""
        for code, meaning in self.codes:
            values = values + (meaning - code) * (values == code)
        return values * (self.scale / seconds if self.summed else self.scale) + self.offset


@dataclass(frozen=True, kw_only=True)
class Input(Variable):
    """A measured variable: all that readers, quality control and diagnostics need to know of it.

    `aliases` are other names of its column, with blanks between them. `vague_aliases` count only
    where no column has a plainer name. An `optional` input is one that no method needs: a column
    whose name or unit is in doubt is then left out, and is no reason to refuse its file.
    """

    limits: Limits | None = None  # of quality control; the shortwave's go by the sun instead
    plausible: tuple[float, float]  # beyond these, at any place and by any clock, a file is faulty
    file_units: tuple[Unit, ...] = ()  # its own first, and then from the commonest
    unit_range: tuple[float, float] | None = None  # that bears out a unit, if not `plausible`
    aliases: str = ""
    vague_aliases: str = ""
    optional: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "file_units", self.file_units or (Unit(self.units or "1"),))


FLUX_UNITS = (
    Unit("W m-2", spellings="w/m watt/m2 watts/m2 w/meter2 watts/meter2 watt/meter2 w/sqm"),
    Unit("kW m-2", 1e3, spellings="kw/m"),
    Unit("J cm-2", 1e4, summed=True),
    Unit("kJ m-2", 1e3, summed=True, spellings="kj/m"),
    Unit("0.1 W m-2", 0.1),
    Unit("J m-2", 1.0, summed=True, spellings="j/m ws/m2"),
    Unit("MJ m-2", 1e6, summed=True, spellings="mj/m"),
    Unit("Wh m-2", 3600.0, summed=True, spellings="wh/m whr/m2"),
    Unit("kWh m-2", 3.6e6, summed=True, spellings="kwh/m kwhr/m2"),
    Unit("cal cm-2", 41840.0, summed=True, spellings="langley langleys"),
)
CLOUD_UNITS = (
    Unit("fraction", spellings="1 0-1 frac"),
    # WMO's code 9 is a sky hidden by fog or snow, which counts as overcast.
    Unit(
        "oktas", 1 / 8, spellings="okta octa octas octants eighth eighths 1/8 0-8", codes=((9, 8),)
    ),
    Unit("tenths", 1 / 10, spellings="tenth 1/10 0-10"),
    Unit("percent", 1 / 100, spellings="% pct 0-100"),
)


def _radiometer(long_name: str, standard_name: str, **row: Any) -> Input:
    return Input(long_name, "W m-2", standard_name, file_units=FLUX_UNITS, **row)


def _pyranometer(long_name: str, standard_name: str, **row: Any) -> Input:
    """Also a pyrheliometer."""
    return _radiometer(long_name, standard_name, due=Due.SUN_UP_ELSE_ZERO, **row)


def _shortwave(
    long_name: str, standard_name: str | None = None, comment: str | None = None
) -> Variable:
    return Variable(long_name, "W m-2", standard_name, comment=comment, due=Due.SUN_UP_ELSE_ZERO)


def _flux(long_name: str, standard_name: str | None = None, comment: str | None = None) -> Variable:
    return Variable(long_name, "W m-2", standard_name, comment=comment)


def _daily(long_name: str, units: str = "1") -> Variable:
    return Variable(long_name, units, daily=True)


_SW_DOWN = "surface_downwelling_shortwave_flux_in_air"
_SW_DIFFUSE = "surface_diffuse_downwelling_shortwave_flux_in_air"
_SW_DIRECT = "surface_direct_downwelling_shortwave_flux_in_air"
_SW_UP = "surface_upwelling_shortwave_flux_in_air"
_LW_DOWN = "surface_downwelling_longwave_flux_in_air"
_LW_UP = "surface_upwelling_longwave_flux_in_air"
_CLEAR = "_assuming_clear_sky"

COORDINATES = {
    "site": Variable("station code", None),
    "latitude": Variable("latitude", "degrees_north", "latitude"),
    "longitude": Variable("longitude", "degrees_east", "longitude"),
    "elevation": Variable("elevation above sea level", "m", "surface_altitude"),
    "first_day": Variable("first day of the site's record", None),
    "last_day": Variable("last day of the site's record", None),
    "solar_offset": Variable("minutes by which the solar day is ahead of UTC", None),
    "shortest_interval": Variable("shortest interval of the site's radiometers", "min"),
    "input_fingerprint": Variable("digest of the site's input files and corrections", None),
    "day": Variable("local mean solar day: UTC plus round(4 * longitude) minutes", None),
    "minute": Variable("minute of the local mean solar day", None),
    "time": Variable("UTC start of the minute", None, "time"),
}

MEASURED = {
    "ghi": _pyranometer(
        "measured global horizontal irradiance",
        _SW_DOWN,
        plausible=(-100, 2200),
        aliases="global_horizontal global_horiz swd swdn sw_down sw_in sdown rsds dw_solar dw_psp "
        "down_short_hemisp downwelling_global downwelling_shortwave shortwave_down "
        "shortwave_downward_global globalstrahlung radiacao_global radiação_global",
        vague_aliases="global glob glo solar slr",
    ),
    "dhi": _pyranometer(
        "measured diffuse horizontal irradiance",
        _SW_DIFFUSE,
        plausible=(-100, 1800),
        aliases="diffuse_horizontal diffuse_horiz sw_dif down_short_diffuse_hemisp "
        "downwelling_diffuse diffusstrahlung",
        vague_aliases="diffuse dif diff",
    ),
    "dni": _pyranometer(
        "measured direct normal irradiance",
        "surface_direct_along_beam_shortwave_flux_in_air",
        plausible=(-100, 1500),
        aliases="direct_normal direct_n bni beam_normal short_direct_normal",
        vague_aliases="direct beam dir",
    ),
    "gri": _pyranometer(
        "measured upwelling shortwave",
        _SW_UP,
        plausible=(-100, 1800),
        aliases="swu sw_up sw_out sup rsus uw_solar up_short_hemisp upwelling_shortwave "
        "upwelling_global shortwave_up shortwave_upward_reflex ground_reflected",
        vague_aliases="reflected",
    ),
    "lwd": _radiometer(
        "measured downwelling longwave",
        _LW_DOWN,
        plausible=(40, 700),
        limits=Limits(40.0, 60.0, 500.0, 700.0),
        aliases="lwdn lw_down lw_in ldown rlds dw_ir dpir down_long_hemisp downwelling_longwave "
        "downwelling_ir longwave_down longwave_downward",
    ),
    "lwu": _radiometer(
        "measured upwelling longwave",
        _LW_UP,
        plausible=(40, 900),
        limits=Limits(40.0, 60.0, 700.0, 900.0),
        aliases="lw_up lw_out lup rlus uw_ir up_long_hemisp upwelling_longwave upwelling_ir "
        "longwave_up longwave_upward",
    ),
    "temp_air": Input(
        "air temperature",
        "degC",
        "air_temperature",
        plausible=(-90, 58),
        unit_range=(-95, 60),
        limits=Limits(-103.15, -103.15, 76.85, 76.85),  # 170 to 350 K
        file_units=(
            Unit("degC", spellings="c celsius degcelsius oc", guessable=True),
            Unit("K", 1, -273.15, spellings="degk kelvin", guessable=True),
            Unit("degF", 5 / 9, -160 / 9, spellings="f fahrenheit degfahrenheit of"),
            Unit("0.1 degC", 0.1, spellings="0.1c"),
        ),
        aliases="air_temperature air_temp temperature_air tair airt airtc t2m ambient_temperature "
        "air_temperature_at_2m_height dry_bulb_temperature dry_bulb_temp lufttemperatur tamb "
        "tp_sfc",
        vague_aliases="temperature temperatur temp ta t2",
    ),
    "relative_humidity": Input(
        "relative humidity",
        "%",
        "relative_humidity",
        plausible=(1.2, 115),
        limits=Limits(0.0, 0.0, 105.0, 110.0),
        file_units=(
            Unit("%", spellings="percent pct %rh rh% %rf", guessable=True),
            Unit("fraction", 100, spellings="1 0-1 ratio", guessable=True),
            Unit("0.1 %", 0.1),
        ),
        aliases="rh rel_hum rel_humidity humidity_relative relative_feuchte",
        vague_aliases="humidity humid hum",
    ),
    "pressure": Input(
        "station pressure",
        "Pa",
        "surface_air_pressure",
        plausible=(4e4, 1.1e5),
        unit_range=(3.9e4, 1.15e5),
        limits=Limits(4e4, 4e4, 1.1e5, 1.1e5),
        file_units=(
            Unit("Pa", spellings="pascal", guessable=True),
            Unit("hPa", 100, spellings="mb mbar millibar millibars hectopascal", guessable=True),
            Unit("kPa", 1000, guessable=True),
            Unit("0.1 hPa", 10),
            Unit("0.1 Pa", 0.1),
            Unit("bar", 1e5),
            Unit("mmHg", 133.322, spellings="torr"),
            Unit("inHg", 3386.39, guessable=True),
        ),
        aliases="air_pressure station_pressure atmospheric_pressure atmos_pressure "
        "surface_pressure barometric_pressure popopopo luftdruck",
        vague_aliases="press pres baro bp pa",
    ),
    "precipitable_water": Input(
        "precipitable water",
        "cm",
        "lwe_thickness_of_atmosphere_mass_content_of_water_vapor",
        plausible=(0, 10),
        file_units=(Unit("cm", spellings="g/cm2"), Unit("mm", 0.1), Unit("kg m-2", 0.1)),
        aliases="precipitable_water_vapor precipitable_water_vapour pwv iwv tcwv prw",
        vague_aliases="pw ipw",
        optional=True,
        conditional=True,
    ),
    "cloud_fraction": Input(
        "observed total cloud cover",
        "1",
        "cloud_area_fraction",
        plausible=(0, 1),
        file_units=CLOUD_UNITS,
        aliases="cloud_cover total_cloud_cover cloud_amount cloudiness sky_cover cfc tcc clt",
        vague_aliases="cloud clouds cc oktas okta octas",
        optional=True,
        conditional=True,
    ),
}
"""The inputs, under pvlib's names. A new one needs its row here, and nothing else."""

ALL_INPUTS = tuple(MEASURED)
INPUTS = tuple(name for name, row in MEASURED.items() if not row.optional)
"""Without the optional ones. Users' programs select columns by it, so it must not grow."""
RADIOMETERS = tuple(name for name, row in MEASURED.items() if row.units == "W m-2")

VARIABLES: dict[str, Variable] = {
    **MEASURED,
    "interval": Variable("averaging interval of the sample that starts at this minute", "min"),
    "conflicting_samples": _daily("values on which overlapping rows or files disagree"),
    # Sun
    "cosine_zenith": Variable(
        "cosine of the unrefracted solar zenith angle at mid-interval",
        comment="Where a sample of over 5 minutes starts, the mean over its interval.",
    ),
    "earth_sun_distance": _daily("Earth-Sun distance at noon", "au"),
    # Quality and best estimates
    **{
        f"qc_{name}": Variable(f"quality of {name}", flags=Quality, conditional=row.conditional)
        for name, row in MEASURED.items()
    },
    "downwelling_shortwave": _shortwave(
        "downwelling shortwave", _SW_DOWN, "Diffuse plus direct; the global sensor fills gaps."
    ),
    "global_downwelling_shortwave": _shortwave(
        "global shortwave", _SW_DOWN, "The global sensor; diffuse plus direct fills gaps."
    ),
    "diffuse_downwelling_shortwave": _shortwave("diffuse shortwave", _SW_DIFFUSE),
    "direct_downwelling_shortwave": _shortwave("direct shortwave on the horizontal", _SW_DIRECT),
    "upwelling_shortwave": _shortwave("upwelling shortwave", _SW_UP),
    "downwelling_longwave": _flux("downwelling longwave", _LW_DOWN),
    "upwelling_longwave": _flux("upwelling longwave", _LW_UP),
    # Clear-sky shortwave
    "clearsky_detected": Variable(
        "clear sky found by the shortwave detector", flags=Detected, due=Due.SUN_UP_ONLY
    ),
    "clearsky_tests": Variable("failed clear-sky tests", flags=FailedTest, due=Due.SUN_UP_ONLY),
    "clear_minutes": _daily("minutes detected as clear", "min"),
    "fitted_minutes": _daily("clear and near-clear minutes offered to the fit", "min"),
    "total_a": _daily("a in clear-sky total = a * cosine_zenith ** b", "W m-2"),
    "total_b": _daily("b in clear-sky total = a * cosine_zenith ** b"),
    "global_a": _daily("a in clear-sky global = a * cosine_zenith ** b", "W m-2"),
    "global_b": _daily("b in clear-sky global = a * cosine_zenith ** b"),
    "diffuse_ratio_a": _daily("a in clear-sky diffuse ratio = a * cosine_zenith ** b"),
    "diffuse_ratio_b": _daily("b in clear-sky diffuse ratio = a * cosine_zenith ** b"),
    "fit_source": Variable("source of the day's clear-sky total", flags=FitSource, daily=True),
    "clearsky_relative_uncertainty": _daily(
        "one standard deviation of the clear-sky total, as a fraction of it"
    ),
    "clearsky_downwelling_shortwave": _shortwave(
        "clear-sky downwelling shortwave", _SW_DOWN + _CLEAR
    ),
    "clearsky_diffuse_downwelling_shortwave": _shortwave(
        "clear-sky diffuse shortwave", _SW_DIFFUSE + _CLEAR
    ),
    "clearsky_direct_downwelling_shortwave": _shortwave(
        "clear-sky direct shortwave on the horizontal"
    ),
    "cloud_effect_shortwave": _shortwave("shortwave cloud effect, measured minus clear"),
    "cloud_effect_diffuse": _shortwave("diffuse cloud effect, measured minus clear"),
    "cloud_effect_direct": _shortwave("direct cloud effect, measured minus clear"),
    "cloud_transmissivity_shortwave": Variable(
        "shortwave transmissivity, measured over clear", due=Due.SUN_HIGH
    ),
    "linke_turbidity": Variable("Linke turbidity of the clear-sky beam", due=Due.SUN_HIGH),
    "aerosol_optical_depth": Variable(
        "aerosol optical depth at 550 nm",
        "1",
        "atmosphere_optical_thickness_due_to_ambient_aerosol_particles",
        comment="From the broadband beam of clear samples. Thin cirrus counts as aerosol.",
        due=Due.SUN_HIGH,
        conditional=True,
        by_days=True,
    ),
    "aerosol_beam_sensitivity": Variable(
        "fall of aerosol_optical_depth per relative rise of the beam",
        comment="A beam that reads 1 % low adds a hundredth of this to the day's depth.",
        daily=True,
        conditional=True,
    ),
    "noon_albedo": _daily("mean albedo from 11:00 to 13:00"),
    "albedo_p": _daily("p in albedo = noon_albedo + p + s * cosine_zenith"),
    "albedo_s": _daily("s in albedo = noon_albedo + p + s * cosine_zenith"),
    "clearsky_upwelling_shortwave": _shortwave("clear-sky upwelling shortwave", _SW_UP + _CLEAR),
    # Clear-sky longwave
    "k_morning": _daily("Brutsaert's coefficient from midnight to sunrise"),
    "k_day": _daily("Brutsaert's coefficient in daylight"),
    "k_evening": _daily("Brutsaert's coefficient from sunset to midnight"),
    "humidity_a": _daily("a in the humidity term a * relative_humidity ** b"),
    "humidity_b": _daily("b in the humidity term a * relative_humidity ** b"),
    "longwave_sd_limit": _daily("largest standard deviation of a longwave-clear sky", "W m-2"),
    "longwave_deficit_limit": _daily(
        "least air minus brightness temperature of a longwave-clear sky", "K"
    ),
    "clearsky_emissivity_longwave": Variable("effective clear-sky emissivity"),
    "clearsky_downwelling_longwave": _flux(
        "clear-sky downwelling longwave", _LW_DOWN + _CLEAR, "Capped at the measurement."
    ),
    "clearsky_upwelling_longwave": Variable(
        "clear-sky upwelling longwave",
        "W m-2",
        _LW_UP + _CLEAR,
        comment="The measurement, where clearsky_status is not 0.",
        conditional=True,
    ),
    "clearsky_status": Variable("ARM's clear-sky flag", flags=ClearskyStatus),
    "cloud_effect_longwave": _flux("longwave cloud effect, measured minus clear"),
    "brightness_temperature": Variable("sky brightness temperature", "K", "brightness_temperature"),
    # Clouds
    "cloudfraction_shortwave": Variable(
        "shortwave sky cover", "1", "cloud_area_fraction", due=Due.SUN_HIGH
    ),
    "cloudfraction_longwave": Variable("effective longwave sky cover"),
    "visible_cloud_optical_depth": Variable(
        "visible optical depth of an overcast",
        "1",
        "atmosphere_optical_thickness_due_to_cloud",
        due=Due.SUN_HIGH,
        conditional=True,
    ),
    "cloud_radiating_temperature": Variable(
        "effective cloud radiating temperature",
        "K",
        comment="Experimental, as in ARM's product: the method is unpublished. Use with caution.",
        conditional=True,
    ),
    "cloud_type": Variable(
        "cloud type after Duchon and O'Malley (1999)", flags=CloudType, due=Due.SUN_HIGH
    ),
    "cloud_type_ratio": Variable(
        "running mean of measured over clear-sky shortwave", due=Due.SUN_HIGH
    ),
    "cloud_type_sd": Variable(
        "running standard deviation of the scaled shortwave", "W m-2", due=Due.SUN_HIGH
    ),
}

GLOBAL, CLOUD = "downwelling_shortwave", "cloud_fraction"
FROM_MONTHLY_MEANS = "from_monthly_means"
DAILY_INPUTS = {
    GLOBAL: VARIABLES[GLOBAL],
    CLOUD: Variable("daily mean cloud cover", "1", "cloud_area_fraction"),
    FROM_MONTHLY_MEANS: Variable("1 on a day that has only its month's mean irradiance"),
}
"""What a daily record holds."""

POOL_POINTS = 8
HUMIDITY_BINS = 10
SLOTS = 48  # half hours
_CUBIC = ("constant", "linear", "square", "cube")
# Kept for programs that import it. `diagnostics.statistics` lays out the columns of `statistics`.
STATISTICS = (
    *(f"{name}_max" for name in INPUTS),
    *("shortwave_minutes", "diffuse_minutes", "clearsky_longwave_minutes"),
    *("scored_minutes", "total_squares", "diffuse_squares", "noon_cosine"),
    *(
        "noon_offset",
        "bulk_offset",
        "sunless_minutes",
        "closure",
        "sunlit_minutes",
        "hazy_minutes",
        "tested_minutes",
    ),
    *("temp_air_cos", "temp_air_sin", "relative_humidity_cos", "relative_humidity_sin"),
)

WORKING = {
    "reading": Variable("any one input, while quality control tests its range"),
    "qc_reading": Variable("the outcome of that test", flags=Quality),
    "noon_cosine": _daily("the day's highest cosine_zenith"),
    "midnight_cosine": _daily("the day's lowest cosine_zenith"),
    "may_be_clear": Variable("0 where a test of the user's rules out a clear sky"),
    "near_clear": Variable("1 for a sample that is not clear, but joins the last fit"),
    "flags_changed": _daily("1 where a repeated pass changed the clear samples"),
    "daily_fit": Variable(
        "accepted a and b of the total, global and ratio",
        fields=("total_a", "total_b", "global_a", "global_b", "ratio_a", "ratio_b"),
    ),
    "pool_points": Variable(
        "a day's clear samples in a few points",
        fields=("minutes", "log_mu", "log_total", "log_global", "log_ratio"),
        points=POOL_POINTS,
    ),
    "pooled_weight": _daily("share of the pooled fit in the day's coefficients"),
    "lowest_ratio": _daily("the day's lowest normalised diffuse ratio"),
    "global_roughness": Variable("relative roughness of a global without components"),
    "steady_depth": _daily("median dimming depth of that global's steady minutes"),
    "envelope_depth": _daily("the dimming depth of the cleaner days nearby"),
    "steady_sums": Variable(
        "means of three regressors and the depth over steady coarse samples; their products",
        fields=("means", "by_slant", "by_square", "by_clock"),
        points=4,
    ),
    "coarse_envelope": Variable(
        "the dimming depth of the cleaner days nearby and its diurnal cycle, from coarse samples",
        fields=("depth", "slope", "curvature", "clock_error"),
    ),
    "strictly_clear": Variable("1 where a clear minute is also clean and very steady"),
    "half_hours": Variable(
        "means of each half hour's clear minutes; its sun and vapour",
        fields=(
            "minutes",
            "strict_share",
            "slant",
            "dimming",
            "scattering",
            "log_global_share",
            "from_global",
            "mu",
            "vapour",
        ),
        points=SLOTS,
    ),
    "dimming_curve": Variable(
        "ln(dimming depth + 0.1) by half hour", fields=_CUBIC, points=SLOTS + 2
    ),
    "scattering_curve": Variable(
        "ln(scattering depth) by half hour", fields=_CUBIC, points=SLOTS + 2
    ),
    "albedo_fit": Variable("the day's own noon albedo, p and s", fields=("at_noon", "p", "s")),
    "snow_changed": _daily("1 where the albedo changed during the day; missing without any"),
    "air_kelvin": Variable("air temperature with short gaps bridged", "K"),
    "air_humidity": Variable("relative humidity with short gaps bridged", "%"),
    "vapour_pressure": Variable("vapour pressure", "hPa"),
    "daytime_vapour": _daily("sun-weighted mean vapour pressure", "hPa"),
    "brutsaert_flux": _flux("Brutsaert's clear-sky longwave for a coefficient of 1"),
    "sky_deficit": Variable("air minus brightness temperature", "K"),
    "longwave_interval": Variable("the longwave sensor's own step", "min"),
    "longwave_sd": _flux("running standard deviation of the longwave, for the fits"),
    "clear_longwave": Variable(
        "statistics of the longwave under a clear sky",
        fields=("coarse", "minutes", "sd_mean", "sd_spread", "deficit_mean", "deficit_spread"),
    ),
    "humid_points": Variable(
        "sums over the humid clear samples, by humidity",
        fields=("minutes", "humidity", "log_excess", "capped_excess"),
        points=HUMIDITY_BINS,
    ),
    "k_dry": _daily("Brutsaert's coefficient of shortwave-clear minutes in dry air"),
    "k_implied": Variable("the coefficient that each sample implies"),
    "k_fit": Variable("the day's own coefficients", fields=("morning", "daylight", "evening")),
    "k_nearby": Variable(
        "coefficients of the day before and the day after",
        fields=("last_daylight", "last_evening", "next_morning", "next_daylight"),
    ),
    "statistics": Variable("what the summary needs to know of a day", daily=True),
    "longwave_flag_sd": _flux("running standard deviation of the longwave, for flag and cover"),
}
"""What the stages hand to each other. `analyze` leaves these out of its result."""

SYMBOLS = {
    "mu": "cosine_zenith",
    "noon": "noon_cosine",
    "midnight": "midnight_cosine",
    "distance": "earth_sun_distance",
    "total": "downwelling_shortwave",
    "global_": "global_downwelling_shortwave",
    "diffuse": "diffuse_downwelling_shortwave",
    "direct": "direct_downwelling_shortwave",
    "reflected": "upwelling_shortwave",
    "longwave": "downwelling_longwave",
    "detected": "clearsky_detected",
    "failed_tests": "clearsky_tests",
    "ratio_a": "diffuse_ratio_a",
    "ratio_b": "diffuse_ratio_b",
    "uncertainty": "clearsky_relative_uncertainty",
    "clear_total": "clearsky_downwelling_shortwave",
    "clear_diffuse": "clearsky_diffuse_downwelling_shortwave",
    "clear_direct": "clearsky_direct_downwelling_shortwave",
    "emissivity": "clearsky_emissivity_longwave",
    "kelvin": "air_kelvin",
    "humidity": "air_humidity",
}
"""Short names by which kernels may call the variables that they use most."""
