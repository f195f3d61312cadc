"""Excel and OpenDocument workbooks, as the text of each sheet."""

import io
import re
import subprocess
import sys
import zipfile

from radflux_xr.files import MAX_BYTES
from radflux_xr.readers.formats.table import sheets
from radflux_xr.readers.samples import NotStationData
from radflux_xr.readers.sources import Source

MAX_MEMORY = 3 * 2**29
"""The bytes that unpacking a workbook may take."""

_MARKS_OF_1904 = {
    "xl/workbook.xml": rb"date1904=[\"'](1|true)",
    "content.xml": rb"null-date[^>]*date-value=[\"']1904",
}


def read_sheets(source: Source, sheet: str | None, decimal: str | None) -> dict[str, bytes]:
    """The sheet of this name, or else each visible one, as tab-separated text in UTF-8."""
    arguments = [str(MAX_MEMORY), str(MAX_BYTES), decimal or ".", *([sheet] if sheet else [])]
    command = [sys.executable, "-P", "-X", "utf8", sheets.__file__, *arguments]
    content = source.read()
    if _inflated_size(content) > MAX_BYTES:
        raise source.error(f"inflates to more than the limit of {MAX_BYTES // 2**20} MiB")
    ended = subprocess.run(command, input=content, capture_output=True, check=False)
    complaint = ended.stderr.decode(errors="replace").strip()
    if ended.returncode == sheets.TOO_LARGE or "memory allocation" in complaint:
        raise source.error(
            f"unpacks to more than the limit of {MAX_MEMORY // 2**20} MiB, or of "
            f"{MAX_BYTES // 2**20} MiB as text: split it, or clear any cells far from its table"
        )
    if ended.returncode:
        cause = complaint.splitlines()[-1] if complaint else "cannot be read as a workbook"
        if re.search(r"(?i)\.(xls[xmb]?|ods)$", source.basename):
            raise source.error(cause)
        raise NotStationData(source.name, cause)  # a report in Word, for example
    parts = (part.partition(b"\n") for part in ended.stdout.split(b"\f")[1:])
    return {name.decode(): text for name, _, text in parts}


def epoch_year(source: Source) -> int:
    """The year from which a workbook counts its days: 1900, or 1904 as on early Macs."""
    content = source.read()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for name in _MARKS_OF_1904.keys() & archive.namelist():
                with archive.open(name) as part:
                    return 1904 if re.search(_MARKS_OF_1904[name], part.read(2**18)) else 1900
    except zipfile.BadZipFile:  # the old format, with the records Date1904 and CalcPrecision
        return 1904 if b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00" in content else 1900
    return 1900


def _inflated_size(content: bytes) -> int:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return sum(part.file_size for part in archive.infolist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):  # the old format, or damage
        return len(content)
