"""What encode and decode share. Progress and the closing line go to standard error, to keep pipes clean."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from xsgate.gateway.cli.options import Frames, Overwrite, Set, Threads, as_sets, note

if TYPE_CHECKING:
    from xsgate.gateway.media.file_jobs import Outcome, Transcode

Item = TypeVar("Item")


@dataclass(frozen=True)
class TranscodeFlags:
    rate: Annotated[
        str | None,
        typer.Option("--rate", metavar="FPS", help="Frame rate, where the input has none.  [default: 60]"),
    ] = None
    frames: Frames = None
    threads: Threads = None
    sets: Set = None
    overwrite: Overwrite = False

    def job(self, input: str, output: str, sets: Iterable[str] = ()) -> "Transcode":
        from xsgate.gateway.media.file_jobs import Transcode

        sets = [*sets, *as_sets({"codec.threads": self.threads, "video.rate": self.rate}), *(self.sets or ())]
        return Transcode(input, output, sets, self.frames, self.overwrite, note, _with_bar)


def _with_bar(frames: Iterable[Item], total: int | None) -> Iterable[Item]:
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
