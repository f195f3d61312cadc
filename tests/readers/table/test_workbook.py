import datetime as dt
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import radflux_xr as rx
from radflux_xr.readers.formats.table import workbook
from tests.readers.samples import TOLD, assert_same, measurements, read, save

TRUTH = measurements("2016-06-13 23:00")
STARTS = TOLD | {"label": "start"}


def book(**sheets):
    file = openpyxl.Workbook()
    file.remove(file.active)
    for name, rows in sheets.items():
        sheet = file.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    file.save(stream)
    return stream.getvalue()


def cells(frame):
    return [["time", *frame], *([time.to_pydatetime(), *row] for time, row in frame.iterrows())]


def test_titles_units_wrapped_names_and_separate_date_cells(tmp_path):
    truth = TRUTH[["ghi", "dhi"]].copy()
    rows = []
    for time, (ghi, dhi) in truth.iterrows():
        end = time + pd.Timedelta("1min")
        clock = end.time() if end.day == time.day else dt.timedelta(days=1)
        rows.append([None, time.date(), clock, ghi / 1000, dhi])
    rows[3][4], truth.iloc[3, 1] = "#N/A", np.nan
    head = [["Roof station"], [], [None, "Date", "Time", "Global\nirradiance", "DHI"]]
    content = book(a=[*head, [None, None, None, "kW/m²", "W/m²"], *rows, [], ["End of data"]])
    assert_same(read(save(tmp_path / "roof", content), **TOLD, label="end"), truth)


def test_sheets_are_joined_and_those_of_other_kinds_skipped(tmp_path):
    content = book(
        about=[["Station", "Roof"], ["Latitude", 40.05]],
        first=cells(TRUTH[:40]),
        second=cells(TRUTH[40:]),
        hourly=cells(TRUTH[::60] + 1),
        hidden=cells(TRUTH + 2),
    )
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr("roof.xlsx", content)
    with pytest.warns(UserWarning, match="a sheet with a step of 60 minutes is skipped") as notes:
        assert_same(read(tmp_path, **STARTS), TRUTH)
    assert len(notes) == 1


def test_sheets_that_differ_need_a_choice(tmp_path):
    path = save(tmp_path / "a.xlsx", book(raw=cells(TRUTH + 1), clean=cells(TRUTH)))
    with pytest.raises(rx.InputError, match=r"sheets differ.*--sheet"):
        read(path, **STARTS)
    assert_same(read(path, **STARTS, sheet="clean"), TRUTH)
    with pytest.raises(rx.InputError, match="its sheets are 'raw', 'clean'"):
        read(path, **STARTS, sheet="best")


def test_a_damaged_cell_is_named_by_its_sheet_and_row(tmp_path):
    rows = cells(TRUTH[40:])
    rows[5][1] = "dew"
    with pytest.raises(rx.InputError, match="sheet 'b', line 6: 'dew'"):
        read(save(tmp_path / "a.xlsx", book(a=cells(TRUTH[:40]), b=rows)), **STARTS)


def test_daily_tables_with_names(tmp_path):
    days = pd.date_range("2001-01-01", "2002-12-31")
    ghi = 120 - 80 * np.cos(days.day_of_year.values / 365 * 2 * np.pi)
    rows = [[day.date(), value] for day, value in zip(days, ghi, strict=True)]
    path = save(tmp_path / "a.xlsx", book(y2001=rows[:365], y2002=rows[365:]))
    daily = rx.open_daily(path, latitude=40, longitude=5, site="a", names="date,ghi")
    assert list(daily["day"].values) == list(days.values)
    np.testing.assert_allclose(daily["downwelling_shortwave"][0], ghi, rtol=1e-6)


@pytest.mark.parametrize("corner", ["CB1048576", "XFD1048576"])
def test_a_far_cell_is_refused_within_the_limit_on_memory(tmp_path, corner):
    file = openpyxl.load_workbook(io.BytesIO(book(a=cells(TRUTH))))
    file["a"][corner] = 1
    file.save(tmp_path / "a.xlsx")
    with pytest.raises(rx.InputError, match=r"a\.xlsx: unpacks to more than the limit"):
        read(tmp_path / "a.xlsx", **STARTS)


def test_what_a_workbook_inflates_to_is_limited(tmp_path, monkeypatch):
    path = save(tmp_path / "a.xlsx", book(a=cells(TRUTH)))
    monkeypatch.setattr(workbook, "MAX_BYTES", path.stat().st_size)
    with pytest.raises(rx.InputError, match="inflates to more than the limit"):
        read(path, **STARTS)


def test_a_truncated_workbook_is_an_error_even_in_a_folder(tmp_path):
    save(tmp_path / "a.xlsx", book(a=cells(TRUTH))[:-200])
    with pytest.raises(rx.InputError, match=r"a\.xlsx: cannot be read as a workbook"):
        read(tmp_path, **STARTS)
