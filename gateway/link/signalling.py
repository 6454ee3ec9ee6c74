"""A profile in the words of boxes and SDP, and an SDP as a profile."""

import dataclasses
import re
import time
from pathlib import Path
from typing import Any

from xsgate import codec
from xsgate.gateway import colour_labels, declarations
from xsgate.gateway.errors import UserError, printable
from xsgate.gateway.link.essences import sessions
from xsgate.gateway.media import Source, endpoints
from xsgate.gateway.media.paths import SendPath
from xsgate.gateway.profile import Profile, Video, make_profile
from xsgate.transport import boxes, pacing, sdp

DEFAULT_PAYLOAD_TYPE = 112
ANY_VIDEO = {"size": "1920x1080", "rate": "50"}  # stands in until a receiver sees the stream


def boxes_for(video: Video, info: codec.Info, picture_bytes: int, source: Source | None = None) -> bytes:
    usual = declarations.to_boxes(video, info, picture_bytes)
    colour = usual.colour and colour_labels.in_boxes(usual.colour, source.sdp_parameters if source else {})
    return boxes.write(dataclasses.replace(usual, colour=colour))


def describe_sender(
    profile: Profile,
    info: codec.Info,
    picture_bytes: int,
    outlets: list[SendPath],
    extra: dict[str, str | None],
) -> sdp.Session:
    video, rtp = profile.video, profile.rtp
    sent = rtp.traffic(picture_bytes, info.slices)
    constant_rate = not info.lossless  # ST 2110-21 and -22 have no place for any other stream
    udp_size = rtp.payload_size + pacing.PACKET_HEADERS + pacing.UDP_HEADER
    extra = ({"SSN": "ST2110-22:2022"} if constant_rate else {}) | extra
    if udp_size > pacing.STANDARD_UDP_SIZE:
        extra["MAXUDP"] = str(udp_size)
    if rtp.fec:
        extra["x-fec"] = f"{rtp.fec.columns}x{rtp.fec.rows}"
    stream = sdp.Stream(
        encoding="jxsv",
        payload_type=rtp.payload_type or DEFAULT_PAYLOAD_TYPE,
        paths=tuple(out.described() for out in outlets),
        video=declarations.to_sdp(
            video,
            sender_type="2110TPW" if constant_rate and rtp.pacing == "wide" else None,
            packet_mode=int(rtp.packet_mode == "slice"),
            profile=info.profile,
            level=info.level,
            sublevel=info.sublevel,
            fbblevel=info.fbblevel,
        ),
        kbps=sdp.bandwidth_kbps(
            sent.udp_bytes * video.fields, sent.packets * video.fields, video.rate, ":" in outlets[0].address
        ),
        reference_clock=declarations.reference_clock(rtp),
        extra=extra,
    )
    origin, now = next(out.local for out in outlets if out.local), int(time.time())
    return sdp.Session((stream,), profile.name, origin, now, now)


def profile_of(session: sdp.Session, path: str) -> Profile:
    """The profile of a receiver for the session's JPEG XS stream."""
    stream = declarations.find_stream(session, path, "jxsv")
    video = ANY_VIDEO | declarations.sdp_keys(stream.video or sdp.Video())
    routes = [
        route.model_dump(mode="json", exclude_none=True)
        for route in endpoints.routes_of(stream, [None, None])
    ]
    rtp: dict[str, Any] = routes[0] | {
        "payload_type": stream.payload_type,
        "secondary": next(iter(routes[1:]), None),
    }
    if matrix := re.fullmatch(r"(\d+)x(\d+)", stream.parameter("x-fec") or ""):
        rtp["fec"] = {"columns": matrix[1], "rows": matrix[2]}
    try:
        return make_profile(
            {"name": printable(Path(path).stem)[:100], "video": video, "rtp": rtp}
            | sessions.keys_of(session, stream)
        )
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
