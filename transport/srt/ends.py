"""The two ways to come by a connected socket: calling and listening. Both are polled, and never block."""

import contextlib
import os
import socket
import struct
import time
from collections.abc import Callable
from typing import NamedTuple

from xsgate.transport import _native, interfaces, sockets
from xsgate.transport.srt.settings import Settings

CONNECTING, CONNECTED = 4, 5
_TIMED_OUT, _WRONG_STREAM_ID, _BUSY = 16, 1403, 1409
_WHY_REFUSED = {  # as a caller is told
    10: "the passphrases differ",
    11: "only one end has a passphrase",
    _WRONG_STREAM_ID: "the streamid is not the one that the listener takes",
    _BUSY: "the listener has a connection already",
}
_REFUSED_PAUSE, _BUSY_PAUSE = 1.0, 0.3
_HANDSHAKE_SECONDS = 0.5  # from the screening of a caller, after which libsrt must have refused it
_SO_RCVBUFFORCE = 33
_READ_WAIT = struct.pack("@ll", 0, 10_000)

Refused = Callable[[str], None]


class Peer(NamedTuple):
    socket: _native.SrtSocket
    host: str
    port: int


def _bound(settings: Settings, udp: socket.socket) -> tuple[_native.SrtSocket, int]:
    """An SRT socket on our own UDP socket, and the descriptor that libsrt has for it."""
    made, descriptor = settings.new_socket(), os.dup(udp.fileno())
    udp.setblocking(True)  # libsrt sets a time limit for its reads, and would spin without that wait
    made.bind(descriptor)
    with contextlib.suppress(OSError):  # libsrt has just set the size again, within the unprivileged limit
        udp.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, sockets.BUFFER_SIZE)
    return made, descriptor


class Caller:
    def __init__(self, settings: Settings, refused: Refused, warn: sockets.Notify) -> None:
        self.port = settings.port
        self._settings, self._refused, self._warn = settings, refused, warn
        self._call: Peer | None = None
        self._next_call = 0.0
        settings.new_socket().close()  # so that what can never work fails now

    def poll(self, wanted: bool) -> Peer | None:
        if not wanted:
            self.close()
        elif self._call:
            return self._outcome(self._call)
        elif time.monotonic() >= self._next_call:
            self._dial()
        return None

    def _dial(self) -> None:
        settings = self._settings
        try:
            address = sockets.resolve(settings.host)  # each time, since a site's address may change
            with sockets.open_sender(address, settings.port, interface=settings.interface) as udp:
                self._call = Peer(_bound(settings, udp)[0], address, settings.port)
            self._call.socket.connect(address, settings.port)
        except (OSError, RuntimeError) as error:
            self._warn(str(error))
            self.close()
            self._next_call = time.monotonic() + _REFUSED_PAUSE

    def _outcome(self, call: Peer) -> Peer | None:
        state, why = call.socket.state(), call.socket.rejection()
        if state == CONNECTED:
            self._call = None
            return call
        if state == CONNECTING and not why:
            return None
        self.close()
        place = sockets.show(self._settings.host, self._settings.port)
        if why in (0, _TIMED_OUT):
            self._warn(f"No answer from the SRT listener at {place}. Calling until there is one.")
        else:
            self._refused(
                f"The SRT listener at {place} refused the call: {_WHY_REFUSED.get(why, f'code {why}')}."
            )
        if why != _TIMED_OUT:
            self._next_call = time.monotonic() + (_BUSY_PAUSE if why in (0, _BUSY) else _REFUSED_PAUSE)
        return None

    def close(self) -> None:
        if self._call:
            self._call.socket.close()
        self._call = None


class Listener:
    def __init__(self, settings: Settings, refused: Refused, warn: sockets.Notify) -> None:
        self._refused = refused
        self._screened: dict[int, tuple[str, int, float]] = {}
        with sockets.open_receiver(
            settings.host, settings.port, interface=settings.interface, notify=warn
        ) as udp:
            self.port: int = udp.getsockname()[1]
            self._socket, self._descriptor = _bound(settings, udp)
        self._socket.listen(settings.stream_id)
        self._settings, self._tie = settings, interfaces.by_name(settings.interface)

    def _follow_interface(self) -> None:
        """A socket that is bound to an interface hears nothing from a new one of the same name."""
        settings = self._settings
        if (tie := interfaces.by_name(settings.interface)) and tie != self._tie:
            with (
                contextlib.suppress(sockets.NetworkError),  # its address may be yet to come
                sockets.open_receiver(settings.host, self.port, interface=settings.interface) as udp,
            ):
                os.dup2(udp.fileno(), self._descriptor, inheritable=False)
                self._tie = tie

    def poll(self, wanted: bool) -> Peer | None:
        self._follow_interface()
        self._socket.set_busy(not wanted)
        accepted, now = self._socket.accept(), time.monotonic()
        for number, host, port, why in self._socket.take_callers():
            if why:
                self._refuse(host, _WHY_REFUSED[why])
            else:
                self._screened[number] = host, port, now
        if accepted:
            host, port, _ = self._screened.pop(accepted.id, ("", 0, 0.0))
            if wanted:
                self._socket.set_busy(True)
                return Peer(accepted, host, port)
            accepted.close()
            self._refuse(host, _WHY_REFUSED[_BUSY])
            return None
        # libsrt does not tell a listener whom it has refused.
        for number, (host, _, since) in list(self._screened.items()):
            if now > since + _HANDSHAKE_SECONDS:
                del self._screened[number]
                self._refuse(host, "the passphrases differ, or only one end has one")
        return None

    def _refuse(self, host: str, why: str) -> None:
        self._refused(f"Refused an SRT call from {host}: {why}.")

    def close(self) -> None:
        # libsrt closes its descriptor a second later, and a link that starts again needs the port now.
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as idle:
            idle.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, _READ_WAIT)  # or its thread could not end
            os.dup2(idle.fileno(), self._descriptor, inheritable=False)
        self._socket.close()
