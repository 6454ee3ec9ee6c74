"""A profile in the words of boxes and SDP, and an SDP as a profile."""

import re
import time
from pathlib import Path
from typing import Any

import codec
from gateway.errors import UserError, printable
from gateway.link.clocks import reference_clock
from gateway.link.network import Outlet
from gateway.profile import Profile, Video, make_profile
from gateway.profile.values import Address
from transport import boxes, pacing, sdp, sockets

DEFAULT_PAYLOAD_TYPE = 112
ANY_VIDEO = {"size": "1920x1080", "rate": "50"}  # stands in until a receiver sees the stream

_SDP_SAMPLINGS = {"4:2:2": "YCbCr-4:2:2", "4:4:4": "YCbCr-4:4:4", "4:2:0": "YCbCr-4:2:0", "RGB": "RGB"}
_COLORIMETRIES = {
    "BT601": "BT601",
    "BT601-5": "BT601",
    "BT709": "BT709",
    "BT709-2": "BT709",
    "BT2020": "BT2020",
    "BT2100": "BT2100",
}


def boxes_for(video: Video, info: codec.Info, picture_bytes: int) -> bytes:
    colour = boxes.Colour.named(
        video.colorimetry,
        video.transfer,
        video.range == "full",
        rgb=video.rgb,
        depth=video.depth,
        height=video.height,
    )
    bit_rate = boxes.brat((picture_bytes + boxes.SIZE) * video.fields, video.rate)
    rate, samples = boxes.frat(video.rate, video.scan), boxes.schar(video.sampling, video.depth)
    return boxes.write(boxes.Boxes(bit_rate, rate, samples, 0, info.ppih, info.plev, colour))


def describe_video(video: Video, **more: Any) -> sdp.Video:
    return sdp.Video(
        width=video.width,
        height=video.height,
        rate=video.rate,
        scan="interlaced" if video.scan == "interlaced-bff" else video.scan,
        sampling=_SDP_SAMPLINGS.get(video.sampling, "UNSPECIFIED"),
        depth=video.depth,
        colorimetry=video.colorimetry,
        tcs=video.transfer,
        range=video.range.upper(),
        **more,
    )


def describe_sender(
    profile: Profile,
    info: codec.Info,
    picture_bytes: int,
    outlets: list[Outlet],
    extra: dict[str, str | None],
) -> sdp.Session:
    video, rtp = profile.video, profile.rtp
    sent = rtp.traffic(picture_bytes, info.slices)
    udp_size = rtp.payload_size + pacing.PACKET_HEADERS + pacing.UDP_HEADER
    extra = {"SSN": "ST2110-22:2022"} | extra
    if udp_size > pacing.STANDARD_UDP_SIZE:
        extra["MAXUDP"] = str(udp_size)
    if rtp.fec:
        extra["x-fec"] = f"{rtp.fec.columns}x{rtp.fec.rows}"
    paths = tuple(
        sdp.Path(out.address, out.port, rtp.ttl, (out.local,) if out.local else ())
        if sockets.is_multicast(out.address)
        else sdp.Path(out.address, out.port)
        for out in outlets
    )
    stream = sdp.Stream(
        encoding="jxsv",
        payload_type=rtp.payload_type or DEFAULT_PAYLOAD_TYPE,
        paths=paths,
        video=describe_video(
            video,
            sender_type="2110TPW",
            packet_mode=int(rtp.packet_mode == "slice"),
            profile=info.profile,
            level=info.level,
            sublevel=info.sublevel,
        ),
        kbps=sdp.bandwidth_kbps(
            sent.udp_bytes * video.fields, sent.packets * video.fields, video.rate, ":" in outlets[0].address
        ),
        reference_clock=reference_clock(rtp),
        extra=extra,
    )
    origin, now = next(out.local for out in outlets if out.local), int(time.time())
    return sdp.Session((stream,), profile.name, origin, now, now)


def colour_keys(video: sdp.Video) -> dict[str, str]:
    """The keys of a profile's video section for the colour that an SDP states."""
    keys = {
        "colorimetry": _COLORIMETRIES.get(video.colorimetry or ""),
        "transfer": video.tcs if video.tcs in ("SDR", "PQ", "HLG") else None,
        "range": video.range and ("narrow" if video.range == "NARROW" else "full"),
    }
    return {key: value for key, value in keys.items() if value}


def profile_of(session: sdp.Session, path: str) -> Profile:
    """The profile of a receiver for the session's JPEG XS stream."""
    stream = session.find("jxsv")
    if not stream:
        found = ", ".join(printable(other.encoding) for other in session.streams) or "nothing"
        raise UserError(f"{path} describes {found}, and no JPEG XS (jxsv) stream. Is it the right file?")
    told = stream.video or sdp.Video()
    video: dict[str, Any] = ANY_VIDEO | colour_keys(told) | {"scan": told.scan}
    if told.width and told.height:
        video["size"] = f"{told.width}x{told.height}"
    if told.rate:
        video["rate"] = str(told.rate)
    if told.depth:
        video["depth"] = told.depth
    if sampling := re.search(r"4:\d:\d|RGB", told.sampling or ""):
        video["sampling"] = sampling[0]

    routes = [
        {"destination": str(Address(way.address, way.port)), "source": next(iter(way.sources), None)}
        for way in stream.paths
    ]
    rtp: dict[str, Any] = routes[0] | {
        "payload_type": stream.payload_type,
        "secondary": next(iter(routes[1:]), None),
    }
    if matrix := re.fullmatch(r"(\d+)x(\d+)", stream.parameter("x-fec") or ""):
        rtp["fec"] = {"columns": matrix[1], "rows": matrix[2]}
    try:
        return make_profile({"name": printable(Path(path).stem)[:100], "video": video, "rtp": rtp})
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
