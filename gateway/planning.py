"""What a profile comes to: the bytes in each picture, the encoder's settings, and the load on the link."""

import math
from bisect import bisect_left
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from xsgate import codec
from xsgate.gateway import sdi
from xsgate.gateway.errors import UserError
from xsgate.gateway.profile import Profile, Video
from xsgate.gateway.profile.link import SDI, Carrier
from xsgate.gateway.profile.raster import cable_of, raster_name, stated_raster, usual_raster
from xsgate.transport import pacing
from xsgate.transport.srt import planning as srt_planning

_DEFAULT_BPP = 3
_SLICE_LINES = 16
# How often the coding thread wakes: more often costs CPU, and less often costs latency.
_STEP_SECONDS = {"quality": 60e-6, "fast": 180e-6}
# Ancillary data is passed on as it comes, so it gets an allowance: one full packet for each frame or field.
_ANCILLARY_BYTES = pacing.STANDARD_UDP_SIZE - pacing.UDP_HEADER


class Load(NamedTuple):
    """Bits per second of one stream on one path."""

    video: float
    audio: float
    ancillary: float
    wire: float  # all three, with parity, every header and Ethernet's framing
    profile: Profile
    srt: float  # the part of that which is SRT's headers and retransmissions
    packets: float  # a second, without retransmissions

    @property
    def payload(self) -> float:
        return self.video + self.audio + self.ancillary

    def headroom(self, link: Carrier) -> float:
        if link.type in SDI:
            return self.mapped_rate(link) * link.usable_share - link.streams * self.video
        on_ethernet = (
            link.available_rate - link.streams * self.payload,
            link.line_rate - link.streams * self.wire,
        )
        return min(*on_ethernet, self.mapped_rate(link) - self.video)

    def copies(self, link: Carrier) -> int:
        if link.type in SDI:
            return int(self.mapped_rate(link) * link.usable_share // self.video)
        copies = min(link.available_rate // self.payload, link.line_rate // self.wire)
        return int(copies) if self.video <= self.mapped_rate(link) else 0

    def mapped_rate(self, link: Carrier) -> float:
        """What an SDI raster on the way has for codestreams, once the audio is in it."""
        video, audio = self.profile.video, self.profile.audio
        if not (raster := raster_of(self.profile, link)):
            return math.inf
        size = sdi.picture_capacity(raster, video, audio.channels if audio else 0)
        return 8 * size * float(video.rate * video.fields)


def raster_of(profile: Profile, link: Carrier) -> Video | None:
    """The SDI raster that the stream must fit, if there is one."""
    try:
        raster = stated_raster(profile.output) or link.raster
    except ValueError as error:
        raise UserError(f"{profile.output}: {error}") from None
    return raster or (usual_raster(link.type, profile.video.rate) if link.type in SDI else None)


def link_of(profile: Profile) -> Carrier:
    """The profile's link, which a raster makes an SDI link if it has no other type."""
    link = profile.link
    if not (raster := raster_of(profile, link)) or link.type not in ("auto", *SDI):
        return link
    if link.type != "auto" and SDI[cable_of(raster)] > SDI[link.type]:
        raise UserError(
            f"The raster {raster_name(raster)} needs {cable_of(raster)}, and link.type is {link.type}. "
            "Change one of them."
        )
    return link if link.type in SDI else link.replace(type=cable_of(raster))


def load_of(profile: Profile, size: int) -> Load:
    """The load with codestreams of `size` bytes."""
    video, rtp = profile.video, profile.rtp
    pictures = float(video.rate * video.fields)
    ipv6 = ":" in rtp.destination.host
    slices = math.ceil(video.height / video.fields / _SLICE_LINES)
    traffic = rtp.traffic(size, slices)
    wire = traffic.wire_bytes(ipv6) * pictures
    audio_packets, audio = profile.audio.traffic() if profile.audio else (0, 0)
    ancillary_packets = pictures if profile.ancillary else 0
    ancillary = ancillary_packets * _ANCILLARY_BYTES
    wire += audio + ancillary + (audio_packets + ancillary_packets) * pacing.packet_overhead(ipv6)
    packets, added = traffic.packets * pictures + audio_packets + ancillary_packets, 0.0
    if plans_for_srt(profile):
        added = srt_planning.wire_bytes(wire, packets, profile.link.loss_share) - wire
    return Load(
        8 * size * pictures, 8 * audio, 8 * ancillary, 8 * (wire + added), profile, 8 * added, packets
    )


def plans_for_srt(profile: Profile) -> bool:
    return profile.rtp.over_srt or profile.link.round_trip is not None or profile.link.loss is not None


def largest_size(profile: Profile, link: Carrier) -> int:
    """The largest codestream that fits, up to the size of the picture itself."""
    sizes = range(1, int(profile.video.picture_bytes) + 1)
    return bisect_left(sizes, True, key=lambda size: load_of(profile, size).headroom(link) < 0)


def picture_size(profile: Profile) -> int:
    """Bytes in each codestream. Lossless ones vary, so they are planned at the size of the picture."""
    coding, video = profile.codec, profile.video
    if coding.lossless:
        return int(video.picture_bytes)
    if coding.bitrate:
        return int(Fraction(coding.bitrate) / (8 * video.rate * video.fields))
    if coding.ratio:
        return int(video.picture_bytes / Fraction(str(coding.ratio)))
    if coding.bpp != "fit":
        return int((coding.bpp or _DEFAULT_BPP) * video.picture_pixels // 8)
    if (link := link_of(profile)).type == "auto":
        raise UserError('codec.bpp: "fit" needs a link to fit. Set link.type, as in 1GbE.')
    if size := largest_size(profile, link):
        return size
    raise UserError(f"Nothing fits {link.type}: headers and audio fill it. Use a faster link.")


def encoder_settings(profile: Profile, bayer: str | None = None) -> dict[str, Any]:
    """The codec's keywords for a frame or a field, with as much lookahead as the latency budget allows."""
    coding, video = profile.codec, profile.video
    settings: dict[str, Any] = {
        "profile": coding.profile,
        "preset": coding.preset,
        "weights": coding.weights,
        "sublevel": coding.sublevel,
        "lookahead": coding.lookahead,
        "rate": video.rate * video.fields,
    }
    if coding.temporal:
        # One frame is cut by joining, and one more passes before the last refresh is on show.
        settings["refresh"] = max(1, int(coding.refresh * video.rate) - 2)
    if not coding.lossless:
        settings["size"] = max(1, picture_size(profile))
    if coding.lookahead is None and profile.link.latency_budget:
        limit = profile.link.latency_lines(video)
        for lookahead in (None, *range(_SLICE_LINES, -1, -1)):
            settings["lookahead"] = lookahead
            if _plan(profile, settings, bayer).design_lines <= limit:
                break
    return settings


def plan(profile: Profile, bayer: str | None = None) -> codec.Plan:
    """Raises UserError for a profile that cannot be coded."""
    return _plan(profile, encoder_settings(profile, bayer), bayer)


def _plan(profile: Profile, settings: dict[str, Any], bayer: str | None) -> codec.Plan:
    try:
        return codec.plan(replace(profile.video.picture_format, bayer=bayer), **settings)
    except ValueError as error:
        raise UserError(f"Cannot code {profile.video}: {error}.") from None


def lines_a_step(profile: Profile) -> int:
    return 4 * max(1, round(_STEP_SECONDS[profile.codec.preset] / profile.video.line_period / 4))
