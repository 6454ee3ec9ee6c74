"""A relay that mistreats whole frames, each in its own way."""

import asyncio
import contextlib

from tests.library.links import PORTS_ABOVE, free_ports
from xsgate.transport import sockets

# By a frame's place in the stream, counted from the call of mistreat().
LOST, SENT_TWICE, OVERTAKEN, TOO_LATE, CUT_SHORT, SWAPPED = 2, 4, 6, 9, 12, 15
LATE_BY = 8  # frames, which is longer than the receivers wait
DURATION = TOO_LATE + LATE_BY + 1


class Network:
    """What is sent to `address` goes on to each of the ports."""

    def __init__(self, ports):
        self._ports, self._port = ports, free_ports()
        self.address = f"127.0.0.1:{self._port}"
        self._frames = self._pictures = 0
        self._start = None
        self._held = {}  # datagrams, by the place of the frame after which they go on
        self.fields = 1

    def mistreat(self):
        self._start = self._frames + 1

    @property
    def done(self):
        return self._start is not None and self._frames > self._start + DURATION

    def _forward(self, sock, datagrams, offset=0):
        for datagram in datagrams:
            for port in self._ports:
                sock.sendto(datagram, ("127.0.0.1", port + offset))

    def _read(self, sock, offset):
        with contextlib.suppress(BlockingIOError):
            while True:
                datagram = sock.recv(2048)
                self._forward(sock, [datagram] if offset else self._fate(datagram), offset)

    def _fate(self, datagram):
        place = None if self._start is None else self._frames - self._start
        ends_picture = bool(datagram[1] & 0x80)
        self._pictures += ends_picture
        self._frames = self._pictures // self.fields
        if place == LOST or (place == CUT_SHORT and ends_picture):
            return []
        if until := {SENT_TWICE: SENT_TWICE + 1, OVERTAKEN: OVERTAKEN + 1, TOO_LATE: DURATION - 1}.get(place):
            self._held.setdefault(until, []).append(datagram)
            return [datagram] * (place == SENT_TWICE)
        if place == SWAPPED and not ends_picture:
            self._held.setdefault(place, []).insert(0, datagram)
            return []
        return [datagram, *(self._held.pop(place, ()) if ends_picture else ())]

    def __enter__(self):
        self._socks = {
            offset: sockets.open_receiver("127.0.0.1", self._port + offset) for offset in (0, *PORTS_ABOVE)
        }
        for offset, sock in self._socks.items():
            asyncio.get_running_loop().add_reader(sock, self._read, sock, offset)
        return self

    def __exit__(self, *_):
        for sock in self._socks.values():
            asyncio.get_running_loop().remove_reader(sock)
            sock.close()
