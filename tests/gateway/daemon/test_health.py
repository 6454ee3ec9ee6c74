"""A link is up only while pictures get through it, and says what its own host drops."""

import asyncio
import contextlib
import itertools
import shutil
import socket
import subprocess
import threading

import pytest
from prometheus_client import generate_latest

import xsgate
from tests.gateway.link import rig
from tests.gateway.link.rig import until
from tests.library.links import SMALL, address_of, camera, flat, free_address, more_frames, receiver
from tests.transport.namespaces import two_hosts
from xsgate.gateway.dashboard import metrics
from xsgate.gateway.dashboard.watch import Watch
from xsgate.gateway.media.sinks.raw import RawSink
from xsgate.transport import Packetizer


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    for module in ("sending.sender", "receiving.receiver"):
        monkeypatch.setattr(f"xsgate.gateway.link.{module}.WATCH_SECONDS", 0.05)
    monkeypatch.setattr("xsgate.gateway.link.report.stop_seconds", lambda video: 0.3)
    monkeypatch.setattr("xsgate.gateway.link.receiving.receiver._STUCK_SECONDS", 0.3)


def shown(link):
    """The status on the page and in /healthz, and the metrics."""
    watch = Watch(lambda: [link])
    lines = generate_latest(metrics.registry(watch.reports)).decode().splitlines()
    values = {line.split("{")[0]: float(line.split()[-1]) for line in lines if line.startswith("xsgate_")}
    return watch.reports()[0]["health"]["status"], values


async def goes_down(link, state):
    await until(lambda: link.state == state)
    status, values = shown(link)
    assert (status, values["xsgate_link_up"], values["xsgate_link_healthy"]) == ("down", 0, 0)


@pytest.mark.parametrize(
    ("host", "fault", "cure"),
    [(0, "link set red down", "link set red up"), (1, "link set red down", "link set red up")],
    ids=["interface down", "cable pulled"],
)
async def test_a_sender_whose_packets_do_not_leave_is_down(host, fault, cure):
    with two_hosts() as hosts, hosts[0].entered():
        async with camera("233.252.0.1:5004", [100], {"rtp.interface": "red"}) as sender:
            await more_frames(sender)
            hosts[host].ip(fault)
            if host:
                await until(lambda: any("cable is out" in event.text for event in sender.stats().events))
            await goes_down(sender, "blocked")
            before = sender.stats()
            if host:  # without a route, no change could be opened
                await sender.redirect("233.252.0.1:5004")
            await until(lambda: sender.stats().frames.dropped > before.frames.dropped + 2)
            after = sender.stats()
            assert (after.packets.sent, after.bytes) == (before.packets.sent, before.bytes)
            assert after.frames.sent <= before.frames.sent + 1  # a frame counts before its last packet leaves
            assert after.packets.dropped > before.packets.dropped
            hosts[host].ip(cure)
            await more_frames(sender)
            assert shown(sender)[1]["xsgate_link_up"] == 1


@pytest.mark.parametrize("limit", ["3000", "50mb"], ids=["interface's queue", "socket buffer"])
async def test_what_a_full_queue_drops_is_counted(limit):
    shaper = f"tc qdisc add dev red root tbf rate 1mbit burst 3000 limit {limit}"
    large = {"video.size": "640x360", "rtp.payload_size": 1400}
    with two_hosts() as hosts, hosts[0].entered():
        if not shutil.which("tc") or subprocess.run(shaper.split(), capture_output=True).returncode:
            pytest.skip("this kernel has no tbf queue")
        async with xsgate.send(
            "1080p50", input="pattern", to="233.252.0.1:5004", settings=SMALL | large
        ) as link:
            await until(lambda: link.stats().packets.dropped > 100)
    assert shown(link)[1]["xsgate_packets_dropped_total"] == link.stats().paths[0].lost


async def test_a_receiver_that_is_absent_costs_a_sender_no_packet():
    async with camera(free_address(), [100]) as sender:
        await more_frames(sender)
    assert sender.stats().packets.dropped == 0


async def test_a_sender_whose_source_gives_nothing_is_down():
    async with xsgate.send("1080p50", to=free_address(), settings=SMALL) as sender:
        await goes_down(sender, "waiting")
        await sender.write(flat(100))
        await goes_down(sender, "stalled")


def spoilt(kind):
    """Endless datagrams that make no picture."""
    data, packetizer = xsgate.codec.encode(rig.pictures(1)[0]), Packetizer(payload_size=200)
    header = xsgate.codec.info(data).header_size
    payloads = {"no codestream": bytes(2000), "no slices": data[:header] + bytes(2000)}
    for index in itertools.count():
        yield packetizer.packetize([payloads[kind]], index * 3600) if kind in payloads else [b"not RTP"]


@pytest.mark.parametrize("output", ["none", "out.jxs"])
@pytest.mark.parametrize("kind", ["not RTP", "no codestream", "no slices"])
async def test_a_receiver_that_gets_packets_but_no_picture_is_down(tmp_path, monkeypatch, kind, output):
    monkeypatch.chdir(tmp_path)
    async with receiver(output=output) as link:

        async def flood():
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
                for datagrams in spoilt(kind):
                    for datagram in datagrams:
                        sock.sendto(datagram, ("127.0.0.1", int(address_of(link).split(":")[1])))
                    await asyncio.sleep(0.02)

        flooding = asyncio.create_task(flood())
        await goes_down(link, "undecodable")
        flooding.cancel()


async def test_a_receiver_is_down_without_its_stream_and_up_again_with_it():
    async with receiver() as link:
        for state in ("waiting", "silent"):
            await goes_down(link, state)
            async with camera(address_of(link), [100]):
                await more_frames(link)


@pytest.mark.parametrize("fault", ["stuck", "failed"])
async def test_a_receiver_whose_output_takes_nothing_is_down(tmp_path, monkeypatch, fault):
    freed = threading.Event()

    def write(sink, frame):
        if fault == "failed":
            raise OSError(28, "No space left on device")
        freed.wait(60)

    monkeypatch.setattr(RawSink, "write", write)
    with pytest.raises(xsgate.Error, match="No space") if fault == "failed" else contextlib.nullcontext():
        async with receiver(output=tmp_path / "out.raw") as link, camera(address_of(link), [100]):
            await goes_down(link, "blocked")
            freed.set()


async def test_a_receiver_with_a_full_disk_stays_down_through_a_change(tmp_path):
    address, states = free_address(), []
    full, other = tmp_path / "full.raw", tmp_path / "other.raw"
    full.symlink_to("/dev/full")

    def recording(output, ttl):
        keys = {"name": "taker", "output": output, "rtp.destination": address, "rtp.ttl": ttl}
        return [xsgate.load_profile("1080p50", SMALL | keys)]

    async with xsgate.Gateway() as gateway, camera(address, [100]):
        await gateway.apply(recording(full, 8))
        link = gateway["taker"]
        await goes_down(link, "blocked")
        gateway.watch(lambda link: states.append(link.state))
        await gateway.apply(recording(full, 9))
        dropped = link.stats().frames.dropped
        await until(lambda: link.stats().frames.dropped > dropped + 2)
        assert "running" not in states
        await gateway.apply(recording(other, 9))
        await more_frames(link)


async def test_a_link_that_is_switched_off_is_idle_and_not_down():
    async with receiver() as link:
        await link.disable()
        await until(lambda: link.state == "idle")
        status, values = shown(link)
    assert (status, values["xsgate_link_enabled"], values["xsgate_link_up"]) == ("idle", 0, 0)
