"""What a received stream is. It believes the codestream, then the packets, and only then boxes and SDP."""

import contextlib
from fractions import Fraction

import codec
from gateway._native import ReceivedFrame
from gateway.link import signalling
from gateway.profile import Video
from transport import boxes, clock, sdp

_TICK_NS = clock.SECOND / clock.VIDEO_RATE
_USUAL_RATES = [Fraction(rate) for rate in (24, 25, 30, 48, 50, 60, 100, 120)] + [
    Fraction(rate * 1000, 1001) for rate in (24, 30, 48, 60, 120)
]
_SETTLED = 3  # frames, after which the period is the timestamps' and no longer what was declared


class StreamFormat:
    def __init__(self, declared: sdp.Video | None, declared_by: str, colour_from: str) -> None:
        self._declared, self._declared_by = declared or sdp.Video(), declared_by
        self._told = declared is not None
        self._colour_from = colour_from
        self._rate: Fraction | None = None
        self._key: object = None
        self._known: tuple[Video, list[str]] | None = None

    def of(self, frame: ReceivedFrame, following: ReceivedFrame | None = None) -> tuple[Video, list[str]]:
        """The frame's format, and what was misstated. The first frame needs the next one for its rate."""
        stated = _boxes_of(frame)
        rate = self._follow_rate(frame, following, stated)
        key = (
            frame.header[:96],
            stated,
            rate,
            frame.fields,
            frame.segmented,
            frame.bottom_first,
            frame.slice_mode,
        )
        if key != self._key or not self._known:
            info = codec.info(frame.header)
            picture = info.format
            scan = "psf" if frame.segmented else "interlaced-bff" if frame.bottom_first else "interlaced"
            rgb = picture.rgb or (picture.sampling.startswith("4:4:4") and self._says_rgb(stated))
            whole = codec.Format(
                picture.width, picture.height * frame.fields, picture.sampling, picture.depth, rgb
            )
            video = Video.of(
                whole, rate, scan=scan if frame.fields == 2 else "progressive", **self._colour(stated)
            )
            self._key, self._known = key, (video, self._deviations(video, info, stated, frame.slice_mode))
        return self._known

    def _follow_rate(
        self, frame: ReceivedFrame, following: ReceivedFrame | None, stated: boxes.Boxes | None
    ) -> Fraction:
        told = [
            rate
            for rate in (self._rate, self._declared.rate, stated and stated.rate)
            if rate and 0.1 <= rate <= 1000
        ]
        period: float = frame.period_ns if frame.index >= _SETTLED else 0
        if following:
            period = (
                clock.ticks_between(frame.timestamp, following.timestamp)
                * _TICK_NS
                / (following.index - frame.index)
            )
            # A frame that the sender left out doubles the step.
            if len(set(told)) == 1 < len(told) and abs(period * told[0] / clock.SECOND - 2) < 0.01:
                period /= 2
        if not 1e6 <= period <= 1e10:
            return told[0] if told else Fraction(signalling.ANY_VIDEO["rate"])

        def error(rate: Fraction) -> float:
            return abs(clock.SECOND / float(rate) - period)

        fitting = [rate for rate in (*told, min(_USUAL_RATES, key=error)) if error(rate) < _TICK_NS]
        self._rate = fitting[0] if fitting else Fraction(clock.SECOND / period).limit_denominator(200)
        return self._rate

    def _says_rgb(self, stated: boxes.Boxes | None) -> bool:
        if stated and stated.colour and stated.colour.matrix != 2 and self._colour_from == "stream":
            return stated.colour.matrix == 0
        return self._declared.sampling == "RGB"

    def _colour(self, stated: boxes.Boxes | None) -> dict[str, str]:
        declared, sent = signalling.colour_keys(self._declared), _colour_keys(stated)
        return declared | sent if self._colour_from == "stream" else sent | declared

    def _deviations(
        self, video: Video, info: codec.Info, stated: boxes.Boxes | None, slice_mode: bool
    ) -> list[str]:
        actual = signalling.describe_video(video, packet_mode=int(slice_mode))
        found = [] if info.ppih else ["the codestream states no profile"]
        if stated is None:
            found.append("pictures have no boxes")
        else:
            pairs = {
                "rate": (stated.rate, video.rate),
                "scan": (stated.scan and stated.scan == "progressive", video.fields == 1),
                "depth": (stated.depth, video.depth),
                "sampling": (stated.sampling, video.sampling),
                "profile": (stated.ppih or None, info.ppih or stated.ppih),
            }
            found += [
                f"the boxes misstate the {name}"
                for name, (said, real) in pairs.items()
                if said not in (None, real)
            ]
        for name in (
            ("width", "height", "rate", "scan", "sampling", "depth", "packet_mode") if self._told else ()
        ):
            said, real = getattr(self._declared, name), getattr(actual, name)
            if said not in (None, real) and {said, real} != {"interlaced", "psf"}:
                found.append(f"the {self._declared_by} misstates the {name.replace('_', ' ')}")
        declared, sent = signalling.colour_keys(self._declared), _colour_keys(stated)
        found += [
            f"the boxes and the {self._declared_by} differ on the {name}; rtp.colour_from chooses"
            for name in sent
            if declared.get(name, sent[name]) != sent[name]
        ]
        return found


def _boxes_of(frame: ReceivedFrame) -> boxes.Boxes | None:
    with contextlib.suppress(ValueError):
        return boxes.parse(frame.boxes or b"")[0]
    return None


def _colour_keys(stated: boxes.Boxes | None) -> dict[str, str]:
    if not stated or not (colour := stated.colour):
        return {}
    keys = {
        "colorimetry": colour.colorimetry,
        "transfer": colour.transfer_name,
        "range": "full" if colour.full_range else "narrow",
    }
    return {key: value for key, value in keys.items() if value}
