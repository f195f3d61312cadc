import subprocess
import sys

import numpy as np
import pandas as pd
import pvlib
import pytest

from radflux_xr.solar import add_sun
from tests.support import empty_days


@pytest.mark.parametrize("start", ["1900-01-01", "1957-03-20", "2024-06-20", "2060-09-22"])
@pytest.mark.parametrize(
    ("latitude", "longitude"), [(-90, 0), (-23.4, 179.9), (0, -180), (23.44, 6.9), (79, -105.1)]
)
@pytest.mark.parametrize("step", [1, 3])
def test_the_sun_is_that_of_spa_at_mid_interval(start, latitude, longitude, step):
    ds = empty_days(start, 2, latitude, longitude)
    ds = add_sun(ds.assign(interval=ds.interval * step))
    time = pd.DatetimeIndex(ds.time.values.ravel(), tz="UTC") + pd.Timedelta(minutes=step / 2)
    expected = pvlib.solarposition.spa_python(time, latitude, longitude, delta_t=None).zenith
    zenith = np.degrees(np.arccos(ds.cosine_zenith.values.ravel().astype(float)))
    assert np.abs(zenith - expected).max() < 0.01
    distance = pvlib.solarposition.nrel_earthsun_distance(time[720::1440])
    np.testing.assert_allclose(ds.earth_sun_distance, distance, atol=1e-5)


def test_the_interval_is_inferred_where_it_is_not_stated():
    ds = empty_days(days=1)
    ds = ds.assign(ghi=ds.cosine_zenith.where(ds.minute % 3 == 0)).drop_vars("interval")
    np.testing.assert_array_equal(add_sun(ds).interval[0, :4], [3, np.nan, np.nan, 3])


@pytest.mark.slow
def test_the_sun_is_the_same_once_pvlib_has_compiled_it():
    script = (
        "import numpy, pandas, pvlib; from radflux_xr.solar import ephemeris\n"
        "before = ephemeris(numpy.arange(3) * 10**6)\n"
        "times = pandas.date_range('2020', periods=2, tz='UTC')\n"
        "pvlib.solarposition.get_solarposition(times, 0, 0, method='nrel_numba', numthreads=1)\n"
        "assert pvlib.spa.USE_NUMBA\n"
        "numpy.testing.assert_allclose(ephemeris(numpy.arange(3) * 10**6), before)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
