"""What the commands print: messages and progress to standard error, tables to standard output."""

import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from radflux_xr.core.recipe_text import recipe_of
from radflux_xr.messages import Level, Message

DONE, PARTLY_DONE, UNUSABLE, INTERRUPTED = 0, 1, 2, 130


def plain(text: object) -> str:
    """Text from users' files, without the control characters that would drive a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", str(text))


def tell(message: object) -> None:
    print(plain(message), file=sys.stderr, flush=True)


def complain(problem: object) -> None:
    tell(f"error: {problem}")


def show(message: Message) -> None:
    """Tell of something that happens while a command works."""
    tell(f"{message.level}: {message}{_what_to_do(message)}")


def print_messages(messages: Iterable[Message]) -> None:
    """The messages of sites' summaries, as part of a command's result."""
    for message in messages:
        code = f" ({message.code})" if message.level is Level.WARNING else ""
        line = f"{message.site}: {message.level}{code}: {message.statement}"
        print(plain(line + _what_to_do(message)))


def _what_to_do(message: Message) -> str:
    if message.remedies:
        return f". In a recipe:\n{textwrap.indent(recipe_of(message), '    ')}"
    return f". {message.advice}" if message.advice else ""


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns that are never cut to the width of the terminal."""
    cells = [list(headings), *([plain(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


@contextmanager
def progress(total: int, what: str) -> Iterator[Callable[[str], None]]:
    """A bar on a terminal, and plain lines in a log. Call the result as each item ends."""
    done = 0
    if not sys.stderr.isatty():

        def log(message: str) -> None:
            nonlocal done
            done += 1
            tell(f"[{done}/{total}] {message}")

        yield log
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True, markup=False, highlight=False)) as bar:
        task = bar.add_task(what, total=total)

        def advance(message: str) -> None:
            bar.console.print(plain(message), soft_wrap=True, emoji=False)
            bar.advance(task)

        yield advance
