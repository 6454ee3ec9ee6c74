"""Progress and the closing line of a file job. Both go to standard error, so that pipes stay clean."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeVar

from gateway.cli.options import note

if TYPE_CHECKING:
    from gateway.media.file_jobs import Outcome

Item = TypeVar("Item")


def with_bar(frames: Iterable[Item], total: int | None) -> Iterable[Item]:
    if total == 1 or not sys.stderr.isatty():
        yield from frames
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "frames",
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        yield from bar.track(frames, total)


def summarise(output: str, outcome: "Outcome", scale: int = 1) -> None:
    video, frames, size = outcome
    bpp = 8 * size / (frames * video.width * video.height * scale**2)
    what = f"{frames} frames of {video}" if frames > 1 else f"{video.size} {video.sampling} {video.depth}-bit"
    note(f"{output}: {what}; {size} bytes coded, {bpp:.3g} bpp, {video.format.bits_per_pixel / bpp:.1f}:1.")
