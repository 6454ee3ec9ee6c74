"""The job behind `xsgate play`."""

import time
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

from xsgate import codec
from xsgate.gateway import capacity
from xsgate.gateway.errors import UserError
from xsgate.gateway.media.audio import MAX_CHANNELS
from xsgate.gateway.media.base import DEFAULT_VIDEO, CodestreamSource, Notify, Options, RawLayout, Reader
from xsgate.gateway.media.conversion.coding import FrameDecoder
from xsgate.gateway.media.registry import is_coded, open_coded, open_reader
from xsgate.gateway.media.sinks.display import DisplaySink
from xsgate.gateway.profile import Profile, Video, load_profile
from xsgate.gateway.redaction import shown_address

_LAST_FRAME_SECONDS = 0.1  # for the last picture to be seen and the last audio to be heard
_LONGEST_LAG = 0.5  # seconds, beyond which it plays on from where it is instead of catching up
_MOST_LEFT_OUT = 4  # frames in a row


class Playback(NamedTuple):
    input: str
    display: str
    sets: Sequence[str]
    raw: RawLayout | None
    loop: bool
    frames: int | None
    notify: Notify


class Played(NamedTuple):
    video: Video
    left_out: int  # frames that were too late to decode
    display: dict[str, Any]


def play(job: Playback) -> Played:
    stated = load_profile(None, job.sets, DEFAULT_VIDEO)
    with (
        _open(job, stated) as source,
        DisplaySink(job.display, Options(notify=job.notify), shown_address(job.input)) as screen,
    ):
        source.carry_audio(min(source.channels, MAX_CHANNELS))
        count, left_out = _show(job, source, screen, capacity.most_threads(stated))
        if not count:
            raise UserError(f"{job.input} has no frames.")
        if count == 1 and job.frames is None:
            screen.viewer.closed.wait()  # a still stays
        screen.viewer.closed.wait(float(1 / source.video.rate) + _LAST_FRAME_SECONDS)
        if screen.viewer.failure:
            raise screen.viewer.failure
        return Played(source.video, left_out, screen.report()["display"])


def _open(job: Playback, stated: Profile) -> Reader:
    if not job.raw and is_coded(job.input):
        return open_coded(job.input, stated, loop=job.loop, notify=job.notify)
    described = job.raw or job.input.partition(":")[0] == "pattern"
    return open_reader(
        job.input, stated if described else None, loop=job.loop, raw=job.raw, notify=job.notify
    )


def _show(job: Playback, source: Reader, screen: DisplaySink, threads: int) -> tuple[int, int]:
    """Returns how many frames were read, and how many of them were left out."""
    viewer, due, index = screen.viewer, 0.0, -1
    decoder = FrameDecoder(threads, notify=job.notify)
    count = left_out = in_a_row = 0
    for frame in islice(source, job.frames):
        count += 1
        due += float((frame.index - index) / frame.video.rate)
        index = frame.index
        late = count > 1 and time.monotonic() - due > 1 / frame.video.rate and not source.live
        # With temporal coding, the next frame needs this one.
        spare = isinstance(source, CodestreamSource) and not codec.info(frame.codestreams[0]).temporal
        if late and spare and in_a_row < _MOST_LEFT_OUT:
            left_out, in_a_row = left_out + 1, in_a_row + 1
            screen.play_audio(frame)
            continue
        in_a_row = 0
        if isinstance(source, CodestreamSource):
            frame = decoder.decode(frame)
        paused = viewer.paused
        while viewer.paused and not viewer.closed.wait(0.02):
            pass
        if paused or count == 1 or source.live or time.monotonic() - due > _LONGEST_LAG:
            due = time.monotonic()
        if viewer.closed.wait(max(0.0, due - time.monotonic())):
            break
        screen.write(frame)
    return count, left_out
