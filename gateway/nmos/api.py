"""The routes of the Node API (IS-04 v1.3) and the Connection API (IS-05 v1.1)."""

import asyncio
import json
from typing import Any

from aiohttp import web

from xsgate.gateway.nmos.catalogue import KINDS
from xsgate.gateway.nmos.node import Node
from xsgate.gateway.nmos.panel import Terminal
from xsgate.gateway.nmos.refusal import Json, Refusal
from xsgate.gateway.nmos.resources import RTP
from xsgate.transport import clock

MAX_BODY = 1 << 20
MAX_BULK = 256
_BODY_SECONDS = 10.0
_SIDES = ("senders", "receivers")


class Api:
    def __init__(self, node: Node) -> None:
        self._node = node

    async def handle(self, request: web.Request) -> web.StreamResponse:
        if request.method == "OPTIONS":
            return web.Response()
        match request.path.removesuffix("/").split("/")[1:]:
            case []:
                return _listing(request, "x-nmos")
            case ["x-nmos"]:
                return _listing(request, "node", "connection")
            case ["x-nmos", "node"]:
                return _listing(request, "v1.3")
            case ["x-nmos", "connection"]:
                return _listing(request, "v1.1")
            case ["x-nmos", "node", "v1.3", *path]:
                return self._node_api(request, path)
            case ["x-nmos", "connection", "v1.1", *path]:
                return await self._connection_api(request, path)
        raise web.HTTPNotFound

    def _node_api(self, request: web.Request, path: list[str]) -> web.StreamResponse:
        catalogue, lists = self._node.catalogue, {f"{kind}s": kind for kind in KINDS if kind != "node"}
        match path:
            case []:
                return _listing(request, "self", *lists)
            case ["self"]:
                return _read(request, catalogue.of("node")[0])
            case [name] if name in lists:
                return _read(request, catalogue.of(lists[name]))
            case [name, identity] if (key := (lists.get(name, ""), identity)) in catalogue.resources:
                return _read(request, catalogue.resources[key])
            case ["receivers", identity, "target"] if ("receiver", identity) in catalogue.resources:
                _require(request, "PUT")  # it would have the node fetch an address that the caller names
                raise Refusal(501, "Connect this receiver by IS-05.")
        raise web.HTTPNotFound

    async def _connection_api(self, request: web.Request, path: list[str]) -> web.StreamResponse:
        match path:
            case []:
                return _listing(request, "bulk", "single")
            case ["bulk" | "single"]:
                return _listing(request, *_SIDES)
            case ["bulk", side] if side in _SIDES:
                _require(request, "POST")
                return web.json_response(await self._bulk(side, await _body(request)))
            case ["single", side] if side in _SIDES:
                return _listing(request, *self._terminals(side))
            case ["single", side, identity, *rest] if identity in self._terminals(side):
                return await self._single(request, side, identity, rest)
        raise web.HTTPNotFound

    def _terminals(self, side: str) -> dict[str, Terminal]:
        return {each.id: each for each in self._node.terminals if f"{each.port.kind}s" == side}

    async def _single(
        self, request: web.Request, side: str, identity: str, path: list[str]
    ) -> web.StreamResponse:
        terminal = self._terminals(side)[identity]
        await terminal.panel.settled(terminal)
        match path:
            case []:
                more = ["transportfile"] if terminal.port.sending else []
                return _listing(request, "constraints", "staged", "active", *more, "transporttype")
            case ["constraints"]:
                return _read(request, self._node.site.constraints(terminal.port))
            case ["staged"] if request.method == "PATCH":
                code, answer = await self._stage(side, identity, await _body(request), clock.now())
                return web.json_response(answer, status=code)
            case ["staged"]:
                return _read(request, terminal.staged.staged | {"activation": terminal.pending})
            case ["active"]:
                return _read(request, terminal.active.active | {"activation": terminal.last_activation})
            case ["transporttype"]:
                return _read(request, RTP)
            case ["transportfile"] if text := self._node.manifests.text(identity):
                _require(request, "GET", "HEAD")
                return web.Response(body=text.encode(), content_type="application/sdp")
        raise web.HTTPNotFound

    async def _stage(self, side: str, identity: str, body: object, received_ns: int) -> tuple[int, Json]:
        if not (terminal := self._terminals(side).get(identity)):
            raise Refusal(404, f"This node has no such {side[:-1]}.")
        return await terminal.panel.stage(terminal, body, received_ns)

    async def _bulk(self, side: str, entries: Any) -> list[Json]:
        def well_formed(entry: Any) -> bool:
            return (
                isinstance(entry, dict) and entry.keys() == {"id", "params"} and isinstance(entry["id"], str)
            )

        if not isinstance(entries, list) or len(entries) > MAX_BULK or not all(map(well_formed, entries)):
            raise Refusal(
                400, f'The body must be a list of at most {MAX_BULK} objects with "id" and "params".'
            )
        received_ns = clock.now()

        async def stage(entry: Json) -> Json:
            try:
                code, _ = await self._stage(side, entry["id"], entry["params"], received_ns)
                return {"id": entry["id"], "code": code}
            except Refusal as refusal:
                return {"id": entry["id"]} | refusal.body

        return await asyncio.gather(*map(stage, entries))


def _require(request: web.Request, *methods: str) -> None:
    if request.method not in methods:
        raise web.HTTPMethodNotAllowed(request.method, methods)


def _read(request: web.Request, content: object) -> web.StreamResponse:
    _require(request, "GET", "HEAD")
    return web.Response(body=json.dumps(content).encode(), content_type="application/json")


def _listing(request: web.Request, *children: str) -> web.StreamResponse:
    return _read(request, [f"{child}/" for child in children])


async def _body(request: web.Request) -> Any:
    # A browser would POST any other type without asking first.
    if request.method == "POST" and request.content_type != "application/json":
        raise Refusal(415, "Send the body as application/json.")
    if (request.content_length or 0) > MAX_BODY:
        raise Refusal(413, f"The body is larger than the limit of {MAX_BODY >> 20} MiB.")
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            return json.loads(await request.read())
    except TimeoutError:
        raise web.HTTPRequestTimeout from None
    except (ValueError, RecursionError, web.RequestPayloadError, ConnectionError):
        raise Refusal(400, "The body is not JSON.") from None
