from dataclasses import replace

import numpy as np
import pytest

import radflux_xr as rx
from radflux_xr.simulate import SimulatedSite, simulate, write_bsrn

SITE = SimulatedSite("pay", number=21)
FRAME = simulate(SITE, "2016-06-30", "2016-07-01").round()


def series(inputs, **options):
    stations = rx.open_stations(inputs, **options).compute()
    found = rx.to_timeseries(stations).to_dataframe().tz_localize("UTC")
    return found.reindex(FRAME.index), int(stations.conflicting_samples.sum())


def test_copies_and_repeated_rows_collapse(tmp_path):
    write_bsrn(FRAME, SITE, tmp_path / "a")
    write_bsrn(FRAME.iloc[[*range(len(FRAME)), 700, 5]], SITE, tmp_path / "b")
    found, conflicts = series(tmp_path)
    np.testing.assert_array_equal(found.ghi, FRAME.ghi)
    assert conflicts == 0


@pytest.mark.parametrize("folders", ["ab", "ba"])
def test_the_later_version_wins_and_may_withdraw_values(tmp_path, folders):
    revised = FRAME.copy()
    revised.iloc[700:710, 0] += 5
    revised.iloc[800:803, 0] = np.nan
    write_bsrn(FRAME, SITE, tmp_path / folders[0], version=1)
    write_bsrn(revised, SITE, tmp_path / folders[1], version=2)
    found, conflicts = series(tmp_path)
    np.testing.assert_array_equal(found.ghi, revised.ghi)
    assert conflicts == 13


def test_rows_of_one_file_that_disagree_become_missing(tmp_path):
    rows = FRAME.iloc[[*range(len(FRAME)), 700]].copy()
    rows.iloc[-1, 0] += 1
    write_bsrn(rows, SITE, tmp_path)
    found, conflicts = series(tmp_path)
    assert (found.ghi.isna().sum(), found.dni.isna().sum(), conflicts) == (1, 0, 1)


def test_a_shift_moves_one_variable_across_files_and_chunks(tmp_path):
    write_bsrn(FRAME, SITE, tmp_path)
    found, _ = series(
        tmp_path, sites={"pay": {"shift": {"lwd": "8h", "dni": "-90min"}}}, chunk_days=1
    )
    for name, minutes in (("lwd", 480), ("dni", -90), ("ghi", 0)):
        np.testing.assert_array_equal(found[name], FRAME[name].shift(minutes))


def test_a_correction_keeps_to_its_dates(tmp_path):
    write_bsrn(FRAME, SITE, tmp_path)
    fix = {"variables": ["lwd"], "start": "2016-07-01", "scale": 2, "offset": 1}
    found, _ = series(tmp_path, sites={"pay": {"corrections": [fix]}})
    np.testing.assert_array_equal(
        found.lwd, FRAME.lwd.where(FRAME.index.day == 30, FRAME.lwd * 2 + 1)
    )


@pytest.mark.parametrize("shift", [{"lwd": 8}, {"lwd": "30s"}, {"lw": "8h"}, {"lwd": "900d"}])
def test_a_shift_that_is_unclear_is_refused(shift):
    with pytest.raises(rx.RadfluxError, match=r"sites\.pay: shift"):
        rx.open_stations("nowhere", sites={"pay": {"shift": shift}})


def test_coordinates_that_disagree_are_reported_and_the_majority_stands(tmp_path):
    write_bsrn(FRAME, SITE, tmp_path)
    write_bsrn(simulate(SITE, "2016-08-01", "2016-08-01"), replace(SITE, longitude=-6.9), tmp_path)
    with pytest.warns(UserWarning, match="1 of 3 files, such as pay0816"):
        assert rx.open_stations(tmp_path).longitude.item() == 6.9


def test_a_stray_year_and_a_coarse_step_are_refused(tmp_path):
    write_bsrn(FRAME, SITE, tmp_path / "a")
    write_bsrn(simulate(SITE, "1916-08-01", "1916-08-01"), SITE, tmp_path / "a")
    with pytest.raises(rx.InputError, match=r"pay0816.*is dated 1916"):
        rx.open_stations(tmp_path / "a")
    write_bsrn(FRAME.iloc[::90], SITE, tmp_path / "b")
    with pytest.raises(rx.InputError, match="step is 90 minutes"):
        rx.open_stations(tmp_path / "b").compute()
