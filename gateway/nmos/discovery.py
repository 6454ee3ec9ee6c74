"""Finds registries, and advertises the node by mDNS while it has none."""

import asyncio
import contextlib
import random
from collections.abc import AsyncIterator, Iterable, Mapping
from typing import NamedTuple

import dns.asyncresolver
import dns.exception
import dns.name
import dns.resolver
from zeroconf import Error as ZeroconfError
from zeroconf import ServiceInfo, ServiceStateChange
from zeroconf.asyncio import AsyncServiceBrowser, AsyncServiceInfo, AsyncZeroconf

from xsgate.gateway.dashboard.access import is_loopback
from xsgate.gateway.errors import describe
from xsgate.gateway.link.events import log
from xsgate.gateway.nmos.settings import DnsSearch, Settings
from xsgate.gateway.profile.values import Address

API_VERSION = "v1.3"
_REGISTRY, _NODE = "_nmos-register._tcp", "_nmos-node._tcp.local."
_MAX_REGISTRIES = 64
_DNS_SECONDS = 2.0
_DNS_REFRESH_SECONDS = 60.0


class Advertised(NamedTuple):
    priority: int
    url: str


def suitable(host: str, port: int, text: Mapping[str, str | None], settings: Settings) -> Advertised | None:
    """A registry, if its TXT record fits this node."""
    keys = {key.lower(): (value or "").lower() for key, value in text.items()}
    fits = (
        API_VERSION in keys.get("api_ver", "").replace(" ", "").split(",")
        and keys.get("api_proto") == settings.protocol
        and keys.get("api_auth", "false") == "false"
        and keys.get("pri", "").isdecimal()
    )
    return Advertised(int(keys["pri"]), f"{settings.protocol}://{Address(host, port)}") if fits else None


def by_priority(found: Iterable[Advertised]) -> list[str]:
    """At random among equals, which spreads a facility's nodes over them."""
    return [entry.url for entry in sorted(found, key=lambda entry: (entry.priority, random.random()))]


class Discovery:
    def __init__(self, settings: Settings) -> None:
        self.changed = asyncio.Event()
        self._settings = settings
        self._by_dns: list[Advertised] = []
        self._answers: dict[DnsSearch, list[Advertised]] = {}
        self._by_mdns: dict[str, Advertised] = {}
        self._zeroconf: AsyncZeroconf | None = None
        self._lookups: dict[str, asyncio.Task[None]] = {}
        self._advert: ServiceInfo | None = None

    def registries(self) -> list[str]:
        found = by_priority(self._by_dns or self._by_mdns.values())
        return list(dict.fromkeys([*self._settings.registries.stated, *found]))

    @contextlib.asynccontextmanager
    async def browsing(self, addresses: list[str]) -> AsyncIterator[None]:
        """mDNS is spoken only on the interfaces that have these addresses."""
        async with contextlib.AsyncExitStack() as stack:
            await self.search_dns()
            if self._settings.registries.mdns:
                try:
                    self._zeroconf = await stack.enter_async_context(AsyncZeroconf(addresses))
                except (OSError, RuntimeError) as error:
                    log.warning(f"No mDNS: {describe(error)}. Name a registry with --nmos-registry.")
                else:
                    stack.callback(lambda: [lookup.cancel() for lookup in self._lookups.values()])
                    await stack.enter_async_context(
                        AsyncServiceBrowser(self._zeroconf.zeroconf, f"{_REGISTRY}.local.", [self._heard])
                    )
            stack.callback(asyncio.create_task(self._keep_searching()).cancel)
            yield

    async def advertise(
        self, name: str, addresses: list[str], port: int, versions: Mapping[str, int]
    ) -> None:
        if not self._zeroconf:
            return
        text = {"api_ver": API_VERSION, "api_proto": self._settings.protocol, "api_auth": "false"}
        text |= {f"ver_{kind}": str(count % 256) for kind, count in versions.items()}
        advert = ServiceInfo(
            _NODE,
            f"{name}.{_NODE}",
            port,
            properties=text,
            server=f"{name}.local.",
            parsed_addresses=addresses,
        )
        with contextlib.suppress(ZeroconfError):
            if not self._advert:  # the name holds the node's id, so nobody need be asked whether it is free
                await self._zeroconf.async_register_service(advert, cooperating_responders=True)
            elif self._advert.text != advert.text:
                await self._zeroconf.async_update_service(advert)
            self._advert = advert

    async def withdraw(self) -> None:
        if self._zeroconf and self._advert:
            await self._zeroconf.async_unregister_service(self._advert)
            self._advert = None

    async def search_dns(self) -> None:
        for search in self._settings.registries.dns:
            # While a name server is down, what it last said holds.
            with contextlib.suppress(dns.exception.DNSException, OSError):
                self._answers[search] = await self._search(search)
        found = [registry for answer in self._answers.values() for registry in answer]
        if set(found) != set(self._by_dns):
            self._by_dns = found
            self.changed.set()

    async def _keep_searching(self) -> None:
        pause = 1.0
        while True:
            await asyncio.sleep(_DNS_REFRESH_SECONDS if self._by_dns else pause)
            pause = min(2 * pause, 15.0)
            await self.search_dns()

    async def _search(self, search: DnsSearch) -> list[Advertised]:
        resolver = dns.asyncresolver.Resolver(configure=not (search.server and search.domain))
        resolver.lifetime = _DNS_SECONDS
        if search.server:
            resolver.nameservers, resolver.port = [search.server.host], search.server.port
        elif self._settings.on_loopback and not search.domain:
            resolver.nameservers = [server for server in resolver.nameservers if is_loopback(str(server))]
        domains = (
            [dns.name.from_text(search.domain)] if search.domain else resolver.search or [resolver.domain]
        )
        lookups = []
        for domain in filter(lambda domain: domain != dns.name.root, domains):
            with contextlib.suppress(dns.resolver.NoAnswer, dns.resolver.NXDOMAIN):
                pointers = await resolver.resolve(dns.name.from_text(_REGISTRY, domain), "PTR")
                lookups += [pointer.target for pointer in pointers]
        results = await asyncio.gather(
            *(self._look_up(resolver, name) for name in lookups[:_MAX_REGISTRIES]), return_exceptions=True
        )
        return [result for result in results if isinstance(result, Advertised)]

    async def _look_up(self, resolver: dns.asyncresolver.Resolver, name: dns.name.Name) -> Advertised | None:
        service = (await resolver.resolve(name, "SRV"))[0]
        entries = (entry for record in await resolver.resolve(name, "TXT") for entry in record.strings)
        text = dict(entry.decode(errors="replace").partition("=")[::2] for entry in entries)
        try:
            records = await resolver.resolve(service.target, "A")
        except (dns.resolver.NoAnswer, dns.resolver.NXDOMAIN):
            records = await resolver.resolve(service.target, "AAAA")
        addresses = [record.address for record in records]
        return self._registry(service.target.to_text(), addresses, service.port, text)

    def _registry(
        self, name: str, addresses: list[str], port: int, text: Mapping[str, str | None]
    ) -> Advertised | None:
        # Nobody on another host could reach a node on loopback.
        addresses = [
            address for address in addresses if is_loopback(address) or not self._settings.on_loopback
        ]
        if not addresses:
            return None
        host = name.rstrip(".") if self._settings.tls else addresses[0]  # a certificate is for the name
        return suitable(host, port, text, self._settings)

    def _heard(self, name: str, state_change: ServiceStateChange, **_: object) -> None:
        if earlier := self._lookups.pop(name, None):
            earlier.cancel()
        if state_change == ServiceStateChange.Removed:
            self._by_mdns.pop(name, None)
        elif len(self._lookups) < _MAX_REGISTRIES:
            self._lookups[name] = asyncio.create_task(self._resolve(name))

    async def _resolve(self, name: str) -> None:
        assert self._zeroconf
        with contextlib.suppress(ZeroconfError):
            info = AsyncServiceInfo(f"{_REGISTRY}.local.", name)
            if not await info.async_request(self._zeroconf.zeroconf, 3000):
                return
            found = self._registry(
                info.server or "", info.parsed_addresses(), info.port or 0, info.decoded_properties
            )
            if found != self._by_mdns.pop(name, None):
                self.changed.set()
            if found:
                self._by_mdns[name] = found
