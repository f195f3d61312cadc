"""Keeping a site's figures and page from the earlier report, while nothing behind them changed.

A whole page leaves a receipt beside its figures. That holds a digest of all that the page was made
from, one of each of its files, and what the index shows of the site. It is JSON, since reports are
handed on.
"""

import hashlib
import json
import shutil
from pathlib import Path

import matplotlib
import xarray as xr

from radflux_xr._version import __version__
from radflux_xr.messages import Message
from radflux_xr.report.site import Site
from radflux_xr.store.format import Folder, Json

_RECEIPT = "receipt.json"
_FOR_THE_INDEX = ("place", "annual", "settings")
_NOT_CONTENT = ("name", "time", "last_accessed_on")  # "time" is when SFTP last read the file


def origin_of(site: Site) -> str | None:
    """A digest of all that a site's page depends on, or None if its store cannot be listed.

    The listing has each file's size and time of writing, so it also shows damage and repairs.
    """
    try:
        store = Folder(site.location)
        store.fs.invalidate_cache()
        listing = {
            path.removeprefix(store.path): {k: v for k, v in info.items() if k not in _NOT_CONTENT}
            for path, info in store.fs.find(store.path, detail=True).items()
        }
    except Exception:  # each fsspec backend raises its own exceptions; `examine` reports them
        return None
    # A user's matplotlibrc changes the figures. Skip `backend`, since reading it starts one.
    rc = matplotlib.rcParams
    looks = {name: rc[name] for name in rc if not name.startswith("backend")}
    parts = [__version__, matplotlib.__version__, looks, site.summary, listing]
    return _digest(json.dumps(parts, sort_keys=True, default=str).encode())


def leave_receipt(site: Site, origin: str, folder: Path) -> None:
    """For a site whose page and figures are in `folder`."""
    receipt = {
        "origin": origin,
        "files": _digests(site, folder),
        "messages": [message.as_record() for message in site.found],
        "slopes": None if site.slopes is None else site.slopes.to_dict(),
        **{name: getattr(site, name) for name in _FOR_THE_INDEX},
    }
    (folder / site.file).mkdir(exist_ok=True)
    (folder / site.file / _RECEIPT).write_text(json.dumps(receipt), encoding="utf-8")


def keep(site: Site, origin: str, earlier: Path, folder: Path) -> bool:
    """Copy a site's files from `earlier` to `folder` and fill it in, if they are still right."""
    try:
        receipt = json.loads((earlier / site.file / _RECEIPT).read_bytes())
        if receipt["origin"] != origin or receipt["files"] != _digests(site, earlier):
            return False
        known = {name: receipt[name] for name in _FOR_THE_INDEX}
        known["found"] = [Message.from_record(record) for record in receipt["messages"]]
        if receipt["slopes"]:
            known["slopes"] = xr.Dataset.from_dict(receipt["slopes"])
    except (OSError, ValueError, KeyError, TypeError):
        return False
    (folder / site.file).mkdir()
    for name in (*receipt["files"], f"{site.file}/{_RECEIPT}"):
        shutil.copy2(earlier / name, folder / name)
    for name, value in known.items():
        setattr(site, name, value)
    site.is_kept = True
    return True


def _digests(site: Site, folder: Path) -> Json:
    files = [folder / f"{site.file}.html", *(folder / site.file).glob("*.png")]
    return {file.relative_to(folder).as_posix(): _digest(file.read_bytes()) for file in files}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
