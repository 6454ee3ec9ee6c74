"""What a received stream is. The codestream takes precedence, then the packets, then boxes and SDP."""

import contextlib
from collections.abc import Callable
from fractions import Fraction

from xsgate import codec
from xsgate.gateway import colour_labels, declarations
from xsgate.gateway._native import ReceivedFrame
from xsgate.gateway.link import signalling
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import Job
from xsgate.gateway.profile import Video
from xsgate.transport import boxes, clock, sdp

Known = tuple[Video, list[str]]  # a format, and what was misstated about it

_SETTLED = 3  # frames, after which the period is the timestamps' and no longer what was declared


class StreamFormat:
    def __init__(
        self, job: Job, events: Events, announced: Callable[[], sdp.Session | None] = lambda: None
    ) -> None:
        """What the sender has `announced` in the stream itself goes before the job's SDP or profile."""
        self._announced = announced
        self._declared, self._declared_by = job.declared or sdp.Video(), "SDP" if job.session else "profile"
        self._told = job.declared is not None
        self._colour_from, self._events = job.profile.rtp.colour_from, events
        self._rate: Fraction | None = None
        self._key: object = None
        self._labels: dict[str, str] = {}
        self._known: Known | None = None

    def of(self, frame: ReceivedFrame, following: ReceivedFrame | None = None) -> Known | None:
        """None if the format is of no use. The first frame needs the next one for its rate."""
        try:
            return self._identify(frame, following)
        except ValueError:
            self._events.error("The stream's size or sampling is one that xsgate cannot use.")
            return None

    def _identify(self, frame: ReceivedFrame, following: ReceivedFrame | None) -> Known:
        stream = (session := self._announced()) and session.find("jxsv")
        if stream and stream.video and stream.video != self._declared and self._colour_from == "stream":
            self._declared, self._declared_by, self._told, self._key = stream.video, "SDP", False, None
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
            # RFC 9134 first gave interlaced fields one timestamp too, so that alone does not make it PsF.
            psf = frame.segmented and self._declared.scan != "interlaced"
            scan = "interlaced-bff" if frame.bottom_first else "psf" if psf else "interlaced"
            rgb = picture.rgb or (picture.sampling.startswith("4:4:4") and self._says_rgb(stated))
            whole = codec.Format(
                picture.width, picture.height * frame.fields, picture.sampling, picture.depth, rgb
            )
            video = Video.of(
                whole, rate, scan=scan if frame.fields == 2 else "progressive", **self._colour(stated)
            )
            labels = colour_labels.of_boxes(stated.colour if stated else None, video) | colour_labels.of_sdp(
                self._declared
            )
            if labels and labels != self._labels:
                self._events.warning(f"The stream: {colour_labels.warning(labels, video)}")
            self._labels = labels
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
        ticks = frame.period_ns * clock.VIDEO_RATE / clock.SECOND if frame.index >= _SETTLED else 0.0
        if following:
            ticks = clock.ticks_between(frame.timestamp, following.timestamp) / (
                following.index - frame.index
            )
            # A sender may have left frames out here. But boxes alone often state twice the true rate.
            periods = float(ticks * told[0] / clock.VIDEO_RATE) if len(set(told)) == 1 else 0.0
            if round(periods) >= (2 if len(told) > 1 else 5) and abs(periods - round(periods)) < 0.01:
                ticks /= round(periods)
        if not clock.VIDEO_RATE / 1000 <= ticks <= clock.VIDEO_RATE * 10:
            return told[0] if told else Fraction(signalling.ANY_VIDEO["rate"])
        self._rate = declarations.rate_of(ticks, told)
        return self._rate

    def _says_rgb(self, stated: boxes.Boxes | None) -> bool:
        if stated and stated.colour and stated.colour.matrix != 2 and self._colour_from == "stream":
            return stated.colour.matrix == 0
        return self._declared.sampling == "RGB"

    def _colour(self, stated: boxes.Boxes | None) -> dict[str, str]:
        declared, sent = declarations.sdp_colour(self._declared), declarations.box_colour(stated)
        return declared | sent if self._colour_from == "stream" else sent | declared

    def _deviations(
        self, video: Video, info: codec.Info, stated: boxes.Boxes | None, slice_mode: bool
    ) -> list[str]:
        found = [] if info.ppih else ["the codestream states no profile"]
        if stated is None:
            found.append("pictures have no boxes")
        else:
            found += [
                f"the boxes misstate the {wrong.subject}"
                for wrong in declarations.box_untruths(stated, video, info)
            ]
        if self._told:
            untruths = declarations.sdp_untruths(self._declared, video, slice_mode)
            found += [f"the {self._declared_by} misstates the {wrong.subject}" for wrong in untruths]
        return found + [
            f"the boxes and the {self._declared_by} differ on the {conflict.subject}; rtp.colour_from chooses"
            for conflict in declarations.colour_conflicts(stated, self._declared)
        ]


def _boxes_of(frame: ReceivedFrame) -> boxes.Boxes | None:
    with contextlib.suppress(ValueError):
        return boxes.parse(frame.boxes or b"")[0]
    return None
