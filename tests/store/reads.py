from contextlib import contextmanager

import pytest

from radflux_xr.store.opening import StoredSite


@contextmanager
def minutes_read():
    """The days of each read of a variable by minute."""
    reads, original = [], StoredSite.read

    def read(self, name, days=None):
        if len(self.arrays[name]["shape"]) == 2:
            reads.append(len(days))
        return original(self, name, days)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(StoredSite, "read", read)
        yield reads
