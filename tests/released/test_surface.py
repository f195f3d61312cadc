"""A program written against a release keeps working. Releases are never removed from here."""

import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from radflux_xr.simulate import SimulatedSite, simulate
from radflux_xr.variables import INPUTS, STATISTICS
from tests.released.surface import describe, surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def released(request):
    return json.loads((request.param / "surface.json").read_text())


def assert_accepts(now, then, name):
    """Every call that `then` allowed means the same to `now`."""
    positional = [[p[0] for p in each if p[1] in POSITIONAL] for each in (now, then)]
    assert positional[0][: len(positional[1])] == positional[1], name
    current = {parameter: (kind, default) for parameter, kind, default in now}
    for parameter, kind, default in then:
        assert parameter in current, f"{name} has lost {parameter}"
        kind_now, default_now = current.pop(parameter)
        assert kind_now == kind or kind_now == "POSITIONAL_OR_KEYWORD", f"{name}: {parameter}"
        # A default may be spelled None, as long as it stands for the default settings.
        settings = default.endswith("Settings>") and default_now == "None"
        assert default in ("required", default_now) or settings, f"{name}: {parameter}"
    for parameter, (kind, default) in current.items():
        assert default != "required" or kind.startswith("VAR_"), f"{name} now needs {parameter}"


def test_each_release_is_pinned():
    assert {"0.1.0", "0.2.0"} <= {release.name for release in RELEASES}


def test_names_arguments_and_settings_remain(released):
    for name, then in released["names"].items():
        module, _, attribute = name.rpartition(".")
        now = describe(getattr(import_module(module), attribute))
        for aspect, expected in then.items():
            if aspect == "parameters":
                assert_accepts(now[aspect], expected, name)
            else:
                assert {key: now[aspect].get(key, "lost") for key in expected} == expected, name


@pytest.mark.parametrize("part", ["paper", "variables"])
def test_the_papers_settings_and_the_variables_remain(released, part):
    now = surface()[part]
    assert {key: now.get(key, "lost") for key in released[part]} == released[part]


def test_commands_and_flags_remain(released):
    commands = surface()["commands"]
    for command, flags in released["commands"].items():
        now = dict(commands[command])
        for flag, then in flags.items():
            own = now.pop(flag)
            assert own["switch"] == then["switch"], (command, flag)
            assert own["repeats"] >= then["repeats"], (command, flag)
            assert own["required"] <= then["required"], (command, flag)
        assert not any(added["required"] for added in now.values()), command


def test_the_manuals_selection_of_inputs_still_fits_a_simulated_frame():
    frame = simulate(SimulatedSite(), "2023-06-01", "2023-06-01")[list(INPUTS)]
    radiometers, air = "ghi dhi dni gri lwd lwu", "temp_air relative_humidity pressure"
    assert list(frame) == [*radiometers.split(), *air.split()]


def test_the_names_of_the_statistics_keep_their_places():
    assert (len(STATISTICS), STATISTICS.index("shortwave_minutes")) == (27, 9)  # as in 0.2.0


@pytest.mark.slow
def test_a_plain_import_reaches_the_simulator():
    """In a new process, since here other tests have imported it."""
    program = "import radflux_xr as rx; print(rx.simulate.simulate.__name__)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "simulate\n"
