"""PCM as AES3 subframes in a transport stream (SMPTE ST 302). PyAV has the decoder, but not the encoder."""

import struct

import numpy as np
from numpy.typing import NDArray

from xsgate.transport.mpegts.layout import REVERSED_BITS

MAX_CHANNELS = 8
MAX_SAMPLES = 2048  # of eight channels, which the 16-bit lengths can still count
_BLOCK = 192  # samples in an AES3 block
_24_BITS = 2


def pack(samples: NDArray[np.int32], position: int) -> bytes:
    """One PES payload of the top 24 bits of 2, 4, 6 or 8 channels. `position` numbers the first sample."""
    count, channels = samples.shape
    words = (samples.astype(np.int64) >> 8 & 0xFFFFFF).reshape(count, channels // 2, 2)
    starts_block = (position + np.arange(count)[:, None]) % _BLOCK == 0
    # A pair is seven bytes, least significant bit first: each sample, then its V, U, C and F bits.
    pairs = (words[..., 0] | starts_block << 27 | words[..., 1] << 28).astype("<i8")
    data: bytes = pairs.view(np.uint8).reshape(-1, 8)[:, :7].tobytes().translate(REVERSED_BITS)
    return struct.pack(">HH", len(data), (channels // 2 - 1) << 14 | _24_BITS << 4) + data


def channels(payload: bytes) -> int:
    return 2 + 2 * (payload[2] >> 6)
