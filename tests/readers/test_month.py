"""One simulated month gives the same results whichever way it is saved."""

import numpy as np
import pandas as pd
import pytest

import radflux_xr as rx
from radflux_xr.simulate import SimulatedSite, simulate, write_bsrn
from tests.readers.samples import (
    INPUTS,
    MET,
    PLACE,
    SPELLINGS,
    TOLD,
    pangaea_text,
    save,
    surfrad_text,
    write_arm,
    write_libinsitu,
)

SITE = SimulatedSite("bon", **PLACE, number=32, cloudiness=0.4)
SHORTWAVE = ["clearsky_detected", "clearsky_downwelling_shortwave", "cloudfraction_shortwave"]
LONGWAVE = ["clearsky_downwelling_longwave", "clearsky_upwelling_shortwave"]


def analysed(stations):
    return rx.analyze(stations)[SHORTWAVE + LONGWAVE].compute()


@pytest.fixture(scope="module")
def month():
    """Rounded as BSRN rounds, which is the coarsest of the formats."""
    frame = simulate(SITE, "2016-06-01", "2016-06-30")[INPUTS].tz_localize(None).astype(float)
    digits = {"temp_air": 1, "relative_humidity": 1, "pressure": -2}
    return frame.round(dict.fromkeys(INPUTS, 0) | digits)


@pytest.fixture(scope="module")
def expected(month):
    results = analysed(rx.from_dataframe(month, **TOLD))
    assert results["clearsky_detected"].sum() > 1000
    assert all(values.count() > 10_000 for values in results.values())
    return results


def write(name, month, folder):
    """Save the month, and return what the user has to say about it."""
    if name == "BSRN":
        write_bsrn(month, SITE, folder)
    elif name == "PANGAEA":
        save(folder / "a", pangaea_text(month))
    elif name == "SURFRAD":
        for day, rows in month.groupby((month.index + pd.Timedelta("1min")).date):
            save(folder / str(day), surfrad_text(rows))
    elif name == "ARM":
        write_arm(folder / "a", month)
        write_arm(folder / "b", month, MET, "sgpmetC1.b1")
    elif name == "libinsitu":
        write_libinsitu(folder / "a", month)
    else:
        spell, told = SPELLINGS[name]
        save(folder / "a", spell(month))
        return TOLD | told
    return {}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["BSRN", "PANGAEA", "SURFRAD", "ARM", "libinsitu", "Parquet", "TOA5", "decimal commas"]
)
def test_the_results_are_the_same(tmp_path, month, expected, name):
    found = analysed(rx.open_stations(tmp_path, **write(name, month, tmp_path)))
    found = found.sel(day=expected["day"])  # a SURFRAD file claims its whole day
    assert np.array_equal(found["time"], expected["time"])
    for variable in SHORTWAVE if name == "libinsitu" else SHORTWAVE + LONGWAVE:
        np.testing.assert_allclose(found[variable], expected[variable], atol=0.01, err_msg=variable)
