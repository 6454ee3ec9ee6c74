"""The node: it follows the Gateway's links, and keeps their resources and the state file up to date."""

import asyncio
import dataclasses
import functools
import ipaddress
import tempfile
import time
from collections.abc import Collection, Coroutine
from pathlib import Path
from typing import Any

from xsgate.gateway import host_clock
from xsgate.gateway.daemon.link import Link
from xsgate.gateway.daemon.routing import Routing
from xsgate.gateway.daemon.supervisor import Gateway
from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.files import write_text
from xsgate.gateway.link.events import log
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.threads import in_thread
from xsgate.gateway.nmos import state as states
from xsgate.gateway.nmos.catalogue import Catalogue
from xsgate.gateway.nmos.connection import Connection
from xsgate.gateway.nmos.discovery import Discovery
from xsgate.gateway.nmos.interfaces import Interfaces
from xsgate.gateway.nmos.manifests import Manifests
from xsgate.gateway.nmos.panel import Panel, Terminal, summary
from xsgate.gateway.nmos.parameters import Site
from xsgate.gateway.nmos.refusal import Json
from xsgate.gateway.nmos.registration import Registration
from xsgate.gateway.nmos.resources import Description
from xsgate.gateway.nmos.settings import Settings
from xsgate.gateway.profile.values import Address
from xsgate.transport import sockets

_CHECK_SECONDS, _SITE_SECONDS = 0.5, 10.0
_SAVE_SECONDS = 0.2  # for which a busy disk may hold up the answer to a controller


class Node:
    site: Site

    def __init__(self, settings: Settings, port: int, state: states.State, path: Path, folder: Path) -> None:
        """`path` is the state's file, and `folder` is for files that last as long as the node."""
        self.catalogue = Catalogue()
        self.manifests = Manifests()
        self._settings, self._port, self._state, self._path, self._folder = (
            settings,
            port,
            state,
            path,
            folder,
        )
        self._listening_on = sockets.resolve(settings.address.host)
        self._starting: dict[str, Panel] = {}  # by name, until the link is in the Gateway
        self._panels: dict[Link, Panel] = {}
        self._grounds: dict[Panel, object] = {}
        self._site_until = 0.0
        self._tasks: set[asyncio.Task[None]] = set()
        self._saving = asyncio.Lock()
        self._discovery = Discovery(settings)
        self._registration = Registration(self.catalogue, self._discovery, self._advertise)
        self._look_around()
        self._refresh()

    @property
    def terminals(self) -> list[Terminal]:
        return [terminal for panel in self._panels.values() for terminal in panel.terminals]

    @property
    def url(self) -> str:
        return f"{self._settings.protocol}://{self._addresses()[0]}/x-nmos/"

    def routing_at_start(self, job: Job) -> Routing:
        """So that no packet goes to an address that a controller has since changed."""
        folder = Path(tempfile.mkdtemp(dir=self._folder))
        panel = Panel(job, self._state, lambda: self.site, folder, self._activated)
        self._starting[job.profile.name] = panel
        return panel.routing()

    async def run(self, gateway: Gateway) -> None:
        """Until it is cancelled."""
        unwatch = gateway.watch(lambda _: self._follow(gateway))
        self._follow(gateway)
        log.info(f"The NMOS node is at {self.url}")
        try:
            async with self._discovery.browsing(self._own_addresses()), asyncio.TaskGroup() as group:
                group.create_task(self._registration.run())
                while True:
                    await asyncio.sleep(_CHECK_SECONDS)
                    self._look_around()
                    self._follow(gateway)
        except Exception as error:  # the links run on, so this would go unseen until they end
            log.error(f"NMOS registration has stopped: {error!r}")
            raise
        finally:
            unwatch()
            for panel in self._panels.values():
                panel.close()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    def _follow(self, gateway: Gateway) -> None:
        for link in self._panels.keys() - set(gateway.links):
            self._panels.pop(link).close()
        for link in gateway.links:
            if panel := self._panels.get(link):
                if link.job and link.job is not panel.job:
                    panel.follow(link.job)
                    self._spawn(panel.reconcile())
                    self._spawn(self._save())
            elif panel := self._starting.pop(link.name, None):
                self._panels[link], panel.link = panel, link
                link.reporters.append(functools.partial(self._report, panel))
        self._refresh()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
        return task

    async def _activated(self, terminals: Collection[Terminal]) -> None:
        saving = self._spawn(self._save())
        self._refresh([terminal.id for terminal in terminals])
        await asyncio.wait([saving], timeout=_SAVE_SECONDS)

    async def _save(self) -> None:
        async with self._saving:
            try:
                await in_thread(
                    functools.partial(write_text, self._path, states.text_of(self._state)), "save"
                )
            except (UserError, OSError) as error:
                log.error(f"The NMOS connections will not survive a restart: {describe(error)}")

    def _look_around(self) -> None:
        """Routes can change unseen, so a site does not last for long."""
        interfaces, now = Interfaces(), time.monotonic()
        if now < self._site_until and interfaces.same_as(self.site.interfaces):
            return
        self._interfaces, self._site_until = interfaces, now + _SITE_SECONDS
        self.site = Site(interfaces, self._own_addresses()[0], self._settings.destinations)
        for terminal in self.terminals:
            if not terminal.active.by_controller:
                terminal.active = Connection.usual(terminal.port, self.site)

    def _refresh(self, touched: Collection[str] = ()) -> None:
        """Does little unless something has changed."""
        before, self._grounds = (
            self._grounds,
            {panel: self._grounds_of(panel) for panel in self._panels.values()},
        )
        changed = [panel for panel, grounds in self._grounds.items() if grounds != before.get(panel)]
        if self.catalogue.resources and not (changed or touched or before.keys() - self._grounds.keys()):
            return
        rewritten = self.manifests.update(changed, self.terminals, self.site)
        described = Description(
            self._state.node,
            self.site,
            self._settings.protocol,
            self._addresses(),
            list(self._panels.values()),
            self.manifests.streams(),
        )
        self.catalogue.update(described, [*touched, *rewritten])

    def _grounds_of(self, panel: Panel) -> object:
        """All that its resources depend on."""
        clock = dataclasses.replace(host_clock.read(panel.link.profile.rtp), offset_ns=None)
        return self.site, clock, panel.job, panel.link.sdp, [terminal.active for terminal in panel.terminals]

    def _own_addresses(self) -> list[str]:
        if not ipaddress.ip_address(self._listening_on).is_unspecified:
            return [self._listening_on]
        own = self._interfaces.addresses(self._listening_on)
        # The first goes into manifest_href, so it should be one that controllers can reach.
        towards = [
            self._interfaces.towards(str(next(iter(net.hosts())))) for net in self._settings.controllers
        ]
        outward = [address for address in own if not ipaddress.ip_address(address).is_loopback] or own
        return sorted(outward, key=lambda address: address not in towards) or [self._listening_on]

    def _addresses(self) -> list[Address]:
        named = self._settings.address.host != self._listening_on
        hosts = [self._settings.address.host] if named else self._own_addresses()
        return [Address(host, self._port) for host in hosts]

    async def _advertise(self) -> None:
        name = f"xsgate-{self._state.node[:18]}"
        await self._discovery.advertise(name, self._own_addresses(), self._port, self.catalogue.changes)

    def _report(self, panel: Panel) -> Json:
        registration, terminals = self._registration, panel.terminals
        refused = any(key[1] == terminal.id for key in registration.refused for terminal in terminals)
        nmos = {
            "registered": bool(registration.registry) and not refused,
            "registry": registration.registry,
            "connections": "; ".join(summary(terminal.active) for terminal in terminals),
            "pending": sum(terminal.batch is not None for terminal in terminals),
        }
        return {"nmos": nmos}
