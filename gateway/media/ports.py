"""Lets a link's next pipeline listen on the ports that its present one still has."""

import contextlib
import contextvars
import socket
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from xsgate.transport import sockets


class Listener(Protocol):
    address: str
    interface: str | None
    borrowed: bool  # it shares a socket with another, so only one of them may read at a time

    @property
    def sockets(self) -> list[socket.socket]: ...

    def claim(self) -> None: ...


class Ports:
    """The paths on which one link listens."""

    def __init__(self) -> None:
        self.listeners: weakref.WeakSet[Listener] = weakref.WeakSet()

    def claim(self) -> None:
        for listener in list(self.listeners):
            with contextlib.suppress(OSError):  # a source whose name has just ceased to resolve
                listener.claim()

    @contextlib.contextmanager
    def collecting(self, loan: "Loan") -> Iterator[None]:
        """What this thread opens within the block is the link's, and may draw on the loan."""
        token = _opening.set((self, loan))
        try:
            yield
        finally:
            _opening.reset(token)


class Loan:
    """The unicast sockets of links that are about to change. Each is lent once; a group needs no loan."""

    def __init__(self, lenders: Sequence[Ports]) -> None:
        self.moved: set[Ports] = set()  # the lenders of which another link has taken a port
        self._held = [
            (lender, listener, sock)
            for lender in lenders
            for listener in list(lender.listeners)
            for sock in listener.sockets
            if not sockets.is_multicast(listener.address)
        ]

    def lend(
        self, owner: Ports, path: Listener, port: int, opener: Callable[[bool], socket.socket]
    ) -> socket.socket:
        held = [entry for entry in self._held if port and _port(entry[2]) == port]
        for entry in held:
            lender, listener, sock = entry
            if (listener.address, listener.interface) == (path.address, path.interface):
                self._held.remove(entry)
                self.moved |= {lender} - {owner}
                path.borrowed = True
                return sock.dup()
        if not held or sockets.is_multicast(path.address):
            return opener(False)
        # The port is ours, but for another address or interface, which the kernel may count as a clash.
        with contextlib.ExitStack() as sharing:
            for *_, sock in held:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                sharing.callback(sock.setsockopt, socket.SOL_SOCKET, socket.SO_REUSEADDR, 0)
            fresh = opener(True)
        fresh.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 0)
        return fresh


_opening: contextvars.ContextVar[tuple[Ports, Loan] | None] = contextvars.ContextVar("opening", default=None)


def listen(path: Listener, port: int, opener: Callable[[bool], socket.socket]) -> socket.socket:
    """A socket for the path. `opener` makes a new one, and is told whether its port may be in use."""
    if not (opening := _opening.get()):
        return opener(False)
    owner, loan = opening
    owner.listeners.add(path)
    return loan.lend(owner, path, port, opener)


def _port(sock: socket.socket) -> int | None:
    try:
        return int(sock.getsockname()[1])
    except OSError:  # it has been closed
        return None
