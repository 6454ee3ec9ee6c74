"""What a node is told: IS-05 requests, its state file, and the answers of registries, DNS and other daemons.

It all runs in this process. The links check each routing as real ones do, but open nothing.
"""

import asyncio
import contextlib
import functools
import ipaddress
import json
import shutil
import tempfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import dns.asyncresolver
import dns.rdata
from multidict import CIMultiDict
from yarl import URL

from tests.fuzz.harness import dispatch, refusable, saved, tagged
from tests.fuzz.targets.sdp import descriptions
from xsgate.gateway.daemon.request import Request, check_job
from xsgate.gateway.dashboard.peers import Peers
from xsgate.gateway.link.events import Events
from xsgate.gateway.nmos import discovery, node, registration, settings, state
from xsgate.gateway.nmos.api import Api
from xsgate.gateway.nmos.guard import guard
from xsgate.gateway.nmos.interfaces import Interfaces
from xsgate.gateway.profile import make_profile

_NODE = "3b8be755-08ff-452b-b217-c9151eb21193"
_SETTINGS = settings.read("127.0.0.1:0", registries=["dns:example.com@127.0.0.1"])
_APART = b"\n\n"
_RECORDS = {
    "PTR": "one._nmos-register._tcp.example.com.",
    "SRV": "0 0 8080 registry.example.com.",
    "TXT": "api_ver=v1.2,v1.3 api_proto=http api_auth=false pri=10",
    "A": "127.0.0.1",
}


class _Interfaces(Interfaces):
    def __init__(self):
        self.name_of = {"192.0.2.2": "red", "198.51.100.2": "blue", "2001:db8::2": "red", "127.0.0.1": "lo"}
        self.macs = dict.fromkeys(self.name_of.values(), "00-00-5E-00-53-01")

    def towards(self, address, interface=None):
        ipaddress.ip_address(address)
        return next(iter(self.addresses(address, interface)), None)


class _Link:
    session = sdp = codestream_bit_rate = None

    def __init__(self, job, routing):
        self.name, self.job, self.events, self.reporters = job.profile.name, job, Events("link"), []
        self.routing, self.profile = routing, self.check(routing)

    def check(self, routing):
        return check_job(routing.laid_over(self.job)).profile

    async def route(self, routing, at_ns):
        self.routing, self.profile = routing, self.check(routing)
        return at_ns or 1


@functools.cache
def _jobs():
    pair = {"destination": "233.252.0.1:5004", "secondary": {"destination": "233.252.0.2:5004"}}
    links = [
        ("send", {"name": "camera", "rtp": pair, "audio": {}}),
        ("receive", {"name": "monitor", "rtp": pair, "audio": {"channels": 8}, "ancillary": {}}),
        ("send", {"name": "bridge", "input": "st2110:127.0.0.1:6000"}),
    ]
    return [Request(role, make_profile({"video": "1080p50"} | keys)).load() for role, keys in links]


@contextlib.contextmanager
def _node(folder, saved_state=None, jobs=slice(None)):
    files = Path(tempfile.mkdtemp(dir=folder))
    with mock.patch.object(node, "Interfaces", _Interfaces):
        made = node.Node(_SETTINGS, 80, saved_state or state.State(node=_NODE), folder / "state.json", files)
    made._save = lambda: asyncio.sleep(0, state.text_of(made._state).encode())
    try:
        made._follow(SimpleNamespace(links=[_Link(job, made.routing_at_start(job)) for job in _jobs()[jobs]]))
        yield made
    finally:
        for terminal in made.terminals:
            terminal.panel.close()
        shutil.rmtree(files)


class _Request(SimpleNamespace):
    """From "METHOD PATH", lines of headers, and the body from its first bracket. $N is a terminal's id."""

    remote, content_length = "127.0.0.1", None

    def __init__(self, data, terminals):
        for number, terminal in enumerate(terminals):
            data = data.replace(b"$%d" % number, terminal.id.encode())
        head, _, self.body = data.partition(b"\n ")
        first, *lines = head.decode(errors="surrogateescape").split("\n")
        self.method, _, self.path = first.partition(" ")
        self.headers = CIMultiDict(line.partition(": ")[::2] for line in lines)
        self.headers.setdefault("Host", "127.0.0.1")
        self.content_type = self.headers.get("Content-Type", "application/json")

    async def read(self):
        return self.body


async def _ask(data, folder):
    """The first byte chooses the node's link."""
    link = int.from_bytes(data[:1]) % 3
    with _node(folder, jobs=slice(link, link + 1)) as made:
        for request in data[1:].split(_APART)[:4]:
            response = await guard(_SETTINGS)(_Request(request, made.terminals), Api(made).handle)
            assert response.status < 500 or response.status == 501, response.body
            await asyncio.sleep(0)
        json.dumps(list(made.catalogue.resources.values()), allow_nan=False)
        return state.text_of(made._state)


async def _restart(data, folder):
    with refusable(), state.opened(Path(saved(folder / "state.json", data))) as read, _node(folder, read):
        pass


class _Exhausted(BaseException):
    pass


class _Http:
    """Gives each request the next answer: two bytes of status, and a body."""

    def __init__(self, data):
        self._answers = iter(data.split(_APART)[:20])

    @contextlib.asynccontextmanager
    async def request(self, *_, **__):
        if (answer := next(self._answers, None)) is None:
            raise _Exhausted

        async def chunks():
            yield answer[2:]

        content = SimpleNamespace(read=lambda size: asyncio.sleep(0, answer[2:]), iter_any=chunks)
        yield SimpleNamespace(status=int.from_bytes(answer[:2]), content=content)

    get = request


async def _register(data, folder):
    async def no_wait(*events, until):
        await made._registration._beat("http://127.0.0.1")

    with (
        _node(folder, jobs=slice(1)) as made,
        mock.patch.object(registration, "_any_of", no_wait),
        contextlib.suppress(registration._Failed, _Exhausted),
    ):
        made._registration._http = _Http(data)
        await made._registration._stay_with("http://127.0.0.1")


async def _discover(data, folder):
    """The records' data as on the wire, in the order of _RECORDS."""
    wire = dict(zip(_RECORDS, data.split(_APART), strict=False))

    async def resolve(self, name, kind):
        if not (record := wire.get(kind)):
            raise dns.resolver.NXDOMAIN
        return [dns.rdata.from_wire("IN", kind, record, 0, len(record))]

    found = discovery.Discovery(_SETTINGS)
    with mock.patch.object(dns.asyncresolver.Resolver, "resolve", resolve):
        await found.search_dns()
    text = dict(entry.partition("=")[::2] for entry in data.decode(errors="replace").split())
    found._registry("by-mdns.local.", ["127.0.0.1"], 80, text)
    return found.registries()


async def _peer(data, folder):
    with contextlib.suppress(_Exhausted):
        json.dumps(await Peers([], None)._ask(_Http(data), URL("http://127.0.0.1/")))


def _requests():
    def patch(side, number, activation="immediate", **body):
        when = {"mode": f"activate_{activation}", "requested_time": "60:0" if "_" in activation else None}
        body = json.dumps({"master_enable": True, "activation": when} | body)
        return f"PATCH {single}/{side}s/${number}/staged\nOrigin: null\n {body}"

    def offer(text):
        return {"transport_file": {"data": text, "type": "application/sdp"}, "sender_id": _NODE}

    single, (whole, ipv6, unicast, raw) = "/x-nmos/connection/v1.1/single", descriptions()
    aim = {"destination_ip": "233.252.0.9", "destination_port": 6004, "source_ip": "192.0.2.2"}
    join = {"multicast_ip": "233.252.0.9", "interface_ip": "auto", "source_ip": None, "rtp_enabled": True}
    bulk = json.dumps(
        [{"id": f"${n}", "params": {"activation": {"mode": "activate_immediate"}}} for n in (0, 1)]
    )
    talks = [
        (
            0,
            patch("sender", 0, transport_params=[aim, {"rtp_enabled": False}]),
            f"GET {single}/senders/$0/active",
        ),
        (
            0,
            patch("sender", 1, "scheduled_relative"),
            f"GET {single}/senders/$1/transportfile\nHost: [::1]:80",
        ),
        (0, f"POST /x-nmos/connection/v1.1/bulk/senders\nContent-Type: application/json\n {bulk}"),
        (
            0,
            "GET /x-nmos/node/v1.3/senders/$0\nAuthorization: Basic YTpi",
            "OPTIONS /\nOrigin: http://a.example",
        ),
        (1, patch("receiver", 0, **offer(unicast)), patch("receiver", 0, transport_params=[join, join])),
        (1, patch("receiver", 0, **offer(ipv6))),
        (1, patch("receiver", 1, **offer(whole)), patch("receiver", 0, **offer(whole))),
        (2, patch("receiver", 1, **offer(raw.replace("; interlace", "").replace("30000/1001", "50")))),
    ]
    return [str(link).encode() + _APART.join(map(str.encode, requests)) for link, *requests in talks]


def seeds():
    requests = _requests()
    with tempfile.TemporaryDirectory() as folder:
        states = [asyncio.run(_ask(requests[n], Path(folder))).encode() for n in (0, 4)]
    link = {"name": "a", "role": "send", "video": None, "health": {"status": "idle", "reasons": ["none"]}}
    statuses = (200, 204, 201, 201, 400, 201, 201, 201, 201, 201, 200, 404, 201)
    return tagged(
        {
            _ask: requests,
            _restart: states,
            _register: [_APART.join(status.to_bytes(2) + b"{}" for status in statuses)],
            _discover: [
                _APART.join(dns.rdata.from_text("IN", *record).to_wire() for record in _RECORDS.items()),
                _RECORDS["TXT"].encode(),
            ],
            _peer: [(200).to_bytes(2) + json.dumps({"links": [link]}).encode()],
        }
    )


def run(data, folder):
    def in_loop(part):
        return lambda data: asyncio.run(part(data, folder))

    dispatch([in_loop(part) for part in (_ask, _restart, _register, _discover, _peer)], data)
