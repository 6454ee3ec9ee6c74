"""Other daemons' links, fetched for the page only while it is open."""

import asyncio
import json
import time
from collections.abc import Sequence
from typing import Any

import aiohttp
from yarl import URL

from xsgate.gateway.errors import UserError
from xsgate.gateway.profile.values import parse_address

_MAX_PEERS = 64
_MAX_LINKS = 64
_MAX_BYTES = 2 << 20
_FRESH_SECONDS = 1.5
_ANSWER_SECONDS = 2


class Peers:
    def __init__(self, addresses: Sequence[str], token: str | None) -> None:
        if len(addresses) > _MAX_PEERS:
            raise UserError(f"One page lists at most {_MAX_PEERS} other daemons. Use Prometheus for more.")
        self._urls = [_parse(address) for address in addresses]
        self._token = token
        self._answers: list[dict[str, Any]] = []
        self._asked = -_FRESH_SECONDS
        self._asking = asyncio.Lock()

    async def summaries(self) -> list[dict[str, Any]]:
        async with self._asking:
            if self._urls and time.monotonic() - self._asked > _FRESH_SECONDS:
                timeout = aiohttp.ClientTimeout(_ANSWER_SECONDS)
                async with aiohttp.ClientSession(timeout=timeout) as session:
                    self._answers = await asyncio.gather(*(self._ask(session, url) for url in self._urls))
                self._asked = time.monotonic()
        return self._answers

    async def _ask(self, session: aiohttp.ClientSession, url: URL) -> dict[str, Any]:
        peer: dict[str, Any] = {"url": str(url), "links": [], "error": None}
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        try:
            async with session.get(url / "api/links", headers=headers, allow_redirects=False) as response:
                if response.status == 401:
                    return peer | {"error": "It has another token. Daemons on one page must share theirs."}
                body = bytearray()
                async for chunk in response.content.iter_any():
                    body += chunk
                    if len(body) > _MAX_BYTES:
                        raise ValueError
            return peer | {"links": [_summary(link) for link in json.loads(body)["links"][:_MAX_LINKS]]}
        except (aiohttp.ClientError, TimeoutError):
            return peer | {"error": "The daemon does not answer."}
        except (ValueError, LookupError, TypeError, RecursionError):
            return peer | {"error": "What answers there is not an xsgate daemon."}


def _parse(address: str) -> URL:
    try:
        url = URL(address if "://" in address else f"http://{parse_address(address)}")
        if url.scheme in ("http", "https") and url.host and not (url.user or url.password or url.query):
            return url
    except ValueError:
        pass
    raise UserError(
        "--peer takes a dashboard's address, as in HOST:PORT or https://HOST/, with no token in it."
    )


def _summary(link: Any) -> dict[str, Any]:
    """Only text is taken from another daemon, and not much of it."""
    health = link["health"]
    return {
        **{key: str(link[key] or "")[:100] for key in ("name", "role", "video")},
        "health": {
            "status": health["status"] if health["status"] in ("healthy", "degraded", "idle") else "down",
            "reasons": [str(reason)[:300] for reason in health["reasons"][:8]],
        },
    }
