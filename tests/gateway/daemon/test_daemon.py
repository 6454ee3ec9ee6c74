"""Signals, reloads, failing links and lost sources."""

import asyncio
import itertools
import json
import os
import signal
import socket
import time

import numpy as np
import pytest

from tests.gateway.link import rig
from tests.gateway.link.rig import Daemon, drain, rebuild, until
from tests.gateway.run import refusal
from tests.library.links import free_address
from xsgate import codec
from xsgate.gateway.daemon.link import Link
from xsgate.gateway.daemon.request import Request
from xsgate.gateway.errors import UserError
from xsgate.gateway.link.events import Events, Rises
from xsgate.gateway.link.sending import feed, feeder, sender
from xsgate.gateway.link.sending import input as link_input
from xsgate.gateway.media import Frame, FrameSource
from xsgate.transport import sockets

VIDEO = "video: {size: 256x128, rate: 100}\n"


@pytest.fixture
def wire():
    with sockets.open_receiver("127.0.0.1", 0) as sock:
        yield sock


def sending_to(sock, more=""):
    address = sockets.show(*sock.getsockname())
    return f"{VIDEO}input: pattern\nrtp: {{destination: '{address}', rtcp: false}}\n{more}"


def test_a_daemon_from_ready_to_sigterm(tmp_path, wire):
    """One process, as starting one is slow: a broken link beside a good one, two reloads and the end."""
    good, broken = tmp_path / "good.yaml", tmp_path / "broken.yaml"
    good.write_text(sending_to(wire))
    broken.write_text(f"{VIDEO}input: {tmp_path}/missing.mp4\n")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0xsgate-test-{os.getpid()}")
        manager.settimeout(60)
        environment = os.environ | {"NOTIFY_SOCKET": f"@xsgate-test-{os.getpid()}"}
        with Daemon("run", good, broken, "--report", tmp_path / "report.json", env=environment) as daemon:
            assert daemon.expect("missing.mp4") | {"link": "broken", "level": "error"} == daemon.log[-1]
            assert manager.recv(99) == b"READY=1"

            good.write_text(sending_to(wire, "codec: {bpp: fast}"))
            daemon.process.send_signal(signal.SIGHUP)
            assert "codec.bpp" in daemon.expect("the old one stays")["text"]

            good.write_text(sending_to(wire).replace("256x128", "128x64"))
            daemon.process.send_signal(signal.SIGHUP)
            daemon.expect("Sending 128x64p100")
            datagrams = drain(wire)
            wire.settimeout(60)
            while not rebuild(datagrams) or codec.info(rebuild(datagrams)[-1][2]).format.width != 128:
                datagrams.append(wire.recv(2000))
            assert daemon.finish() == 1
    wire.setblocking(False)
    datagrams += drain(wire)
    assert datagrams[-1][1] & 0x80  # the marker: it finished the frame
    assert {codec.decode(data).format.width for *_, data in rebuild(datagrams)} <= {256, 128}
    links = json.loads((tmp_path / "report.json").read_text())["links"]
    assert [(link["name"], link["state"]) for link in links] == [("good", "stopped"), ("broken", "failed")]


def send_to(link, wire, datagrams):
    host, port = link.stats().paths[0].address.split(":")
    for datagram in datagrams:
        wire.sendto(datagram, (host, int(port)))


async def test_a_recording_carries_on_through_reloads_good_and_bad(tmp_path, wire):
    path, recording = tmp_path / "record.yaml", tmp_path / "out.jxs"
    profile = f"{VIDEO}output: {recording}\nrtp: {{rtcp: false, destination: '127.0.0.1:%d'%s}}"
    path.write_text(profile % (0, ""))
    link = Link(Request(None, str(path)), persistent=True)
    await link.start()
    codestreams = [codec.encode(planes) for planes in rig.pictures(3)]

    for count, change in enumerate([(0, ""), (0, ", ttl: 9"), (wire.getsockname()[1], "")]):
        path.write_text(profile % change)
        await link.reload()
        send_to(link, wire, rig.packets_of(codestreams)[count])
        await until(lambda count=count: link.stats().frames.received == count + 1)
    await link.finish()
    assert recording.read_bytes() == b"".join(codestreams)
    assert link.profile.rtp.ttl == 9
    assert any("port is in use" in event.text for event in link.stats().events)


async def test_an_outage_is_counted_though_the_link_is_reloaded_in_it(tmp_path, wire):
    path = tmp_path / "monitor.yaml"
    profile = f"{VIDEO}output: none\nrtp: {{rtcp: false, destination: '{free_address()}', ttl: %d}}"
    path.write_text(profile % 8)
    link = Link(Request(None, str(path)), persistent=True)
    await link.start()
    pictures = rig.packets_of([codec.encode(rig.pictures(1)[0])] * 8)
    send_to(link, wire, itertools.chain(*pictures[:3]))
    await until(lambda: link.state == "silent")
    path.write_text(profile % 9)
    await link.reload()
    send_to(link, wire, itertools.chain(*pictures[6:]))
    await until(lambda: link.stats().frames.received == 5)
    await link.finish()
    assert (link.stats().frames.lost, link.stats().packets.lost) == (3, sum(map(len, pictures[3:6])))


async def test_the_first_picture_of_a_new_sender_may_come_slowly(tmp_path, wire):
    path = tmp_path / "monitor.yaml"
    path.write_text(f"{VIDEO}output: none\nrtp: {{rtcp: false, destination: '127.0.0.1:0'}}")
    link = Link(Request(None, str(path)), persistent=True)
    await link.start()
    data = codec.encode(rig.pictures(1)[0])
    send_to(link, wire, rig.packets_of([data], ssrc=1)[0])
    await until(lambda: link.state == "silent")
    first, *rest = rig.packets_of([data], ssrc=2)[0]
    send_to(link, wire, [first])
    time.sleep(0.03)  # longer than a missing packet is waited for
    send_to(link, wire, rest)
    await until(lambda: link.stats().frames.received == 2)
    await link.finish()
    assert link.stats().frames.intact == 2


async def test_a_reload_opens_an_output_that_had_failed(tmp_path, wire):
    path, recording = tmp_path / "record.yaml", tmp_path / "out.jxs"
    recording.symlink_to("/dev/full")
    path.write_text(f"{VIDEO}output: {recording}\nrtp: {{rtcp: false, destination: '127.0.0.1:0'}}")
    link = Link(Request(None, str(path)), persistent=True)
    await link.start()
    data = codec.encode(rig.pictures(1)[0])
    send_to(link, wire, rig.packets_of([data])[0])
    await until(lambda: link.stats().frames.dropped == 1)
    recording.unlink()
    await link.reload()
    send_to(link, wire, rig.packets_of([data])[0])
    await until(lambda: link.stats().frames.received == 2)
    await link.finish()
    assert (recording.read_bytes(), link.failure) == (data, None)


async def test_a_slate_stands_in_for_a_lost_source_until_it_is_back(tmp_path, wire, monkeypatch):
    plugged = asyncio.Event()

    class Camera(FrameSource):
        live = True

        def __init__(self, profile, events):
            self.video = profile.video

        def read(self):
            if not plugged.is_set():
                raise UserError("The cable is out.")
            feeder.time.sleep(0.01)
            return Frame(self.video, [np.full(shape, 100, np.uint16) for shape in self.video.format.shapes])

        def close(self):
            pass

    for module in (link_input, feed):
        monkeypatch.setattr(module, "open_profile_source", Camera)
    monkeypatch.setattr(feeder, "RETRY_SECONDS", 0.01)
    (tmp_path / "camera.yaml").write_text(sending_to(wire))
    job, events = Request("send", str(tmp_path / "camera.yaml")).load(), Events("test")
    link = sender.Sender(job, events, link_input.open_input(job, events))
    running = asyncio.create_task(link.run())

    def shows_camera():
        return (data := link.latest_codestream()) and codec.decode(data).planes[0].max() < 110

    plugged.set()
    await until(shows_camera)
    plugged.clear()
    await until(lambda: link.state == "slate" and not shows_camera())
    repeated = link.snapshot()["frames"]["repeated"]
    await until(lambda: link.snapshot()["frames"]["repeated"] > repeated + 3)
    plugged.set()
    await until(shows_camera)
    link.stop()
    await running
    assert {"error", "info"} <= {event["level"] for event in events.recent() if "source" in event["text"]}


@pytest.mark.parametrize(("role", "profile"), [("send", "1080p50"), ("send", None), ("receive", None)])
@pytest.mark.parametrize("addresses", [["127.0.0.1:6000", "127.0.0.1:5004"], ["[::1]:6000", "[::1]:6010"]])
def test_a_second_address_needs_no_destination_in_the_settings(role, profile, addresses):
    job = Request(role, profile, ["rtp.secondary.interface=lo"], addresses=addresses).load()
    routes = job.profile.rtp.routes
    assert [str(route.destination) for route in routes] == addresses
    assert [route.interface for route in routes] == [None, "lo"]


@pytest.mark.parametrize(("count", "told"), [(1, "1 packet lost."), (2, "2 packets lost.")])
def test_a_count_of_faults_agrees_with_its_noun(count, told):
    events = Events("test")
    Rises(events).warn(count, "{} packets lost.")
    assert [event["text"] for event in events.recent()] == [told]


def test_a_flood_of_events_is_told_once_and_counted(monkeypatch, memory_cap):
    now = [0.0]
    monkeypatch.setattr("xsgate.gateway.link.events.time.monotonic", lambda: now[0])
    events = Events("test")
    for count in range(1000):
        events.warning(f"{count} packets lost.\x1b", "loss")
    now[0] = 11
    events.warning("More.", "loss")
    assert [event["text"] for event in events.recent()] == [
        "0 packets lost.?",
        "More. (999 more like this not shown.)",
    ]


def test_links_need_names_of_their_own(tmp_path, wire):
    (tmp_path / "link.yaml").write_text(sending_to(wire))
    assert "Two links are called" in refusal("run", tmp_path / "link.yaml", tmp_path / "link.yaml")
