import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from radflux_xr.cli.run import carry_out
from radflux_xr.execution.allocator import tune_process
from radflux_xr.jobs.recipe import Recipe
from radflux_xr.simulate import DEMO_SITES, simulate, write_bsrn
from tests import processes

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_configure():
    tune_process()  # as the first test that runs the command would do for all after it
    # A background job ignores Ctrl-C, and the commands that tests interrupt would inherit that.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    if not os.environ.get("RADFLUX_TEST_DATA"):
        for item in items:
            if "realdata" in item.keywords:
                item.add_marker(pytest.mark.skip(reason="RADFLUX_TEST_DATA is not set"))


def pytest_collection_finish():
    """What is imported by now lives to the end, so no search for garbage need visit it."""
    gc.freeze()


@pytest.fixture
def forked_workers():
    """The workers of a cluster that this process starts need not import the package anew."""
    with processes.forked_workers():
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder that holds data/, reference/ and tools/."""
    return Path(os.environ["RADFLUX_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    """BSRN files of three simulated sites with different periods. Not to be changed."""
    folder = tmp_path_factory.mktemp("archive")
    periods = [
        ("2021-01-20", "2021-03-05"),
        ("2021-05-25", "2021-06-20"),
        ("2019-12-20", "2020-01-10"),
    ]
    for site, period in zip(DEMO_SITES, periods, strict=True):
        write_bsrn(simulate(site, *period), site, folder)
    return folder


@pytest.fixture(scope="session")
def stores(archive, tmp_path_factory):
    """The results of an undisturbed run on `archive`. Not to be changed."""
    out = tmp_path_factory.mktemp("stores")
    assert carry_out(Recipe(inputs=[str(archive)], out=str(out))) == 0
    return out
