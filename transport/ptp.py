"""Asks the host's ptp4l whom it follows, with the management messages of IEEE 1588. It sends only GET."""

import contextlib
import errno
import select
import socket
import struct
import time
from collections.abc import Iterable
from dataclasses import dataclass

# linuxptp has had a read-only socket since 4.0. Before that there is only the one that takes root.
USUAL_SOCKETS = ("/var/run/ptp/ptp4lro", "/var/run/ptp4lro", "/var/run/ptp/ptp4l", "/var/run/ptp4l")
LOCK_LIMIT_NS = 1_000_000

_DEFAULT, _PARENT, _TIME_PROPERTIES, _PORT, _TIME_STATUS = 0x2000, 0x2002, 0x2003, 0x2004, 0xC000
_SIZES = {_DEFAULT: 20, _PARENT: 32, _TIME_PROPERTIES: 4, _PORT: 26, _TIME_STATUS: 50}
_MANAGEMENT, _RESPONSE, _DATA_TLV = 0x0D, 2, 1
_UNCALIBRATED, _FOLLOWER = 8, 9
_TIME_TRACEABLE = 0x10
_LEADING_CLASSES = 128  # a clock of a lower class has a reference of its own, such as GNSS
_SILENT_SECONDS = 3.0
_FIRST_ANSWER_SECONDS = 0.25


@dataclass(frozen=True)
class Status:
    grandmaster: str  # as SDP writes it
    domain: int
    locked: bool
    traceable: bool
    offset_ns: int | None  # of ptp4l's clock, ahead of the grandmaster's


def request(domain: int, subject: int) -> bytes:
    """With no boundary hops, so that ptp4l does not pass it on to the network."""
    header = struct.pack(">BBHB15x10sHBB", _MANAGEMENT, 2, 54, domain, b"xsgate\0\0\0\1", 0, 4, 0x7F)
    return header + b"\xff" * 10 + bytes(4) + struct.pack(">HHH", _DATA_TLV, 2, subject)


class Answers:
    """What ptp4l has said lately. Times are in seconds, of any steady clock."""

    def __init__(self) -> None:
        self.domain: int | None = None
        self._data: dict[tuple[int, bytes], tuple[float, bytes]] = {}
        self._sync: tuple[int, float] = (0, 0.0)  # the latest Sync message's time, and when that changed

    def add(self, message: bytes, now: float) -> None:
        if len(message) < 54 or message[0] & 15 != _MANAGEMENT or message[46] & 15 != _RESPONSE:
            return
        kind, _, subject = struct.unpack_from(">HHH", message, 48)
        data = message[54:]
        if kind != _DATA_TLV or subject not in _SIZES or len(data) < _SIZES[subject]:
            return
        self.domain = message[4]
        self._data[subject, data[8:10] if subject == _PORT else b""] = now, data
        if subject == _TIME_STATUS and (ingress := int.from_bytes(data[8:16])) != self._sync[0]:
            self._sync = ingress, now

    def status(self, now: float) -> Status | None:
        """None unless every question has been answered lately."""
        self._data = {key: entry for key, entry in self._data.items() if now - entry[0] < _SILENT_SECONDS}
        latest = {subject: data for (subject, _), (_, data) in self._data.items()}
        if self.domain is None or len(latest) < len(_SIZES):
            return None
        grandmaster = latest[_PARENT][24:32]
        traceable = bool(latest[_TIME_PROPERTIES][2] & _TIME_TRACEABLE)
        offset = None
        if grandmaster == latest[_DEFAULT][10:18]:
            locked = latest[_DEFAULT][5] < _LEADING_CLASSES
        else:
            if self._follows(now):
                offset = int.from_bytes(latest[_TIME_STATUS][:8], signed=True)
            locked = offset is not None and abs(offset) < LOCK_LIMIT_NS
        return Status(grandmaster.hex("-").upper(), self.domain, locked, traceable, offset)

    def _follows(self, now: float) -> bool:
        # A ptp4l that only measures, while another daemon disciplines it, stays uncalibrated for good.
        intervals = [
            2.0 ** int.from_bytes(data[22:23], signed=True)
            for (subject, _), (_, data) in self._data.items()
            if subject == _PORT and data[10] in (_UNCALIBRATED, _FOLLOWER)
        ]
        ingress, changed = self._sync
        return bool(intervals and ingress) and now - changed < _SILENT_SECONDS + 3 * max(intervals)


class Client:
    """A poll reads the answers to the one before, so it waits only after a pause, or for a new ptp4l."""

    def __init__(self, paths: Iterable[str] = USUAL_SOCKETS) -> None:
        self.problem = ""  # why there is no status
        self._paths = tuple(paths)
        self._socket: socket.socket | None = None
        self._answers = Answers()
        self._asked = 0.0
        self._next_domain = 0

    def poll(self) -> Status | None:
        now = time.monotonic()
        paused, self._asked = now - self._asked > _SILENT_SECONDS / 2, now
        try:
            if not self._socket:
                self._socket, self._answers, paused = self._connect(), Answers(), True
            if paused:
                _waiting(self._socket)  # answers that have lain there say nothing of now
            return self._exchange(self._socket, now + _FIRST_ANSWER_SECONDS * paused)
        except OSError as error:
            self.problem = f"{error.filename or 'ptp4l'}: {error.strerror}"
            self.close()
            return None

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _connect(self) -> socket.socket:
        failures = []
        for path in self._paths:
            sock = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
            try:
                sock.bind("")  # an abstract name for the answers, which leaves no file behind
                sock.connect(path)
                return sock
            except OSError as error:
                sock.close()
                failures.append((error.errno, error.strerror or str(error), path))
        # An error that a local holds would form a cycle with its traceback, and keep the callers alive.
        raise OSError(*min(failures, key=lambda failure: failure[0] == errno.ENOENT))

    def _exchange(self, sock: socket.socket, deadline: float) -> Status | None:
        asked = False
        while True:
            for message in _waiting(sock):
                self._answers.add(message, time.monotonic())
            with contextlib.suppress(BlockingIOError):
                if self._answers.domain is None:
                    self._try_domains(sock)
                elif not asked:
                    for subject in _SIZES:
                        sock.send(request(self._answers.domain, subject))
                    asked = True
            status = self._answers.status(time.monotonic())
            if status or time.monotonic() >= deadline:
                self.problem = "" if status else "ptp4l does not answer"
                return status
            select.select([sock], [], [], 0.002)

    def _try_domains(self, sock: socket.socket) -> None:
        """ptp4l ignores a question that names another domain than its own. Its queue holds only a few."""
        for _ in range(128):
            sock.send(request(127 - self._next_domain, _DEFAULT))
            self._next_domain = (self._next_domain + 1) % 128


def _waiting(sock: socket.socket) -> list[bytes]:
    messages: list[bytes] = []
    with contextlib.suppress(BlockingIOError):
        while len(messages) < 64:
            messages.append(sock.recv(1500))
    return messages
