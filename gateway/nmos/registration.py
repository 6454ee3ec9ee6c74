"""Keeps the node's resources in a registry, and moves to the next registry when one fails (IS-04)."""

import asyncio
import contextlib
import math
import time
from collections.abc import Awaitable, Callable

import aiohttp

from xsgate.gateway.errors import describe, printable
from xsgate.gateway.link.events import log
from xsgate.gateway.nmos.catalogue import Catalogue, Key
from xsgate.gateway.nmos.discovery import API_VERSION, Discovery
from xsgate.gateway.nmos.refusal import Json

HEARTBEAT_SECONDS = 5.0
# A registry forgets a node after 12 s, which leaves time for two that do not answer.
_TIMEOUT_SECONDS = 3.0
_LONGEST_BACKOFF_SECONDS = 20.0
_FAREWELL_SECONDS = 2.0


class _Failed(Exception):
    """This registry is of no use now."""


class Registration:
    """`advertise` is called, at every change, while there is no registry."""

    def __init__(
        self, catalogue: Catalogue, discovery: Discovery, advertise: Callable[[], Awaitable[None]]
    ) -> None:
        self.registry: str | None = None  # the one that has the node
        self.refused: dict[Key, Json] = {}  # what it has called invalid
        self._catalogue, self._discovery, self._advertise = catalogue, discovery, advertise
        self._sent: dict[Key, Json] = {}  # what it has. Registries of one facility share that.
        self._failures: dict[str, tuple[float, str]] = {}  # when, and why
        self._refused_node: dict[str, Json] = {}  # by registry

    async def run(self) -> None:
        """Until it is cancelled. Then it takes the node out of the registry."""
        timeout = aiohttp.ClientTimeout(total=_TIMEOUT_SECONDS)
        async with aiohttp.ClientSession(timeout=timeout, cookie_jar=aiohttp.DummyCookieJar()) as self._http:
            try:
                await self._keep_registered()
            finally:
                with contextlib.suppress(_Failed, TimeoutError):
                    async with asyncio.timeout(_FAREWELL_SECONDS):
                        for key in reversed(self._sent) if self.registry else ():
                            await self._delete(self.registry or "", key)

    async def _keep_registered(self) -> None:
        backoff = HEARTBEAT_SECONDS / 5
        while True:
            self._discovery.changed.clear()
            began = time.monotonic()
            while url := self._next_registry(began):
                try:
                    await self._stay_with(url)
                except _Failed as failure:
                    if self.registry:  # a new round, in which only this one has had its turn
                        backoff, began = HEARTBEAT_SECONDS / 5, time.monotonic()
                    if self._failures.get(url, (0, ""))[1] != str(failure):
                        log.warning(f"The NMOS registry at {url} {failure}.")
                    self.registry, self._failures[url] = None, (time.monotonic(), str(failure))
            retry_at = time.monotonic() + backoff
            backoff = min(2 * backoff, _LONGEST_BACKOFF_SECONDS)
            while time.monotonic() < retry_at and not self._discovery.changed.is_set():
                self._catalogue.changed.clear()
                await self._advertise()
                await _any_of(self._catalogue.changed, self._discovery.changed, until=retry_at)

    def _next_registry(self, began: float) -> str | None:
        """The best that has not failed in this round. Those that failed lately come last."""
        urls, now = self._discovery.registries(), time.monotonic()
        self._failures = {url: failure for url, failure in self._failures.items() if url in urls}
        failed = {url: self._failures.get(url, (-math.inf,))[0] for url in urls}
        (node,) = self._catalogue.of("node")
        untried = [url for url in urls if failed[url] < began and self._refused_node.get(url) != node]
        return min(untried, key=lambda url: now - failed[url] < _LONGEST_BACKOFF_SECONDS, default=None)

    async def _stay_with(self, url: str) -> None:
        beat_at = time.monotonic() + (0 if self._sent else HEARTBEAT_SECONDS)
        while True:
            self._catalogue.changed.clear()
            if time.monotonic() >= beat_at:
                beat_at = time.monotonic() + HEARTBEAT_SECONDS
                await self._beat(url)
            elif not await self._send_next_change(url):
                if not self.registry:
                    log.info(f"Registered with the NMOS registry at {url}.")
                    self.registry = url
                    self._failures.pop(url, None)
                    await self._discovery.withdraw()
                await _any_of(self._catalogue.changed, until=beat_at)

    async def _beat(self, url: str) -> None:
        (node,) = self._catalogue.of("node")
        status, _ = await self._ask("POST", url, f"health/nodes/{node['id']}", (200, 404))
        if status == 404:
            self._sent.clear()
            self.refused.clear()

    async def _send_next_change(self, url: str) -> bool:
        """One at a time, so that no heartbeat waits for long. False if there is none."""
        resources = self._catalogue.resources
        for key, resource in resources.items():
            if resource not in (self._sent.get(key), self.refused.get(key)):
                await self._post(url, key, resource)
                return True
        for key in reversed(self._sent):
            if key not in resources:
                await self._delete(url, key)
                del self._sent[key]
                return True
        return False

    async def _post(self, url: str, key: Key, resource: Json) -> None:
        body = {"type": key[0], "data": resource}
        status, answer = await self._ask("POST", url, "resource", (200, 201, 400), body)
        if status == 200 and not self._sent:  # it still has the node of an earlier run, with its children
            await self._delete(url, key)
            status, answer = await self._ask("POST", url, "resource", (200, 201, 400), body)
        if status != 400:
            self._sent[key] = resource
            self.refused.pop(key, None)
        elif key[0] == "node":
            self._refused_node[url] = resource
            raise _Failed(f"refuses this node: {answer}")
        else:
            self.refused[key] = resource
            log.error(f'The NMOS registry at {url} refuses the {key[0]} "{resource["label"]}": {answer}')

    async def _delete(self, url: str, key: Key) -> None:
        await self._ask("DELETE", url, f"resource/{key[0]}s/{key[1]}", (200, 204, 404))

    async def _ask(
        self, method: str, url: str, path: str, expected: tuple[int, ...], body: Json | None = None
    ) -> tuple[int, str]:
        try:
            async with self._http.request(
                method,
                f"{url}/x-nmos/registration/{API_VERSION}/{path}",
                json=body,
                allow_redirects=False,
                headers={"Accept": "application/json"},
                skip_auto_headers=() if body else ("Content-Type",),
            ) as response:
                answer = await response.content.read(1 << 16)
        except TimeoutError:
            raise _Failed("does not answer") from None
        except (aiohttp.ClientError, ValueError) as error:
            raise _Failed(f"cannot be reached: {describe(error)}") from None
        if response.status not in expected:
            raise _Failed(f"answers {response.status}")
        return response.status, printable(answer[:300].decode(errors="replace"))


async def _any_of(*events: asyncio.Event, until: float) -> None:
    waits = [asyncio.create_task(event.wait()) for event in events]
    try:
        await asyncio.wait(waits, timeout=until - time.monotonic(), return_when=asyncio.FIRST_COMPLETED)
    finally:
        for wait in waits:
            wait.cancel()
