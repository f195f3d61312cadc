import fsspec
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.solar import add_sun
from tests.readers.samples import (
    MET,
    PLACE,
    SIRS,
    assert_same,
    measurements,
    read,
    save,
    write_arm,
    write_libinsitu,
)

KINDS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_facilitys_datastreams_merge(tmp_path, kind):
    truth = measurements()
    truth.iloc[4, 2] = np.nan
    sky = {k: SIRS[k] for k in ("ghi", "dhi", "dni")} | {"lwd": "down_long_hemisp_shaded1"}
    write_arm(tmp_path / "a", truth, sky, "sgpskyrad60sC1.b1", kind=kind)
    write_arm(tmp_path / "b", truth, {k: SIRS[k] for k in ("gri", "lwu")}, "sgpgndrad60sC1.b1")
    write_arm(tmp_path / "c", truth, MET, "sgpmetC1.b1", kind=kind)
    stations = rx.open_stations(tmp_path)
    assert {k: stations[k].item() for k in ("site", *PLACE)} == {"site": "sgpc1", **PLACE}
    assert_same(read(tmp_path), truth)


def test_the_better_processed_datastream_wins(tmp_path):
    truth = measurements()[list(SIRS)]
    write_arm(tmp_path / "a", truth, stream="sgpqcrad1longC1.c2")
    write_arm(tmp_path / "b", truth + 1, stream="sgpqcrad1longC1.c1")
    write_arm(tmp_path / "c", truth + 2, stream="sgpsirsC1.b1")
    assert_same(read(tmp_path), truth)


def test_half_hourly_meteorology(tmp_path):
    truth = measurements(step="30min")[list(MET)]
    assert_same(read(write_arm(tmp_path / "a", truth, MET, "sgpmetC1.b1", step=30)), truth)


def test_time_bounds_overrule_the_convention(tmp_path):
    truth = measurements()[list(SIRS)]
    path = write_arm(tmp_path / "a", truth)
    with netCDF4.Dataset(path, "a") as file:
        file.createDimension("bound", 2)
        time = file.createVariable("time", "f8", ["time"])
        time.setncatts({"units": "seconds since 2016-06-13 09:00:00 0:00", "bounds": "cells"})
        time[:] = 3600 + 60 * np.arange(len(truth))
        file.createVariable("cells", "f8", ["time", "bound"])[:] = time[:][:, None] + [0, 60]
    assert_same(read(path), truth)


GLOBAL_BITS = {
    "qc_bit_1_assessment": "Bad",
    "qc_bit_2_description": "Value is less than the valid_min.",
    "qc_bit_2_assessment": "Bad",
    "qc_bit_3_assessment": "Bad",
    "qc_bit_4_assessment": "Indeterminate",
}
OWN_BITS = {"bit_2_assessment": "Indeterminate", "bit_4_assessment": "Bad"}
CF_BITS = {
    "flag_masks": np.int32([1, 2, 4, 8, 16]),
    "flag_meanings": "missing below_min above_max jump dqr_incorrect",
    "flag_assessments": "Bad Bad Bad Indeterminate Bad",
}
CF_LISTS = {
    "flag_masks": np.int32([2, 4, 8, 16]),
    "flag_meanings": ["Value is less than the fail_min.", "High", "Jump", "D190101.1 : Frost"],
    "flag_assessments": ["Bad", "Suspect", "Bad", "Incorrect"],
}
CF_STATES = {
    "flag_values": np.int32([0, 1, 2, 4]),
    "flag_assessments": "Good Bad Indeterminate Bad",
}


@pytest.mark.parametrize(
    ("of_file", "own", "codes", "kept"),
    [
        (GLOBAL_BITS, {}, [2, 0, 1, 2, 4, 8], [-5, 1, 5]),
        ({}, {}, [2, 0, 1, 2, 4, 8], [-5, 1, 5]),
        (GLOBAL_BITS, OWN_BITS, [0, 2, 8, 10, 0, 2], [-5, 1, 4, 5]),
        ({}, CF_BITS, [2, 8, 16, 24, 2, 0], [-5, 1, 5]),
        (GLOBAL_BITS, CF_LISTS, [2, 4, 16, 8, 2, 0], [-5, 1, 5]),
        ({}, CF_STATES, [0, 1, 2, 3, 4, 0], [-5, 2, 3, 5]),
        ({"qc_method": "DQMS"}, {}, [7, 1, 3, 7, 6, 14], [-5, 1, 2, 4]),
        ({"datastream": "sgpqcrad1longC1.s2"}, {}, [0, 1, 2, 3, 0, 0], [-5, 1, 4, 5]),
    ],
    ids=["global bits", "undescribed bits", "own bits", "CF", "lists", "states", "DQMS", "summary"],
)
def test_each_meaning_of_qc(tmp_path, of_file, own, codes, kept):
    frame = measurements(rows=6).assign(ghi=[-5.0, 1, 2, 3, 4, 5])
    path = write_arm(tmp_path / "a", frame, kind="NETCDF4" if own is CF_LISTS else KINDS[0])
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts(of_file)
        file["down_short_hemisp"].valid_min = np.float32(-1)
        flags = file.createVariable("qc_down_short_hemisp", "f4", ["time"])
        flags.setncatts(own)
        flags[:] = codes
    assert list(read(path)["ghi"].dropna()) == kept


def horizontal(path):
    ds = rx.to_timeseries(add_sun(rx.open_stations(path))).compute()
    return (ds["dni"] * ds["cosine_zenith"].clip(0)).to_series().dropna()


def test_the_analysis_gets_radfluxs_horizontal_beam_back(tmp_path):
    frame = measurements("2016-06-13 11:00", 600)
    names = {"dni": "direct_downwelling_shortwave"}
    found = horizontal(write_arm(tmp_path / "a", frame, names, "sgpradflux1longC1.c2"))
    np.testing.assert_allclose(found, frame["dni"], rtol=1e-3)


def test_libinsitu_by_standard_names_from_a_url(tmp_path):
    truth = measurements().drop(columns=["gri", "lwd", "lwu"])
    truth.iloc[5, 3] = np.nan
    url = f"memory://{tmp_path.name}/station"
    with fsspec.open(url, "wb") as stream:
        stream.write(write_libinsitu(tmp_path / "a.nc", truth).read_bytes())
    stations = rx.open_stations(url)
    assert {k: stations[k].item() for k in ("site", *PLACE)} == {"site": "bon", **PLACE}
    assert_same(read(url), truth)


@pytest.mark.parametrize(
    ("attrs", "label", "late", "assumed"),
    [
        ({"network_id": "SURFRAD"}, "start", 1, 0),
        ({"Network_ShortName": "SOLRAD"}, None, 1, 0),
        ({"network_id": "BSRN"}, "end", 0, 0),
        ({"network_id": "ESMAP"}, None, 1, 1),
        ({"network_id": "Other"}, None, 0, 1),
        ({"network_id": "Other"}, "end", 1, 0),
    ],
)
def test_libinsitus_stamps_are_its_networks(tmp_path, recwarn, attrs, label, late, assumed):
    truth = measurements().drop(columns=["gri", "lwd", "lwu"])
    for name, part in (("a", truth[:40]), ("b", truth[40:])):
        write_libinsitu(tmp_path / name, part.shift(freq=f"{late}min"), **attrs)
    assert_same(read(tmp_path, label=label), truth)
    assert sum("--label" in str(note.message) for note in recwarn) == assumed


@pytest.mark.slow
def test_hdf5_files_read_in_threads(tmp_path):
    for day in range(1, 17):
        write_libinsitu(tmp_path / f"{day}.nc", measurements(f"2016-06-{day:02} 10:00"))
    total = rx.open_stations(tmp_path)["ghi"].sum().compute(scheduler="threads", num_workers=8)
    assert total == 16 * measurements()["ghi"].sum()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cut", [4, 1000, -40])
def test_a_truncated_file_is_an_error(tmp_path, kind, cut):
    path = write_arm(tmp_path / "a.nc", measurements(), kind=kind)
    with pytest.raises(rx.InputError, match=r"a\.nc: is truncated or damaged"):
        read(save(path, path.read_bytes()[:-cut]))


def huge(file):
    file["Time"][2**25] = 0


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file["P"].setncattr("units", "psi"), "'P' is in 'psi'"),
        (lambda file: file["Time"].setncattr("calendar", "360_day"), "no known time"),
        (lambda file: file["Time"].__setitem__(3, 0), "record 4: 1970.*over a year"),
        (lambda file: file["latitude"].assignValue(-999), "no latitude"),
        (lambda file: file.renameVariable("station_name", "x"), "does not state its station"),
        (huge, "limit of 33554432 values"),
    ],
)
def test_refusals(tmp_path, damage, message):
    path = write_libinsitu(tmp_path / "a.nc", measurements())
    with netCDF4.Dataset(path, "a") as file:
        damage(file)
    with pytest.raises(rx.InputError, match=rf"a\.nc.*{message}"):
        read(path)


def test_other_arm_instruments_are_not_taken_for_the_station(tmp_path):
    with pytest.raises(rx.InputError, match="no ARM radiometer or MET datastream"):
        read(write_arm(tmp_path / "a.cdf", measurements(), MET, "sgpsondewnpnC1.b1"))


@pytest.mark.realdata
def test_real_arm_files_equal_xarrays_reading(shared):
    theirs = {
        "ghi": {"down_short_hemisp": 0, "downwelling_shortwave": 0},
        "lwd": {"down_long_hemisp_shaded": 0, "down_long_hemisp": 0, "downwelling_longwave": 0},
        "temp_air": {"temp_mean": 0, "Temp_Air": 0, "air_temperature": -273.15},
    }
    paths = sorted((shared / "data/arm").iterdir())
    assert len(paths) == 9
    for path in paths:
        found = read(path)
        file = xr.load_dataset(path, decode_times=False)
        day, clock = path.name.split(".")[2:4]
        start = pd.date_range(f"{day} {clock}", periods=1440, freq="min") - pd.Timedelta("1min")
        assert list(found.index) == list(start)
        for ours, names in theirs.items():
            for name in names.keys() & set(file):
                failed = file[f"qc_{name}"] > 6 if "2004" in path.name else False
                truth = np.where(failed, np.nan, file[name] + names[name])
                np.testing.assert_allclose(found[ours], truth, atol=1e-4)
        if "radflux" in path.name:
            truth = pd.Series(file["direct_downwelling_shortwave"].values, start)
            beam = horizontal(path)
            assert len(beam) > 1430
            np.testing.assert_allclose(beam, truth[beam.index], atol=0.05)
