"""Reads descriptions. What real senders get wrong is noted and let pass; what is ambiguous is refused."""

import ipaddress
import re
from collections import defaultdict
from dataclasses import replace

from xsgate.transport.sdp.lines import Line, Section, only, shown, split
from xsgate.transport.sdp.model import AUDIO_ENCODINGS, Path, SdpError, Session, Stream
from xsgate.transport.sdp.parameters import Parameters, frame_rate

_ENCODINGS = {name.lower(): name for name in ("jxsv", "raw", "smpte291", "MP2T", *AUDIO_ENCODINGS)}
_STATIC_TYPES = {10: "L16/44100/2", 11: "L16/44100", 33: "MP2T/90000"}  # RFC 3551
MAX_PAYLOAD_TYPES, MAX_SOURCES = 128, 64
_HOST_NAME = re.compile(r"(?![0-9.]+$)[A-Za-z0-9][A-Za-z0-9.-]{0,252}")


def parse(text: str) -> Session:
    notes: list[str] = []
    top, *sections = split(text, notes)
    streams: dict[str, Stream] = {}
    for section in sections:
        mid = section.one("mid")
        name = mid.value.lower() if mid else f"line {section[0].number}"
        if mid and name in streams:
            raise mid.error(f"two streams are named {shown(mid.value)}; rename one")
        if stream := _stream(section, top, notes):
            streams[name] = stream
    for group in top.every("group"):
        _join_duplicates(group, streams, notes)
    if not streams:
        raise SdpError("no stream is active: each m= line has port 0 or is not plain RTP (RTP/AVP)")
    title, origin = top.one("s"), top.one("o")
    session = Session(tuple(streams.values()), name=title.value if title else "", notes=tuple(notes))
    if origin and (match := re.fullmatch(r".* ([0-9]{1,20}) ([0-9]{1,20}) \S+ \S+ (\S+)", origin.value)):
        session = replace(session, id=int(match[1]), version=int(match[2]), origin=match[3])
    return session


def _join_duplicates(group: Line, streams: dict[str, Stream], notes: list[str]) -> None:
    kind, *names = group.value.lower().split() or [""]
    if kind != "dup":
        return
    present = [name for name in dict.fromkeys(names) if name in streams]
    if len(present) < max(len(names), 2):
        notes.append(f"line {group.number}: a=group:DUP names a stream that is missing or switched off")
    for name in present[1:]:
        first, other = streams[present[0]], streams.pop(name)
        if (first.encoding, first.payload_type) != (other.encoding, other.payload_type):
            raise group.error("the streams of a=group:DUP must have the same encoding and payload type")
        if first.video != other.video:
            notes.append(f"line {group.number}: the paths state different formats; the first is used")
        streams[present[0]] = replace(first, paths=first.paths + other.paths)


def _stream(section: Section, top: Section, notes: list[str]) -> Stream | None:
    media = section[0]
    words = media.value.split()
    if len(words) < 4:
        raise media.error("m= needs a kind, a port, a protocol and a payload type: 'm=video 5004 RTP/AVP 96'")
    port = media.integer("the port", words[1].partition("/")[0], 0, 65535)
    if port == 0 or words[2].upper() not in ("RTP/AVP", "RTP/AVPF"):
        notes.append(f"line {media.number}: skipped a stream that is switched off or is not plain RTP")
        return None
    if len(words[3:]) > MAX_PAYLOAD_TYPES:
        raise media.error(f"m= lists more than the {MAX_PAYLOAD_TYPES} payload types that there are")
    maps = _by_type(section, "rtpmap")
    types = (media.integer("the payload type", word, 0, 127) for word in words[3:])
    offers = [_offer(media, number, only(maps[str(number)])) for number in types]
    stream = next((offer for offer in offers if offer.encoding.lower() in _ENCODINGS), offers[0])
    if not stream.encoding and stream.payload_type >= 96:
        raise media.error(f"payload type {stream.payload_type} needs an a=rtpmap line to say what it is")

    def inherited(key: str) -> str | None:
        lines = section.every(key) or top.every(key)
        return lines[0].value if lines else None

    fmtp = only(_by_type(section, "fmtp")[str(stream.payload_type)])
    parameters = Parameters(fmtp or media, fmtp.value if fmtp else "", notes)
    video = None
    if stream.encoding in ("jxsv", "raw", "smpte291"):
        rate = section.one("framerate") or top.one("framerate")
        video = parameters.video(frame_rate(rate, "a=framerate", rate.value) if rate else None)
        if stream.encoding == "jxsv" and video.packet_mode is None:
            notes.append(f"line {(fmtp or media).number}: packetmode is missing; the packets will tell")
    return replace(
        stream,
        paths=(_path(section, top, port),),
        video=video,
        packet_time=_packet_time(section.one("ptime") or top.one("ptime")),
        kbps=_bandwidth(section, notes),
        reference_clock=inherited("ts-refclk"),
        media_clock=inherited("mediaclk"),
        extra=parameters.rest(),
    )


def _by_type(section: Section, key: str) -> defaultdict[str, list[Line]]:
    """The attributes that are about each payload type, without that number."""
    lines, listed = defaultdict(list), section[0].value.split()[3:]
    for line in section.every(key):
        number, _, rest = line.value.partition(" ")
        if number not in listed:
            raise line.error(f"a={key} is for payload type {shown(number)}, which its m= line does not list")
        lines[number].append(replace(line, value=rest))
    return lines


def _offer(media: Line, payload_type: int, line: Line | None) -> Stream:
    if line is None and payload_type not in _STATIC_TYPES:
        return Stream("", payload_type, ())
    line = line or replace(media, value=_STATIC_TYPES[payload_type])
    name, *numbers = (part.strip() for part in line.value.split("/"))
    if not numbers or not re.fullmatch(r"[\w.+-]+", name, re.ASCII):
        raise line.error("a=rtpmap needs an encoding and a clock rate, as in 'a=rtpmap:96 jxsv/90000'")
    return Stream(
        _ENCODINGS.get(name.lower(), name),
        payload_type,
        (),
        clock_rate=line.integer("the clock rate", numbers[0], 1, 2**31),
        channels=line.integer("the number of channels", numbers[1], 1, 255) if numbers[1:] else 1,
    )


def _address(line: Line, text: str) -> str:
    try:
        return str(ipaddress.ip_address(text))
    except ValueError:
        if _HOST_NAME.fullmatch(text):
            return text.lower()
    raise line.error(f"{shown(text)} is not an IP address or a host name")


def _path(section: Section, top: Section, port: int) -> Path:
    line = section.one("c") or top.one("c")
    if line is None:
        raise section[0].error("this stream has no address: add a line such as 'c=IN IP4 127.0.0.1'")
    words = line.value.split()
    if len(words) != 3:
        raise line.error("c= needs a network, a family and an address, as in 'c=IN IP4 127.0.0.1'")
    host, *suffixes = words[2].split("/")
    address = _address(line, host)
    # After an IPv6 address the number counts addresses.
    ttl = line.integer("the TTL", suffixes[0], 0, 255) if suffixes and ":" not in address else None
    filters = section.every("source-filter") or top.every("source-filter")
    sources: list[str] = []
    for each in filters:
        sources += _sources(each, address, MAX_SOURCES - len(sources))
    return Path(address, port, ttl, tuple(sources))


def _sources(line: Line, address: str, room: int) -> list[str]:
    words = line.value.split()
    if len(words) < 5 or words[0].lower() != "incl":
        raise line.error("a=source-filter must name the senders to accept, as in 'incl IN IP4 GROUP SOURCE'")
    if words[3] != "*" and _address(line, words[3].partition("/")[0]) != address:
        return []
    if len(words[4:]) > room:
        raise line.error(f"the limit is {MAX_SOURCES} senders for a stream; name fewer, or none")
    return [_address(line, word) for word in words[4:]]


def _packet_time(line: Line | None) -> float | None:
    if line is None:
        return None
    if not re.fullmatch(r"[0-9]{0,5}\.?[0-9]{1,20}", line.value) or not float(line.value):
        raise line.error(f"a=ptime must be milliseconds, such as 1 or 0.125, not {shown(line.value)}")
    return float(line.value)


def _bandwidth(section: Section, notes: list[str]) -> int | None:
    line = only([line for line in section.every("b") if line.value.upper().startswith("AS")])
    if line is None:
        return None
    if match := re.fullmatch(r"AS ?: ?([0-9]{1,12})", line.value.upper()):
        return int(match[1])
    notes.append(f"line {line.number}: b=AS is not a whole number of kbit/s and was skipped")
    return None
