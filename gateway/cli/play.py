"""xsgate play"""

from typing import Annotated

import typer

from xsgate.gateway.cli.options import Frames, RawFlags, Set, Threads, as_sets, note
from xsgate.gateway.errors import counted


def command(
    input: Annotated[str, typer.Argument(metavar="FILE", help="A recording, a still, or any other video.")],
    *,
    full: Annotated[bool, typer.Option("--full", help="Fill the screen.")] = False,
    screen: Annotated[
        int, typer.Option("--screen", metavar="N", min=0, help="The screen, counted from 0.")
    ] = 0,
    aspect: Annotated[
        str | None,
        typer.Option("--aspect", metavar="W:H", help="The picture's shape, if its pixels are not square."),
    ] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    rate: Annotated[
        str | None,
        typer.Option("--rate", metavar="FPS", help="Frame rate, where the input has none.  [default: 60]"),
    ] = None,
    raw: RawFlags,
    frames: Frames = None,
    threads: Threads = None,
    sets: Set = None,
) -> None:
    """Show a recording on the screen, with its audio.

    Space pauses, F fills the screen, and Q or Escape ends. It needs the display extra.

    \b
    Examples:
        xsgate play recording.mov --full
        xsgate play clip.jxs --rate 25 --set video.scan=interlaced
    """
    from xsgate.gateway.media import playback

    display = f"display{':full' * full}?screen={screen}" + (f"&aspect={aspect}" if aspect else "")
    settings = [*as_sets({"codec.threads": threads, "video.rate": rate}), *(sets or ())]
    video, left_out, shown = playback.play(
        playback.Playback(input, display, settings, raw.layout(input), loop, frames, note)
    )
    delay = f"; delay {shown['delay_us']['p50'] / 1000:.1f} ms" if "delay_us" in shown else ""
    note(
        f"{video}: {counted(shown['shown'], 'frame')} shown, {shown['skipped'] + left_out} skipped{delay} "
        f"({shown['renderer']})."
    )
