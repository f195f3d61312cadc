import pickle

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.readers.memory import from_dataset
from radflux_xr.solar import add_sun
from tests.readers.samples import (
    PLACE,
    SIRS,
    assert_same,
    measurements,
    rows_of,
    write_arm,
    write_libinsitu,
)
from tests.support import nothing_computes

TOLD = {"site": "bon", **PLACE, "label": "start"}
MINUTE = np.timedelta64(1, "m")


def dataset(frame):
    return frame.rename_axis("time").to_xarray()


def same(found, wanted):
    found, wanted = (ds.drop_vars("input_fingerprint").compute() for ds in (found, wanted))
    # Only what is read from files has attributes that name them.
    xr.testing.assert_identical(found.drop_attrs(deep=False), wanted.drop_attrs(deep=False))


def lazily(ds, chunk=17, **told):
    with nothing_computes():
        return from_dataset(ds.chunk(dict.fromkeys(ds.dims, chunk)), **told)


def jittered(frame):
    seconds = np.random.default_rng(0).integers(-8, 9, len(frame))
    return frame.set_axis(frame.index + pd.to_timedelta(seconds, "s"))


def slower_shortwave(frame):
    return frame.assign(**{k: frame[k].iloc[2::3] for k in ("ghi", "dhi", "dni")})


FRAMES = {
    "shuffled": measurements().sample(frac=0.8, random_state=0),
    "repeated": pd.concat([measurements(), measurements()[:20], measurements()[30:35] + 1]),
    "jittered": jittered(measurements()),
    "three minutes": measurements(step="3min"),
    "ten seconds": measurements(step="10s"),
    "slower shortwave": slower_shortwave(measurements(rows=200)),
    "codes and units": measurements().assign(pressure=950.0, temp_air=280.0).replace(995, -9999),
}


@pytest.mark.parametrize("label", ["start", "middle", "end"])
@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.filterwarnings("ignore:.*seconds off the minute")
def test_stamps_and_values_are_treated_as_a_frames(kind, label):
    told = TOLD | {"label": label}
    wanted = rx.from_dataframe(FRAMES[kind], timezone="UTC", **told).compute()
    same(from_dataset(dataset(FRAMES[kind]), **told), wanted)
    same(lazily(dataset(FRAMES[kind]), **told), wanted)


def test_zones():
    truth = measurements()
    local = truth.tz_localize("UTC").tz_convert("Asia/Tokyo")
    assert_same(rows_of(from_dataset(local.to_xarray(), timezone="UTC-3", **TOLD)), truth)
    naive = dataset(local.tz_localize(None))
    assert_same(rows_of(from_dataset(naive, timezone="Asia/Tokyo", **TOLD)), truth)


def test_pvlibs_surfrad_frame_keeps_its_label_and_flags():
    truth = measurements()
    frame = truth.shift(freq="1min").assign(ghi_flag=0, dw_ir_flag=0)
    frame.iloc[3, -2], truth.iloc[3, 0] = 1, np.nan
    assert_same(rows_of(lazily(frame.to_xarray(), site="bon", **PLACE)), truth)


def cf_dataset(truth):
    def variable(values, standard_name, units):
        return "t", values.to_numpy(), {"standard_name": standard_name, "units": units}

    flux = "surface_downwelling_shortwave_flux_in_air"
    return xr.Dataset(
        {
            "a": variable(truth.ghi / 1000, flux, "kW m-2"),
            "a_std": variable(truth.ghi * 0, flux, "W m-2"),
            "rsds": variable(truth.ghi * 2, f"{flux}_assuming_clear_sky", "W m-2"),
            "b": variable(truth.dni, "surface_direct_along_beam_shortwave_flux_in_air", "W m**-2"),
            "c": variable(truth.dhi, "surface_diffuse_downwelling_shortwave_flux_in_air", "W/m^2"),
            "tas": variable(truth.temp_air + 273.15, "air_temperature", "K"),
            "hurs": variable(truth.relative_humidity / 100, "relative_humidity", "1"),
            "pressure": variable(truth.pressure + 3000, "air_pressure_at_mean_sea_level", "Pa"),
            "ps": variable(truth.pressure / 100, "surface_air_pressure", "hPa"),
            "x": ((), 271.63, {"standard_name": "longitude"}),
        },
        {"t": truth.index.to_numpy()},
        {"station_name": "Bond ville", "lat": "40.05", "altitude": 213},
    )


def test_standard_names_units_and_the_datasets_own_place(recwarn):
    truth = measurements().drop(columns=["gri", "lwd", "lwu"])
    stations = from_dataset(cf_dataset(truth))
    assert_same(rows_of(stations), truth)
    assert {k: stations[k].item() for k in ("site", *PLACE)} == {"site": "bond-ville", **PLACE}
    assert ["--label" in str(note.message) for note in recwarn] == [True]
    assert from_dataset(cf_dataset(truth), **TOLD | {"latitude": 41}).latitude == 41


def test_a_horizontal_beam_is_turned_to_the_sun():
    ds = dataset(measurements("2016-06-13 14:00")[["dni"]]).rename(dni="direct")
    ds["direct"].attrs["standard_name"] = "surface_direct_downwelling_shortwave_flux_in_air"
    found = rx.to_timeseries(add_sun(from_dataset(ds, **TOLD))).sel(time=ds.time)
    np.testing.assert_allclose(found.dni * found.cosine_zenith, ds["direct"], rtol=1e-3)


def test_flags_and_bounds_as_act_leaves_them():
    truth = measurements(rows=6)[["ghi"]].assign(ghi=[-5.0, 1, 2, 3, 4, 5])
    ds = dataset(truth.shift(freq="1min")).rename(ghi="down_short_hemisp")
    ds["down_short_hemisp"].attrs = {"units": "W/m^2", "ancillary_variables": "quality"}
    flags = {
        "flag_masks": [np.uint32(2), np.uint32(8), np.uint32(16)],
        "flag_meanings": ["Value is less than the fail_min.", "Jump", "D190101.1 : Frost"],
        "flag_assessments": ["Bad", "Indeterminate", "Incorrect"],
    }
    ds["quality"] = "time", np.int32([2, 8, 16, 24, 2, 0]), flags
    edges = [[cftime.DatetimeGregorian(2016, 6, 13, 10, k + j) for j in (0, 1)] for k in range(6)]
    ds["time_bounds"] = ("time", "bound"), np.array(edges)
    ds["lat"], ds["lon"] = (("time", np.full(6, PLACE[k], "f4")) for k in ("latitude", "longitude"))
    stations = lazily(ds.assign_attrs(_datastream="sgpsirsC1.b1"), label="middle")
    assert (stations.site.item(), stations.latitude.item()) == ("sgpc1", 40.05)
    assert_same(rows_of(stations), truth.iloc[[0, 1, 5]])
    with pytest.raises(rx.InputError, match="outside its bounds"):
        from_dataset(ds.assign_coords(time=ds.time + 60 * MINUTE), site="a")
    del ds["quality"].attrs["flag_assessments"]
    with pytest.warns(UserWarning, match="flags in 'quality' are not applied"):
        from_dataset(ds, site="a")


@pytest.mark.parametrize("decode", [True, False])
def test_a_networks_file_opened_with_xarray_is_read_as_the_file_is(tmp_path, decode):
    for path in (
        write_arm(tmp_path / "a.nc", measurements(), SIRS),
        write_libinsitu(tmp_path / "b.nc", measurements(), network_id="SURFRAD"),
    ):
        same(from_dataset(xr.load_dataset(path, decode_cf=decode)), rx.open_stations(path))


def test_times_that_xarray_misreads_are_never_used():
    raw = dataset(measurements())
    units = {"units": "seconds since 2016-06-13 10:00:00 0:00"}
    raw = raw.assign_coords(time=("time", 60 * np.arange(90), units))
    assert_same(rows_of(from_dataset(raw, **TOLD)), measurements())
    if (decoded := xr.decode_cf(raw)).time[0] != np.datetime64("2016-06-13T10:00"):
        with pytest.raises(rx.InputError, match="decode_times=False"):
            from_dataset(decoded, **TOLD)


@pytest.fixture
def network():
    frames = {"One": measurements(), "two": measurements("2016-06-16 10:00", step="3min") + 1}
    ds = xr.concat(map(dataset, frames.values()), pd.Index(frames, name="station"), join="outer")
    ds = ds.assign_coords(lat=("station", [40.0, -20.0]), lon=("station", [-88.0, 130.0]))
    return frames, ds.transpose("time", "station")


@pytest.mark.slow
def test_many_sites(network):
    frames, ds = network
    eager, lazy = from_dataset(ds, label="start"), lazily(ds, label="start")
    assert eager.sizes["day"] == 4
    assert (eager.first_day == eager.last_day).all()
    again = lazily(rx.to_timeseries(eager), chunk=83)  # an edge falls among each site's rows
    for stations in (eager, pickle.loads(pickle.dumps(lazy)), again):
        assert stations.longitude.values.tolist() == [-88, 130]
        for code, truth in frames.items():
            assert_same(rows_of(stations.sel(site=code.lower())), truth)
    same(again, eager)
    np.testing.assert_array_equal(lazy.conflicting_samples, eager.conflicting_samples)


def test_many_sites_under_the_users_codes_and_places(network):
    frames, ds = network
    told = {"label": "start", "latitude": {"b": 5}, "longitude": [1, 2]}
    stations = from_dataset(ds, site=["a", "b"], **told)
    assert stations.latitude.to_series().to_dict() == {"a": 40, "b": 5}
    assert_same(rows_of(from_dataset(ds, site="TWO", label="start")), frames["two"])
    swapped = from_dataset(ds, latitude=ds.lat[::-1], label="start")
    assert swapped.latitude.values.tolist() == [40, -20]


def test_other_values_or_options_make_another_graph():
    ds = dataset(measurements())
    calls = [(ds, {}), (ds, {}), (ds + 1, {}), (ds, {"label": "end"}), (ds, {"timezone": "+01"})]
    calls += [(ds, {"columns": {"ghi": "ghi:kW/m2"}})]
    names = [lazily(given, **TOLD | told).ghi.data.name for given, told in calls]
    assert names[0] == names[1]
    assert len(set(names)) == len(calls) - 1


@pytest.mark.parametrize(
    ("change", "told", "message"),
    [
        (lambda ds: ds.ghi, {}, "not a DataArray"),
        (lambda ds: ds.isel(time=0), {}, "no time axis"),
        (lambda ds: ds.isel(time=[]), {}, "no records"),
        (lambda ds: ds.assign_coords(time=range(ds.sizes["time"])), {}, "no known time"),
        (lambda ds: ds.resample(time="2h").mean(), {}, "step is 120 minutes"),
        (lambda ds: ds.drop_vars("lat"), {}, "no latitude: give latitude="),
        (lambda ds: ds, {"latitude": 40}, "one number for each of one, two"),
        (lambda ds: ds, {"latitude": [95, 0]}, "is no latitude"),
        (lambda ds: ds, {"site": "three"}, "no station 'three'"),
        (lambda ds: ds, {"site": ["a", "A"]}, "two stations with the code 'a'"),
        (lambda ds: ds, {"label": "left"}, "label: .*'start', 'middle' or 'end'"),
        (lambda ds: ds.drop_vars("station"), {}, "does not name its station"),
        (lambda ds: ds.expand_dims(height=[2, 10]), {}, "also lies along height"),
        (lambda ds: ds.assign(ghi=ds.ghi.isel(station=0, drop=True)), {}, "station is unknown"),
        (lambda ds: ds[["ghi"]].rename(ghi="x"), {}, "no variable that radflux knows"),
        (lambda ds: ds.assign(ghi=ds.ghi.assign_attrs(units="mV")), {}, "is in 'mV'"),
        (lambda ds: ds.assign(temp_air=ds.temp_air.assign_attrs(units="K")), {}, "values like"),
        (lambda ds: from_dataset(ds, label="end"), {}, "grid already"),
    ],
)
def test_refusals(network, change, told, message):
    with pytest.raises(rx.RadfluxError, match=message):
        from_dataset(change(network[1]), **{"label": "start"} | told)


@pytest.mark.realdata
def test_real_arm_files_opened_with_xarray(shared):
    paths = sorted((shared / "data/arm").iterdir())
    assert len(paths) == 9
    for path in paths:
        with xr.open_dataset(path) as ds:
            same(from_dataset(ds), rx.open_stations(path))
