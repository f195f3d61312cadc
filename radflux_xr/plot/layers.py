"""Several series on one Axes, drawn by one call each, and told apart by colour and legend."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import same_color
from matplotlib.typing import ColorType

from radflux_xr.errors import RadfluxError
from radflux_xr.plot import style

_COLOURS = (style.BLUE, style.RED, style.GREEN, style.ORANGE, style.PURPLE, style.SKY, style.BLACK)
_SHIFT = 0.14  # of the distance between two categories


class Layer(Artist):
    """What one call drew. It stays on the Axes, unseen, so that a later call can find it.

    `name` stands for the series if the caller gave no `label`, and `unit` is that of its values.
    """

    unit: str
    site: str | None = None

    def __init__(
        self, ax: Axes, *, name: str, unit: str, color: ColorType | None, label: str | None
    ) -> None:
        super().__init__()
        self.earlier = [artist for artist in ax.artists if isinstance(artist, Layer)]
        if other := {layer.unit for layer in self.earlier} - {unit}:
            raise RadfluxError(f"this Axes shows {other.pop()}, and the new series is in {unit}")
        taken = [layer.colour for layer in self.earlier]
        free = (c for c in _COLOURS if not any(same_color(c, used) for used in taken))
        self.colour: Any = next(free, style.GREY) if color is None else color
        self.name, self.unit = style.literal(name if label is None else label), unit
        self.ax, self.labelled = ax, label is not None
        self.entries: list[tuple[Any, str]] = []
        self.categories: list[str] = []
        self.set(visible=False, in_layout=False)
        ax.add_artist(self)

    @property
    def shift(self) -> float:
        """How far beside its category this layer's mark stands: 0, then right, then left."""
        number = len(self.earlier)
        return _SHIFT * ((number + 1) // 2) * (1 if number % 2 else -1)

    def finish(
        self,
        ds: xr.Dataset,
        entries: Sequence[tuple[Any, str]],
        *,
        alone: str,
        together: str,
        legend: bool,
        margin: float = style.MARGIN,
    ) -> None:
        """Set the title for one series `alone` or several `together`, and the legend.

        `entries` stand for this series among others, and the first bears its name. A lone series
        without a label keeps the legend that explains its artists.
        """
        self.entries = list(entries)
        if "site" in ds.coords and not ds["site"].dims:
            self.site = str(ds["site"].item())
        if self.earlier:
            shared = self.site if all(layer.site == self.site for layer in self.earlier) else None
            style.title(self.ax, xr.Dataset(), together, label=shared, margin=margin)
        else:
            style.title(self.ax, ds, alone, margin=margin)
        if self.earlier or self.labelled:
            shown = [entry for layer in (*self.earlier, self) for entry in layer.entries]
            for layer in (*self.earlier, self):
                main, name = layer.entries[0]
                main.set_label(name)
            handles, labels = zip(*shown, strict=True)
            style.legend(self.ax, legend, handles=handles, labels=labels)
        else:
            style.legend(self.ax, legend)
