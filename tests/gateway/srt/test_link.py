"""A whole link over SRT, through a relay that loses and delays packets."""

import asyncio
import contextlib
import importlib.util
import json
import logging
import socket
import struct
import sys
import time
from pathlib import Path

import numpy as np
from prometheus_client import generate_latest

import xsgate
from tests.gateway.link.rig import pictures, until
from tests.gateway.link.test_vendor_sdp import free_port
from xsgate import codec
from xsgate.gateway.dashboard.metrics import registry
from xsgate.gateway.dashboard.watch import Watch

_spec = importlib.util.spec_from_file_location(
    "bad_route", Path(__file__).parents[3] / "scripts/benchmarks/bad_route.py"
)
relay = importlib.util.module_from_spec(_spec)
sys.modules["bad_route"] = relay
_spec.loader.exec_module(relay)

SECRET = "correct+horse-battery"
SMALL = {"video": "256x128p50", "rtp.payload_size": 200}
FORMAT = codec.Format(256, 128)


def url(port, latency=300, passphrase=SECRET, more=""):
    return (
        f"srt://127.0.0.1:{port}?latency={latency}"
        + (f"&passphrase={passphrase}" if passphrase else "")
        + more
    )


def send(to, settings=None, **more):
    return xsgate.send(to=to, settings=SMALL | (settings or {}), **{"input": "pattern"} | more)


def receive(listen, **more):
    return xsgate.receive(listen=listen, **{"output": "none"} | more)


def intact(link):
    return link.stats().frames.intact or 0


def made(link):
    return sum(each.connections for each in link.stats().srt or ())


async def flows(receiver, frames=5):
    before = intact(receiver)
    await until(lambda: intact(receiver) >= before + frames)


async def test_every_frame_and_sample_crosses_a_lossy_route_with_no_sdp():
    port, frames = free_port(), pictures(30)
    audio = np.arange(30 * 960 * 4, dtype=np.int32).reshape(30, 960, 4) << 8
    with relay.bad_route(port, round_trip_ms=20, loss=0.05) as route:
        to, listen = url(port, 1500, more="&mode=listener"), url(route.port, 1500, more="&mode=caller")

        async def play():
            async with send(
                to, {"audio.channels": 4, "codec.profile": "MLS.12", "rtp.payload_size": 1400}, input=None
            ) as sender:
                for planes, samples in zip(frames, audio, strict=True):
                    await sender.write(planes, samples)
            return sender.stats()

        async with receive(listen, output=None, queue=100) as receiver:
            playing = asyncio.create_task(play())
            playing.add_done_callback(lambda _: receiver.stop())
            got = [frame async for frame in receiver]
        sent, received = await playing, receiver.stats()
    assert (received.frames.intact, received.packets.lost, received.audio.packets.lost) == (
        sent.frames.sent,
        0,
        0,
    )
    if not (sent.frames.dropped or sent.frames.repeated):  # as they are on a host that is too busy
        assert [frame.planes[0].tobytes() for frame in got] == [planes[0].tobytes() for planes in frames]
        heard = np.vstack([frame.audio for frame in got])
        assert np.array_equal(heard[heard[:, 1] > 0], audio.reshape(-1, 4))
    assert min(sent.srt[0].retransmitted, received.srt[0].retransmitted) > 0
    assert received.srt[0].round_trip_ms >= 20
    held = received.latency.stages["srt"]
    assert held.sum_us / held.count >= 1_500_000


async def test_ancillary_data_and_clock_reports_share_the_connection():
    port, inlet, packet = (
        free_port(),
        free_port(),
        struct.pack(">BBHII", 0x80, 0x80 | 96, 7, 1800, 5) + bytes(8),
    )
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as facility:
        facility.bind(("127.0.0.1", 0))
        facility.setblocking(False)
        onward = {"ancillary.output": f"127.0.0.1:{facility.getsockname()[1]}"}
        async with (
            receive(url(port, 100), settings=onward) as receiver,
            send(url(port, 100), {"ancillary.input": f"127.0.0.1:{inlet}"}),
        ):
            await flows(receiver)
            facility.sendto(packet, ("127.0.0.1", inlet))
            assert (await asyncio.get_running_loop().sock_recv(facility, 100))[2:] == packet[2:]
            reports = receiver._now.pipeline._watch.sender_reports
            await until(reports.estimate)
            offset, uncertainty = reports.estimate()
    assert abs(offset) <= uncertainty + 20e6 < 100e6  # the buffer's 100 ms are taken off each way


async def test_the_link_returns_after_a_restart_of_either_end_and_after_an_outage():
    port = free_port()
    with relay.bad_route(port) as route:
        async with send(url(route.port, 60)) as sender:
            for _ in range(2):
                async with receive(url(port, 60)) as receiver:
                    await flows(receiver)
            assert sender.stats().srt[0].connections == 2
        async with receive(url(port, 60)) as receiver:
            async with send(url(route.port, 60)) as first:
                await flows(receiver)
                route.set(loss=1)  # so that its goodbye is lost, as when a host crashes
                await until(lambda: first.state == "blocked")
            route.set(loss=0)
            async with send(url(route.port, 60)):
                await flows(receiver)


async def test_a_sender_counts_the_packets_that_have_no_connection():
    port = free_port()
    async with send(url(port, 60)) as sender:
        async with receive(url(port, 60)) as receiver:
            await flows(receiver)
        await until(lambda: not sender.stats().srt[0].connected)
        before = sender.stats().srt[0].dropped
        await until(lambda: sender.stats().srt[0].dropped > before + 1000)


async def test_two_connections_merge_and_either_can_fail():
    ports = free_port(), free_port()
    with (
        relay.bad_route(ports[0], round_trip_ms=10) as near,
        relay.bad_route(ports[1], round_trip_ms=100) as far,
    ):
        async with receive([url(port) for port in ports]) as receiver, send([url(near.port), url(far.port)]):
            await until(lambda: all(path.packets for path in receiver.stats().paths))
            await flows(receiver)
            before = receiver.stats().frames
            near.set(loss=1)
            await flows(receiver, 40)
            stats = receiver.stats()
    assert (stats.frames.damaged, stats.frames.lost) == (before.damaged, before.lost)
    assert stats.paths[1].packets > stats.paths[0].packets


async def test_unauthorised_callers_get_nothing_in_or_out_and_the_passphrase_shows_nowhere(caplog):
    caplog.set_level(logging.DEBUG)
    port, boxes = free_port(), b"jpvs".hex()
    async with receive(url(port, more="&streamid=studio")) as receiver:
        intruders = [
            url(port, passphrase="another-passphrase", more="&streamid=studio"),
            url(port, passphrase="", more="&streamid=studio"),
            url(port, more="&streamid=other"),
        ]
        async with contextlib.AsyncExitStack() as stack:
            others = [await stack.enter_async_context(send(to)) for to in intruders]
            await until(
                lambda: (
                    all(link.stats().srt[0].refused for link in others)
                    and receiver.stats().srt[0].refused >= 3
                )
            )
            assert receiver.stats().packets.received == 0
            with relay.bad_route(port, watch_for=boxes) as route:
                async with send(url(route.port, more="&streamid=studio")) as sender:
                    await flows(receiver)
                    # On a busy host the first handshake may time out, and count as a connection.
                    before = receiver.stats().srt[0]
                    await until(lambda: receiver.stats().srt[0].refused > before.refused)
                    await flows(receiver)
                    watch = Watch(lambda: [sender, receiver])
                    shown = json.dumps(watch.reports()) + generate_latest(registry(watch.reports)).decode()
                    assert receiver.stats().srt[0].connections == before.connections
                    assert receiver.stats().frames.damaged == 0
                assert route.set()["onward"]["sightings"] == 0
    shown += caplog.text + sender.sdp + repr(sender.profile)
    assert "horse" not in shown
    for text in (
        "Refused an SRT call",
        "passphrases differ",
        "xsgate_srt_refused_total",
        "xsgate_srt_round_trip_seconds",
        "xsgate_srt_buffer_seconds",
        "xsgate_bits_per_pixel",
    ):
        assert text in shown


async def test_without_a_passphrase_the_relay_does_see_the_stream():
    port = free_port()
    with relay.bad_route(port, watch_for=b"jpvs".hex()) as route:
        async with receive(url(port, 50, "")) as receiver, send(url(route.port, 50, "")):
            await flows(receiver)
        assert route.set()["onward"]["sightings"] >= 5


async def test_a_listener_that_waits_takes_next_to_no_cpu():
    async with receive(url(free_port())):
        before = time.process_time()
        await asyncio.sleep(0.5)
        assert time.process_time() - before < 0.15


async def test_the_rate_follows_a_route_that_narrows_and_widens():
    port = free_port()
    with relay.bad_route(port, round_trip_ms=10) as route:
        async with (
            receive(url(port, 500)) as receiver,
            send(url(route.port, 500), {"codec.min_bpp": 2, "codec.bpp": 3}) as sender,
        ):
            await flows(receiver)
            route.set(mbps=5)
            await until(lambda: sender.stats().bandwidth.bpp == 2)
            route.set(mbps=0)
            await until(lambda: sender.stats().bandwidth.bpp > 2)
            await flows(receiver)


async def test_a_reload_keeps_the_connection_or_changes_its_passphrase():
    port = free_port()

    def profiles(passphrase, bpp):
        rtp = {"destination": url(port, 50, passphrase)}
        common = {"video": "256x128p50", "rtp": rtp, "codec": {"bpp": bpp}}
        ends = {"name": "in", "output": "none"}, {"name": "out", "input": "pattern"}
        return [xsgate.Profile.model_validate(common | end) for end in ends]

    async with xsgate.Gateway() as gateway:
        for passphrase, bpp, connections in ((SECRET, 3, 1), (SECRET, 4, 1), ("a-newer-passphrase", 4, 2)):
            await gateway.apply(profiles(passphrase, bpp))
            await until(lambda least=connections: made(gateway["in"]) >= least)
            await flows(gateway["in"])
            assert gateway["in"].stats().srt[0].connections == connections
