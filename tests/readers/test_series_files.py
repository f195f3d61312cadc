import shutil

import fsspec
import pytest
import xarray as xr
from typer.testing import CliRunner

import radflux_xr as rx
from radflux_xr.cli import app
from tests.readers.samples import PLACE, assert_same, measurements, read, rows_of

pytestmark = pytest.mark.filterwarnings(
    "ignore::zarr.errors.ZarrUserWarning", "ignore:The data type"
)

WRITERS = {
    "a.nc": lambda ds, path: ds.to_netcdf(path),
    "classic.nc": lambda ds, path: ds.to_netcdf(path, format="NETCDF3_CLASSIC"),
    "a.zarr": lambda ds, path: ds.to_zarr(path),
    "two.zarr": lambda ds, path: ds.to_zarr(path, zarr_format=2),
    "unsuffixed": lambda ds, path: ds.to_zarr(path),
}
TOLD = {"site": "bon", **PLACE, "label": "start"}


def plain(frame=None, **coords):
    frame = measurements() if frame is None else frame
    return frame.rename_axis("time").to_xarray().assign_coords(coords)


@pytest.mark.parametrize("name", WRITERS)
def test_a_plain_series_is_read_by_name_in_a_folder_and_by_a_glob(tmp_path, name):
    WRITERS[name](plain(site="Bon", **PLACE), tmp_path / name)
    for inputs in (tmp_path / name, tmp_path, tmp_path / "*"):
        stations = rx.open_stations(inputs, label="start")
        assert {k: stations[k].item() for k in ("site", *PLACE)} == {"site": "bon", **PLACE}
        assert_same(rows_of(stations), measurements())


@pytest.mark.parametrize("name", ["a.nc", "classic.nc", "a.zarr"])
def test_each_station_of_a_file_is_a_site(tmp_path, name):
    frames = {"one": measurements(), "other": measurements("2016-06-16 10:00") + 1}
    ds = xr.concat(map(plain, frames.values()), "n", join="outer")
    ds["station_name"] = "n", list(frames), {"cf_role": "timeseries_id"}
    ds["temp_air"].attrs["standard_name"] = "air_temperature"
    WRITERS[name](ds.assign(lat=("n", [40, 41]), lon=("n", [1, 2])), tmp_path / name)
    stations = rx.open_stations(tmp_path, label="start")
    assert stations.latitude.to_series().to_dict() == {"one": 40, "other": 41}
    for code, truth in frames.items():
        assert_same(rows_of(stations.sel(site=code)), truth)


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_the_options_of_tables_apply_and_change_the_fingerprint(tmp_path, name):
    truth = measurements()
    ds = plain(truth.shift(freq="61min")).rename(ghi="cmp22")
    WRITERS[name](ds, tmp_path / name)
    with pytest.raises(rx.InputError, match=f"{name}: does not state its station.*: give --site"):
        rx.open_stations(tmp_path)
    told = TOLD | {"label": "end", "timezone": "UTC+1", "columns": {"ghi": "cmp22"}}
    stations = rx.open_stations(tmp_path, **told)
    assert_same(rows_of(stations), truth)
    assert rx.open_stations(tmp_path, **told).input_fingerprint == stations.input_fingerprint
    other = rx.open_stations(tmp_path, **told | {"columns": {"ghi": "cmp22:kW/m2"}})
    assert other.input_fingerprint != stations.input_fingerprint


def test_a_store_that_is_changed_in_place_is_another_input(tmp_path):
    path, ds = tmp_path / "a.zarr", plain()
    ds.to_zarr(path)
    before = rx.open_stations(path, **TOLD).input_fingerprint
    (ds[["ghi"]] + 1).drop_vars("time").to_zarr(path, region={"time": slice(0, 90)})
    assert rx.open_stations(path, **TOLD).input_fingerprint != before


def test_a_store_at_a_url(tmp_path):
    plain().to_zarr(tmp_path / "a.zarr")
    fsspec.filesystem("memory").put(str(tmp_path), f"/{tmp_path.name}", recursive=True)
    assert_same(read(f"memory://{tmp_path.name}", **TOLD), measurements())


def test_a_station_that_names_itself_is_not_merged_into_the_tables_site(tmp_path):
    plain(site="roof", latitude=1.0, longitude=2.0).to_netcdf(tmp_path / "a.nc")
    measurements().to_csv(tmp_path / "b.csv", index_label="time")
    with pytest.warns(UserWarning, match="states its own station"):
        stations = rx.open_stations(tmp_path, timezone="UTC", **TOLD)
    assert stations.latitude.to_series().to_dict() == {"bon": 40.05, "roof": 1}


def test_a_file_that_only_resembles_libinsitus_loses_no_input(tmp_path):
    ds = plain(**PLACE).assign_attrs(station_id="bon")
    ds["temp_air"].attrs = {"standard_name": "air_temperature", "units": "degC"}
    ds.to_netcdf(tmp_path / "a.nc")
    assert_same(read(tmp_path, label="start"), measurements())


def test_a_damaged_store_is_named(tmp_path):
    plain().to_zarr(tmp_path / "a.zarr")
    (tmp_path / "a.zarr/ghi/c/0").write_bytes(b"damage")
    with pytest.raises(rx.InputError, match=r"a\.zarr: is truncated or damaged"):
        read(tmp_path, **TOLD)


@pytest.mark.slow
@pytest.mark.usefixtures("forked_workers")
def test_our_own_results_in_an_input_folder_are_no_inputs(tmp_path):
    def radflux(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)))
        assert result.exit_code == 0, result.output

    plain(site="bon", **PLACE).to_zarr(tmp_path / "input.zarr")
    wanted = rx.open_stations(tmp_path, label="start").compute()
    out = tmp_path / "out"
    radflux("run", tmp_path, "--label", "start", "--out", out, "--workers", "1")
    results = rx.open_results(out)
    xr.testing.assert_equal(results.ghi.compute(), wanted.ghi)
    for every in ("minute", "day"):
        radflux("export", out, "--every", every, "--out", tmp_path / f"{every}.nc")
    rx.to_timeseries(results[["ghi", "cloud_type"]]).to_zarr(tmp_path / "saved.zarr")
    shutil.copytree(out / "bon.zarr", out / "half.zarr")
    (out / "half.zarr/zarr.json").unlink()
    with pytest.warns(UserWarning, match="holds results of radflux") as notes:
        again = rx.open_stations(tmp_path, label="start")
    assert len(notes) == 3
    xr.testing.assert_identical(again.compute(), wanted)
    with pytest.raises(rx.InputError, match="holds results of radflux, but no time series"):
        rx.open_stations(out / "bon.zarr")
    assert_same(read(tmp_path / "minute.nc"), measurements(), atol=0.06)


@pytest.mark.parametrize("name", ["a.nc", "classic.nc"])
def test_a_history_that_mentions_arms_base_time_does_not_make_it_arms(tmp_path, name):
    WRITERS[name](plain().assign_attrs(history="ncks -x -v base_time a.cdf"), tmp_path / name)
    assert_same(read(tmp_path, **TOLD), measurements())


@pytest.mark.parametrize(
    ("units", "per_minute", "first"),
    [
        ("min since 2016-06-13 10:00", 1, 0),
        ("Seconds since 2016-6-13 0:0:0", 60, 36000),
        ("minutes since 2016-06-13 12:00:00 UTC+2", 1, 0),
        ("hours since 2016-06-13T04:00:00-06:00", 1 / 60, 0),
    ],
)
def test_packing_and_times_as_cf_describes_them(tmp_path, units, per_minute, first):
    truth = measurements()[["ghi"]].astype(float)
    packed = (truth["ghi"].values * 50).astype("u2")
    packed[3], packed[4], truth.iloc[3:5] = 65535, 65534, float("nan")
    attrs = {"_Unsigned": "true", "scale_factor": 0.02, "_FillValue": -1, "missing_value": -2}
    time = "time", [first + per_minute * k for k in range(90)], {"units": units}
    ds = xr.Dataset({"ghi": ("time", packed.view("i2"), attrs)}, {"time": time})
    ds.to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    assert_same(read(tmp_path, **TOLD), truth.dropna())
