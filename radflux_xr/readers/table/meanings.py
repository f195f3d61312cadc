"""Which input the name of a column stands for."""

import re
from functools import lru_cache
from typing import NamedTuple

from radflux_xr.readers.table.names import key, split_unit
from radflux_xr.readers.units import known_unit
from radflux_xr.variables import RADIOMETERS

# Names after "|" are vague: they count only if no column has a plainer one.
_NAMES = {
    "ghi": "globalhorizontal globalhoriz swd swdn swdown swin sdown rsds dwsolar dwpsp "
    "downshorthemisp downwellingglobal downwellingshortwave shortwavedown "
    "shortwavedownwardglobal globalstrahlung | global glob glo solar slr",
    "dhi": "diffusehorizontal diffusehoriz swdif downshortdiffusehemisp downwellingdiffuse "
    "diffusstrahlung | diffuse dif diff",
    "dni": "directnormal directn bni beamnormal shortdirectnormal | direct beam dir",
    "gri": "swu swup swout sup rsus uwsolar upshorthemisp upwellingshortwave upwellingglobal "
    "shortwaveup shortwaveupwardreflex groundreflected | reflected",
    "lwd": "lwdn lwdown lwin ldown rlds dwir dpir downlonghemisp downwellinglongwave "
    "downwellingir longwavedown longwavedownward",
    "lwu": "lwup lwout lup rlus uwir uplonghemisp upwellinglongwave upwellingir longwaveup "
    "longwaveupward",
    "temp_air": "airtemperature airtemp temperatureair tair airt airtc t2m ambienttemperature "
    "airtemperatureat2mheight drybulbtemperature drybulbtemp lufttemperatur tamb tpsfc "
    "| temperature temperatur temp ta t2",
    "relative_humidity": "rh relhum relhumidity humidityrelative relativefeuchte "
    "| humidity humid hum",
    "pressure": "airpressure stationpressure atmosphericpressure atmospressure surfacepressure "
    "barometricpressure popopopo luftdruck | press pres baro bp pa",
}
_MEANINGS = {
    name: (variable, level)
    for variable, names in _NAMES.items()
    for level, group in enumerate([key(variable), *names.split("|")])
    for name in group.split()
}
_VAGUE = 2
QUALIFIED = 3
"""From this level on, a name holds more words than the input's: an instrument's, for example."""
_CALCULATED = 10

# Words that say which instrument measures an input, and do not make it another quantity.
_MEAN = "avg|mean|average"
_RADIOMETER = (
    "irradiance|radiation|corr?|corrected|band|calc|vent|ventilated|platform|primary|secondary"
    r"|rsr|rsi|rsp|pyr\d?"
    r"|(cm|cmp|smp|chp?|shp|cgr?|sgr|sr|dr|ms|li|spn|thpyra|thpyrh)\d+[a-z]?|s?nip|psp|spp|pir|848"
)
_AIR = r"thhyg\d|hmp\d+[a-z]?|cs215|2m"
_QUALIFIERS = {
    **dict.fromkeys(RADIOMETERS, rf"{_MEAN}|{_RADIOMETER}"),
    "temp_air": rf"{_MEAN}|{_AIR}|tower",
    "relative_humidity": rf"{_MEAN}|{_AIR}|tower|per100",
    "pressure": rf"{_MEAN}|cs10\d|ptb\d+|logger\d",
}
# After a vague name these could mean a tilt, a tracking plane or a depth in the soil.
_AFTER_PLAIN_NAMES = r"\d+|tracker"

_RADIATION = re.compile(
    r"ghi|dni|dhi|glob|diffus|direct(?!ion)|irrad|solar|pyran|pyrh|pyrg|shortwave|longwave"
    r"|\b(sw|lw|ir|dif|cmp?\d+|chp?\d|cgr?\d|psp|nip|pir)\b"
)
_STATISTIC = re.compile(r"flag|std|deviation|uncertainty|\b(qc|sd|min|max|minimum|maximum)\b")
_OTHER_QUANTITY = re.compile(
    r"clear|net|tilt|zenith|azimuth|angle|elevation|temp|case|dome|albedo|extraterr|time|sunshine"
    r"|direct horiz|\b(poa|gti|uv[abe]?|par|toa|etr|cs|sum|north|south|east|west|dpir[cd])\b"
)


class Meaning(NamedTuple):
    """An input, how vaguely a name stands for it, and the unit within the name (``BP_mbar``)."""

    variable: str
    level: int
    unit: str | None


@lru_cache(4096)
def meaning(name: str) -> Meaning | None:
    name = split_unit(name[:200])[0]
    plain = re.sub(r"(?i)[\W_]+(avg|mean|average)$", "", name)
    cuts = [(plain[: gap.start()], plain[gap.end() :]) for gap in re.finditer(r"[ _]", plain)]
    for stem, tail in [(plain, ""), *cuts]:
        found = _MEANINGS.get(re.sub(r"(irradiance|radiation|rad)$", "", key(stem)))
        unit = known_unit(found[0], tail) if found and tail != "1" else None  # RH_1 is a sensor
        if found and (unit or not tail):
            return Meaning(*found, unit)
    return _qualified_meaning(name)


def _qualified_meaning(name: str) -> Meaning | None:
    """For names like ``Global CMP22 (vent/cor)``, ``GHI1_corr_Avg`` and ``Temp_ThHyg1_degC``."""
    # Australia's Bureau of Meteorology calls the longwave terrestrial. To others that is sunlight.
    name = re.sub(r"(?i)terrestrial irradiance(?= \(over)", "lwd", name)
    name = re.sub(r"(?i)\(over \d+ minutes?\)", " ", name)
    name = re.sub(r"(?i)(?<![a-z])(ghi|dni|dhi)(?=\d)", r"\1 ", name)
    name = re.sub(r"(?<=\d)-\d\b|#\d\b", " ", name)  # as in CHP1-2, the second of that model
    words = [word for word in re.split(r"[\s_/(),@#]+", name) if word]
    for variable, qualifiers in _QUALIFIERS.items():
        units = {word: known_unit(variable, word) for word in words if not word.isdigit()}
        rest = [key(w) for w in words if not units.get(w) and not re.fullmatch(qualifiers, key(w))]
        stem = [word for word in rest if not re.fullmatch(_AFTER_PLAIN_NAMES, word)]
        found, level = _MEANINGS.get("".join(stem), (None, 0))
        if found == variable and (level < _VAGUE or stem == rest):
            level = QUALIFIED + _CALCULATED * ("calc" in map(key, words)) + (level == _VAGUE)
            return Meaning(variable, level, next(filter(None, units.values()), None))
    return None


def is_statistic(name: str) -> bool:
    """Whether a column holds a flag, a spread or an extreme of another column."""
    return _STATISTIC.search(_spaced(split_unit(name)[0])) is not None


def looks_like_radiometer(name: str, units: list[str]) -> bool:
    """Whether a column may hold one of our fluxes, by the words of its name or by its unit."""
    words = _spaced(name)
    if is_statistic(name) or _OTHER_QUANTITY.search(words):
        return False
    return bool(_RADIATION.search(words)) or any(known_unit("ghi", unit) for unit in units)


def _spaced(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.lower())
