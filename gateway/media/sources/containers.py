"""Opens files, pipes, URLs and capture devices with PyAV."""

import io
import socket
import struct
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

import av
from av.container import InputContainer

from xsgate.gateway.errors import UserError
from xsgate.gateway.media import byte_files
from xsgate.gateway.media.base import DEFAULT_VIDEO, Options
from xsgate.gateway.media.names import capture_device, is_live, is_url, scheme, sequence_pattern
from xsgate.gateway.profile.values import MAX_PIXELS, parse_size
from xsgate.gateway.redaction import hide_secrets, shown_address
from xsgate.transport.mpegts.segments import Segments
from xsgate.transport.mpegts.tables import stride_of

_TIMEOUT = 10.0
_LIVE_PROBE_MICROSECONDS = 400_000
_LIVE_PROBE = {"analyzeduration": str(_LIVE_PROBE_MICROSECONDS)}
_SNIFFED = 1100  # bytes: five packets of a transport stream
_TS_SUFFIXES = (".ts", ".m2t", ".m2ts", ".mts", ".trp")

Read = Callable[[int], bytes]


class Opened(NamedTuple):
    container: InputContainer
    reached: float  # when the input began to answer
    endless: bool  # a server's, with neither a length nor a duration
    segments: Segments | None = None  # if it is part of a transport stream


def containers(name: str, options: Options) -> Generator[Opened, None, None]:
    """One pass through an input. A transport stream is a new container whenever its streams change."""
    with ExitStack() as stack:
        with _explained(name):
            if is_url(name) and not options.stream:
                found, endless = _reach_url(name, options, stack)
            else:
                found, endless = _reach(name, options, stack), False
        reached = time.monotonic()
        if isinstance(found, Segments):
            while found.begin():
                try:
                    container = _open(name, options, found, "mpegts", **_LIVE_PROBE if endless else {})
                except (av.InvalidDataError, EOFError):
                    container = None  # too little lies between two changes
                if container:
                    with container:
                        yield Opened(container, reached, endless, found)
                while found.read(1 << 20):
                    pass
        else:
            with found:
                yield Opened(found, reached - _LIVE_PROBE_MICROSECONDS / 1e6, endless)


def cause_of(error: Exception, name: str) -> str:
    if isinstance(error, av.ExitError | TimeoutError | BlockingIOError):
        return "no answer"
    return hide_secrets(str(getattr(error, "strerror", None) or error), name)


@contextmanager
def _explained(name: str) -> Iterator[None]:
    shown = shown_address(name)
    try:
        yield
    except (av.InvalidDataError, EOFError):
        if byte_files.first_bytes(name, 8)[4:] == b"ftyp":
            raise UserError(
                f"{shown} has no index that FFmpeg can read. A file of this type that was cut short before "
                "its index was written cannot be played."
            ) from None
        raise UserError(
            f"{shown} is not a picture or video that FFmpeg can read. Is it the right file?"
        ) from None
    except (av.FFmpegError, OSError, ValueError) as error:
        raise UserError(f"Cannot open {shown}: {cause_of(error, name)}.") from None


def _open(name: str, options: Options, target: Any, format: str | None = None, **more: str) -> InputContainer:
    settings = {"max_pixels": str(MAX_PIXELS)} | more
    if is_live(name):
        settings |= _LIVE_PROBE
    if options.raw:
        format = "rawvideo"
        settings |= {
            "video_size": str(parse_size(options.raw.size)),
            "pixel_format": options.raw.pixel_format.lower(),
        }
    timeout = _TIMEOUT if is_url(name) and isinstance(target, str) else None
    container: InputContainer = av.open(
        target, mode="r", format=format, options=settings, metadata_errors="replace", timeout=timeout
    )
    return container


def _reach(name: str, options: Options, stack: ExitStack) -> InputContainer | Segments:
    if options.stream:
        return Segments(options.stream.read)
    if device := capture_device(name):
        video = options.profile.video if options.profile else None
        settings = {"framerate": str((video or DEFAULT_VIDEO).rate), "probesize": "32"}
        if video and device[0] == "v4l2":
            settings["video_size"] = str(video.size)  # the driver gives the nearest that it has
        return _open(name, options, device[1], device[0], **settings)
    # "file:" keeps a colon in the name from choosing a protocol.
    if name != "-" and not Path(name).exists() and (pattern := sequence_pattern(name)):
        return _open(name, options, f"file:{pattern}", start_number_range="100000")
    file = byte_files.open_input(name)
    if name != "-":
        stack.enter_context(file)
    if not options.raw and (stride := stride_of(file.peek(_SNIFFED)[:_SNIFFED])):
        return Segments(file.read1, stride)
    if name == "-" or not file.seekable():
        return _open(name, options, file if file.seekable() else _Unbuffered(file.read1))
    return _open(name, options, f"file:{name}", pattern_type="none")


class _Unbuffered(NamedTuple):
    """A pipe that gives what it has, so that a frame does not wait for the start of the next."""

    read: Read


def _is_endless(container: InputContainer) -> bool:
    """A playlist's segments come seconds apart, so it is read like a file even while it grows."""
    return container.format.name not in ("hls", "dash") and not (container.duration or container.size)


def _reach_url(name: str, options: Options, stack: ExitStack) -> tuple[InputContainer | Segments, bool]:
    if connection := _connect(name):
        stack.enter_context(connection)
        start = connection.recv(_SNIFFED, socket.MSG_PEEK | socket.MSG_WAITALL)
        if stride := stride_of(start):
            return Segments(connection.recv, stride), True
        return _open(name, options, f"pipe:{connection.fileno()}"), True
    if scheme(name) not in ("udp", "tcp") and not urlsplit(name).path.lower().endswith(_TS_SUFFIXES):
        container = _open(name, options, name)
        if container.format.name != "mpegts" or len(container.streams.video) < 2:
            return container, _is_endless(container)
        container.close()  # only its tables tell which audio goes with which video
    data = stack.enter_context(_open(name, options, name, "data", raw_packet_size="65536", probesize="32"))
    chunks, start = (bytes(packet) for packet in data.demux() if packet.size), b""
    while len(start) < _SNIFFED and (chunk := next(chunks, b"")):
        start += chunk
    rest = io.BytesIO(start)

    def read(size: int) -> bytes:
        nonlocal rest
        if not (found := rest.read(size)):
            rest = io.BytesIO(next(chunks, b""))
            found = rest.read(size)
        return found

    stride = stride_of(start[:_SNIFFED])
    found = Segments(read, stride) if stride else _open(name, options, _Unbuffered(read))
    return found, _is_endless(data)


def _connect(name: str) -> socket.socket | None:
    """A TCP input, whose start can be looked at. None if it has settings that only FFmpeg knows."""
    address = urlsplit(name)
    settings = dict(parse_qsl(address.query, keep_blank_values=True))
    listens = settings.pop("listen", "0")
    if scheme(name) != "tcp" or settings or listens not in ("", "0", "1") or not address.port:
        return None
    place = address.hostname or ("127.0.0.1" if listens == "0" else ""), address.port
    if listens == "0":
        connection = socket.create_connection(place, _TIMEOUT)
    else:
        family = socket.AF_INET6 if ":" in place[0] else socket.AF_INET
        with socket.create_server(place, family=family) as server:
            server.settimeout(_TIMEOUT)
            connection = server.accept()[0]
    # FFmpeg may read it too, and would spin on a socket that does not block.
    connection.settimeout(None)
    connection.setsockopt(
        socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", *divmod(round(_TIMEOUT * 1e6), 10**6))
    )
    return connection
