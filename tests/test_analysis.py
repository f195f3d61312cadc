import random
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import radflux_xr as rx
from radflux_xr.core.grid import DIMS, single_site
from radflux_xr.readers.formats import bsrn
from radflux_xr.simulate import SimulatedSite, simulate, write_bsrn
from radflux_xr.variables import INPUTS, VARIABLES
from tests.support import empty_days, grid, nothing_computes

MODES = [
    rx.Settings(),
    rx.Settings(method="paper", fit_mode="pooled"),
    rx.Settings(
        interpolation="humidity", uncertainty={"least_fits": 4}, cloud_type={"scale": "model"}
    ),
    rx.Settings(method="continuous"),
]


@pytest.fixture
def parses(monkeypatch):
    counts, read = Counter(), bsrn.read

    def counting(source, options):
        counts[source.basename] += 1
        return read(source, options)

    monkeypatch.setattr(bsrn, "read", counting)
    return counts


@pytest.fixture(scope="module")
def arctic(tmp_path_factory):
    """Under the midnight sun every window has to cross the edges of chunks."""
    site = SimulatedSite("arc", 84, -60, 30, cloudiness=0.6, temperature=-8, albedo=0.7)
    frame = simulate(site, "2021-05-25", "2021-06-12")
    frame.loc[frame.index.minute != 30, ["temp_air", "relative_humidity"]] = np.nan
    return write_bsrn(frame, site, tmp_path_factory.mktemp("arctic"))


@pytest.mark.slow
def test_opening_and_analysing_compute_nothing(archive, parses):
    with nothing_computes():
        results = rx.analyze(rx.open_stations(archive))
        rx.to_timeseries(rx.analyze(rx.open_stations(archive / "mon*").chunk(day=9)))
        series = rx.to_timeseries(results.sel(site="mid"))
    assert not parses
    assert set(results.data_vars) == set(VARIABLES)
    assert all(array.chunks[0] == (1, 1, 1) for array in results.data_vars.values())
    assert all(array.dtype == np.float32 and array.attrs["long_name"] for array in results.values())
    assert results.time.chunks
    assert series.ghi.chunks


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES, ids=["default", "paper pooled", "humidity", "continuous"])
def test_results_do_not_depend_on_chunks(arctic, mode):
    period = {"start": "2021-05-24", "end": "2021-06-13"}
    eager = rx.analyze(rx.open_stations(arctic, **period).compute(), mode)
    assert not eager.chunks
    empty = {name.removeprefix("qc_") for name, array in eager.items() if array.isnull().all()}
    assert empty == {"precipitable_water", "cloud_fraction"}  # which BSRN's files lack
    for days in (1, 7, 365):
        lazy = rx.analyze(rx.open_stations(arctic, chunk_days=days, **period), mode)
        xr.testing.assert_identical(lazy.compute(), eager)


@pytest.mark.slow
def test_results_do_not_depend_on_the_order_of_files_or_on_other_sites(archive):
    files = sorted(archive.iterdir())
    random.Random(0).shuffle(files)
    together = rx.analyze(rx.open_stations(files, chunk_days=50)).compute()
    for code in ("des", "mid", "mon"):
        alone = rx.analyze(rx.open_stations(archive / f"{code}*")).compute()
        alone.attrs = together.attrs  # their provenance lists every site
        xr.testing.assert_identical(single_site(together.sel(site=code)), single_site(alone))
    assert together.sel(site="mon", day="2021").to_array().isnull().all()


@pytest.mark.slow
@pytest.mark.parametrize("days", [7, 365])
def test_each_file_is_parsed_once(archive, parses, days, tmp_path):
    files = [*archive.glob("des*"), *archive.glob("mid*")]
    results = rx.analyze(rx.open_stations(files, chunk_days=days))
    results.compute()
    assert parses == {path.name: 1 for path in files}
    rx.write(results, tmp_path)
    assert set(parses.values()) == {2}


@pytest.mark.parametrize("method", ["operational", "paper"])
def test_a_repeat_is_a_middle_pass(arctic, method):
    mode, ends = rx.Settings(method=method, detection={"middle_tolerance": 15}), []
    for last in ("middle", "repeat"):
        ds = rx.quality.check(rx.open_stations(arctic).compute())
        for step in ("initial", "middle", last):
            for stage in (rx.shortwave.detect, rx.shortwave.fit, rx.shortwave.interpolate):
                ds = stage(ds, mode, step)
        ends.append(ds[["clearsky_detected", "daily_fit", "pool_points", "total_a"]])
    assert ds.flags_changed.any()
    xr.testing.assert_identical(*ends)


def test_the_time_series_is_in_utc():
    site = SimulatedSite(longitude=-105.2)
    frame = simulate(site, "2021-03-01", "2021-03-02")
    series = rx.to_timeseries(rx.analyze(grid(frame, site)))
    found = series.sel(time=frame.index.tz_localize(None))
    np.testing.assert_array_equal(found.ghi, frame.ghi.round())
    assert found.total_a.dims == ("time",)


def test_what_cannot_be_analysed_is_refused(archive):
    stations = rx.open_stations(archive)
    with pytest.raises(rx.RadfluxError, match="whole days"):
        rx.analyze(stations.isel(minute=slice(600)))
    with pytest.raises(rx.RadfluxError, match="lacks latitude"):
        rx.analyze(stations.drop_vars("latitude"))
    series = rx.to_timeseries(stations)
    with pytest.raises(rx.RadfluxError, match="lacks longitude"):
        rx.analyze(series.drop_vars("longitude"))
    with pytest.raises(rx.RadfluxError, match="from_dataset knows other names"):
        rx.analyze(series[["ghi"]].rename(ghi="SWD"))


@pytest.mark.slow
@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    latitude=st.floats(-90, 90),
    damage=st.sampled_from([0, 0.002, 0.3]),
    mode=st.sampled_from(MODES),
    month=st.integers(1, 12),
)
def test_physical_bounds_hold_on_damaged_data(seed, latitude, damage, mode, month):
    start, random = f"2021-{month:02d}-10", np.random.default_rng(seed)
    site = SimulatedSite(
        latitude=latitude, longitude=0, temperature=30 - abs(latitude) * 0.8, seed=seed
    )
    frame = simulate(site, start, f"2021-{month:02d}-15")
    ds = empty_days(start, 6, latitude).expand_dims("site")
    for name in INPUTS:
        junk = random.choice([np.nan, 0, -15, 1e-3, 700, -9999, 1e9], len(frame))
        values = np.where(random.random(len(frame)) < damage, junk, frame[name])
        ds[name] = (DIMS, values.reshape(1, 6, -1).astype("f4"))
    results = rx.analyze(ds, mode)
    for name, array in results.items():
        assert not np.isinf(array).any(), name
        if name.startswith(("cloudfraction", "clearsky_emissivity")):
            assert not ((array < 0) | (array > 1)).any(), name
        if ("welling" in name and name.startswith("clearsky")) or "depth" in name:
            assert not (array < 0).any(), name
        if "flag_values" in array.attrs:
            assert (array.isin(array.attrs["flag_values"]) | array.isnull()).all(), name


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"coords": "different"}, {"coords": "minimal", "compat": "override"}]
)
def test_days_that_a_user_joins_are_all_analysed_and_written(archive, tmp_path, options):
    months = [rx.open_stations(archive / "mid*", start=m, end=m) for m in ("2021-05", "2021-06")]
    joined = rx.analyze(
        xr.concat(months, "day", data_vars="minimal", **{"compat": "equals"} | options)
    )
    whole = rx.analyze(rx.open_stations(archive / "mid*", start="2021-05-01", end="2021-06-30"))
    rx.write(joined, tmp_path)
    np.testing.assert_array_equal(rx.open_results(tmp_path).cloud_type, whole.cloud_type)
    assert rx.to_timeseries(joined).sizes["time"] == 61 * 1440


def test_selections_keep_their_own_times(archive):
    ds = rx.open_stations(archive / "mid*").compute()
    for part in (ds.sel(minute=720), ds.isel(day=[40, 30]), ds.isel(day=40)):
        series = rx.to_timeseries(part)
        np.testing.assert_array_equal(series.time, part.time.values.ravel())
        np.testing.assert_array_equal(series.ghi, part.ghi.values.ravel())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ds: ds.roll(minute=60, roll_coords=True), "in order"),
        (lambda ds: ds.assign_coords(day=np.arange(ds.sizes["day"])), "dates"),
        (lambda ds: ds.assign_coords(latitude=ds.latitude + 100), "from -90 to 90"),
        (lambda ds: ds.assign_coords(longitude=ds.longitude + 3), "not the one that placed"),
        (lambda ds: ds.ghi, "not a DataArray"),
        (lambda ds: ds.sel(day=slice("2030", "2031")), "empty"),
    ],
)
def test_coordinates_that_would_mislead_are_refused(archive, tmp_path, change, message):
    ds = change(rx.open_stations(archive / "mid*"))
    for call in (lambda: rx.analyze(ds), lambda: rx.write(ds, tmp_path)):
        with pytest.raises(rx.RadfluxError, match=message):
            call()
