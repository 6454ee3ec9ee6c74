"""What one end of a connection is told, and libsrt's socket options for it."""

import struct
from dataclasses import dataclass, field
from enum import IntEnum

from xsgate.transport import _native, sockets

LARGEST_MESSAGE = 1456
OVERHEAD = 16  # bytes inside UDP

# Buffers are indexed for this rate, 1.5 Gb/s. The index is made during the handshake, whose every delay is
# added to the latency for good, so it is kept small. Packets take memory only as they come.
_MOST_PACKETS_A_SECOND, _MOST_PACKETS = 140_000, 1 << 17
_UNLIMITED = 10**10


class _Option(IntEnum):
    SNDSYN = 1
    RCVSYN = 2
    FC = 4
    SNDBUF = 5
    RCVBUF = 6
    UDP_SNDBUF = 8
    UDP_RCVBUF = 9
    MAXBW = 16
    LATENCY = 23
    PASSPHRASE = 26
    PBKEYLEN = 27
    IPTTL = 29
    IPTOS = 30
    CONNTIMEO = 36
    STREAMID = 46
    PAYLOADSIZE = 49
    ENFORCEDENCRYPTION = 53


@dataclass(frozen=True)
class Settings:
    host: str
    port: int
    listens: bool
    latency_ms: int = 120
    passphrase: str = field(default="", repr=False)
    stream_id: str = field(default="", repr=False)
    key_bytes: int = 0  # 0 leaves it to the other end, or else to libsrt, which takes 16
    most_bytes_a_second: int | None = None
    interface: str | None = None
    ttl: int = 64
    dscp: int = 0

    def new_socket(self) -> _native.SrtSocket:
        if not _native.srt_is_installed():
            raise sockets.NetworkError(
                "SRT needs libsrt 1.5. Install libsrt1.5-gnutls (Debian, Ubuntu) or srt-libs (Fedora)."
            )
        # The other end may ask for a longer latency than this one.
        packets = min(_MOST_PACKETS_A_SECOND * max(self.latency_ms + 200, 400) // 1000, _MOST_PACKETS)
        options: dict[_Option, int | bytes] = {
            _Option.SNDSYN: False,
            _Option.RCVSYN: False,
            _Option.FC: packets,
            _Option.SNDBUF: packets * 1472,
            _Option.RCVBUF: packets * 1472,
            _Option.UDP_SNDBUF: sockets.BUFFER_SIZE,
            _Option.UDP_RCVBUF: sockets.BUFFER_SIZE,
            _Option.MAXBW: struct.pack("q", self.most_bytes_a_second or _UNLIMITED),
            _Option.LATENCY: self.latency_ms,
            _Option.PASSPHRASE: self.passphrase.encode(),
            _Option.PBKEYLEN: self.key_bytes,
            _Option.IPTTL: self.ttl,
            _Option.IPTOS: self.dscp << 2,
            _Option.CONNTIMEO: 2000,
            _Option.STREAMID: b"" if self.listens else self.stream_id.encode(),
            _Option.PAYLOADSIZE: LARGEST_MESSAGE,
            _Option.ENFORCEDENCRYPTION: True,
        }
        made = _native.SrtSocket()
        for option, value in options.items():
            if value != b"":
                made.set_option(option, value if isinstance(value, bytes) else struct.pack("i", value))
        return made
