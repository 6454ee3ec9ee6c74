"""The frame rate at which a stream is played in its own format."""

from fractions import Fraction
from itertools import islice, pairwise

import av

_USUAL = (1, 2, 5, 10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 100, 120, 240)


def frame_rate(stream: av.VideoStream) -> Fraction | None:
    """The nominal rate. Where the rate varies, that of the fast passages, so that no picture is lost."""
    stated = stream.guessed_rate, stream.average_rate, stream.codec_context and stream.codec_context.framerate
    rates = [Fraction(rate) for rate in stated if rate and 0.1 <= rate <= 1000]
    if not rates:
        return None
    rate, average = rates[0], rates[:2][-1]
    if abs(rate / average - 1) > 0.05:
        if fast := _fast_rate(stream):
            rate = min(
                rate, *map(Fraction, _USUAL), key=lambda each: abs(each / fast - 1) - (each == rate) / 20
            )
        elif rate > 60 or not 1 < rate / average < 1.95:  # twice the average is the rate of fields
            rate = average
    # Matroska's rounding turns 60000/1001 into 19001/317.
    exact = Fraction(round(rate * Fraction(1001, 1000)) * 1000, 1001)
    return exact if abs(exact / rate - 1) < 1e-5 else rate.limit_denominator(1001)


def corrected_rate(
    rate: Fraction | None, decoder: av.VideoCodecContext, first: av.VideoFrame, live: bool
) -> Fraction | None:
    """The codec's own rate, where that of the packets is one of fields, or a short look has missed it."""
    if not (own := decoder.framerate) or not 1 <= own <= 1000:
        return rate
    if rate is None:
        return Fraction(own) if live else None
    of_fields = first.interlaced_frame and abs(rate / own - 2) < 0.1
    return Fraction(own) if of_fields or (live and abs(rate / own - 1) < 0.1) else rate


def _fast_rate(stream: av.VideoStream) -> Fraction | None:
    """From the index, if that lists every frame."""
    entries = stream.index_entries
    if not stream.time_base or len(entries) < max(3, stream.frames // 2) or not stream.frames:
        return None
    steps = sorted(b.timestamp - a.timestamp for a, b in pairwise(islice(entries, 20_000)))
    step = steps[len(steps) // 10]
    return 1 / (step * stream.time_base) if step > 0 else None
