"""Cloud types against Payerne's observers, by Table 1 of Duchon and O'Malley (1999).

The observers' SYNOP reports are in record 1000 of the BSRN file. RADFLUX_TEST_DATA names the folder
that holds data/.
"""

import gzip

import pandas as pd

from benchmarks.validation import minutes, shared, show, station
from radflux_xr.variables import CloudType

CUMULIFORM_LOW, CUMULIFORM_MIDDLE = "1234589", "3456789"  # WMO's codes with "cumulus" in the name


def reports() -> dict[pd.Timestamp, list[str]]:
    text = gzip.decompress(shared("data/bsrn/pay0616.dat.gz").read_bytes()).decode("latin-1")
    lines = text.partition("*U1000")[2].partition("*")[0].strip().splitlines()
    return {pd.Timestamp(2016, 6, int(line[:2]), int(line[2:4])): line.split() for line in lines}


def acceptable(groups: list[str]) -> dict[CloudType, bool]:
    """Which of the pyranometer's types a report would confirm. Tenths are rounded to oktas."""
    total, main = groups[2][0], groups[3 : groups.index("333") if "333" in groups else None]
    weather = next((g[1:3] for g in main if g[0] == "7"), "//")
    amount, low, middle, high = next((g[1:5] for g in main if g[0] == "8"), "0000")
    cumuliform = low in CUMULIFORM_LOW or middle in CUMULIFORM_MIDDLE
    return {
        CloudType.CLEAR: total == "0",
        CloudType.CIRRUS: high not in "0/",
        CloudType.CUMULUS: cumuliform and amount in "123456",
        CloudType.CIRRUS_AND_CUMULUS: cumuliform and high not in "0/",
        CloudType.STRATUS: amount in "78",
        CloudType.PRECIPITATION_OR_FOG: total == "9" or (weather.isdigit() and int(weather) >= 41),
        CloudType.OTHER: sum(level not in "0/" for level in (low, middle, high)) > 1,
    }


def against_observers(**settings: object) -> dict[str, dict[str, float]]:
    """For each of our types: the reports, the share that confirm it, and that of all reports."""
    seen = pd.DataFrame({time: acceptable(groups) for time, groups in reports().items()}).T
    ours = minutes(station("pay"), **settings).cloud_type.reindex(seen.index).dropna()
    seen = seen.loc[ours.index]
    scores = pd.DataFrame(
        {
            kind.name.lower(): {
                "reports": (ours == kind).sum(),
                "confirmed": seen[kind][ours == kind].mean(),
                "by chance": seen[kind].mean(),
            }
            for kind in CloudType
        }
    ).T
    overall = scores.mul(scores.reports, axis=0).sum() / len(ours)
    return scores.T.to_dict() | {"all": {**overall, "reports": len(ours)}}


if __name__ == "__main__":
    for method in ("operational", "continuous"):
        show(f"Cloud types, {method}", against_observers(method=method))
