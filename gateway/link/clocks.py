"""Which clock a sender follows, and whether a receiver's can be compared with it."""

import asyncio
import contextlib
import secrets
import socket
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from xsgate.gateway import host_clock
from xsgate.gateway.link.events import Events
from xsgate.gateway.media.paths import NetworkPath, ReceivePath, SendPath
from xsgate.gateway.profile.rtp import Rtp
from xsgate.transport import clock, rtcp, sdp, sockets

_SO_TIMESTAMPNS = 35
_MAX_ECHOES = 64
_BATCH = 64  # datagrams at a time, so that a flood cannot hold the event loop


async def reaches(time_ns: int) -> None:
    """Waits for a time on the stream's clock, which may be stepped meanwhile."""
    while (left := time_ns - clock.now()) > 0:
        await asyncio.sleep(min(left / clock.SECOND, 0.5))


@dataclass(frozen=True)
class Agreement:
    """Why a receiver's clock can be compared with its sender's, and how far it is ahead."""

    reason: str
    offset_ns: int = 0


def agreement(
    source: str, rtp: Rtp, stream: sdp.Stream | None, estimate: tuple[int, int] | None
) -> Agreement | None:
    shared, sender_clock = None, stream.reference_clock if stream else None
    stated = _lag_ns(stream.clock_offset) if stream else 0
    if stream and not stream.follows_reference:
        pass
    elif sockets.is_local(source):
        shared = Agreement("same host", stated)
    elif _share_ptp(host_clock.read(rtp), sender_clock):
        shared = Agreement("PTP", stated)
    if estimate is None:
        return shared
    offset, uncertainty = estimate
    if shared and abs(offset - stated) < uncertainty + 1_000_000:
        return shared
    return Agreement(f"RTCP, to within {uncertainty // 1000} us", offset)


def _lag_ns(clock_offset: int) -> int:
    """Timestamps wrap, so an offset of more than half their range is one backwards."""
    return clock.ticks_between(clock_offset, 0) * clock.SECOND // clock.VIDEO_RATE


def _share_ptp(ours: host_clock.HostClock, theirs: str | None) -> bool:
    if not (ours.locked and theirs):
        return ours.locked
    # An SDP may be older than the last change of grandmaster, so the domain decides.
    return theirs.startswith("ptp=") and (
        ours.domain is None or theirs.split(":")[2:] in ([], [str(ours.domain)])
    )


async def send_reports(
    path: SendPath,
    ssrc: int,
    sent: Callable[[], tuple[int, int]],
    stamped_by: sdp.Stream | None = None,
    ipmx: bool = False,
) -> None:
    """Sends a report each second, with the echoes asked for. `sent` gives the packets and octets so far.

    An IPMX sender's reports go with its pictures, from their socket. So for it this only answers.
    """
    if stamped_by and not stamped_by.follows_reference:
        return  # this host's clock says nothing about those timestamps
    offset = stamped_by.clock_offset if stamped_by else 0
    asked: dict[int, tuple[int, int]] = {}

    def note(report: rtcp.Report, arrival: int, _: Any) -> None:
        if report.reference is not None and len(asked) < _MAX_ECHOES:
            asked[report.ssrc] = (report.reference, arrival)

    target = sockets.socket_address(path.target[1], path.port + 1)
    sock, name = path.socket if ipmx else path.beside(1), f"xsgate@{path.local}"
    with _reading(path, sock, note) as keep_reading:
        pause = 0.1  # the first reports come sooner, so that a receiver need not wait to measure
        while True:
            await asyncio.sleep(pause)
            keep_reading()
            pause = min(1.5 * pause, 1.0)
            (packets, octets), now = sent(), clock.now()
            echoes = [rtcp.Echo(who, reference, now - arrival) for who, (reference, arrival) in asked.items()]
            asked.clear()
            with contextlib.suppress(OSError):
                if not ipmx:
                    sock.sendto(rtcp.sender_report(ssrc, name, now, packets, octets, echoes, offset), target)
                elif echoes:
                    sock.sendto(rtcp.receiver_report(ssrc, name, now, echoes), target)


class ReportListener:
    """Answers the reports of the sender that is being received, and so learns the offset of its clock."""

    def __init__(self) -> None:
        self._ssrc = secrets.randbits(32)
        self._comparison = rtcp.ClockComparison(self._ssrc)
        self._sender: tuple[int, list[str]] | None = None
        self._ipmx: rtcp.Report | None = None  # the latest

    def follow(self, ssrc: int, sources: list[str]) -> None:
        if self._sender and self._sender[0] != ssrc:
            self._comparison = rtcp.ClockComparison(self._ssrc)
        if self._ipmx and self._ipmx.ssrc != ssrc:
            self._ipmx = None
        self._sender = (ssrc, sources)

    def clock_offset(self) -> int | None:
        return report.clock_offset() if (report := self._ipmx) else None

    def clocks_stated(self) -> sdp.Stream | None:
        """An IPMX sender's, as an SDP would state them now. Reports tie down even a free media clock."""
        if not (self._ipmx and self._ipmx.info):
            return None
        reference, media = self._ipmx.info.reference_clock, f"direct={self.clock_offset()}"
        return sdp.Stream("jxsv", 0, (), reference_clock=reference, media_clock=media)

    def estimate(self) -> tuple[int, int] | None:
        found = self._comparison.estimate(clock.now())
        return found and (found[0] + _lag_ns(self.clock_offset() or 0), found[1])

    async def listen(self, path: ReceivePath, events: Events) -> None:
        try:
            sock = path.beside(1)
        except sockets.NetworkError as error:
            events.warning(f"No RTCP, so no latency across hosts without PTP. {error}")
            return
        answered = 0

        def answer(report: rtcp.Report, arrival: int, source: Any) -> None:
            nonlocal answered
            ssrc, hosts = self._sender or (None, [])
            ours = report.ssrc == ssrc and source[0].removeprefix("::ffff:") in hosts
            if report.info and (ours or not self._sender):  # the first comes before the first picture
                self._ipmx = report
            if not ours:
                return
            self._comparison.add(report, arrival)
            pause = clock.SECOND // (2 if report.info else 10)
            if report.timestamp is not None and abs(arrival - answered) > pause:
                answered = arrival
                with contextlib.suppress(OSError):
                    sock.sendto(
                        rtcp.receiver_report(self._ssrc, f"xsgate-{self._ssrc:08x}", clock.now()), source
                    )

        with _reading(path, sock, answer) as keep_reading:
            while True:
                await asyncio.sleep(1)
                keep_reading()


@contextlib.contextmanager
def _reading(
    path: NetworkPath, sock: socket.socket, take: Callable[[rtcp.Report, int, Any], None]
) -> Iterator[Callable[[], None]]:
    """Hands over each report with the kernel's time of its arrival, which a busy event loop cannot shift.

    Gives a function to call now and then: the event loop loses sight of a socket that its path renews.
    """

    def read() -> None:
        with contextlib.suppress(OSError):
            for _ in range(_BATCH):
                data, controls, _, source = sock.recvmsg(2048, 64)
                arrival = clock.now()
                for _, kind, value in controls:
                    if kind == _SO_TIMESTAMPNS:
                        seconds, nanoseconds = struct.unpack("@ll", value)
                        arrival = seconds * clock.SECOND + nanoseconds + clock.tai_minus_utc()
                if report := rtcp.parse(data):
                    take(report, arrival, source)

    with contextlib.suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    loop, descriptor, renewals = asyncio.get_running_loop(), sock.fileno(), -1

    def keep_reading() -> None:
        nonlocal renewals
        if renewals != path.renewals:
            renewals = path.renewals
            loop.remove_reader(descriptor)
            loop.add_reader(descriptor, read)

    keep_reading()
    try:
        yield keep_reading
    finally:
        loop.remove_reader(descriptor)
