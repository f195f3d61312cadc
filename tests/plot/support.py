"""Drawing without pyplot, and finding what was drawn."""

import numpy as np
from matplotlib.figure import Figure

from tests.support import empty_days


def draw(function, *arguments, **options):
    ax = Figure().add_subplot()
    assert function(*arguments, ax=ax, **options) is ax
    return ax


def drawn(ax, gid):
    (artist,) = ax.figure.findobj(lambda artist: artist.get_gid() == gid)
    return artist


def labelled(ax, label):
    handles, labels = ax.get_legend_handles_labels()
    return handles[labels.index(label)]


def spans(ax, gid):
    """The first minute of each bar, and the one after its last."""
    paths = drawn(ax, gid).get_paths()
    return [tuple(np.rint(60 * path.get_extents().intervalx)) for path in paths]


def image(ax):
    """As (column, minute), NaN where nothing is drawn."""
    return np.ma.filled(ax.images[0].get_array().astype(float), np.nan).T


def legend(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def built(days=3, step=1, start="2021-06-10", **values):
    """One site with these values, broadcast to (day, minute), at every `step`-th minute."""
    ds, sampled = empty_days(start, days), np.where(np.arange(1440) % step, np.nan, 1)
    for name, value in (values | {"interval": step}).items():
        ds[name] = ("day", "minute"), (np.ones((days, 1)) * sampled * value).astype("f4")
    return ds
