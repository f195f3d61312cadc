import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    if not os.environ.get("RADFLUX_TEST_DATA"):
        for item in items:
            if "realdata" in item.keywords:
                item.add_marker(pytest.mark.skip(reason="RADFLUX_TEST_DATA is not set"))


@pytest.fixture(scope="session")
def shared():
    """The folder that holds data/, reference/ and tools/."""
    return Path(os.environ["RADFLUX_TEST_DATA"]).resolve()
