"""v210 by its definition and by FFmpeg, with none of the product's code."""

import av
import numpy as np


def row_bytes(width):
    return -(-width // 48) * 128


def pack(planes):
    luma, blue, red = planes
    rows, width = luma.shape
    samples = np.zeros((rows, row_bytes(width) // 4 * 3), np.uint32)
    samples[:, 1 : 2 * width : 2], samples[:, 0 : 2 * width : 4], samples[:, 2 : 2 * width : 4] = (
        luma,
        blue,
        red,
    )
    return (samples[:, 0::3] | samples[:, 1::3] << 10 | samples[:, 2::3] << 20).astype("<u4").tobytes()


def unpack(data, width):
    """The planes of all the rows, frame below frame."""
    words = np.frombuffer(data, "<u4").reshape(-1, row_bytes(width) // 4)
    samples = np.stack([words & 1023, words >> 10 & 1023, words >> 20 & 1023], axis=2).reshape(len(words), -1)
    return [
        samples[:, first : 2 * width : step].astype(np.uint16) for first, step in ((1, 2), (0, 4), (2, 4))
    ]


def through_ffmpeg(data, width, height, change=lambda frame: frame):
    """Decodes each frame, changes it, and encodes it again."""
    decoder, encoder = av.CodecContext.create("v210", "r"), av.CodecContext.create("v210", "w")
    decoder.width, decoder.height = encoder.width, encoder.height = width, height
    decoder.thread_count = 1  # with AVX-512, its slices overwrite each other's first pixels
    encoder.pix_fmt = "yuv422p10le"
    size = row_bytes(width) * height
    frames = (decoder.decode(av.Packet(data[at : at + size]))[0] for at in range(0, len(data), size))
    packets = [packet for frame in frames for packet in encoder.encode(change(frame))]
    return b"".join(map(bytes, packets + encoder.encode(None)))
