"""One link's senders and receivers as IS-05 runs them: staged, then activated at once or at a time."""

import asyncio
import dataclasses
import uuid
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path

from xsgate.gateway.daemon.link import Link
from xsgate.gateway.daemon.routing import Routing
from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.link.events import log
from xsgate.gateway.link.job import Job
from xsgate.gateway.nmos import capabilities, patch
from xsgate.gateway.nmos.connection import Connection, routing_of
from xsgate.gateway.nmos.parameters import Site
from xsgate.gateway.nmos.ports import Port, ports_of
from xsgate.gateway.nmos.refusal import Json, Refusal
from xsgate.gateway.nmos.state import Saved, State
from xsgate.transport import clock

LONGEST_WAIT_DAYS = 7
_LEAD_NS = clock.SECOND // 2  # before its time, an activation is opened and can no longer be cancelled
_NO_ACTIVATION: Json = dict.fromkeys(("mode", "requested_time", "activation_time"))


@dataclass(eq=False)
class Terminal:
    """A sender or a receiver."""

    id: str
    panel: "Panel"
    caps: Json
    staged: Connection
    active: Connection
    last_activation: Json = field(default_factory=_NO_ACTIVATION.copy)
    pending: Json = field(default_factory=_NO_ACTIVATION.copy)
    batch: "_Batch | None" = None

    @property
    def port(self) -> Port:
        return self.active.port


@dataclass(eq=False)
class _Batch:
    """Activations for one time, which change the link in one step."""

    at_ns: int | None
    task: "asyncio.Task[Refusal | None]" = field(init=False)
    terminals: list[Terminal] = field(default_factory=list)
    begun: bool = False


class Panel:
    link: Link

    def __init__(
        self,
        job: Job,
        state: State,
        site: Callable[[], Site],
        folder: Path,
        activated: Callable[[Collection[Terminal]], Awaitable[None]],
    ) -> None:
        self.terminals: list[Terminal] = []
        self._state, self._site, self._folder, self._activated = state, site, folder, activated
        self._batches: list[_Batch] = []
        self._lock = asyncio.Lock()
        self.follow(job)

    def follow(self, job: Job) -> None:
        """Takes on a profile. Connections stay, except where the profile's own addresses were edited."""
        self.job, ports = job, ports_of(job)
        self._bridged = any(port.facility and port.essence == "video" for port in ports)
        known = {terminal.port: terminal for terminal in self.terminals}
        self.terminals = []
        for port in ports:
            caps = {} if port.sending else capabilities.caps(port, job.profile, self._bridged)
            terminal = known.pop(port, None) or self._restored(port, caps)
            terminal.caps = caps
            self.terminals.append(terminal)
        for gone in known.values():
            self._cancel(gone)

    def _restored(self, port: Port, caps: Json) -> Terminal:
        site, saved = self._site(), self._state.connections.get(port.name)
        connection, activation = Connection.usual(port, site), _NO_ACTIVATION
        if saved and saved.profile == port.paths:
            try:
                connection = connection.patched(patch.read(saved.staged, port.sending), site, caps)
                activation = {key: saved.activation.get(key) for key in _NO_ACTIVATION}
                log.info(f"As a controller left it: {summary(connection)}.", extra={"link": port.link})
            except Refusal as refusal:
                text = f"The {port.essence} {port.kind} stays off. Its last connection fails: {refusal}"
                log.warning(text, extra={"link": port.link})
                connection = Connection(port, connection.staged | {"master_enable": False}, connection.legs)
        elif saved:
            del self._state.connections[port.name]
        if not (port.connected or connection.by_controller):
            log.info(f"The {port.essence} {port.kind} waits for a controller.", extra={"link": port.link})
        identity = str(uuid.uuid5(uuid.UUID(self._state.node), port.name))
        return Terminal(identity, self, caps, connection, connection, activation)

    def routing(self, activating: Collection[Terminal] = ()) -> Routing:
        connections = (each.staged if each in activating else each.active for each in self.terminals)
        routing = routing_of(connections, self._folder)
        if not (self._bridged and routing.sdp):
            return routing
        # The output keeps its format, also where the SDP says less than the profile.
        video = {
            f"video.{key}": value for key, value in self.job.profile.video.model_dump(mode="json").items()
        }
        return dataclasses.replace(routing, settings={**routing.settings, **video})

    def _remove_unused_files(self) -> None:
        in_use = str(self.link.routing.settings)
        for path in () if self._lock.locked() else self._folder.iterdir():
            if path.name not in in_use:
                path.unlink()

    async def reconcile(self) -> None:
        """After a reload, which keeps the routing that the link had."""
        async with self._lock:
            try:
                if (routing := self.routing()) != self.link.routing:
                    await self.link.route(routing)
            except (UserError, OSError) as error:
                self.link.events.error(f"The NMOS connections do not fit the new profile: {describe(error)}")

    async def stage(self, terminal: Terminal, body: object, received_ns: int) -> tuple[int, Json]:
        """The answer to a PATCH. One that is refused changes nothing, not even what is staged."""
        changes = patch.read(body, terminal.port.sending)
        asked = changes.get("activation", {"mode": None})
        if batch := terminal.batch:
            if batch.begun or not batch.at_ns:
                raise Refusal(423, "An activation is under way. Try again in a moment.")
            if "activation" not in changes or asked["mode"]:
                raise Refusal(423, "An activation is pending. Cancel it first, with activation.mode null.")
        at_ns = _time_of(asked, received_ns)
        self._remove_unused_files()
        before = terminal.staged
        terminal.staged = before.patched(changes, self._site(), terminal.caps)
        try:
            if asked["mode"]:
                self.link.check(self.routing([terminal]))
        except (UserError, OSError, ValueError) as error:
            terminal.staged = before
            raise Refusal(400, describe(error)) from None
        self._cancel(terminal)
        if not asked["mode"]:
            return 200, terminal.staged.staged | {"activation": terminal.pending}
        terminal.pending = {
            "mode": asked["mode"],
            "requested_time": asked["requested_time"] if at_ns else None,
            "activation_time": patch.write_time(at_ns) if at_ns else None,
        }
        batch = self._join_batch(terminal, at_ns)
        if at_ns:
            return 202, terminal.staged.staged | {"activation": terminal.pending}
        if refusal := await asyncio.shield(batch.task):
            terminal.staged = before
            raise refusal
        return 200, terminal.active.staged | {"activation": terminal.last_activation}

    async def settled(self, terminal: Terminal) -> None:
        """Whoever asks when an activation is due should see its result."""
        if (batch := terminal.batch) and (batch.at_ns or 0) <= clock.now():
            await asyncio.wait([batch.task], timeout=0.8)

    def close(self) -> None:
        for batch in self._batches:
            batch.task.cancel()

    def _join_batch(self, terminal: Terminal, at_ns: int | None) -> _Batch:
        batch = next((each for each in self._batches if each.at_ns == at_ns and not each.begun), None)
        if not batch:
            self._batches.append(batch := _Batch(at_ns))
            batch.task = asyncio.create_task(self._activate(batch))
            batch.task.add_done_callback(lambda _: self._batches.remove(batch))
        batch.terminals.append(terminal)
        terminal.batch = batch
        return batch

    def _cancel(self, terminal: Terminal) -> None:
        if (batch := terminal.batch) and not batch.begun:
            batch.terminals.remove(terminal)
            terminal.batch, terminal.pending = None, _NO_ACTIVATION
            if not batch.terminals:
                batch.begun = True  # so that nothing joins it
                batch.task.cancel()

    async def _activate(self, batch: _Batch) -> Refusal | None:
        while (left := (batch.at_ns or 0) - _LEAD_NS - clock.now()) > 0:
            await asyncio.sleep(min(left / clock.SECOND, 0.25))  # in steps, as the clock may be set
        async with self._lock:
            batch.begun = True
            try:
                time_ns = await self.link.route(self.routing(batch.terminals), batch.at_ns)
            except (UserError, OSError) as error:
                self.link.events.error(f"An NMOS activation failed, and changed nothing: {describe(error)}")
                return Refusal(400 if isinstance(error, UserError) else 500, describe(error))
            else:
                for terminal in batch.terminals:
                    self._make_active(terminal, time_ns)
                await self._activated(batch.terminals)
                return None
            finally:
                for terminal in batch.terminals:
                    terminal.batch, terminal.pending = None, _NO_ACTIVATION

    def _make_active(self, terminal: Terminal, time_ns: int) -> None:
        terminal.active = terminal.staged
        terminal.last_activation = terminal.pending | {"activation_time": patch.write_time(time_ns)}
        self._state.connections[terminal.port.name] = Saved(
            profile=terminal.port.paths, staged=terminal.active.staged, activation=terminal.last_activation
        )
        self.link.events.info(f"Activated by a controller: {summary(terminal.active)}.", f"NMOS {time_ns}")


def summary(connection: Connection) -> str:
    port, routes = connection.port, connection.routes
    where = " and ".join(str(route.destination) for route in routes)
    return f"{port.essence} {port.kind} {('to ' if port.sending else 'on ') + where if routes else 'off'}"


def _time_of(activation: Json, received_ns: int) -> int | None:
    if activation["mode"] in (None, patch.IMMEDIATE):
        return None
    time_ns = patch.read_time(activation["requested_time"]) + received_ns * (
        activation["mode"] == patch.RELATIVE
    )
    if time_ns - received_ns > LONGEST_WAIT_DAYS * 86400 * clock.SECOND:
        raise Refusal(400, f"An activation can be at most {LONGEST_WAIT_DAYS} days ahead. Times are TAI.")
    return max(time_ns, received_ns)
