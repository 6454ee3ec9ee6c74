"""The other end of a link gets another address."""

import socket

import pytest

import xsgate
from tests.gateway.link import rig
from xsgate.gateway.daemon import drift
from xsgate.transport import sockets

SMALL = {"video.size": "128x64", "video.rate": 50, "rtp.rtcp": False, "daemon.priority": "off"}


@pytest.fixture(autouse=True)
def promptly(monkeypatch):
    monkeypatch.setattr(drift, "CHECK_SECONDS", 0.05)


async def test_a_sender_follows_a_host_name(monkeypatch):
    look_up, known = socket.getaddrinfo, {"monitor.test": "127.0.0.2"}
    monkeypatch.setattr(socket, "getaddrinfo", lambda host, *a, **k: look_up(known.get(host, host), *a, **k))
    with sockets.open_receiver("127.0.0.2", 0) as old:
        port = old.getsockname()[1]
        with sockets.open_receiver("127.0.0.3", port) as new:
            async with xsgate.send(
                "1080p50", to=f"monitor.test:{port}", input="pattern", settings=SMALL
            ) as link:
                await rig.until(lambda: rig.drain(old))
                known["monitor.test"] = "127.0.0.3"
                await rig.until(lambda: rig.drain(new))
                await rig.until(lambda: "c=IN IP4 127.0.0.3" in link.sdp)


async def test_a_silent_receiver_follows_its_sdp_file(tmp_path):
    with sockets.open_receiver("127.0.0.1", 0) as free:
        address = sockets.show(*free.getsockname())
    file = tmp_path / "stream.sdp"
    async with xsgate.send("1080p50", to=address, input="pattern", settings=SMALL) as sender:
        only = "a=source-filter: incl IN IP4 127.0.0.1 {}\r\n"
        file.write_text(sender.sdp + only.format("127.0.0.9"))
        async with xsgate.receive(file, output="none") as receiver:
            await rig.until(lambda: receiver.state == "waiting")
            assert not receiver.stats().frames.received
            file.write_text(sender.sdp + only.format("127.0.0.1"))
            await rig.until(lambda: receiver.stats().frames.intact > 3)
