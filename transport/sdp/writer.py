"""Writes descriptions as ST 2110-10, -20, -22, -30 and -40 ask for them."""

import math
from collections.abc import Iterator
from fractions import Fraction

from xsgate.transport.sdp.model import AUDIO_ENCODINGS, Path, SdpError, Session, Stream, Video

DEFAULT_TTL = 32
_STANDARDS = {"jxsv": "ST2110-22:2022", "raw": "ST2110-20:2017", "smpte291": "ST2110-40:2018"}
_CHANNEL_GROUPS = {1: "M", 2: "ST"}


def bandwidth_kbps(payload_bytes: int, packets: int, rate: Fraction, ipv6: bool = False) -> int:
    """The value of b=AS for frames of so many UDP payload bytes and packets: the rate of whole IP packets."""
    headers = 8 + (40 if ipv6 else 20)
    return math.ceil(Fraction(rate) * (payload_bytes + packets * headers) * 8 / 1000)


def write(session: Session) -> str:
    lines = [
        "v=0",
        f"o=- {session.id} {session.version} IN {_family(session.origin)} {_unscoped(session.origin)}",
        "s=" + (" ".join("".join(c if c.isprintable() else " " for c in session.name).split()) or "-"),
        "t=0 0",
    ]
    grouped = any(len(stream.paths) > 1 for stream in session.streams)
    sections: list[str] = []
    for number, stream in enumerate(session.streams):
        names = [_path_name(index, number) for index in range(len(stream.paths))]
        if len(names) > 1:
            lines.append("a=group:DUP " + " ".join(names))
        for name, path in zip(names, stream.paths, strict=True):
            sections += _section(stream, path)
            if grouped:  # RFC 5888: once there is a group, every section is named
                sections.append(f"a=mid:{name}")
    lines += sections
    for line in lines:
        if not line.isprintable():
            raise SdpError(f"a line of an SDP cannot hold control characters: {line!r}")
    return "".join(line + "\r\n" for line in lines)


def _path_name(index: int, stream: int) -> str:
    name = ("primary", "secondary")[index] if index < 2 else f"path{index + 1}-"
    return name + (str(stream + 1) if stream else "")


def _family(address: str) -> str:
    return "IP6" if ":" in address else "IP4"


def _unscoped(address: str) -> str:
    return address.partition("%")[0]


def _is_ipv4_group(address: str) -> bool:
    first = address.partition(".")[0]
    return first.isdigit() and 224 <= int(first) <= 239


def _section(stream: Stream, path: Path) -> Iterator[str]:
    audio = stream.encoding in AUDIO_ENCODINGS
    family, address = _family(path.address), _unscoped(path.address)
    yield f"m={'audio' if audio else 'video'} {path.port} RTP/AVP {stream.payload_type}"
    ttl = f"/{DEFAULT_TTL if path.ttl is None else path.ttl}" if _is_ipv4_group(address) else ""
    yield f"c=IN {family} {address}{ttl}"
    if stream.kbps is not None:
        yield f"b=AS:{stream.kbps}"
    if path.sources:
        yield f"a=source-filter: incl IN {family} {address} {' '.join(map(_unscoped, path.sources))}"
    channels = f"/{stream.channels}" if audio else ""
    yield f"a=rtpmap:{stream.payload_type} {stream.encoding}/{stream.clock_rate}{channels}"
    if parameters := _parameters(stream):
        entries = (key if value is None else f"{key}={value}" for key, value in parameters.items())
        yield f"a=fmtp:{stream.payload_type} " + "; ".join(entries)
    if stream.packet_time is not None:
        yield f"a=ptime:{stream.packet_time:g}"
    if reference_clock := path.reference_clock or stream.reference_clock:
        yield f"a=ts-refclk:{reference_clock}"
    if stream.media_clock:
        yield f"a=mediaclk:{stream.media_clock}"


def _parameters(stream: Stream) -> dict[str, str | None]:
    parameters = _video_parameters(stream.video, stream.encoding) if stream.video else {}
    if stream.encoding == "raw":
        parameters["PM"] = "2110GPM"
    if stream.encoding in AUDIO_ENCODINGS:
        group = _CHANNEL_GROUPS.get(stream.channels, f"U{stream.channels:02}")
        parameters["channel-order"] = f"SMPTE2110.({group})"
    if stream.encoding in _STANDARDS:
        parameters["SSN"] = _STANDARDS[stream.encoding]
    overridden = {key.lower() for key in stream.extra}
    return {key: value for key, value in parameters.items() if key.lower() not in overridden} | {
        **stream.extra
    }


def _video_parameters(video: Video, encoding: str) -> dict[str, str | None]:
    stated: dict[str, object] = {}
    if encoding == "jxsv":
        stated = {
            "packetmode": video.packet_mode or 0,
            "transmode": None if video.in_order else 0,
            "profile": video.profile,
            "level": video.level,
            "sublevel": video.sublevel,
            "fbblevel": video.fbblevel,
        }
    stated |= {
        "sampling": video.sampling,
        "depth": video.depth,
        "width": video.width,
        "height": video.height,
        "exactframerate": video.rate,
        "colorimetry": video.colorimetry,
        "TCS": video.tcs,
        "RANGE": video.range,
        "TP": video.sender_type,
    }
    parameters: dict[str, str | None] = {
        key: str(value) for key, value in stated.items() if value is not None
    }
    if video.scan != "progressive":
        parameters["interlace"] = None
    if video.scan == "psf":
        parameters["segmented"] = None
    return parameters
