"""No feature loses, doubles or reorders a frame without saying so in its report."""

import asyncio
import contextlib
import os

import numpy as np
import pytest

import xsgate
from tests.gateway.link.rig import raw_bytes, until
from tests.gateway.nmos import facility
from tests.gateway.run import xsgate as command
from tests.gateway.srt.test_link import relay, url
from tests.library.links import PERIOD_NS, SHAPES, SMALL, address_of, free_address, free_ports, receiver
from tests.tags.network import Network
from tests.tags.tags import Admitted, audit, camera, tag_of, tagged

TDC = {"codec.profile": "TDC444.12", "codec.refresh": "200 ms"}
FEC = {"rtp.fec.columns": 4, "rtp.fec.rows": 4}
AUDIO = {"audio.channels": 2}
INTERLACED = {"video.scan": "interlaced"}


class Monitor:
    """Reads a receiver's frames as they come."""

    def __init__(self, link, pause=0.0):
        self.tags = []
        self._task = asyncio.create_task(self._read(link, pause))

    async def _read(self, link, pause):
        async for frame in link:
            self.tags.append(tag_of(frame.planes[0], frame.video.depth))
            await asyncio.sleep(pause)

    async def sees(self, number):
        await until(lambda: any(tag is not None and tag >= number for tag in self.tags))


async def audited(source, links, monitor, action):
    """Audits the frames that are written while the action runs, and a few on either side."""
    await monitor.sees(3)
    before, first = Admitted.by(links), source.next
    await monitor.sees(first)
    await action()
    span = range(first, source.next + 2)
    await monitor.sees(span.stop)
    return audit(monitor.tags, span, Admitted.by(links).since(before))


def mistreatment(network):
    async def action():
        network.mistreat()
        await until(lambda: network.done)

    return action


@contextlib.asynccontextmanager
async def rough_link(settings=None, **arguments):
    """A camera, a relay and a receiver."""
    port, settings = free_ports(), settings or {}
    async with receiver(settings=settings, listen=f"127.0.0.1:{port}", **arguments) as far:
        with Network([port]) as network:
            network.fields = far.profile.video.fields
            async with camera(network.address, settings) as source:
                yield source, network, far


@pytest.mark.parametrize(
    ("tags", "admitted", "fault"),
    [
        ([1, 3], Admitted(0, 9, 9), "lost unnoticed"),
        ([1, 2, 2, 3], Admitted(9, 0, 9), "doubled unnoticed"),
        ([1, 2, None, 3], Admitted(9, 9, 0), "spoilt unnoticed"),
        ([1, 3, 2], Admitted(9, 9, 9), "out of order"),
    ],
)
def test_the_audit_finds_each_fault(tags, admitted, fault):
    with pytest.raises(AssertionError, match=fault):
        audit(tags, range(1, 4), admitted)


def test_a_mixture_of_two_frames_has_no_tag():
    luma = tagged(5)[0]
    assert tag_of(luma) == 5
    luma[::2] = tagged(6)[0][::2]
    assert tag_of(luma) is None


LINKS = {
    "plain": {},
    "slice mode, two threads": {"rtp.packet_mode": "slice", "codec.threads": 2},
    "interlaced": INTERLACED,
    "psf": {"video.scan": "psf"},
    "tdc": TDC,
    "fec and audio": FEC | AUDIO,
}


@pytest.mark.parametrize("name", LINKS)
async def test_a_link_on_a_bad_network(name):
    async with rough_link(LINKS[name]) as (source, network, far):
        assert await audited(source, [source.link, far], Monitor(far), mistreatment(network))


async def test_a_slow_reader():
    async with rough_link(queue=2) as (source, network, far):
        monitor = Monitor(far, pause=3 * PERIOD_NS / 1e9)
        await audited(source, [source.link, far], monitor, mistreatment(network))
    assert far.stats().frames.dropped


async def test_two_paths_of_which_one_is_bad():
    good, bad = free_address(), free_ports()
    async with receiver(listen=[f"127.0.0.1:{bad}", good]) as far:
        with Network([bad]) as network:
            async with camera([network.address, good]) as source:
                await audited(source, [source.link, far], Monitor(far), mistreatment(network))
    assert (far.stats().frames.lost, far.stats().frames.damaged) == (0, 0)


async def test_srt_through_an_outage():
    port = free_ports()
    with relay.bad_route(port, round_trip_ms=10, loss=0.02) as route:

        async def outage():
            route.set(loss=1)
            end = source.next + 40  # SRT can still deliver the last second of it
            await until(lambda: source.next > end)
            route.set(loss=0.02)

        async with receiver(listen=url(port, 200)) as far, camera(url(route.port, 200)) as source:
            assert await audited(source, [source.link, far], Monitor(far), outage)


def pipe(path):
    os.mkfifo(path)
    return path


HOPS = {
    "ts": lambda _: 2 * [f"udp://127.0.0.1:{free_ports()}"],
    "ts in rtp": lambda _: 2 * [f"rtp://127.0.0.1:{free_ports()}"],
    "ts in srt": lambda _: [
        url(port := free_ports(), 200, more="&mode=caller"),
        url(port, 200, more="&mode=listener"),
    ],
    "st 2110-20": lambda _: 2 * [f"st2110://127.0.0.1:{free_ports()}"],
    "v210": lambda folder: 2 * [str(pipe(folder / "card.v210"))],
    "sdi": lambda folder: 2 * [f"sdi:{pipe(folder / 'card.v210')}?raster=720p25"],
}


@pytest.mark.parametrize("hop", HOPS)
async def test_two_links_joined_by_another_carrier(hop, tmp_path):
    output, input = HOPS[hop](tmp_path)
    async with (
        receiver() as far,
        rough_link(output=output) as (source, network, middle),
        xsgate.send("1080p50", input=input, to=address_of(far), settings=SMALL) as onward,
    ):
        await audited(source, [source.link, middle, onward, far], Monitor(far), mistreatment(network))
        middle.stop()  # before its pipe loses its reader
        await middle.wait()


@pytest.mark.parametrize("settings", [{}, TDC, INTERLACED], ids=["plain", "tdc", "interlaced"])
async def test_switches_between_two_copies_of_a_stream(settings):
    ports = free_ports(), free_ports()
    async with receiver(settings=settings, listen=f"127.0.0.1:{ports[0]}") as far:
        with Network(ports) as network:
            async with camera(network.address, settings) as source:
                monitor = Monitor(far)

                async def switch():
                    for port, delay in [(ports[1], None), (ports[0], 3 * PERIOD_NS)]:
                        at_ns = delay and xsgate.now_ns() + delay
                        await far.switch(source.link.sdp, at_ns, listen=f"127.0.0.1:{port}")
                        await monitor.sees(source.next)

                await audited(source, [source.link, far], monitor, switch)


def tags_in(paths, folder):
    """As `xsgate decode` shows them."""
    tags = []
    for path in paths:
        if path.suffix != ".raw":
            result = command("decode", path, folder / "decoded.raw", "--overwrite")
            assert result.code == 0, result
            path = folder / "decoded.raw"
        frames = np.fromfile(path, "<u2").reshape(-1, sum(map(np.prod, SHAPES)))
        tags += [tag_of(frame[: np.prod(SHAPES[0])]) for frame in frames]
    return tags


@pytest.mark.parametrize("settings", [AUDIO, TDC], ids=["audio", "tdc"])
@pytest.mark.parametrize("suffix", ["jxs", "ts", "mp4", "mxf", "raw"])
async def test_a_recording_in_segments(suffix, settings, tmp_path):
    (folder := tmp_path / "takes").mkdir()
    settings = settings | {"recording.segment_time": "1 s"}
    async with rough_link(settings, output=folder / f"take.{suffix}") as (source, network, far):
        await mistreatment(network)()
        span = range(source.next)
        await until(lambda: source.next > span.stop + 12)
    admitted = Admitted.by([source.link, far])
    files = sorted(folder.glob("take*"))
    assert len(files) > 1
    # A container with a time line shows a lost frame as the one before.
    audit(
        tags_in(files, tmp_path), span, admitted._replace(doubled=admitted.doubled + far.stats().frames.lost)
    )


@pytest.mark.parametrize("suffix", ["raw", "y4m", "mkv", "v210", "jxs", "ts", "mp4", "mxf"])
async def test_a_file_in_a_loop(suffix, tmp_path):
    (clip := tmp_path / "clip.raw").write_bytes(raw_bytes(map(tagged, range(5))))
    if suffix != "raw":
        small = [f"--set={key}={value}" for key, value in SMALL.items()]
        arguments = ("loopback", "1080p50", *small, "--set=rtp.reorder_wait=400 ms", "--input", clip)
        clip = clip.with_suffix(f".{suffix}")
        assert (await asyncio.to_thread(command, *arguments, "--output", clip)).code == 0
    async with (
        receiver(frames=12) as far,
        xsgate.send("1080p50", input=clip, loop=True, to=address_of(far), settings=SMALL),
    ):
        assert [tag_of(frame.planes[0]) async for frame in far] == [n % 5 for n in range(12)]


async def test_nmos_activations(tmp_path):
    ports, output = (free_ports(), free_ports()), tmp_path / "monitor.raw"
    keys = {"video": {"size": "128x64", "rate": 25}, "rtp": {"reorder_wait": "200 ms", "rtcp": False}}
    path = facility.profile(tmp_path, "monitor", "receive", output=str(output), **keys)
    with Network(ports) as network:
        async with facility.node(tmp_path, path) as controller, camera(network.address) as source:
            far, first = controller.gateway["monitor"], None
            for port in [*ports, ports[0]]:
                await controller.offer(
                    "monitor JPEG XS", source.link.sdp, transport_params=[{"destination_port": port}]
                )
                enough = (far.stats().frames.received or 0) + 5
                await until(lambda enough=enough: (far.stats().frames.received or 0) >= enough)
                await until(lambda: far.state == "running")
                first = first or source.next
            span = range(first, source.next)
            await until(lambda: source.next > span.stop + 12)
    audit(tags_in([output], tmp_path), span, Admitted.by([source.link, far]))
