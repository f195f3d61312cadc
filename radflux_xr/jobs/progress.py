"""How far `write` has come, as a bar in a notebook or a terminal."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from html import escape

Show = Callable[[float, str], None]
"""Takes the share of the work that is done, and a line of text."""

_LEAST_SECONDS = 0.25  # between two updates for work within a site


class Progress:
    """The share of all days that is written. Any thread may report to it."""

    def __init__(self, days: Mapping[str, int], show: Show, *, is_log: bool = False) -> None:
        """A log is shown only the end of each site."""
        self._days, self._show, self._is_log = days, show, is_log
        self._shares = dict.fromkeys(days, 0.0)
        self._ended, self._failed = 0, 0
        self._lock, self._shown_at = threading.Lock(), 0.0
        self._update("")

    def advance(self, site: str, share: float) -> None:
        self._shares[site] = share
        if time.monotonic() - self._shown_at > _LEAST_SECONDS:
            self._update("")

    def end(self, site: str, state: str) -> None:
        self._shares[site] = 1.0
        self._ended, self._failed = self._ended + 1, self._failed + (state == "failed")
        self._update(f"; {site} {state}")

    def _update(self, news: str) -> None:
        if self._is_log and not news:
            return
        with self._lock:
            self._shown_at = time.monotonic()
            done = sum(self._shares[site] * days for site, days in self._days.items())
            failed = f", {self._failed} failed" if self._failed else ""
            text = f"{self._ended}/{len(self._days)} sites{failed}{news}"
            self._show(done / sum(self._days.values()), text)


@contextmanager
def showing(days: Mapping[str, int], wanted: bool | None) -> Iterator[Progress]:
    """For sites with these numbers of days. Unless it is `wanted`, a log gets no lines."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if wanted is not False and hasattr(shell, "kernel"):
        yield Progress(days, _in_notebook())
    elif wanted is not False and sys.stderr is not None and sys.stderr.isatty():
        with _in_terminal() as show:
            yield Progress(days, show)
    else:
        yield Progress(days, _in_log if wanted else lambda share, text: None, is_log=True)


def _in_notebook() -> Show:
    """Plain HTML, which needs no widgets and stays in a saved notebook."""
    handle = sys.modules["IPython.display"].DisplayHandle()
    draw = handle.display

    def show(share: float, text: str) -> None:
        nonlocal draw
        line = f"{share:.0%} written, {text}"
        bar = f'<progress value="{share:.3f}"></progress> {escape(line)}'
        draw({"text/html": bar, "text/plain": line}, raw=True)
        draw = handle.update

    return show


@contextmanager
def _in_terminal() -> Iterator[Show]:
    from rich import progress as rich
    from rich.console import Console

    columns = (rich.BarColumn(), rich.TaskProgressColumn(), rich.TimeElapsedColumn())
    text = rich.TextColumn("{task.description}", markup=False)
    with rich.Progress(
        *columns, text, console=Console(stderr=True), refresh_per_second=2, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, line: bar.update(task, completed=share, description=line)


def _in_log(share: float, text: str) -> None:
    print(f"{share:.0%} written, {text}", file=sys.stderr, flush=True)
