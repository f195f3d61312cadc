"""What a site's files settle together, since one short file may not show it: units and labels."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from radflux_xr.errors import InputError
from radflux_xr.messages import Level, Message, collect
from radflux_xr.readers.clocks import LABEL_SHARES, label_by_sun
from radflux_xr.readers.corrections import corrected_global
from radflux_xr.readers.options import HORIZONTAL_BEAM, TableOptions
from radflux_xr.readers.samples import Column, Fact, Header, Origin
from radflux_xr.readers.stations import Station, StationFile
from radflux_xr.variables import Unit

ScanAgain = Callable[[StationFile, TableOptions], StationFile]

_LEAST_FAHRENHEIT = 0.1  # of the files; a cool day's temperatures would pass for °C


def with_settled_units(files: Sequence[StationFile], scan_again: ScanAgain) -> list[StationFile]:
    """The files with each column in the unit that the same column shows in the others.

    That overrules a guess from a dead sensor's values, and clears the doubt that they raise.
    """
    shown: dict[tuple[str, str, Origin], Counter[Unit | None]] = defaultdict(Counter)
    for file in files:
        for variable, column in file.header.columns.items():
            if column.show_unit and not column.doubt:
                shown[variable, column.name, column.unit_origin][column.unit] += 1
    settled = []
    for file in files:
        columns = {
            variable: _settled(column, shown[variable, column.name, column.unit_origin])
            for variable, column in file.header.columns.items()
        }
        changed = {
            HORIZONTAL_BEAM if column.horizontal else variable: f"{column.name}:{column.unit.name}"
            for variable, column in columns.items()
            if column.unit and column.unit != file.header.columns[variable].unit
        }
        own = (
            scan_again(file, file.options.overruled_by(TableOptions(columns=changed)))
            if changed
            else file
        )
        settled.append(_with_columns(own, columns) if columns else own)
    return settled


def _settled(column: Column, shown: Counter[Unit | None]) -> Column:
    """`shown` counts the files in which the values of this column show each unit."""
    if not column.doubt and shown.keys() <= {column.unit}:
        return column
    if column.unit_origin is not Origin.GUESSED:
        return replace(column, doubt="") if shown[column.unit] else column
    if not shown:
        return column
    unit = shown.most_common(1)[0][0]
    fahrenheit = next((own for own in shown if own and own.name == "degF"), None)
    if fahrenheit and shown[fahrenheit] >= _LEAST_FAHRENHEIT * shown.total():
        unit = fahrenheit
    # Only the ranges of °C and °F overlap. For any other unit, a file whose own values fit it keeps
    # it, whatever the other files show.
    overlapping = fahrenheit and {own.name for own in (unit, column.unit) if own} <= {
        "degC",
        "degF",
    }
    sure = column.show_unit and not column.doubt and not overlapping
    return column if sure else replace(column, unit=unit, doubt="")


def _with_columns(file: StationFile, columns: dict[str, Column]) -> StationFile:
    return replace(file, header=replace(file.header, columns=columns))


def require_units(name: str, header: Header) -> None:
    """Refuse a file in which the values of a column still fit no unit, or not the stated one."""
    for column in header.columns.values():
        if column.doubt:
            raise InputError(name, column.doubt)


def with_settled_label(station: Station, scan_again: ScanAgain) -> Station:
    """The station with a note on each guessed label. For coarse samples the sun decides."""
    files = list(station.files)
    guessed = [k for k, file in enumerate(files) if file.header.label.origin is Origin.GUESSED]
    for assumed in LABEL_SHARES:
        group = [k for k in guessed if station.files[k].header.label.value == assumed]
        coarse = [k for k in group if files[k].header.coarse and not files[k].arrays]
        shown = None
        if coarse:
            corrections = station.options.all_corrections  # or a shift would count twice
            with collect():  # discards the messages, which the scans have already given
                parts = [corrected_global(files[k].read(), corrections) for k in coarse]
            shown = label_by_sun(parts, assumed, station.position, files[coarse[0]].source.name)
        for k in group:
            by_sun = shown if k in coarse else None
            if by_sun and by_sun != assumed:
                file = scan_again(files[k], files[k].options.model_copy(update={"label": by_sun}))
                header = replace(
                    file.header, label=Fact(by_sun, Origin.GUESSED), columns=files[k].header.columns
                )
                files[k] = replace(file, header=header)
            message = _label_note(files[k], shown_by_sun=by_sun is not None)
            files[k] = replace(files[k], messages=(*files[k].messages, message))
    return replace(station, files=tuple(files))


def _label_note(file: StationFile, *, shown_by_sun: bool) -> Message:
    label = file.header.label.value
    if shown_by_sun:
        text = (
            f"nothing states what the time stamps mark, and the sun's daily course shows the "
            f"{label} of their intervals, which is taken: --label overrules that"
        )
    else:
        text = (
            f"nothing states what the time stamps mark, so they are taken as the {label} of their "
            "intervals: give --label start, middle or end"
        )
    code = "label_by_sun" if shown_by_sun else "assumed_label"
    return Message(code, Level.NOTE, text, files=(file.source.basename,))
