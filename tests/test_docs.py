"""The README, the manual and the recipes say only what works."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest

import radflux_xr as rx
from radflux_xr.jobs.recipe import load_recipe
from radflux_xr.simulate import DEMO_SITES, SimulatedSite, simulate, write_bsrn
from tests.support import radflux
from tests.trends import records

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"(<!-- (?:not run|run by CI) -->\n)?^```(\S*)\n(.*?)^```$", re.M | re.S)
# For bash: a `radflux` that hands its arguments over, and gives back the output and the status.
RELAY = r"""
exec 3>&1 4<&0 >/dev/null </dev/null
radflux() {
    local status output
    { printf '%s\0' "$PWD" "$@"; echo; } >&3
    read -r status <&4
    IFS= read -r -d '' output <&4
    printf %s "$output"
    return "$status"
}
"""


def samples(page):
    found = FENCE.findall(page.read_text(encoding="utf-8"))
    shown_only = ("text", "{toctree}", "{eval-rst}")
    return [(kind, code) for mark, kind, code in found if not mark and kind not in shown_only]


def in_bash(code):
    """Bash runs the sample, with the installed command."""
    done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
    assert done.returncode == 0, code + done.stderr


def in_bash_with_relay(code):
    """Bash runs the sample, and this process each `radflux` in it, to save importing anew."""
    pipes, told = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}, ""
    with subprocess.Popen(["bash", "-ec", RELAY + code], **pipes) as bash:
        for line in bash.stdout:
            folder, *arguments, _ = line.split("\0")
            with chdir(folder):
                done = radflux(*arguments)
            told += done.stderr
            print(f"{done.returncode}\n{done.stdout}", end="\0", file=bash.stdin, flush=True)
    assert bash.returncode == 0, code + told


def test_the_relay_passes_on_arguments_output_and_failure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    in_bash_with_relay("radflux --version > version")
    assert Path("version").read_text() == f"radflux-xr {rx.__version__}\n"
    with pytest.raises(AssertionError, match="no such: no such file"):
        in_bash_with_relay("radflux run 'no such'\nradflux --version")


@pytest.fixture(scope="module")
def readers_folder(tmp_path_factory):
    """What the samples take the reader to have."""
    folder, site = tmp_path_factory.mktemp("reader"), SimulatedSite("pay", number=21)
    write_bsrn(simulate(site, "2016-05-01", "2016-07-31"), site, folder / "archive")
    rx.write(rx.analyze(rx.open_stations(folder / "archive")), folder / "out")
    records.frame(records.record(1984, 2023)).to_csv(folder / "daily.csv")
    (folder / "logger").mkdir()
    logger = simulate(SimulatedSite("dtu", 55.7906, 12.5251), "2016-06-01", "2016-06-03")
    logger.iloc[:, :9].to_csv(folder / "logger/june.csv")
    demo = DEMO_SITES[1]
    write_bsrn(simulate(demo, "2023-06-01", "2023-06-30"), demo, folder / "radflux-demo/simulated")
    shutil.copytree(ROOT / "recipes", folder / "recipes")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if samples(p)], ids=lambda page: page.name)
@pytest.mark.usefixtures("forked_workers")
def test_every_sample_runs(page, readers_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(readers_folder, tmp_path / "reader"))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    for kind, code in samples(page):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        if kind == "toml":
            Path("sample.toml").write_text(code)
            code = "radflux run --recipe sample.toml"
        assert kind in ("sh", "toml")
        (in_bash if page.name == "README.md" else in_bash_with_relay)(code)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["operational", "continuous"])
def test_the_documented_chain_of_stages_is_analyze(method, readers_folder, monkeypatch):
    monkeypatch.chdir(readers_folder)
    ((_, code),) = samples(ROOT / "docs/api.md")
    names = {}
    exec(code.replace("rx.Settings()", f"rx.Settings(method={method!r})"), names)
    expected = rx.analyze(rx.open_stations("archive"), names["settings"])
    # Equal task names mean the same computation on the same inputs.
    for name, array in expected.data_vars.items():
        assert names["ds"][name].data.name == array.data.name, name


def test_what_is_left_to_ci_is_run_there():
    script = (ROOT / ".ci/run").read_text()
    for mark, _, code in FENCE.findall(PAGES[0].read_text(encoding="utf-8")):
        for line in code.splitlines() if "CI" in mark else []:
            assert f"\n{line.partition('#')[0].strip()}\n" in script


@pytest.mark.parametrize("name", ["archive", "loggers", "qiqihar", "s3"])
def test_recipes_are_valid(name):
    assert load_recipe(ROOT / f"recipes/{name}.toml", {}).readings()


def test_generated_pages_are_current():
    for file, page in runpy.run_path(str(ROOT / "docs/generate.py"))["PAGES"].items():
        assert (ROOT / "docs" / file).read_text(encoding="utf-8") == page(), "run docs/generate.py"


@pytest.mark.slow
def test_the_manual_builds_without_a_warning(tmp_path):
    command = [sys.executable, "-m", "sphinx", "-q", "-W", "--keep-going", ROOT / "docs", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "open_stations" in (tmp_path / "api.html").read_text(encoding="utf-8")
