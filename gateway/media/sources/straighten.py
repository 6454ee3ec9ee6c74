"""Makes decoded pictures upright, and deinterlaces those whose fields a link cannot keep."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import groupby

import av

from xsgate.gateway.media.base import Notify
from xsgate.gateway.media.conversion.filters import Filters, kind_of
from xsgate.gateway.media.sources.shots import Shot

_PARITIES = {"interlaced": "tff", "interlaced-bff": "bff"}


def deinterlaced(
    shots: Iterator[Shot], keeps_fields: Callable[[Shot], bool], period: Fraction, tell: Notify
) -> Iterator[Shot]:
    """A picture for each field. `period` is that of a frame."""

    def run_of(shot: Shot) -> tuple[str, object] | None:
        return None if shot.scan == "progressive" or keeps_fields(shot) else (shot.scan, kind_of(shot.frame))

    for run, alike in groupby(shots, run_of):
        if run:
            tell("deinterlacing.")
            alike = _fields(alike, _PARITIES[run[0]], period)
        yield from alike


def _fields(shots: Iterator[Shot], parity: str, period: Fraction) -> Iterator[Shot]:
    filters, waiting = Filters(), deque[Shot]()

    def timed(frames: list[av.VideoFrame]) -> Iterator[Shot]:
        return (
            replace(waiting.popleft(), frame=frame, scan="progressive", is_field=True) for frame in frames
        )

    for shot in shots:
        half = period / 2
        waiting.append(replace(shot, duration=half))
        waiting.append(replace(shot, time=shot.time + half, duration=max(half, shot.duration - half)))
        yield from timed(
            filters.apply(shot.frame, (("bwdif", f"mode=send_field:parity={parity}:deint=all"),))
        )
    yield from timed(filters.finish())


def upright(shot: Shot, filters: Filters) -> Shot:
    """It also marks the frame as its scan says, since FFmpeg then scales each field by itself."""
    steps = shot.turns
    if shot.frame.interlaced_frame != (shot.scan != "progressive"):
        steps += (("setfield", _PARITIES.get(shot.scan, "prog")),)
    if not steps:
        return shot
    aspect = 1 / shot.pixel_aspect if shot.transposed else shot.pixel_aspect
    return replace(shot, frame=filters.apply(shot.frame, steps)[0], pixel_aspect=aspect, turns=())
