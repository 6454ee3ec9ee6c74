"""Float R'G'B' pictures as PNG in memory, for pages and stimuli."""

import av
import numpy as np

from xsgate.gateway.lab.colour import Floats
from xsgate.gateway.profile.values import MAX_PIXELS


def encode(rgb: Floats, depth: int = 8) -> bytes:
    samples = np.rint(rgb.transpose(1, 2, 0) * (2**depth - 1)).astype(f"u{depth // 8}", order="C")
    frame = av.VideoFrame.from_ndarray(samples, "rgb24" if depth == 8 else "rgb48be")
    encoder = av.CodecContext.create("png", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, frame.format.name
    encoder.options, encoder.thread_count = {"pred": "paeth"}, 1
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))


def decode(data: bytes) -> Floats:
    decoder = av.CodecContext.create("png", "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.options = {"max_pixels": str(MAX_PIXELS)}
    samples = (decoder.decode(av.Packet(data)) + decoder.decode(None))[0].to_ndarray()
    return np.asarray(samples.transpose(2, 0, 1) / (256**samples.itemsize - 1), np.float32)
