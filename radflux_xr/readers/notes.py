"""What a site's headers have to tell the user, said once however many files share it."""

from collections import defaultdict
from collections.abc import Sequence

from radflux_xr.readers.protocol import Header, assumed_label_note

NamedHeaders = Sequence[tuple[str, Header]]


def file_notes(headers: NamedHeaders) -> list[str]:
    """Each distinct note, after the name of the first file that has it."""
    files = defaultdict(list)
    for name, header in headers:
        for note in header.notes:
            files[note].append(name)
    return [f"{_some(names)}: {note}" for note, names in files.items()]


def unused_column_notes(headers: NamedHeaders) -> list[str]:
    """The columns that tables leave unused, if the method lacks an input that they may hold."""
    if not all(header.inputs for _, header in headers):  # a network's files supply the inputs
        return []
    inputs = {name for _, header in headers for name in header.inputs}
    missing = [name for name in ("ghi", "dhi", "dni") if name not in inputs]
    if missing == ["dni"]:  # it follows from the other two
        missing = []
    if "lwd" in inputs:
        missing += [name for name in ("temp_air", "relative_humidity") if name not in inputs]
    files = [name for name, header in headers if header.unused]
    if not (missing and files):
        return []
    unused = dict.fromkeys(column for _, header in headers for column in header.unused)
    return [
        f"{_some(files)}: no column is recognised as {' or '.join(missing)}, and these are not "
        f"used: {', '.join(map(repr, unused))}; name one like --column {missing[0]}=NAME"
    ]


def default_label_notes(headers: NamedHeaders) -> list[str]:
    """One note for all the tables that give no hint of what their stamps mark."""
    files = [name for name, header in headers if header.default_label]
    return [f"{_some(files)}: {assumed_label_note('start')}"] if files else []


def _some(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"
