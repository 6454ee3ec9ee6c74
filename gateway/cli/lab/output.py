"""The lab's progress bar and tables."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from xsgate.gateway.cli.options import note
from xsgate.gateway.errors import printable


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal; in a log, a line at most every ten seconds."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task(what, total=total)
        last = bar.get_time()

        def advance() -> None:
            nonlocal last
            bar.advance(task)
            if bar.disable and bar.get_time() - last >= 10:
                last = bar.get_time()
                note(f"{what}: {bar.tasks[0].completed:.0f} of {total}")

        yield advance


def figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Plain columns, never wrapped, so that they can be piped and pasted."""
    lines = [[printable(str(cell)) for cell in row] for row in (headings, *rows)]
    if len(lines) > 1:
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        print(printable(title))
        for line in lines:
            print(
                "  " + "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
            )
        print()
