import gzip

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr

import radflux_xr as rx
from radflux_xr.readers import sources as source
from radflux_xr.simulate import SimulatedSite, simulate, write_bsrn
from radflux_xr.variables import ALL_INPUTS

pytestmark = pytest.mark.filterwarnings("ignore:.*rows end before the month")

SITE = SimulatedSite("pay", -46.815, -6.944, 491, number=21)


@pytest.fixture(scope="module")
def month(tmp_path_factory):
    frame = simulate(SITE, "2016-06-01", "2016-06-02")
    frame.iloc[5:9, :9] = np.nan
    (path,) = write_bsrn(frame, SITE, tmp_path_factory.mktemp("month"))
    return path


@pytest.fixture
def text(month):
    return gzip.decompress(month.read_bytes())


def read(folder, content, name="pay0616.dat"):
    (folder / name).write_bytes(content)
    return (
        rx.open_stations(folder / name)
        .compute()
        .drop_vars("input_fingerprint")
        .drop_attrs(deep=False)
    )


def equals_pvlib(path):
    theirs, meta = pvlib.iotools.read_bsrn(path, logical_records=("0100", "0300"))
    theirs = theirs.tz_localize(None).assign(pressure=lambda frame: frame.pressure * 100)
    stations = rx.open_stations(path)
    ours = rx.to_timeseries(stations).to_dataframe()
    assert ours.interval.count() == len(theirs)
    expected = theirs.reindex(columns=ALL_INPUTS).astype("f4")
    np.testing.assert_array_equal(ours.loc[theirs.index, list(ALL_INPUTS)], expected)
    place = [stations[name].item() for name in ("latitude", "longitude", "elevation")]
    assert place == pytest.approx([meta["latitude"], meta["longitude"], meta["altitude"]])


def test_values_equal_pvlibs(month):
    equals_pvlib(month)


@pytest.mark.realdata
@pytest.mark.parametrize("name", ["pay0616", *(f"qiq{month:02d}24" for month in range(1, 13))])
def test_real_values_equal_pvlibs(shared, name):
    equals_pvlib(shared / f"data/bsrn/{name}.dat.gz")


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("PAY0616.DAT", lambda text: text.replace(b"\n", b"\r\n")),
        ("june", lambda text: text.replace(b"*U", b"*C")),
        ("qiq0124.dat", lambda text: text.replace(b"SIMULATED", b"* Z\xfcrich, 5 \xb0C\n" * 9000)),
        ("copy (2).gz", lambda text: gzip.compress(text[:9000]) + gzip.compress(text[9000:])),
        ("pay0616.dat", lambda text: text.rstrip() + b"\n\n*U0500\n  1    0  junk\n"),
        ("pay0616.dat", lambda text: text.rstrip()),
    ],
)
def test_ordinary_variations(text, tmp_path, name, change):
    xr.testing.assert_identical(read(tmp_path, change(text), name), read(tmp_path, text, "plain"))


def edited(number, change):
    def edit(text):
        lines = text.split(b"\n")
        lines[number - 1 : number] = change(lines[number - 1])
        return b"\n".join(lines)

    return edit


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: b"", "is empty"),
        (lambda text: bytes(range(256)) * 9, "no format"),
        (lambda text: gzip.compress(text)[:20000], "truncated"),
        (lambda text: gzip.compress(text)[:-8] + bytes(8), "damaged"),
        (lambda text: text[:20000], r"line \d+: .*truncated"),
        (lambda text: text + text, r"line \d+: a second file starts here"),
        (lambda text: text[:150], "no record 0004"),
        (lambda text: text[: text.index(b"*U0100")], "no measurements"),
        (edited(100, lambda line: []), "line 100: the lines do not pair up"),
        (edited(101, lambda line: []), "line 100: the lines do not pair up"),
        (edited(100, lambda line: [b" 31" + line[3:]]), "line 100: the day or minute"),
        (
            edited(101, lambda line: [line[:35] + b"x" + line[36:]]),
            "line 101: a field is no number",
        ),
        (edited(101, lambda line: [b" " + line]), "line 101: .* out of its columns"),
        (edited(2, lambda line: [b" 21 13 2016  1"]), "line 2: .* is no station, month"),
        (edited(12, lambda line: [b"  -1.000  -1.000  491"]), "line 12: .* is no latitude"),
    ],
)
def test_damage_is_named(text, tmp_path, damage, message):
    with pytest.raises(rx.InputError, match=f"pay0616.dat.*{message}"):
        read(tmp_path, damage(text))


def test_a_file_that_inflates_past_the_limit_is_refused(text, tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    bomb = gzip.compress(text + b" " * 2**21)
    for content in (bomb, bomb[:-4] + (1000).to_bytes(4, "little")):
        with pytest.raises(rx.InputError, match=r"more than the limit of 1 MiB|damaged"):
            read(tmp_path, content)


def test_opening_reads_the_header_only(text, tmp_path):
    content = gzip.compress(text, 0)
    (tmp_path / "a.gz").write_bytes(content[:30000] + bytes(len(content) - 30000))
    stations = rx.open_stations(tmp_path, on_error="warn")
    assert stations.site.values.tolist() == ["pay"]
    with pytest.warns(UserWarning, match="skipped .*a.gz"):
        assert stations.ghi.count().compute() == 0


def test_paths_folders_globs_and_urls(month):
    expected = rx.open_stations(month).compute()
    folder = month.parent
    for inputs in (
        folder,
        f"{folder.parent}/{folder.name}/**/*.gz",
        month.as_uri(),
        [month, folder],
    ):
        xr.testing.assert_identical(rx.open_stations(inputs).compute(), expected)
    with pytest.raises(rx.InputError, match="no such file"):
        rx.open_stations(folder / "*.tab")


def test_the_day_is_the_local_solar_day_and_absent_months_are_missing(tmp_path):
    site = SimulatedSite("new", longitude=-150.1, number=777)
    for day in ("1999-11-30", "2000-02-01"):
        write_bsrn(simulate(site, day, day, step=3), site, tmp_path)
    ds = rx.open_stations(tmp_path).sel(site="new").compute()
    assert (ds.day.diff("day") == pd.Timedelta(days=1)).all()
    assert ds.time[0, 0] == np.datetime64("1999-10-31T10:00")
    assert ds.ghi.count() == ds.interval.sum() / 3 == 960
    assert ds.ghi.sel(day=slice("1999-12-01", "2000-01-30")).isnull().all()


def test_plain_text_that_ends_early_is_pointed_out(text, tmp_path):
    with pytest.warns(UserWarning, match="may be truncated"):
        read(tmp_path, text)


def test_linked_folders_are_followed_once(month, tmp_path):
    (tmp_path / "more").symlink_to(month.parent)
    (tmp_path / "loop").symlink_to(tmp_path)
    assert rx.open_stations(tmp_path).ghi.count().compute() == 2876
