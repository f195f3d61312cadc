import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from zarr.storage import LocalStore

import radflux_xr as rx
from radflux_xr import plot
from radflux_xr.core.grid import CHUNK_DAYS
from radflux_xr.store.encoding import PIECE_DAYS
from tests.plot.support import built, draw, drawn, spans

MINUTE = np.arange(1440)


def between(start, end):
    return np.isin(MINUTE, range(start, end))


@pytest.mark.slow
def test_the_lines_and_marks_are_those_of_the_store(stores):
    results = rx.open_results(stores).sel(site="des")
    date = results.clear_minutes.to_series().idxmax()
    ax, day = draw(plot.day, results, date), results.sel(day=date)
    for name in ("downwelling_shortwave", "clearsky_direct_downwelling_shortwave"):
        np.testing.assert_array_equal(drawn(ax, name).get_ydata(), day[name])
    assert sum(end - start for start, end in spans(ax, "clear")) == day.clear_minutes
    assert ax.get_title("left").startswith(f"des: {str(date)[:10]}, clear sky fitted")
    assert ax.figure.axes[-1].get_xlabel() == "Local mean solar time (h), UTC+8:56"


@pytest.mark.parametrize("step", [1, 2, 3, 5])
def test_samples_are_joined_and_gaps_are_not(step):
    ds = built(
        step=step,
        downwelling_shortwave=np.where(between(300, 330), np.nan, MINUTE),
        clearsky_detected=between(600, 660),
        clearsky_tests=2 * between(420, 480) + 8 * between(450, 510),
        cloud_type=np.where(between(720, 780), 4, np.nan),
    )
    ax = draw(plot.day, ds, "2021-06-11")
    hour, flux = drawn(ax, "downwelling_shortwave").get_data()
    np.testing.assert_allclose(hour * 60, MINUTE[::step] + step / 2)
    assert np.isnan(flux).tolist() == between(300, 330)[::step].tolist()
    assert spans(ax, "clear") == [(600, 660)]
    assert spans(ax, "DIFFUSE_MAGNITUDE") == [(420, 480)]
    assert spans(ax, "DIFFUSE_RATIO_VARIABILITY") == [(450, 510)]
    assert spans(ax, "TOTAL_MAGNITUDE") == []
    assert spans(ax, "STRATUS") == [(720, 780)]
    assert len(ax.figure.axes) == 3  # no longwave, and no cover


def test_a_lone_sample_is_a_dot():
    ds = built(days=1, downwelling_shortwave=np.where(MINUTE == 700, 500, np.nan))
    line = drawn(draw(plot.day, ds), "downwelling_shortwave")
    assert np.flatnonzero(line.get_markevery()).tolist() == [700]


def test_a_polar_night_has_no_shortwave_panel():
    ds = built(days=1, downwelling_shortwave=0, downwelling_longwave=90, cosine_zenith=-0.1)
    ax = draw(plot.day, ds)
    assert [panel.get_ylabel() for panel in ax.figure.axes] == ["Longwave\n(W m⁻²)"]
    assert "the sun stays down" in ax.get_title("left")


def test_a_name_is_no_formula():
    ax = draw(plot.day, built(1, downwelling_shortwave=1).assign_coords(site=r"$\nope{$"))
    ax.figure.draw_without_rendering()
    assert ax.get_title("left").startswith(r"$\nope{$: ")


def test_wrong_calls_say_what_to_do(stores):
    results = rx.open_results(stores)
    mid = results.sel(site="mid")
    for arguments, message in (
        ((results, "2021-06-01"), "choose one site"),
        ((mid,), "choose a date: the record runs from 2021-05-01 to 2021-07-01"),
        ((mid, "2021-02-01"), "there is no day 2021-02-01"),
        ((mid, "soon"), "is not a date"),
        ((mid.ghi, "2021-06-01"), "plots take a Dataset"),
        ((mid[["ghi"]], "2021-06-01"), "pass the results of analyze"),
    ):
        with pytest.raises(rx.RadfluxError, match=message):
            draw(plot.day, *arguments)
    with pytest.raises(plot.NothingToPlotError, match="no downwelling shortwave or longwave"):
        draw(plot.day, built(1, downwelling_shortwave=np.nan))


@pytest.fixture(scope="module")
def three_years(stores, tmp_path_factory):
    """A month of results, and the same again three years later."""
    month = rx.open_results(stores / "mid.zarr").drop_vars(["time", "first_day", "last_day"])
    month = month.compute().sel(day=slice("2021-05-25", "2021-06-20"))
    early = month.assign_coords(day=month.day - np.timedelta64(986, "D"))
    out = tmp_path_factory.mktemp("years")
    days = pd.date_range(early.day.values[0], month.day.values[-1], unit="ns")
    rx.write(stretched(early, month, days), out)
    return out / "mid.zarr", month


def stretched(early, late, days):
    ds = late.drop_dims("day").assign_coords(day=days)
    for name, variable in late.data_vars.items():
        shape = (1, days.size - 2 * late.sizes["day"], *variable.shape[2:])
        gap = da.full(shape, np.nan, dtype="f4", chunks=(1, CHUNK_DAYS, *shape[2:]))
        ds[name] = variable.dims, da.concatenate([early[name].data, gap, variable.data], axis=1)
    return ds


@pytest.mark.slow
def test_one_day_of_three_years_reads_only_its_piece(three_years, monkeypatch):
    store, month = three_years
    results, reads, get = rx.open_results(store), [], LocalStore.get

    async def recording(self, key, *arguments, **options):
        content = await get(self, key, *arguments, **options)
        reads.append((*key.split("/"), len(content or b"")))
        return content

    monkeypatch.setattr(LocalStore, "get", recording)
    position = results.indexes["day"].get_loc("2021-06-15")
    shard, piece = position // CHUNK_DAYS, position % CHUNK_DAYS // PIECE_DAYS
    assert shard == 2

    ax = draw(plot.day, results, "2021-06-15")
    expected = month.downwelling_shortwave.sel(day="2021-06-15")[0]
    np.testing.assert_array_equal(drawn(ax, "downwelling_shortwave").get_ydata(), expected)
    minutes = {name for name, _, _ in reads if "minute" in results[name].dims}
    assert len(minutes) == 15
    assert {name for name, _, _ in reads} - minutes == {
        "fit_source",
        "clearsky_relative_uncertainty",
    }
    for name in minutes:
        file = store / name / f"c.{shard}.0"
        index = np.frombuffer(file.read_bytes()[:192], "<u8").reshape(12, 2)
        assert (index[:, 1] < 2**63).sum() == 2  # the shard has another piece, which stays unread
        own = [(key, size) for variable, key, size in reads if variable == name]
        assert own == [(file.name, 196), (file.name, index[piece, 1])]

    reads.clear()
    draw(plot.day, results.sel(site="mid"), "2021-06-15")
    assert {key for name, key, _ in reads if name in minutes} == {f"c.{shard}.0"}


def index(size):
    bound = st.none() | st.integers(-size, size)
    return (
        st.integers(-size, size - 1)
        | st.builds(slice, bound, bound, st.sampled_from([None, 2, -1]))
        | st.lists(st.integers(0, size - 1), min_size=1, max_size=4)
    )


@pytest.fixture(scope="module")
def ghi(stores):
    lazy = rx.open_results(stores).ghi.reset_coords(drop=True)
    return lazy, lazy.compute()


@pytest.mark.slow
@given(st.data())
def test_a_selection_that_narrows_a_read_gives_the_same_values(ghi, data):
    lazy, eager = ghi
    np.testing.assert_array_equal(lazy.data[1, None, 530:540], eager.data[1, None, 530:540])
    for _ in range(2):
        key = {dim: data.draw(index(size)) for dim, size in lazy.sizes.items() if size}
        lazy, eager = lazy.isel(key), eager.isel(key)
        np.testing.assert_array_equal(lazy.values, eager.values, strict=True)
