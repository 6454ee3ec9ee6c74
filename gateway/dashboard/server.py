"""The HTTP routes. Those under /page/ serve the page alone, and may change in any release."""

import asyncio
import gc
import importlib
import socket
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from aiohttp import web
from prometheus_client import generate_latest

from xsgate.gateway.daemon.link import Link
from xsgate.gateway.dashboard import access, metrics
from xsgate.gateway.dashboard.listener import listening
from xsgate.gateway.dashboard.peers import Peers
from xsgate.gateway.dashboard.preview import Previews
from xsgate.gateway.dashboard.watch import Links, Watch
from xsgate.gateway.errors import UserError
from xsgate.gateway.figures import readings
from xsgate.gateway.profile.values import Address, parse_address
from xsgate.gateway.stats import Stats

if TYPE_CHECKING:
    from xsgate.gateway.dashboard.webrtc import Viewers

_STATIC = Path(__file__).with_name("static")
_MAX_BODY = 32 << 10


class _Routes:
    def __init__(self, watch: Watch, peers: Peers) -> None:
        self._watch, self._peers = watch, peers
        self._registry = metrics.registry(watch.reports)
        self._previews = Previews(watch)
        self._viewers: Viewers | None = None

    def table(self) -> list[web.AbstractRouteDef]:
        return [
            web.get("/", self._page),
            web.get("/metrics", self._metrics),
            web.get("/healthz", self._health),
            web.get("/api/links", self._links),
            web.get("/sdp/{name:.+}.sdp", self._sdp),
            web.get("/page/history", self._history),
            web.get("/page/figures", self._figures),
            web.get("/page/peers", self._other_daemons),
            web.get("/page/still", self._still),
            web.post("/page/offer", self._offer),
            web.static("/page/static", _STATIC),
        ]

    def _link(self, request: web.Request) -> Link:
        link = self._watch.find(request.match_info.get("name") or request.query.get("link", ""))
        if link is None:
            raise web.HTTPNotFound(text="There is no such link. /api/links lists them.\n")
        return link

    async def _page(self, request: web.Request) -> web.StreamResponse:
        return web.FileResponse(_STATIC / "index.html")

    async def _metrics(self, request: web.Request) -> web.Response:
        content_type = "text/plain; version=0.0.4; charset=utf-8"
        return web.Response(body=generate_latest(self._registry), headers={"Content-Type": content_type})

    async def _health(self, request: web.Request) -> web.Response:
        links = {report["name"]: report["health"] for report in self._watch.reports()}
        statuses = {health["status"] for health in links.values()}
        worst = next((status for status in ("down", "degraded") if status in statuses), "healthy")
        return web.json_response({"status": worst, "links": links}, status=503 if worst == "down" else 200)

    async def _links(self, request: web.Request) -> web.Response:
        head = {"version": 1, "host": socket.gethostname(), "time": time.time()}
        return web.json_response(head | {"links": self._watch.reports()})

    async def _sdp(self, request: web.Request) -> web.Response:
        if (text := self._link(request).sdp) is None:
            raise web.HTTPNotFound(text="This link has no SDP.\n")
        return web.Response(text=text, content_type="application/sdp")

    async def _history(self, request: web.Request) -> web.Response:
        history = self._watch.histories.get(self._link(request).name)
        try:
            since = float(request.query.get("since", 0))
            points = history.series[request.query.get("series", "seconds")].points if history else ()
        except (KeyError, ValueError):
            raise web.HTTPBadRequest(text="series is seconds or minutes, and since is a time.\n") from None
        # In pieces, so that a day of history does not hold up the links' own tasks.
        return web.json_response([point for point in points if point["time"] > since][:300])

    async def _figures(self, request: web.Request) -> web.Response:
        rows = [
            [".".join(map(str, keys)), value, figure.unit, figure.meaning]
            for keys, _, figure, value in readings(Stats, self._link(request).snapshot() | {"events": []})
        ]
        return web.json_response(rows)

    async def _other_daemons(self, request: web.Request) -> web.Response:
        return web.json_response(await self._peers.summaries())

    async def _still(self, request: web.Request) -> web.Response:
        picture = await self._previews.still(self._link(request).name)
        return web.Response(body=picture, content_type="image/jpeg") if picture else web.Response(status=204)

    async def _offer(self, request: web.Request) -> web.Response:
        link, address = self._link(request), request.get_extra_info("sockname")[0]
        if request.content_type != "application/sdp":
            raise web.HTTPUnsupportedMediaType(text="Send an offer as application/sdp.\n")
        offer = (await request.read()).decode(errors="replace")
        if self._viewers is None:
            webrtc = await asyncio.to_thread(importlib.import_module, "xsgate.gateway.dashboard.webrtc")
            gc.freeze()  # or each full collection walks these modules, and holds up the links' sources
            self._viewers = self._viewers or webrtc.Viewers(self._previews)
        if self._viewers.full:
            raise web.HTTPServiceUnavailable(text="Too many viewers.\n")
        try:
            answer = await self._viewers.answer(offer, link.name, address)
        except ValueError as error:
            raise web.HTTPBadRequest(text=f"Refused: {error}.\n") from None
        return web.Response(text=answer, content_type="application/sdp")

    async def close(self) -> None:
        if self._viewers:
            await self._viewers.close()
        self._previews.close()


@asynccontextmanager
async def serve(address: str, links: Links, peers: Sequence[str] = ()) -> AsyncIterator[str]:
    """Serves the dashboard while the block runs, and gives its URL."""
    try:
        host, port = parse_address(address)
    except ValueError as error:
        raise UserError(f"--dashboard: {error}") from None
    token = access.token_for(host)
    watch = Watch(links)
    routes = _Routes(watch, Peers(peers, token))
    app = web.Application(middlewares=[access.guard(token)], client_max_size=_MAX_BODY)
    app.add_routes(routes.table())
    app.on_response_prepare.append(access.add_headers)
    try:
        async with listening(app, Address(host, port), "the dashboard") as port:
            sampling = asyncio.create_task(watch.run())
            try:
                yield f"http://{Address(socket.gethostname() if host in ('0.0.0.0', '::') else host, port)}/"
            finally:
                sampling.cancel()
    finally:
        await routes.close()
