"""One end of an SRT connection, which is made again whenever it is lost."""

import contextlib
import dataclasses
import socket
import struct
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from xsgate.transport import _native, sockets
from xsgate.transport.srt.ends import CONNECTED, Caller, Listener, Peer
from xsgate.transport.srt.settings import Settings

_TICK_SECONDS = 0.02
_GREETING_SECONDS = 0.25
# libsrt repairs slowly until it has measured the round trip, and for 300 ms after its first loss. A run of
# greetings gets that over with, for a sender that can wait until the connection has `settled`.
_SETTLING_SECONDS, _SETTLING_GREETINGS = 0.5, 10
_SILENT_SECONDS = 1.0  # libsrt itself takes five seconds to give up on a peer that has restarted
_LOOK_SECONDS = 4.0
_REPEAT_SECONDS = 30.0  # before the same warning is given again
_LANE_BYTES, _SO_SNDBUFFORCE = 4 << 20, 32
_LANE_WAIT = struct.pack("@ll", 0, 200_000)
_TOTALS = ("sent", "received", "missed", "retransmitted", "send_drops", "receive_drops")
_KEPT = ("round_trip_ms", "send_latency_ms", "receive_latency_ms")  # when a connection ends
_PUMPED = ("oversized", "delivered", "transport_stream")


@dataclass(frozen=True)
class Statistics:
    """The counts are of packets, over all connections so far. The rest is of the latest one."""

    peer: str | None = None  # the host
    alive: bool = False  # the peer has been heard within the last second
    settled: bool = False
    encrypted: bool = False
    connections: int = 0
    refused: int = 0  # calls, by either end
    sent: int = 0  # with retransmissions
    received: int = 0
    missed: int = 0  # gaps that this end asked to have filled
    retransmitted: int = 0
    send_drops: int = 0  # too late, or for want of a connection
    receive_drops: int = 0  # not repaired in time
    oversized: int = 0
    round_trip_ms: float = 0.0
    send_latency_ms: int = 0
    receive_latency_ms: int = 0
    send_buffer_ms: int = 0
    receive_buffer_ms: int = 0
    send_mbps: float = 0.0  # over the last second
    receive_mbps: float = 0.0
    delivered: int = 0
    transport_stream: int = 0  # of those delivered
    held_ms: float = 0.0  # summed over those delivered: their time in the buffer

    @property
    def repaired(self) -> int:
        return max(0, self.missed - self.receive_drops)

    def since(self, earlier: Self) -> Self:
        counts = (*_TOTALS, *_PUMPED, "connections", "refused", "held_ms")
        return dataclasses.replace(
            self, **{key: getattr(self, key) - getattr(earlier, key) for key in counts}
        )


class Connection:
    """Its messages come and go through lanes: local datagram sockets that stay the same throughout."""

    def __init__(self, settings: Settings, lanes: int, info: sockets.Notify, warn: sockets.Notify) -> None:
        self.greeting = b""  # goes first on each connection, and then a few times a second
        self.last_peer: str | None = None
        self.statistics = Statistics()
        self.connected = threading.Event()
        self._info, self._warn_now = info, warn
        self._warned: dict[str, float] = {}
        self._totals: Counter[str] = Counter()  # of the connections before the present one
        self._peer: Peer | None = None
        self._readings: deque[tuple[float, dict[str, Any]]] = deque(maxlen=round(1 / _TICK_SECONDS))
        self._since = self._heard = self._greeted = self._held_ms = 0.0
        self._pumped: dict[str, Any] = {"delivered": 0, "late_ns": 0.0}
        self._closing = threading.Event()
        self._settings = self._wanted = settings
        self._end: Listener | Caller | None = self._open_end(settings)
        self.port = self._end.port
        self._pairs = [_lane() for _ in range(lanes)]
        self._pump = _native.SrtPump([inner.fileno() for inner, _ in self._pairs])
        self._thread = threading.Thread(target=self._keep, name="xsgate-srt", daemon=True)

    def lane(self, number: int) -> socket.socket:
        """A socket that sends on the connection, and gets the messages that are routed to it."""
        return self._pairs[number][1].dup()

    def route(self, lane_of: Callable[[int], int]) -> None:
        """Chooses each message's lane by its second byte. Only lane 0 holds up the rest when it is full."""
        for kind in range(256):
            self._pump.route(kind, lane_of(kind))

    def start(self, settings: Settings | None = None) -> None:
        """If it runs already, with other settings, it hangs up and goes on with these."""
        self._wanted = settings or self._wanted
        if not self._thread.ident:
            self._thread.start()

    def threads_changed(self) -> None:
        """For a subclass: libsrt may have started or ended some."""

    @property
    def closed(self) -> bool:
        return self._closing.is_set()

    def close(self) -> None:
        """Gives what has been sent its time to arrive."""
        if self.closed:
            return
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        self._drop()
        if self._end:
            self._end.close()
        self._pump.close()
        for pair in self._pairs:
            for end in pair:
                end.close()

    def _keep(self) -> None:
        looked = 0.0
        while not self._closing.wait(_TICK_SECONDS):
            if self._wanted != self._settings or not self._end:
                self._reopen()
            if time.monotonic() > looked + (_LOOK_SECONDS if self.statistics.settled else _LOOK_SECONDS / 20):
                looked = time.monotonic()
                self.threads_changed()
            self._read()
            silent = time.monotonic() > self._heard + _SILENT_SECONDS
            if self._peer and self._peer.socket.state() != CONNECTED:
                self._warn_now(f"The SRT connection with {self._peer.host} has ended.")
                self._drop()
            # A silent connection is kept until there is another, in case its peer has only paused.
            if self._end and (peer := self._end.poll(wanted=not self._peer or silent)):
                self._use(peer)
            if not self.statistics.settled:
                for _ in range(_SETTLING_GREETINGS):
                    self._greet()
            elif time.monotonic() > self._greeted + _GREETING_SECONDS:
                self._greet()
        self._linger()

    def _open_end(self, settings: Settings) -> Listener | Caller:
        return (Listener if settings.listens else Caller)(settings, self._refused, self._warn)

    def _reopen(self) -> None:
        self._drop()
        if self._end:
            self._end.close()
        self._settings, self._end = self._wanted, None
        with contextlib.suppress(OSError, RuntimeError):  # libsrt takes a moment to let go of the port
            self._end = self._open_end(dataclasses.replace(self._settings, port=self.port))

    def _linger(self) -> None:
        # The other end drops what is not yet due when the connection closes.
        now, known = time.monotonic(), self.statistics
        if known.sent <= known.received or not known.alive:
            return
        until = now + (known.send_latency_ms + min(known.round_trip_ms, 500) + 100) / 1000
        while self._peer and time.monotonic() < until and self._peer.socket.state() == CONNECTED:
            self._greet()  # a loss shows only by what follows it
            time.sleep(_TICK_SECONDS)
            self._read()

    def _greet(self) -> None:
        if self._peer and self.greeting:
            self._peer.socket.send(self.greeting)
        self._greeted = time.monotonic()

    def _use(self, peer: Peer) -> None:
        self._drop()
        self._peer, self.last_peer, self._heard = peer, peer.host, time.monotonic()
        self._since = self._heard
        self._totals["connections"] += 1
        self._warned.clear()
        self._greet()
        self._pump.use(peer.socket)
        self._read()
        known = self.statistics
        latency = max(known.send_latency_ms, known.receive_latency_ms)
        self._info(f"SRT is connected with {peer.host}, at a latency of {latency} ms.")
        self.connected.set()

    def _drop(self) -> None:
        self.connected.clear()
        self._pump.use(None)
        if self._peer:
            self._peer.socket.close()
        if self._readings:
            last = self._readings[-1][1]
            self._totals.update({name: last[name] for name in _TOTALS})
            if not self.statistics.alive:
                self._totals["send_drops"] += last["unacknowledged"]
        self._peer = None
        self._readings.clear()

    def _read(self) -> None:
        now = time.monotonic()
        if reading := self._peer and self._peer.socket.statistics():
            before = self._readings[-1][1] if self._readings else reading
            # Where nothing has come yet and no answer is owed, silence means nothing.
            idle = not (reading["received"] or reading["unacknowledged"])
            if idle or any(reading[name] != before[name] for name in ("received", "answers")):
                self._heard = now
            self._readings.append((now, reading))
        totals: dict[str, Any] = dict(self._totals)
        present = {name: getattr(self.statistics, name) for name in _KEPT}
        if self._peer and self._readings:
            (since, first), (until, last) = self._readings[0], self._readings[-1]
            totals |= {name: self._totals[name] + last[name] for name in _TOTALS}
            present = {name: value for name, value in last.items() if name.endswith("_ms")}
            for name, key in (("send_mbps", "bytes_sent"), ("receive_mbps", "bytes_received")):
                present[name] = 8e-6 * (last[key] - first[key]) / max(until - since, _TICK_SECONDS)
            present |= {"peer": self._peer.host, "alive": now < self._heard + _SILENT_SECONDS}
            present["settled"] = now > self._since + _SETTLING_SECONDS + last["round_trip_ms"] / 1000
        before, self._pumped = self._pumped, self._pump.counters()
        self._held_ms += (self._pumped["delivered"] - before["delivered"]) * present.get(
            "receive_latency_ms", 0
        )
        self._held_ms += (self._pumped["late_ns"] - before["late_ns"]) / 1e6
        present |= {name: self._pumped[name] for name in _PUMPED}
        totals["send_drops"] = totals.get("send_drops", 0) + self._pumped["unsent"]
        self.statistics = Statistics(
            **totals | present, held_ms=self._held_ms, encrypted=bool(self._settings.passphrase)
        )

    def _refused(self, message: str) -> None:
        self._totals["refused"] += 1
        self._warn(message)

    def _warn(self, message: str) -> None:
        now = time.monotonic()
        self._warned = {text: when for text, when in self._warned.items() if now < when + _REPEAT_SECONDS}
        if message not in self._warned and len(self._warned) < 16:
            self._warned[message] = now
            self._warn_now(message)


def _lane() -> tuple[socket.socket, socket.socket]:
    """Unlike UDP on the loopback interface, a pair cannot be captured or written to by other programs."""
    pair = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    for end in pair:
        end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, _LANE_WAIT)
        for option in (socket.SO_SNDBUF, _SO_SNDBUFFORCE):
            with contextlib.suppress(OSError):
                end.setsockopt(socket.SOL_SOCKET, option, _LANE_BYTES)
    return pair
