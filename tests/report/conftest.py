import json
import shutil
import sys
from dataclasses import replace
from types import SimpleNamespace

import pytest

from radflux_xr.cli.run import carry_out
from radflux_xr.core.summaries import with_messages
from radflux_xr.jobs.recipe import Recipe
from radflux_xr.messages import Level, Message, Remedy
from radflux_xr.simulate import DEMO_SITES, simulate, write_bsrn
from tests.support import radflux_process

MARKUP = "<img src=x onerror=alert(1)> \"$a_{$' #?%20&amp;"


@pytest.fixture(scope="session")
def report(stores, tmp_path_factory):
    """One build of a network that has every kind of site. Not to be changed."""
    if sys.platform == "win32":
        pytest.skip("a file name cannot hold markup here")
    base = tmp_path_factory.mktemp("private folder")
    inputs, out = base / "in", base / "out"
    dark = replace(DEMO_SITES[1], code="drk", latitude=-89.0, temperature=-20)
    write_bsrn(simulate(dark, "2021-06-01", "2021-06-04").assign(ghi=0, dhi=0, dni=0), dark, inputs)
    sunny = replace(DEMO_SITES[0], code="sun")
    frame = simulate(sunny, "2021-01-25", "2021-02-03", step=3).drop(columns=["lwd", "lwu"])
    frame.loc["2021-01-26":"2021-01-27", "dni"] = float("nan")
    february = write_bsrn(frame, sunny, inputs)[1]
    february.write_bytes(february.read_bytes()[:-2000])
    recipe = Recipe(inputs=[str(inputs)], out=str(out), settings={"detection": {"passes": 5}})
    assert carry_out(recipe) == 1

    shutil.copytree(out / "drk.zarr", out / f"{MARKUP}.zarr")
    path = out / f"{MARKUP}.zarr/zarr.json"
    root = json.loads(path.read_text())
    summary = json.loads(root["attributes"]["summary"])
    warning = Message("clock", Level.WARNING, MARKUP, remedies=(Remedy("shift", "<b>"),))
    summary = with_messages(summary, [warning], "drk")
    root["attributes"]["summary"] = json.dumps(summary | {"clear_minutes": 99})
    path.write_text(json.dumps(root))
    shutil.copytree(out / "drk.zarr", out / "hurt.zarr")
    chunk = out / "hurt.zarr/cloudfraction_longwave/c.0.0"
    chunk.write_bytes(bytes(chunk.stat().st_size))
    cause = "ftp://user:secret@host/private/lost0121.dat.gz: is empty"
    (out / "lost.failed.json").write_text(json.dumps({"radflux_failure": cause}))

    done = radflux_process("report", out, "--out", base / "report", "--workers", 2)
    return SimpleNamespace(done=done, folder=base / "report", results=out, markup=MARKUP)
