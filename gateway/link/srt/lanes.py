"""A link's streams inside an SRT connection, as paths like those of UDP.

Each message is one RTP or RTCP packet. They are told apart by their payload type, as in RFC 5761.
"""

import socket
import struct
from typing import Any, Self

from xsgate.gateway.media.base import ignore
from xsgate.gateway.media.paths import Carried, NetworkPath, ReceivePath, SendPath
from xsgate.gateway.profile.essences import Ancillary, Audio
from xsgate.gateway.profile.rtp import Route, Rtp
from xsgate.gateway.profile.srt import ANCILLARY_TYPE, AUDIO_TYPE, SrtAddress
from xsgate.gateway.profile.values import Address
from xsgate.transport import clock, rtcp, sdp, srt

VIDEO, AUDIO, ANCILLARY, REPORTS, DESCRIPTIONS = LANES = range(5)
_PICTURE_FEEDBACK = 206  # requests for a refresh, which the sender reads from its video socket
_STAND_IN = Route(destination=Address("127.0.0.1", 9))


def lane_of(second_byte: int) -> int:
    if second_byte == _PICTURE_FEEDBACK:
        return VIDEO
    if second_byte in rtcp.PACKET_TYPES:
        return DESCRIPTIONS if second_byte == rtcp.APPLICATION else REPORTS
    return {AUDIO_TYPE: AUDIO, ANCILLARY_TYPE: ANCILLARY}.get(second_byte & 0x7F, VIDEO)


class Lane(SrtAddress, Carried):
    """An SRT address whose connection is open, and one of the streams in it."""

    connection: srt.Connection
    number: int
    borrowed: bool  # the link's previous opening still uses the connection

    @classmethod
    def of(cls, address: SrtAddress, connection: srt.Connection, number: int, borrowed: bool) -> Self:
        self = cls.parse(address.text)
        self.connection, self.number, self.borrowed = connection, number, borrowed
        return self

    def beside(self, step: int) -> Self:
        number = {Audio.PORT_STEP: AUDIO, Ancillary.PORT_STEP: ANCILLARY}[step]
        return self.of(self, self.connection, number, self.borrowed)

    def send_path(self) -> SendPath:
        return _SendPath(self)

    def receive_path(self) -> ReceivePath:
        return _ReceivePath(self)


class _Reports(socket.socket):
    """Makes reports look as if they had come straight over the network, so that clocks can be compared."""

    connection: srt.Connection

    def sendto(self, data: Any, *_: Any) -> int:
        return self.send(data, socket.MSG_DONTWAIT)

    def recvmsg(
        self, size: int, control_size: int = 0, flags: int = 0, /
    ) -> tuple[bytes, list[Any], int, Any]:
        data, controls, flags, _ = super().recvmsg(size, control_size, flags | socket.MSG_DONTWAIT)
        known, earlier = self.connection.statistics, []
        for level, kind, value in controls:
            seconds, nanoseconds = struct.unpack("@ll", value)
            arrival = seconds * clock.SECOND + nanoseconds - known.receive_latency_ms * 10**6
            earlier.append((level, kind, struct.pack("@ll", *divmod(arrival, clock.SECOND))))
        return data, earlier, flags, (known.peer or "", 0)


class _Path(NetworkPath):
    def _enter(self, lane: Lane) -> None:
        self._lane, self.address, self.port = lane, lane.host, lane.connection.port
        self._sockets[0] = lane.connection.lane(lane.number)

    def __str__(self) -> str:
        return f"srt://{Address(self.address, self.port)}"

    def beside(self, step: int) -> socket.socket:
        if step not in self._sockets:
            reports = _Reports(fileno=self._lane.connection.lane(REPORTS).detach())
            reports.connection = self._lane.connection
            self._sockets[step] = reports
            self._extras.add(step)
        return self._sockets[step]

    def check(self) -> None:
        """The connection looks after itself."""


class _SendPath(_Path, SendPath):
    def __init__(self, lane: Lane) -> None:
        super().__init__(_STAND_IN, Rtp(), ignore)
        self._enter(lane)
        self.local = "0.0.0.0"

    @property
    def target(self) -> tuple[int, str, int]:
        return self.socket.fileno(), "::", 0

    def described(self) -> sdp.Path:
        return sdp.Path(self.address, self.port)


class _ReceivePath(_Path, ReceivePath):
    def __init__(self, lane: Lane) -> None:
        super().__init__(_STAND_IN, ignore)
        self._enter(lane)
        self.borrowed = lane.borrowed

    def claim(self) -> None:
        """A lane has no source filter."""

    def sender(self, source: str) -> str:
        return self._lane.connection.last_peer or source
