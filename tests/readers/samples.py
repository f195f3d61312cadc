"""Writers of each format, made from the providers' descriptions and not from our readers.

Each takes a frame of our inputs whose index is the UTC start of each interval.
"""

import netCDF4
import numpy as np
import pandas as pd

import radflux_xr as rx

INPUTS = ["ghi", "dhi", "dni", "gri", "lwd", "lwu", "temp_air", "relative_humidity", "pressure"]
PLACE = {"latitude": 40.05, "longitude": -88.37, "elevation": 213.0}
TOLD = {"site": "bon", **PLACE, "timezone": "UTC"}
EPOCH = pd.Timestamp("1970-01-01")


def measurements(start="2016-06-13 10:00", rows=90, step="1min"):
    """Values that differ in every column and row, and that every format holds exactly."""
    k = np.arange(rows) % 97
    columns = {
        "ghi": 990 + k,
        "dhi": k - 3,
        "dni": 700 + k,
        "gri": 110 + k,
        "lwd": 300 + k,
        "lwu": 410 + k,
        "temp_air": k / 2 - 5,
        "relative_humidity": 40 + k / 2,
        "pressure": 93000 + 100 * k,
    }
    return pd.DataFrame(columns, pd.date_range(start, periods=rows, freq=step), dtype=float)


def rows_of(stations, more=()):
    """The rows of a one-site Dataset that hold anything."""
    names = [*INPUTS, *more]
    series = rx.to_timeseries(stations[[*names, "interval"]].compute(scheduler="synchronous"))
    frame = pd.DataFrame({k: v.values for k, v in series.items()}, series["time"].values)
    return frame.dropna(how="all", subset=names)


def read(inputs, **told):
    return rows_of(rx.open_stations(inputs, **told))


def assert_same(found, expected, atol=1e-4):
    assert list(found.index) == list(expected.index)
    for name in INPUTS:
        wanted = expected.get(name, np.nan)
        np.testing.assert_allclose(found[name], wanted, rtol=1e-6, atol=atol, err_msg=name)


def csv_text(frame, **options):
    return frame.to_csv(index_label="time", lineterminator="\n", **options)


def bsrn_text(frame):
    def whole(value):
        return f"{-999 if np.isnan(value) else round(value):4d}"

    def flux(value):
        return f"   {whole(value)} -99.9 -999 -999"

    first = frame.index[0]
    lines = ["*U0001", f" 32 {first.month:2d} {first.year}  1", "*U0004", " -1 -1 -1", " 13  2"]
    lines += [*("XXX".ljust(width) for width in (80, 41, 66))]
    lines += [" 130.050  91.630  213 XXXXX", " -1 -1 -1", "   0  0  -1 -1", "*U0100"]
    for time, row in zip(frame.index, frame.itertuples(), strict=True):
        met = f"    {row.temp_air:5.1f} {row.relative_humidity:5.1f} {whole(row.pressure / 100)}"
        lines.append(
            f" {time.day:2d} {time.hour * 60 + time.minute:4d}{flux(row.ghi)}{flux(row.dni)}"
        )
        lines.append(f"        {flux(row.dhi)}{flux(row.lwd)}{met}")
    lines.append("*U0300")
    for time, row in zip(frame.index, frame.itertuples(), strict=True):
        stamp = f" {time.day:2d} {time.hour * 60 + time.minute:4d}"
        lines.append(f"{stamp}{flux(row.gri)}{flux(row.lwu)}{flux(np.nan)}")
    return "\n".join(lines) + "\n"


def pangaea_text(frame):
    names = [f"{name} [W/m**2]" for name in ("SWD", "DIF", "DIR", "SWU", "LWD", "LWU")]
    table = frame[INPUTS].assign(pressure=frame["pressure"] / 100)
    table.columns = [*names, "T2 [°C]", "RH [%]", "PoPoPoPo [hPa]"]
    table.insert(0, "SWD std dev [W/m**2]", 0.5)
    table.insert(0, "Height [m]", 2)
    first, last = (time.isoformat() for time in frame.index[[0, -1]])
    return (
        "/* DATA DESCRIPTION:\nCitation:\tMade up for a test\n"
        f"Coverage:\tLATITUDE: 40.050000 * LONGITUDE: -88.370000\n"
        f"\tDATE/TIME START: {first} * DATE/TIME END: {last}\n"
        "Event(s):\tBON (Bondville) * LATITUDE: 40.050000 * LONGITUDE: -88.370000 * "
        "DATE/TIME: 1995-01-01T00:00:00 * ELEVATION: 213.0 m * LOCATION: Illinois\n*/\n"
    ) + table.to_csv(
        sep="\t", index_label="Date/Time", date_format="%Y-%m-%dT%H:%M", lineterminator="\n"
    )


def surfrad_text(frame, step=1, longitude="88.37"):
    order = "ghi gri dni dhi lwd . . lwu . . . . . . . temp_air relative_humidity . . pressure"
    table = frame.assign(pressure=frame["pressure"] / 100).reindex(columns=order.split())
    lines = [" Bondville", f"   40.05  {longitude}  213 m version 1"]
    for t, row in zip(frame.index + pd.Timedelta(minutes=step), table.values.tolist(), strict=True):
        pairs = "".join(" -9999.9 1" if value != value else f" {value:7.1f} 0" for value in row)
        clock = f"{t.hour:2d} {t.minute:2d} {t.hour + t.minute / 60:6.3f}"
        lines.append(f" {t.year} {t.day_of_year:3d} {t.month:2d} {t.day:2d} {clock}  45.00{pairs}")
    return "\n".join(lines) + "\n"


SIRS = {
    "ghi": "down_short_hemisp",
    "dhi": "down_short_diffuse_hemisp",
    "dni": "short_direct_normal",
    "gri": "up_short_hemisp",
    "lwd": "down_long_hemisp_shaded",
    "lwu": "up_long_hemisp",
}
MET = {"temp_air": "temp_mean", "relative_humidity": "rh_mean", "pressure": "atmos_pressure"}


def write_arm(path, frame, names=SIRS, stream="sgpsirsC1.b1", step=1, kind="NETCDF3_CLASSIC"):
    """An old-style file: no `time`, and a base time that is not midnight."""
    units = {"temp_air": "degC", "relative_humidity": "%", "pressure": "kPa"}
    end = (frame.index - EPOCH).total_seconds().values + 60 * step
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.datastream = stream
        file.createDimension("time", None)
        file.createVariable("base_time", "i4")[...] = end[0] - 3480
        file.createVariable("time_offset", "f8", ["time"])[:] = end - end[0] + 3480
        for name, value in zip(("lat", "lon", "alt"), PLACE.values(), strict=True):
            file.createVariable(name, "f4")[...] = value
        for ours, name in names.items():
            variable = file.createVariable(name, "f4", ["time"])
            variable.setncatts(
                {"units": units.get(ours, "W/m^2"), "missing_value": np.float32(-9999)}
            )
            variable[:] = (frame[ours] / (1000 if ours == "pressure" else 1)).fillna(-9999).values
    return path


def write_libinsitu(path, frame, **attrs):
    variables = {
        "GHI": ("surface_downwelling_shortwave_flux_in_air", "W m-2", frame["ghi"]),
        "DIF": ("surface_diffuse_downwelling_shortwave_flux_in_air", "W m-2", frame["dhi"]),
        "BNI": ("direct_downwelling_shortwave_flux_in_air", "W m-2", frame["dni"]),
        "T2": ("air_temperature", "K", frame["temp_air"] + 273.15),
        "RH": ("relative_humidity", "1", frame["relative_humidity"] / 100),
        "P": ("air_pressure", "Pa", frame["pressure"]),
    }
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(attrs)
        file.createDimension("time", None)
        time = file.createVariable("Time", "i4", ["time"])
        time.setncatts({"standard_name": "time", "units": "seconds since 1970-01-01T00:00:00"})
        time[:] = (frame.index - EPOCH).total_seconds().values
        file.createVariable("station_name", str)[...] = np.array("BON", object)
        for name, value in PLACE.items():
            file.createVariable(name, "f4")[...] = value
        for name, (standard_name, units, values) in variables.items():
            variable = file.createVariable(name, "f4", ["time"], zlib=True, fill_value=-999)
            variable.setncatts({"standard_name": standard_name, "units": units})
            variable[:] = values.fillna(-999).values
    return path


def _stamped(frame, pattern, name="time", shift="0min"):
    stamps = (frame.index + pd.Timedelta(shift)).strftime(pattern)
    return frame.set_axis(stamps).to_csv(index_label=name, lineterminator="\n")


def _zoned(frame, zone):
    return frame.tz_localize("UTC").tz_convert(zone)


def _below_names(text, *rows):
    names, body = text.split("\n", 1)
    return "\n".join([names, *rows, body])


def _in_other_units(frame):
    return frame.assign(
        ghi=frame["ghi"] / 1000,
        temp_air=frame["temp_air"] * 1.8 + 32,
        pressure=frame["pressure"] / 100,
    )


def _headed(frame):
    names = [f"{name} [W/m²]" for name in ("Global", "Diffuse", "DNI", "SW up", "LW down", "LW up")]
    names += ["Air temperature (°C)", "Humidity (%)", "Station pressure (hPa)"]
    return csv_text(frame.assign(pressure=frame["pressure"] / 100).set_axis(names, axis=1))


def _toa5(frame):
    names = [
        "GHI_Avg",
        "DHI_Avg",
        "DNI_Avg",
        "SWup_Avg",
        "LWdn_Avg",
        "LWup_Avg",
        "AirTC_Avg",
        "RH",
        "BP_mbar_Avg",
    ]
    head = [
        ["TOA5", "Roof", "CR1000", "1031", "CR1000.Std.32", "CPU:sun.CR1", "4062", "Minute"],
        ["TIMESTAMP", "RECORD", *names],
        ["TS", "RN", *["W/m^2"] * 6, "Deg C", "%", "mbar"],
        ["", "", *["Avg"] * 7, "Smp", "Avg"],
    ]
    table = frame.assign(pressure=frame["pressure"] / 100)
    table.insert(0, "record", range(len(table)))
    table.index = (frame.index + pd.Timedelta("1min")).strftime("%Y-%m-%d %H:%M:%S")
    body = table.to_csv(header=False, quoting=2, na_rep="NAN", lineterminator="\r\n")
    return "".join(",".join(f'"{cell}"' for cell in row) + "\r\n" for row in head) + body


def _hour_24(frame):
    clock = (frame.index + pd.Timedelta("1min")).strftime("%H:%M").str.replace("00:00", "24:00")
    return frame.assign(Date=frame.index.strftime("%Y-%m-%d"), Time=clock).to_csv(index=False)


def _parts(frame, *names):
    time = frame.index
    parts = {"doy": time.day_of_year, "hhmm": time.hour * 100 + time.minute}
    columns = {name: parts[name] if name in parts else getattr(time, name) for name in names}
    return frame.assign(**columns).to_csv(index=False)


def _halves(frame):
    """Two samples a minute, whose mean is the minute's value."""
    return csv_text(pd.concat([frame - 0.25, (frame + 0.25).shift(freq="30s")]).sort_index())


def _joined(frame):
    return csv_text(frame[:40]) + csv_text(frame[30:])


def _marked(mark):
    return lambda frame: csv_text(frame, na_rep=mark)


# Each spelling's text or bytes, and what the user has to say about it.
SPELLINGS = {
    "clean": (csv_text, {}),
    "byte-order mark": (lambda f: csv_text(f).encode("utf-8-sig"), {}),
    "UTF-16 with tabs": (
        lambda f: csv_text(f, sep="\t").replace("\n", "\r\n").encode("utf-16"),
        {},
    ),
    "UTF-16 without a mark": (lambda f: _headed(f).encode("utf-16-be"), {}),
    "Windows code page": (lambda f: _headed(f).encode("cp1252"), {}),
    "DOS code page": (lambda f: _headed(f).encode("cp850"), {}),
    "decimal commas": (lambda f: csv_text(f, sep=";", decimal=","), {}),
    "quoted decimal commas": (lambda f: csv_text(f, decimal=","), {}),
    "grouped thousands": (lambda f: csv_text(f, float_format="{:,.2f}".format), {}),
    "blanks": (lambda f: csv_text(f, na_rep="NaN").replace(",", "   "), {}),
    "old line ends": (lambda f: csv_text(f).replace("\n", "\r"), {}),
    "titles and comments": (
        lambda f: (
            'Roof station,,\nDate,2018-05-16\nLatitude,40.05\n\n# a 3" dome\n'
            + csv_text(f).replace("\n2016-06-13 10:30", "\n# cleaned, dry\n2016-06-13 10:30")
            + "Total,1,2,3,4,5,6,7,8,9\nEnd of file\n"
        ),
        {},
    ),
    "names in a comment": (lambda f: "# Roof\n# " + csv_text(f), {}),
    "row of units": (
        lambda f: _below_names(
            csv_text(_in_other_units(f)), "UTC,kW/m2" + ",W m-2" * 5 + ",°F,%,mb"
        ),
        {"timezone": None},
    ),
    "units by their range": (
        lambda f: csv_text(f * ([1] * 7 + [0.01, 0.001]) + ([0] * 6 + [273.15, 0, 0])),
        {},
    ),
    "mapped columns": (
        lambda f: csv_text(_in_other_units(f)).replace("time,ghi", "Klokka,CMP22"),
        {"columns": {"time": "klokka", "ghi": "CMP22:kW/m2", "temp_air": "temp_air:degF"}},
    ),
    "TOA5": (_toa5, {"label": "end"}),
    "upper case": (lambda f: csv_text(f).upper(), {}),
    "blank rows": (lambda f: csv_text(f).replace("5\n", "5\n\n") + ",,,,,,,,,\n \n", {}),
    "trailing delimiter": (lambda f: csv_text(f).replace("\n", ",\n"), {}),
    **{
        f"missing as {m}": (_marked(m), {}) for m in ("NA", "-9999", "-999.9", "#N/A", "--", "7999")
    },
    "unsorted": (lambda f: csv_text(f.sample(frac=1, random_state=1)), {}),
    "files joined": (_joined, {}),
    "pandas index": (lambda f: f.to_csv(), {}),
    "24:00": (_hour_24, {"label": "end"}),
    "middle": (lambda f: csv_text(f.shift(freq="30s")), {"label": "middle"}),
    "day first": (lambda f: _stamped(f, "%d/%m/%Y %H:%M"), {}),
    "month first": (lambda f: _stamped(f, "%m/%d/%Y %I:%M:%S %p"), {}),
    "short year": (lambda f: _stamped(f, "%d.%m.%y %H.%M"), {"date_order": "dmy"}),
    "month name": (lambda f: _stamped(f, "%d-%b-%Y %H:%M"), {}),
    "digits only": (lambda f: _stamped(f, "%Y%m%d%H%M", "TIMESTAMP_END", "1min"), {}),
    "five columns": (lambda f: _parts(f, "year", "month", "day", "hour", "minute"), {}),
    "day of year": (lambda f: _parts(f, "year", "doy", "hhmm"), {}),
    "spreadsheet days": (
        lambda f: csv_text(f.set_axis((f.index - pd.Timestamp("1899-12-30")) / pd.Timedelta("1D"))),
        {},
    ),
    "Unix seconds": (
        lambda f: csv_text(f.set_axis((f.index - EPOCH) // pd.Timedelta("1s"))),
        {"timezone": None},
    ),
    "offsets": (lambda f: csv_text(_zoned(f, "America/Chicago")), {"timezone": None}),
    "offsets after other dates": (
        lambda f: _stamped(_zoned(f, "Asia/Kolkata"), "%Y/%m/%d %H:%M %z"),
        {"timezone": "Asia/Tokyo"},
    ),
    "offset in the name": (
        lambda f: _stamped(f, "%Y-%m-%d %H:%M", "Time (UTC-6)", "-6h"),
        {"timezone": None},
    ),
    "fixed zone": (lambda f: csv_text(f.shift(freq="330min")), {"timezone": "UTC+05:30"}),
    "named zone": (
        lambda f: csv_text(_zoned(f, "America/Chicago").tz_localize(None)),
        {"timezone": "America/Chicago"},
    ),
    "faster than a minute": (_halves, {}),
    "Parquet": (lambda f: _zoned(f, "Asia/Tokyo").to_parquet(), {"timezone": None}),
    "Parquet in local time": (lambda f: f.shift(freq="-6h").to_parquet(), {"timezone": "-06:00"}),
}


def on_minutes(frame, before=0, after=0):
    """The frame on a one-minute axis, with empty rows between, before and after its own."""
    minute = pd.Timedelta("1min")
    first, last = frame.index[0] - before * minute, frame.index[-1] + after * minute
    return frame.reindex(pd.date_range(first, last, freq=minute))


def solrad_text(frame, step=1, name="Albuquerque"):
    """With a column of longwave, this is Madison's layout."""
    order = ["ghi", "dni", "dhi", ".", ".", *(["lwd", ".", "."] if "lwd" in frame else [])]
    lines = [f" {name}", "   35.03796 -106.62211 1617 -7  version 1"]
    table = frame.reindex(columns=order).values.tolist()
    for t, row in zip(frame.index + pd.Timedelta(minutes=step), table, strict=True):
        pairs = "".join(" -9999.9 1" if value != value else f" {value:7.1f} 0" for value in row)
        clock = f"{t.hour:2d} {t.minute:2d} {t.hour + t.minute / 60:6.3f}"
        stamp = f" {t.year} {t.day_of_year:3d} {t.month:2d} {t.day:2d} {clock}"
        lines.append(f"{stamp}  45.00{pairs}" + "     0.100" * (len(order) - 1))
    return "\n".join(lines) + "\n"


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
