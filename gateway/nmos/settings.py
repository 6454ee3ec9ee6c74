"""The --nmos flags, checked."""

import ipaddress
import os
import re
import ssl
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from xsgate.gateway.dashboard.access import is_loopback, token_in
from xsgate.gateway.errors import UserError
from xsgate.gateway.files import read_text
from xsgate.gateway.profile.values import Address, parse_address, shown

TOKEN_VARIABLE = "XSGATE_NMOS_TOKEN"

Network = ipaddress.IPv4Network | ipaddress.IPv6Network


class DnsSearch(NamedTuple):
    """Left out, each is as in /etc/resolv.conf."""

    domain: str | None = None
    server: Address | None = None


@dataclass(frozen=True)
class Registries:
    """Where to look for one, in this order."""

    stated: tuple[str, ...] = ()
    dns: tuple[DnsSearch, ...] = ()
    mdns: bool = False


@dataclass(frozen=True)
class Settings:
    address: Address
    registries: Registries = Registries()
    controllers: tuple[Network, ...] = ()
    destinations: tuple[Network, ...] = ()
    origins: frozenset[str] = frozenset()
    token: str | None = None
    tls: ssl.SSLContext | None = None
    state: Path | None = None

    @property
    def protocol(self) -> str:
        return "https" if self.tls else "http"

    @property
    def on_loopback(self) -> bool:
        return is_loopback(self.address.host)


def read(
    address: str,
    *,
    registries: Iterable[str] = (),
    controllers: Iterable[str] = (),
    destinations: Iterable[str] = (),
    origins: Iterable[str] = (),
    certificate: Path | None = None,
    state: Path | None = None,
) -> Settings:
    try:
        where = parse_address(address)
    except ValueError as error:
        raise UserError(f"--nmos: {error}") from None
    settings = Settings(
        where,
        _registries(_items(registries) or ["dns", "mdns"]),
        _networks("--nmos-allow", controllers),
        _networks("--nmos-destination", destinations),
        frozenset(_base_url("--nmos-origin", origin).lower() for origin in _items(origins)),
        token_in(TOKEN_VARIABLE, "NMOS") if os.environ.get(TOKEN_VARIABLE, "").strip() else None,
        _tls(certificate) if certificate else None,
        state,
    )
    if not (settings.on_loopback or settings.controllers or settings.token):
        raise UserError(
            f"Anyone who reaches {where} could send this video anywhere. Name the controllers' network, "
            f"as in --nmos-allow 192.0.2.0/24, or set {TOKEN_VARIABLE}."
        )
    return settings


def within(address: str, networks: Iterable[Network]) -> bool:
    parsed = ipaddress.ip_address(address)
    plain = getattr(parsed, "ipv4_mapped", None) or parsed
    return any(plain in network for network in networks)


def _items(flags: Iterable[str]) -> list[str]:
    return [item for flag in flags for item in flag.replace(",", " ").split() or [""]]


def _networks(flag: str, texts: Iterable[str]) -> tuple[Network, ...]:
    networks = []
    for text in _items(texts):
        try:
            networks.append(ipaddress.ip_network(text, strict=False))
        except ValueError:
            raise UserError(f"{flag}: {shown(text)} is not a network. Write it as in 192.0.2.0/24.") from None
    return tuple(networks)


def _base_url(flag: str, text: str) -> str:
    """The scheme, host and port."""
    try:
        url = urlsplit(text if "://" in text else f"http://{text}")
        if url.scheme in ("http", "https") and url.hostname and url.port != 0 and not url.username:
            return f"{url.scheme}://{url.netloc}".removesuffix(":443" if url.scheme == "https" else ":80")
    except ValueError:
        pass
    raise UserError(f"{flag}: {shown(text)} is not a web address. Write it as in http://HOST:PORT.")


def _registries(texts: list[str]) -> Registries:
    stated, searches, words = [], [], [text.lower() for text in texts]
    if "none" in words and len(words) > 1:
        raise UserError("--nmos-registry none cannot go with another. Remove one.")
    for text, word in zip(texts, words, strict=True):
        if match := re.fullmatch(r"dns(?::((?:[\w-]{1,63}\.?){1,20}+))?(?:@(.+))?", word, re.ASCII):
            searches.append(DnsSearch(match[1], _name_server(match[2]) if match[2] else None))
        elif word not in ("mdns", "none"):
            stated.append(_base_url("--nmos-registry", f"127.0.0.1:{text}" if text.isdigit() else text))
    return Registries(tuple(stated), tuple(searches), "mdns" in words)


def _name_server(text: str) -> Address:
    for attempt in (text, f"{text}:53", f"[{text}]:53"):
        try:
            server = parse_address(attempt)
            ipaddress.ip_address(server.host)
            return server
        except ValueError:
            continue
    raise UserError(f"--nmos-registry: {shown(text)} is not the IP address of a name server.")


def _tls(path: Path) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # Files that were joined may have lost a line break between them, or kept their byte order marks.
        text = read_text(path).replace("\ufeff", "").replace("-----BEGIN", "\n-----BEGIN")
        with os.fdopen(os.memfd_create("pem"), "wb", 0) as plain:  # so that the key touches no disk
            plain.write(text.encode())
            context.load_cert_chain(f"/proc/self/fd/{plain.fileno()}", password=lambda: b"")
    except ssl.SSLError:
        raise UserError(
            f"--nmos-tls: {path} must hold a certificate and its key, as PEM and with no passphrase. "
            "Join them, as with 'cat chain.pem key.pem'."
        ) from None
    except UserError as error:
        raise UserError(f"--nmos-tls takes a PEM file. {error}") from None
    return context
