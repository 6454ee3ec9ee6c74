"""Callers and streams past the limits of docs/limits.md, on loopback and under a cap on memory.

The tests of WebRTC viewers, NMOS bodies and activations, refresh requests and the log stand with their parts.
"""

import asyncio
import contextlib
import gzip
import json
import socket
import ssl
import struct
from types import SimpleNamespace
from urllib.parse import urlsplit

import aiohttp
import dns.asyncresolver
import dns.rdata
import pytest
from aiohttp import web

import xsgate
from tests.fuzz.targets.files import studies
from tests.gateway.clips import free_port
from tests.gateway.dashboard.fakes import FakeLink
from tests.gateway.link import rig
from tests.gateway.nmos import facility
from tests.gateway.run import refusal
from xsgate import codec
from xsgate.gateway import _native
from xsgate.gateway.dashboard import server as dashboard
from xsgate.gateway.dashboard.listener import listening
from xsgate.gateway.errors import UserError
from xsgate.gateway.lab.viewing import server as viewing
from xsgate.gateway.lab.viewing.sessions import Sessions
from xsgate.gateway.lab.viewing.study import Study
from xsgate.gateway.nmos import discovery, settings
from xsgate.gateway.profile.values import Address
from xsgate.transport import Depacketizer, sockets
from xsgate.transport._native import srt_is_installed

pytestmark = pytest.mark.usefixtures("memory_cap")

BOMB = gzip.compress(b"[" * (2 << 20))  # smaller than any limit, until it is unpacked
STUDY = Study.model_validate_json(studies()[0])
CODED = codec.encode(rig.pictures(1, codec.Format(64, 16))[0], bpp=4)


@contextlib.asynccontextmanager
async def serving(kind, folder):
    """Gives an address that takes a body, the body's type, and its limit."""
    if kind == "dashboard":
        async with dashboard.serve("127.0.0.1:0", lambda: [FakeLink()]) as url:
            yield f"{url}page/offer?link=studio", "application/sdp", 32 << 10
    elif kind == "viewing test":
        async with viewing.serve(STUDY, folder, 0) as url:
            yield f"{url}page/trial", "application/json", 4 << 10
    else:
        async with facility.node(folder, facility.profile(folder, "monitor", "receive")) as controller:
            yield f"{controller.url}connection/v1.1/bulk/receivers", "application/json", 1 << 20


async def all_but_the_newest_are_closed(port):
    idle = [await asyncio.open_connection("127.0.0.1", port) for _ in range(140)]
    try:
        for reader, _ in idle[:12]:
            assert await reader.read() == b""
        assert not idle[12][0].at_eof()
    finally:
        for _, writer in idle:
            writer.close()


@pytest.mark.parametrize("kind", ["dashboard", "viewing test", "NMOS"])
async def test_each_server_limits_connections_headers_and_bodies(kind, tmp_path, monkeypatch):
    monkeypatch.delenv("XSGATE_TOKEN", raising=False)
    async with serving(kind, tmp_path) as (url, content_type, limit), aiohttp.ClientSession() as http:

        async def status(body, **headers):
            async with http.post(url, data=body, headers={"Content-Type": content_type} | headers) as answer:
                return answer.status

        await all_but_the_newest_are_closed(urlsplit(url).port)
        assert await status(b"[" * (limit - 1)) == 400
        assert await status(b"[", **{"Content-Type": f"{content_type}; charset=none"}) == 400
        assert await status(b"[" * (limit + 1)) == 413
        assert await status(b"[" * (limit + 1), Long="a" * 8191) == 400
        assert await status(BOMB, **{"Content-Encoding": "gzip"}) == 413


async def test_handshakes_that_never_end_are_limited_too(monkeypatch):
    monkeypatch.setattr("xsgate.gateway.dashboard.listener._HANDSHAKE_SECONDS", 1000)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    async with listening(web.Application(), Address("127.0.0.1", 0), "a test", tls) as port:
        await all_but_the_newest_are_closed(port)


async def test_a_body_that_does_not_come_is_not_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr("xsgate.gateway.nmos.api._BODY_SECONDS", 0.01)
    async with serving("NMOS", tmp_path) as (url, content_type, _):
        reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(url).port)
        headers = f"Host: 127.0.0.1\r\nContent-Type: {content_type}\r\nContent-Length: 9"
        writer.write(f"POST {urlsplit(url).path} HTTP/1.1\r\n{headers}\r\n\r\n[".encode())
        assert b" 408 " in await reader.readline()
        writer.close()


def test_a_viewing_test_is_limited(tmp_path):
    with (
        contextlib.closing(Sessions(STUDY, tmp_path)) as sessions,
        pytest.raises(UserError, match="1000 obs"),
    ):
        for number in range(1001):
            sessions.of(f"simulated {number}", "left")
    command, path = ("lab", "flicker", "--output", tmp_path), tmp_path / "study.json"
    path.write_text(
        json.dumps(STUDY.model_dump() | {"repeats": 1000, "stimuli": [dict(STUDY.stimuli[0])] * 11})
    )
    assert "limit is 10000" in refusal(*command)
    with path.open("wb") as file:
        file.truncate(4 << 30)
    assert "limit of 16 MiB" in refusal(*command)


async def test_peers_are_limited(monkeypatch):
    monkeypatch.setattr("xsgate.gateway.dashboard.peers._ANSWER_SECONDS", 1000)

    async def links(request):
        link = {"name": "a", "role": "send", "video": None, "health": {"status": "idle", "reasons": []}}
        return web.json_response({"links": [link] * 65, "more": " " * int(request.match_info["size"])})

    app = web.Application()
    app.router.add_get("/{size}/api/links", links)
    async with listening(app, Address("127.0.0.1", 0), "a peer") as port, aiohttp.ClientSession() as http:
        peers = [f"http://127.0.0.1:{port}/{size}/" for size in (0, 2 << 20)]
        with pytest.raises(UserError, match="at most 64"):
            async with dashboard.serve("127.0.0.1:0", list, peers[:1] * 65):
                pass
        async with dashboard.serve("127.0.0.1:0", list, peers) as url, http.get(f"{url}page/peers") as answer:
            many, large = await answer.json()
    assert (len(many["links"]), large["links"], bool(large["error"])) == (64, [], True)


async def test_only_so_many_registries_are_looked_up(monkeypatch):
    async def resolve(self, name, kind):
        if kind == "PTR":
            return [SimpleNamespace(target=port) for port in range(1, 1000)]
        texts = {
            "SRV": f"0 0 {name} a.example.",
            "TXT": "api_ver=v1.3 api_proto=http pri=1",
            "A": "127.0.0.1",
        }
        return [dns.rdata.from_text("IN", kind, texts[kind])]

    monkeypatch.setattr(dns.asyncresolver.Resolver, "resolve", resolve)
    found = discovery.Discovery(settings.read("0", registries=["dns:example.com@127.0.0.1"]))
    await found.search_dns()
    assert len(found.registries()) == 64


async def test_a_receiver_does_not_decode_a_larger_picture():
    at = CODED.index(b"\xff\x12") + 12
    (datagrams,) = rig.packets_of([CODED], payload_size=1400)
    large = datagrams[0].replace(CODED[: at + 4], CODED[:at] + struct.pack(">HH", 8192, 4356))
    port = free_port(1)
    async with xsgate.receive(listen=f"127.0.0.1:{port}", output="none") as link:
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            for number in range(4):
                header = struct.pack(">HI", number, 1800 * number)
                sock.sendto(large[:2] + header + large[8:], ("127.0.0.1", port))
        await rig.until(lambda: any("limit" in event["text"] for event in link.events.recent()))
        assert not link.stats().frames.intact


@pytest.mark.parametrize("memory_cap", [800], indirect=True)  # 256 MiB are held twice on the way to Python
def test_a_packet_or_a_picture_that_is_too_large_is_let_go(memory_cap):
    (picture,) = rig.packets_of([CODED], payload_size=100)
    start, depacketizer, segments = picture[0].ljust(9216, b"\0"), Depacketizer(), []
    depacketizer.push(start + b"\0", 0)
    assert depacketizer.counters["invalid"] == 1
    for number in range(30_000):
        header = start[:2] + number.to_bytes(2) + start[4:13] + number.to_bytes(3)
        segments += [
            (len(each.data) >> 20, each.complete) for each in depacketizer.push(header + start[16:], 0)
        ]
    assert segments == [(255, False)]


async def test_frames_that_nobody_takes_are_dropped():
    with sockets.open_receiver("127.0.0.1", 0) as sock:
        options = _native.ReceiverOptions(media_sockets=[sock.fileno()])
        receiver = _native.Receiver(options, None, _native.ThreadGroup([], 0))
        for (datagram,) in rig.packets_of([CODED] * 130, payload_size=1400):
            sock.sendto(datagram, sock.getsockname())
        receiver.start()
        await rig.until(lambda: receiver.counters()["frames"]["dropped"] == 10)
        receiver.stop()
        receiver.join()


@pytest.mark.skipif(not srt_is_installed(), reason="libsrt 1.5 is not installed")
async def test_a_second_srt_caller_is_refused():
    url = f"srt://127.0.0.1:{free_port()}"
    sending = {"to": url, "input": "pattern", "settings": {"video": "256x64p25"}}
    async with xsgate.receive(listen=url, output="none") as receiver, xsgate.send(**sending):
        await rig.until(lambda: receiver.stats().frames.intact)
        async with xsgate.send(**sending) as second:
            await rig.until(lambda: any("connection already" in e["text"] for e in second.events.recent()))
