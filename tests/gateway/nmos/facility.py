"""A small registry and controller, and a node in this process for them to talk to."""

import asyncio
import contextlib
import json
import socket

import aiohttp
from aiohttp import web

from xsgate.gateway.daemon.request import Request
from xsgate.gateway.daemon.supervisor import Gateway
from xsgate.gateway.link.threads import alongside
from xsgate.gateway.nmos import settings
from xsgate.gateway.nmos.server import serve

VIDEO = {"size": "64x32", "rate": 25}
NOW = {"mode": "activate_immediate"}
PARENTS = {"device": "node", "source": "device", "flow": "source", "sender": "device", "receiver": "device"}


class Registry:
    """Refuses a child before its parent, as real ones do. Registries of one facility share `held`."""

    def __init__(self, held=None):
        self.held = {} if held is None else held
        self.calls = []
        self.fails = False
        self.refuses = None  # a kind of resource

    async def __aenter__(self):
        app = web.Application()
        app.router.add_route("*", "/x-nmos/registration/v1.3/{path:.*}", self._handle)
        self._runner = web.AppRunner(app)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        self.port = self._runner.addresses[0][1]
        self.url = f"http://127.0.0.1:{self.port}"
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()

    def of(self, kind):
        return [resource for (held, _), resource in self.held.items() if held == kind]

    async def _handle(self, request):
        if self.fails:
            return web.Response(status=503)
        first, *rest = request.match_info["path"].split("/")
        if first == "health":
            self.calls.append("heartbeat")
            return web.Response(status=200 if ("node", rest[1]) in self.held else 404)
        if request.method == "DELETE":
            self.calls.append(f"delete {rest[0][:-1]}")
            found = self.held.pop((rest[0][:-1], rest[1]), None)
            if rest[0] == "nodes":
                self.held.clear()
            return web.Response(status=204 if found else 404)
        body = await request.json()
        kind, resource = body["type"], body["data"]
        self.calls.append(f"post {kind}")
        parent = PARENTS.get(kind)
        if kind == self.refuses or (parent and (parent, resource[f"{parent}_id"]) not in self.held):
            return web.Response(status=400)
        known = (kind, resource["id"]) in self.held
        self.held[kind, resource["id"]] = resource
        return web.Response(status=200 if known else 201)


class Controller:
    """Knows senders and receivers by their labels."""

    def __init__(self, http, url, gateway=None):
        self.http, self.url, self.gateway = http, url, gateway

    async def get(self, path):
        async with self.http.get(path if "://" in path else self.url + path) as response:
            assert response.status == 200, await response.text()
            return await (response.json() if response.content_type == "application/json" else response.text())

    async def resource(self, kind, label):
        (found,) = (each for each in await self.get(f"node/v1.3/{kind}s") if each["label"] == label)
        return found

    async def address(self, kind, label):
        return f"{self.url}connection/v1.1/single/{kind}s/{(await self.resource(kind, label))['id']}/"

    async def read(self, kind, label, what):
        return await self.get(await self.address(kind, label) + what)

    async def patch(self, kind, label, expected=200, headers=None, **body):
        address = await self.address(kind, label) + "staged"
        async with self.http.patch(address, json=body, headers=headers) as response:
            answer = await response.json()
        assert response.status == expected, answer
        return answer

    async def aim(self, label, port, expected=200, activation=NOW, **path):
        params = [{"destination_port": port, **path}]
        return await self.patch(
            "sender", label, expected, master_enable=True, transport_params=params, activation=activation
        )

    async def offer(self, label, text, expected=200, activation=NOW, **more):
        file = {"type": "application/sdp", "data": text}
        return await self.patch(
            "receiver",
            label,
            expected,
            master_enable=True,
            transport_file=file,
            activation=activation,
            **more,
        )

    async def connect(self, sender, receiver, expected=200, activation=NOW):
        found = await self.resource("sender", sender)
        text = await self.get(found["manifest_href"])
        return await self.offer(receiver, text, expected, activation, sender_id=found["id"])


def profile(folder, name, role, **keys):
    path = folder / f"{name}.yaml"
    daemon = {"role": role, "loop": True, "priority": "off"} | keys.pop("daemon", {})
    path.write_text(json.dumps({"video": VIDEO, "daemon": daemon} | keys))
    return str(path)


def free_port():
    """An even one, with free neighbours for RTCP, audio and ancillary data."""
    while True:
        with contextlib.ExitStack() as stack, contextlib.suppress(OSError, OverflowError):
            socks = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(5)]
            socks[0].bind(("127.0.0.1", 0))
            port = socks[0].getsockname()[1]
            for sock, step in zip(socks[1:], (1, 10, 11, 20), strict=True):
                sock.bind(("127.0.0.1", port + step))
            if port % 2 == 0:
                return port


def sender(folder, name="camera", **keys):
    rtp = {"destination": f"127.0.0.1:{free_port()}"} | keys.pop("rtp", {})
    return profile(folder, name, "send", rtp=rtp, **keys)


@contextlib.asynccontextmanager
async def node(folder, *profiles, address="127.0.0.1:0", registries=("none",), **flags):
    chosen = settings.read(address, registries=registries, state=folder / "state.json", **flags)
    async with (
        serve(chosen) as served,
        Gateway(routing_at_start=served.routing_at_start) as gateway,
        aiohttp.ClientSession() as http,
    ):
        await gateway.start([Request(None, path, overwrite=True) for path in profiles])
        async with alongside(served.run(gateway)):
            while any(link.state == "starting" for link in gateway.links):
                await asyncio.sleep(0.01)
            await asyncio.sleep(0)
            yield Controller(http, served.url, gateway)
