"""What the names at the head of a table's columns mean."""

import re
import unicodedata
from functools import lru_cache

_TIME_PARTS = {
    "stamp": "timestamp datetime dateandtime dateheure datumzeit datumuhrzeit zeitstempel "
    "fechahora tmstamp epoch unixtime periodstart periodend intervalstart intervalend "
    "measuredon juliantime datahora",
    "date": "date datum fecha data dato yyyymmdd ddmmyyyy mmddyyyy",
    "time": "time times timeofday zeit uhrzeit heure hora tid tijd hhmm hhmmss hourminute",
    "year": "year yyyy yr jahr yearmonthdayhoursminutes",
    "month": "month mon mo monat",
    "day": "day dd dy tag",
    "doy": "doy dayofyear jday julianday yday yearday",
    "hour": "hour hh hh24 hr stunde",
    "minute": "minute min mi miformat",
    "minute_of_day": "minuteofday minofday minuteoftheday",
    "second": "second sec ss",
}
_TIME_NAMES = {name: part for part, names in _TIME_PARTS.items() for name in names.split()}
_QUALIFIERS = re.compile(r"(utc|gmt)\d*|local|standard|lst|start|begin|end|(cest|cet|[ecmp]st)$")


@lru_cache(4096)
def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(4096)
def split_unit(name: str) -> tuple[str, str]:
    """``"GHI [W/m2]"`` as ``("GHI", "W/m2")``. The unit is empty where there is none."""
    joint = r" / | in (?![(\[])| IN (?=W/|YYYY)|, "  # but "SW in [W/m2]" is incoming shortwave
    pattern = rf"(.{{1,200}}?)(?:[(\[]([^()\[\]]*)[)\]]|(?:{joint})(\S+(?: [mM]\S{{0,3}})?))"
    match = re.fullmatch(pattern, " ".join(unicodedata.normalize("NFKC", name).split()))
    return (match[1].strip(), (match[2] or match[3] or "").strip()) if match else (name, "")


def time_part(name: str) -> str | None:
    """Which part of a time a column holds: stamp, date, time, year, month, day and so on."""
    whole = key(re.sub(r"(?i) in (local|standard|utc)\b.*", "", split_unit(name)[0]))
    bare = _QUALIFIERS.sub("", whole)
    if whole and not bare:  # a column that is named only by its zone, or as the start or the end
        return "time"
    return _TIME_NAMES.get(whole) or _TIME_NAMES.get(bare)
