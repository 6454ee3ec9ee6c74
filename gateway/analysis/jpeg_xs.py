"""A JPEG XS stream, put together as a receiver does it and checked against itself and its SDP."""

import math
import statistics
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from xsgate import codec
from xsgate.gateway import declarations
from xsgate.gateway.analysis.packets import Packet
from xsgate.gateway.analysis.stream import Facts, Stream
from xsgate.gateway.profile import Video
from xsgate.transport import Depacketizer, Segment, boxes, clock, sdp

_REORDER_WAIT_NS = 100_000_000
_MOST_KINDS = 100
_UNKNOWN_RATE = Fraction(50)


@dataclass(frozen=True)
class Kind:
    """What pictures have in common until the stream changes."""

    info: codec.Info
    boxes: boxes.Boxes | None
    interlaced: bool
    slice_mode: bool


class Picture(NamedTuple):
    """A frame or a field that came whole."""

    kind: Kind
    timestamp: int
    field: int
    codestream: bytes
    after_gap: bool  # pictures are missing before it


class JpegXsStream(Stream):
    def __init__(self, first: Packet, encoding: str | None, told: sdp.Stream | None) -> None:
        super().__init__(first, encoding, told)
        self.on_picture: Callable[[Picture], None] = lambda picture: None
        self._told_video = (told and told.video) or sdp.Video()
        self._depacketizer = Depacketizer(wait_ns=_REORDER_WAIT_NS)
        self._pictures = Counter(dict.fromkeys(("intact", "damaged", "cut_by_capture", "undecodable"), 0))
        self._kinds: Counter[Kind] = Counter()
        # By timestamp and field. The packets include the empty ones that keep their number constant.
        self._packets: Counter[tuple[int, int]] = Counter()
        self._whole_sizes: dict[tuple[int, int], int] = {}
        self._frame_stamps: list[int] = []
        self._field_steps: Counter[int] = Counter()
        self._latest = 0
        self._last: Segment | None = None
        self._decoders = [codec.Decoder(), codec.Decoder()]  # one for each field
        self._after_gap = False

    def take(self, packet: Packet) -> None:
        field = max(0, (int.from_bytes(packet.payload[:1]) >> 3 & 3) - 1)
        self._packets[packet.timestamp, field] += 1
        if not packet.datagram.missing:
            for segment in self._depacketizer.push(packet.datagram.payload, self._now()):
                self._take(segment)

    def _now(self) -> int:
        """Never steps back, though interfaces may take turns in the file."""
        self._latest = max(self._latest, self.sightings.times[-1] + 2**61)
        return self._latest

    def _take(self, segment: Segment, last: bool = False) -> None:
        data, before, self._last = segment.data, self._last, segment
        if segment.field < 2:
            self._frame_stamps.append(segment.timestamp)
        elif before and before.field == 1:
            self._field_steps[clock.ticks_between(before.timestamp, segment.timestamp)] += 1
        self._after_gap |= segment.after_loss or not segment.complete
        if not segment.complete:
            edges = {0 if before is None else None, len(data) if last else None}
            by_capture = edges.issuperset(segment.gaps) or self.cut
            self._pictures["cut_by_capture" if by_capture else "damaged"] += 1
            return
        try:
            stated, start = boxes.parse(data)
            codestream = next(iter(codec.split(data[start:])), b"")
            info = codec.info(codestream)
            self._decoders[segment.field == 2].decode(codestream)
        except ValueError as error:
            self._after_gap = True
            if self._pictures["undecodable"] < 5:
                self.faults[f"the picture with timestamp {segment.timestamp} cannot be decoded: {error}"] += 1
            self._pictures["undecodable"] += 1
            return
        self._pictures["intact"] += 1
        self._whole_sizes[segment.timestamp, segment.field] = len(data)
        kind = Kind(
            replace(info, size=0, header_size=0 if info.temporal else info.header_size),
            stated and replace(stated, tcod=0),
            segment.field > 0,
            segment.slice_mode,
        )
        if kind in self._kinds or len(self._kinds) < _MOST_KINDS:
            self._kinds[kind] += 1
        self.on_picture(Picture(kind, segment.timestamp, segment.field, codestream, self._after_gap))
        self._after_gap = False

    def rate(self) -> Fraction | None:
        """By the timestamps so far. What is stated only decides between rates that they cannot tell apart."""
        steps = [step for step in self._steps() if 90 <= step <= 900_000]
        stated = [self._told_video.rate, *(kind.boxes.rate for kind in self._kinds if kind.boxes)]
        told = [rate for rate in stated if rate and 0.1 <= rate <= 1000]
        if steps:
            usual = statistics.median_low(steps)
            regular = [step for step in steps if abs(step - usual) <= 1 + usual // 500]
            return declarations.rate_of(statistics.fmean(regular), told, error=1 / len(regular) + 0.02)
        halves = [step for step in self._field_steps if 45 <= step <= 450_000]
        return (
            declarations.rate_of(2 * halves[0] + 0.5, told, error=1.6) if halves else next(iter(told), None)
        )

    def _steps(self) -> list[int]:
        return [clock.ticks_between(*pair) for pair in pairwise(self._frame_stamps)]

    def video(self, kind: Kind) -> Video:
        picture, stated = kind.info.format, kind.boxes or boxes.Boxes()
        scan = "psf" if set(self._field_steps) == {0} else "interlaced"
        scan = (
            "progressive"
            if not kind.interlaced
            else "interlaced-bff"
            if stated.scan == "interlaced-bff"
            else scan
        )
        says_rgb = stated.colour.matrix == 0 if stated.colour else self._told_video.sampling == "RGB"
        rgb = picture.rgb or (picture.sampling.startswith("4:4:4") and says_rgb)
        whole = codec.Format(
            picture.width, picture.height << kind.interlaced, picture.sampling, picture.depth, rgb
        )
        colour = declarations.sdp_colour(self._told_video) | declarations.box_colour(kind.boxes)
        return Video.of(whole, self.rate() or _UNKNOWN_RATE, scan=scan, **colour)

    def details(self) -> Facts:
        remaining = self._depacketizer.finish()
        for segment in remaining:
            self._take(segment, last=segment is remaining[-1])
        if len(self._whole_sizes) > 1:  # the capture may have ended before the last picture's empty packets
            *_, before, last = self._whole_sizes
            if last == next(reversed(self._packets)):
                self._packets[last] = max(self._packets[last], self._packets[before])
        self._sizes = Counter((size, self._packets[key]) for key, size in self._whole_sizes.items())
        counters = self._depacketizer.counters
        self.faults.update(counters["deviations"])
        if counters["invalid"]:
            self.faults["packets have no valid payload header"] = counters["invalid"]
        facts: Facts = {"pictures": dict(self._pictures), "video": None, "codestream": None, "pacing": None}
        if not self._kinds:
            return facts
        try:
            videos = {kind: self.video(kind) for kind in self._kinds}
        except ValueError:
            self.faults["the pictures are of no supported video format"] += 1
            return facts
        for kind, count in self._kinds.items():
            self.faults.update(dict.fromkeys(self._untruths(kind, videos[kind]), count))
        if len(names := dict.fromkeys(map(str, videos.values()))) > 1:
            self.faults[f"the format changes: {', '.join(names)}"] += 1
        ((kind, _),), ((size, packets), _) = self._kinds.most_common(1), self._sizes.most_common(1)[0]
        video, info, rate = videos[kind], kind.info, self.rate()
        self._check_constant_rate(video, size, packets)
        facts["video"] = {"name": str(video), "width": video.width, "height": video.height}
        facts["video"] |= video.model_dump(exclude={"size"}) | {"rate": rate and str(rate)}
        facts["codestream"] = {
            name: getattr(info, name) for name in ("profile", "level", "sublevel", "slices", "levels")
        }
        facts["codestream"] |= {
            "packet_mode": "slice" if kind.slice_mode else "codestream",
            "segment_bytes": size,
            "packets": packets,
            "bpp": round(8 * size / info.format.width / info.format.height, 3),
        }
        if rate:
            most = max(count for _, count in self._sizes)
            facts["pacing"] = self.judge_pacing(most * video.fields, rate)
        else:
            facts["video"]["name"] = (
                f"{video.size} {video.sampling} {video.depth}-bit, too short to show a rate"
            )
        return facts

    def _untruths(self, kind: Kind, video: Video) -> list[str]:
        def worded(
            untruths: list[declarations.Untruth], who: str, other: str = "the stream has"
        ) -> list[str]:
            return [f"{subject}: {who} {said}, {other} {real}" for subject, said, real in untruths]

        info, stated, told = kind.info, kind.boxes, self._told_video
        found = [] if info.ppih else ["the codestream states no profile, which some decoders refuse"]
        if stated is None:
            found.append("pictures have no boxes")
        else:
            found += worded(declarations.box_untruths(stated, video, info), "the boxes say")
            if info.plev and stated.plev and info.plev != stated.plev:
                found.append(f"level: the boxes say {stated.plev:04X}, the stream has {info.plev:04X}")
            largest = max(size for size, _ in self._sizes) * video.fields
            least, most = (
                boxes.brat(largest - boxes.SIZE * video.fields, video.rate),
                boxes.brat(largest, video.rate),
            )
            if (
                stated.brat
                and len(self._kinds) == 1
                and not info.lossless
                and not least <= stated.brat <= 2 * most
            ):
                found.append(f"bit rate: the boxes say {stated.brat} Mb/s, the stream has {most}")
        if self.told:
            names = [
                declarations.Untruth(key, getattr(told, key), getattr(info, key))
                for key in ("profile", "level", "sublevel", "fbblevel")
            ]
            untruths = declarations.sdp_untruths(told, video, kind.slice_mode) + declarations.untrue(*names)
            found += worded(untruths, "the SDP says") + worded(
                declarations.colour_conflicts(stated, told), "the SDP says", "the boxes"
            )
        return found

    def _check_constant_rate(self, video: Video, size: int, packets: int) -> None:
        others = sum(self._sizes.values()) - self._sizes[size, packets]
        if others:
            fault = "pictures differ in bytes or packets, which ST 2110-22 forbids"
            if len({size for size, _ in self._sizes}) > 1:
                self.faults[fault] = others
            else:
                self.blame_gaps(fault, others)
        period = clock.VIDEO_RATE / video.rate
        steps = Counter(self._steps())
        if uneven := sum(
            n for step, n in steps.items() if step <= 0 or abs(step - round(step / period) * period) > 1.5
        ):
            self.faults["timestamps do not advance in whole frames"] = uneven
        if missing := sum(
            n * (round(step / period) - 1) for step, n in steps.items() if 1.5 * period < step <= 900_000
        ):
            self.blame_gaps("whole frames are missing", missing)
        if self.told and not others:
            payload, ipv6 = size + 16 * packets, ":" in self.first.datagram.destination
            kbps = sdp.bandwidth_kbps(payload * video.fields, packets * video.fields, video.rate, ipv6)
            if self.told.kbps is None or not math.isclose(self.told.kbps, kbps, rel_tol=0.01):
                self.faults[f"b=AS: the SDP says {self.told.kbps or 'nothing'}, the stream has {kbps}"] += 1
