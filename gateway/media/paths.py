"""The paths of a stream: their sockets, which follow the host's interfaces and addresses as those change."""

import errno
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from socket import socket as Socket
from typing import TypeVar

from xsgate.gateway.errors import UserError, without_traceback
from xsgate.gateway.media import ports
from xsgate.gateway.media.base import Notify, ignore
from xsgate.gateway.profile.rtp import Route, Rtp
from xsgate.transport import interfaces, sdp, sockets, source_filter

Target = tuple[int, str, int]  # a socket's descriptor, and the address and port to send to

CHECK_SECONDS = 0.25
_PORT_TRIES = 50  # a port that the system chose may have busy neighbours; then it chooses again


class NetworkPath(ABC):
    """Its sockets keep their descriptors when they are renewed, so native threads need not be told."""

    def __init__(self, route: Route, notify: Notify) -> None:
        self.address, self.port = sockets.resolve(route.destination.host), route.destination.port
        self.interface = route.interface
        self.absence: sockets.NetworkError | None = None  # why the path is out of use, while it is
        self.renewals = 0
        self._notify = notify
        self._lock = threading.Lock()
        self._sockets: dict[int, Socket] = {}  # by how far their port is above the stream's
        self._extras: set[int] = set()  # those of them that the path can do without
        self._closed = False
        self._tie: interfaces.Interface | None = None  # what they were opened on; None for stand-ins

    def __str__(self) -> str:
        return sockets.show(self.address, self.port) + (f" ({self.interface})" if self.interface else "")

    @property
    def socket(self) -> Socket:
        return self._sockets[0]

    def start(self, steps: Sequence[int]) -> None:
        """Raises for every fault but an absent interface, address or route."""
        self._sockets = {step: sockets.stand_in(self.address) for step in (0, *steps)}
        self.check()
        if self.absence and not isinstance(self.absence, sockets.AbsentError):
            raise self.absence

    def beside(self, step: int) -> Socket:
        """One more socket, that many ports up. It is renewed and closed with the path."""
        with self._lock:
            if step not in self._sockets:
                tie = self._tie
                self._sockets[step] = (
                    self._open(self.port + step, tie, ignore) if tie else sockets.stand_in(self.address)
                )
                self._extras.add(step)
            return self._sockets[step]

    def check(self) -> None:
        """Opens the sockets again if their interface is another now, and sets `absence`."""
        with self._lock:
            if self._closed:
                return
            try:
                self._follow_interface()
                self._probe()
                self.absence = None
            except sockets.NetworkError as error:
                self.absence = without_traceback(error)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for sock in self._sockets.values():
                sock.close()

    def _follow_interface(self) -> None:
        try:
            wanted = self._find_interface()
        except sockets.AbsentError:
            if self._tie:
                self._renew({step: sockets.stand_in(self.address) for step in self._sockets}, None)
            raise
        if wanted != self._tie:
            self._renew(self._open_all(wanted), wanted)

    def _renew(self, fresh: dict[int, Socket], tie: interfaces.Interface | None) -> None:
        for step, sock in fresh.items():
            sockets.renew(self._sockets[step], sock)
        self._tie = tie
        self.renewals += 1

    def _find_interface(self) -> interfaces.Interface:
        return sockets.find_interface(self.interface) if self.interface else interfaces.ANY

    def _open_all(self, tie: interfaces.Interface) -> dict[int, Socket]:
        tries_left = _PORT_TRIES if self.port == 0 else 1
        while True:
            with ExitStack() as unless_ready:
                try:
                    fresh = {0: unless_ready.enter_context(self._open(self.port, tie, self._notify))}
                    port = self.port or fresh[0].getsockname()[1]
                    for step in self._sockets.keys() - {0} - self._extras:
                        fresh[step] = unless_ready.enter_context(self._open(port + step, tie, ignore))
                except sockets.NetworkError as error:
                    tries_left -= 1
                    if tries_left and getattr(error.__cause__, "errno", None) == errno.EADDRINUSE:
                        continue
                    raise
                for step in self._extras:
                    with suppress(sockets.NetworkError):
                        fresh[step] = self._open(port + step, tie, ignore)
                unless_ready.pop_all()
                self.port = port
                return fresh

    @abstractmethod
    def _open(self, port: int, tie: interfaces.Interface, notify: Notify) -> Socket: ...

    @abstractmethod
    def _probe(self) -> None:
        """Raises if the sockets are open, but of no use just now."""


class SendPath(NetworkPath):
    def __init__(self, route: Route, rtp: Rtp, notify: Notify) -> None:
        super().__init__(route, notify)
        if not self.port:
            raise UserError(
                f"Nothing can be sent to port 0. Give the receiver's port, as in {self.address}:5004."
            )
        self.local: str | None = None  # the address that it sends from, or last did
        self.mtu: int | None = None
        self.carrier = True  # without one, the kernel takes the packets and silently drops them
        self._rtp = rtp
        self._source_ports: dict[int, int] = {}  # by destination; receivers take another for a new sender

    @property
    def target(self) -> Target:
        return self.socket.fileno(), self.address, self.port

    def take_socket_of(self, other: "SendPath") -> None:
        """Keeps the source port of a path with the same route, by which receivers know a sender."""
        with self._lock, other._lock:
            if self._tie and self._tie == other._tie and not other._closed and self.address == other.address:
                sockets.renew(self.socket, other.socket.dup())
                self._source_ports[self.port] = self.socket.getsockname()[1]

    def described(self) -> sdp.Path:
        if not (sockets.is_multicast(self.address) or self._rtp.ipmx):  # IPMX always names the source
            return sdp.Path(self.address, self.port)
        self.check()  # a session's streams must agree, whichever of them saw a change first
        return sdp.Path(self.address, self.port, self._rtp.ttl, (self.local,) if self.local else ())

    def _open(self, port: int, tie: interfaces.Interface, notify: Notify) -> Socket:
        rtp = self._rtp
        sock = sockets.open_sender(
            self.address,
            port,
            interface=tie.name,
            ttl=rtp.ttl,
            dscp=rtp.dscp,
            source_port=self._source_ports.get(port, 0),
            notify=notify,
        )
        self._source_ports[port] = sock.getsockname()[1]
        return sock

    def _probe(self) -> None:
        local, self.mtu = sockets.route_to(self.address, self.port, self.interface)
        if not self.local or local != "0.0.0.0":  # which an interface has between two addresses
            self.local = local
        name = self.interface or (interfaces.towards(self.address) or interfaces.ANY).name
        self.carrier = not name or interfaces.has_carrier(name)


class ReceivePath(NetworkPath):
    def __init__(self, route: Route, notify: Notify) -> None:
        super().__init__(route, notify)
        self.sources = route.sources
        self.borrowed = False
        self._home: str | None = None

    def __str__(self) -> str:
        return super().__str__() + (f" for {' or '.join(self.sources)} only" if self.sources else "")

    @property
    def sockets(self) -> list[Socket]:
        return list(self._sockets.values())

    def sender(self, source: str) -> str:
        """The host behind the address that the path's packets come from."""
        return source

    @property
    def parity(self) -> list[Socket]:
        return [sock for step, sock in self._sockets.items() if step and step not in self._extras]

    def claim(self) -> None:
        """Gives borrowed sockets this path's source filter, once their lender has done with them."""
        with self._lock:
            if self.borrowed and not self._closed:
                for sock in self._sockets.values():
                    source_filter.attach(sock, [sockets.resolve(source) for source in self.sources])

    def _find_interface(self) -> interfaces.Interface:
        if self.interface or not sockets.is_multicast(self.address):
            return super()._find_interface()
        # A group is joined on one interface. While that exists, a new route must not take its stream away.
        found = interfaces.by_name(self._home) or sockets.find_route(self.address, self.port)
        self._home = self._home or found.name
        return found

    def _open(self, port: int, tie: interfaces.Interface, notify: Notify) -> Socket:
        # Binding to an interface takes a privilege before Linux 5.7, so it is avoided if routes will do.
        by_routes = not self.interface and tie.name and tie == interfaces.towards(self.address)
        interface = None if by_routes else tie.name
        return ports.listen(
            self,
            port,
            lambda shared: sockets.open_receiver(
                self.address, port, interface=interface, sources=self.sources, shared=shared, notify=notify
            ),
        )

    def _probe(self) -> None:
        if not (sockets.is_multicast(self.address) or sockets.is_local(self.address)):
            raise sockets.AbsentError(f"This host no longer has the address {self.address}.")


_Path = TypeVar("_Path", bound=NetworkPath)


class Carried(ABC):
    """A destination within a connection that is open already, and that makes its own paths."""

    @abstractmethod
    def send_path(self) -> SendPath: ...

    @abstractmethod
    def receive_path(self) -> ReceivePath: ...


def _carried(routes: Sequence[Route]) -> list[Carried]:
    places: list[object] = [route.destination for route in routes]
    return [place for place in places if isinstance(place, Carried)]


class Paths(ExitStack):
    """Opens paths, keeps them in step with the host, and closes them after whatever was added to it later.

    Of a stream's two paths, one may be absent at the start. `moved` is called, on a thread of this object's,
    when a path has begun to send from another address.
    """

    def __init__(self, notify: Notify = ignore, moved: Callable[[], None] = lambda: None) -> None:
        super().__init__()
        self._notify, self._moved = notify, moved

    def listen(self, routes: Sequence[Route], parity_steps: Sequence[int] = ()) -> list[ReceivePath]:
        """Parity comes by the first path, on the ports that many above the stream's."""
        if carried := _carried(routes):
            return [self.enter_context(closing(place.receive_path())) for place in carried]
        return self._start([ReceivePath(route, self._notify) for route in routes], parity_steps)

    def send_to(self, routes: Sequence[Route], rtp: Rtp) -> list[SendPath]:
        if carried := _carried(routes):
            return [self.enter_context(closing(place.send_path())) for place in carried]
        return self._start([SendPath(route, rtp, self._notify) for route in routes], ())

    def _start(self, paths: list[_Path], first_steps: Sequence[int]) -> list[_Path]:
        for path in paths:
            self.callback(path.close)
            path.start(first_steps if path is paths[0] else ())
        absences = [path.absence for path in paths if path.absence]
        if paths and len(absences) == len(paths):
            raise absences[0]
        for absence in absences:
            self._notify(f"{absence} The other path carries the stream until this one is there.")
        if any(path.interface or not sockets.is_loopback(path.address) for path in paths):
            closed = threading.Event()
            thread = threading.Thread(
                target=self._watch, args=(paths, closed), name="xsgate-paths", daemon=True
            )
            thread.start()
            self.callback(thread.join)
            self.callback(closed.set)
        return paths

    def _watch(self, paths: Sequence[NetworkPath], closed: threading.Event) -> None:
        def state(path: NetworkPath) -> tuple[bool, str | None]:
            return path.absence is None, path.local if isinstance(path, SendPath) else None

        known = {path: state(path) for path in paths}
        while not closed.wait(CHECK_SECONDS):
            for path in paths:
                try:
                    path.check()
                    (was_there, old_local), known[path] = known[path], state(path)
                    there, local = known[path]
                    if there != was_there:
                        self._notify(f"The path to {path} is {'back.' if there else f'gone. {path.absence}'}")
                    if local != old_local:
                        self._notify(f"The path to {path} now sends from {local}.")
                        self._moved()
                except (UserError, OSError) as error:
                    self._notify(f"The path to {path} cannot follow the network: {error}")


def descriptors(paths: Sequence[ReceivePath]) -> list[int]:
    return [path.socket.fileno() for path in paths]


def targets(paths: Sequence[SendPath]) -> list[Target]:
    return [path.target for path in paths]
