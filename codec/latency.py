"""Design latency, measured on a virtual clock."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xsgate.codec.decoder import Decoder
from xsgate.codec.encoder import Encoder, format_of
from xsgate.codec.header import NO_LIMITS
from xsgate.codec.picture import SAMPLINGS

_STEPS_PER_LINE = 8


def design_latency(
    planes: Iterable[ArrayLike],
    depth: int | None = None,
    *,
    rgb: bool = False,
    bayer: str | None = None,
    **settings: Any,
) -> float:
    """The longest wait, in lines, from a line starting to go in to its coming out.

    A real Encoder and Decoder that take no time are joined by a channel of the stream's constant rate,
    started at the plan's start_lines as a sender starts it, or later if it would otherwise run dry.
    """
    arrays = [np.asarray(plane) for plane in planes]
    format = format_of(arrays, depth, rgb, bayer)
    encoder = Encoder(format, **settings)
    step = 2 if bayer else 1
    pieces = []
    for line in range(0, format.height, step):
        factors = zip(arrays, SAMPLINGS[format.sampling], strict=True)
        lines = [plane[-(-line // sy) : -(-(line + step) // sy)] for plane, (_, sy) in factors]
        pieces.append((line + step, encoder.push(lines)))

    # A lossless stream has no constant rate: its bytes arrive as they are made.
    byte_time = format.height / encoder.plan.size if encoder.plan.size else 0.0
    decoder = Decoder(limits=NO_LIMITS)
    clock, longest = encoder.plan.start_lines, 0.0
    for made, piece in pieces:
        if piece:
            clock = max(clock, made)
        burst = max(encoder.plan.size // (format.height * _STEPS_PER_LINE), 1) if byte_time else 1 << 32
        for at in range(0, len(piece), burst):
            clock += len(piece[at : at + burst]) * byte_time
            for decoded in decoder.feed(piece[at : at + burst]):
                longest = max(longest, clock - decoded.first)
    return longest
