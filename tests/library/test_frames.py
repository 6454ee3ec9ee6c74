"""send() and receive(), as a program uses them."""

import asyncio
import dataclasses
import json
import socket
import subprocess
import sys
import tracemalloc

import av
import numpy as np
import pytest

import xsgate
from tests.gateway.link import rig
from tests.gateway.link.rig import until
from tests.library.links import (
    SMALL,
    address_of,
    all_frames,
    camera,
    flat,
    free_address,
    level_of,
    more_frames,
    receiver,
)


def sender_to(link, settings=None, **arguments):
    return xsgate.send("1080p50", to=address_of(link), settings=SMALL | (settings or {}), **arguments)


async def test_every_frame_that_is_written_arrives_though_its_memory_is_used_again():
    levels, planes = list(range(100, 180, 4)), flat(0)
    async with receiver(frames=len(levels)) as taker:
        began = xsgate.now_ns()
        async with sender_to(taker) as sender:
            for level in levels:
                planes[0][:] = level
                await sender.write(planes)
        frames = [frame async for frame in taker]
    assert [level_of(frame) for frame in frames] == levels
    assert began < frames[0].time_ns < frames[-1].time_ns < xsgate.now_ns()
    assert not frames[0].planes[0].flags.writeable
    assert (sender.stats().frames.sent, taker.stats().frames.intact, sender.state) == (20, 20, "stopped")
    with pytest.raises(xsgate.Error, match="has ended"):
        await sender.write(planes)


@pytest.mark.parametrize("pixel_format", ["yuv422p10le", "rgb24"])
async def test_av_frames_are_converted_both_ways(pixel_format):
    red = av.VideoFrame.from_ndarray(np.full((32, 64, 3), (200, 40, 40), np.uint8), "rgb24")
    if pixel_format != "rgb24":
        red = red.reformat(128, 64, pixel_format, dst_colorspace="ITU709")
    async with receiver(frames=1) as taker:
        async with sender_to(taker) as sender:
            await sender.write(red)
        [frame] = [frame async for frame in taker]
    assert frame.to_av().to_ndarray(format="rgb24")[32, 64] == pytest.approx((200, 40, 40), abs=4)


async def test_a_frame_is_copied_once_into_memory_that_is_used_again_and_a_received_one_not_at_all():
    large = {"video.size": "640x360", "video.rate": 100, "rtp.payload_size": 1400, "codec.bpp": 1}
    planes = [np.zeros(shape, np.uint16) for shape in ((360, 640), (360, 320), (360, 320))]
    async with receiver(settings=large, queue=1) as taker, sender_to(taker, large) as sender:
        for _ in range(12):
            await sender.write(planes)
        received = await anext(aiter(taker))
        tracemalloc.start()
        for frame in [planes, received] * 4:
            await sender.write(frame)
            await anext(aiter(taker))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < planes[1].nbytes


async def test_a_slow_reader_gets_the_newest_frames_and_the_rest_are_counted():
    levels = list(range(100, 148, 4))
    async with receiver(frames=len(levels), queue=2) as taker:
        async with sender_to(taker) as sender:
            for level in levels:
                await sender.write(flat(level))
        await taker.wait()
        assert [level_of(frame) async for frame in taker] == levels[-2:]
    assert taker.stats().frames.dropped == len(levels) - 2


async def test_a_damaged_frame_names_its_slices():
    datagrams = rig.packets_of([xsgate.codec.encode(planes) for planes in rig.pictures(3)])
    del datagrams[1][30]
    async with receiver(frames=3) as taker:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            for datagram in (datagram for frame in datagrams for datagram in frame):
                sock.sendto(datagram, ("127.0.0.1", int(address_of(taker).split(":")[1])))
        whole, damaged, _ = [frame async for frame in taker]
    assert (whole.damaged_slices, 3 in damaged.damaged_slices) == ((), True)
    assert len(damaged.damaged_slices) == taker.stats().slices.concealed


async def test_audio_travels_with_its_frame():
    audio, tone = (
        {"audio.channels": 2, "audio.destination": free_address()},
        np.full((1920, 2), 1 << 20, np.int32),
    )
    async with receiver(settings=audio, frames=10) as taker:
        async with sender_to(taker, audio) as sender:
            for _ in range(12):
                await sender.write(flat(100), audio=tone)
            with pytest.raises(xsgate.Error, match="int32 with 2 columns"):
                await sender.write(flat(100), audio=tone[:, :1])
        assert any(np.array_equal(frame.audio, tone) for frame in [frame async for frame in taker])


@pytest.mark.parametrize(
    "wrong", [[], flat(0)[:2], [plane.astype(np.uint8) for plane in flat(0)], "abc", None, 5]
)
async def test_a_wrong_frame_is_refused_and_the_link_goes_on(wrong):
    async with xsgate.send("1080p50", to=free_address(), settings=SMALL) as sender:
        with pytest.raises(xsgate.Error, match=r"uint16 with the shapes \(64, 128\)"):
            await sender.write(wrong)
        await sender.write(flat(0))
    assert sender.stats().frames.sent == 1


async def test_a_file_is_sent_and_recorded(tmp_path):
    clip, recording = tmp_path / "clip.jxs", tmp_path / "recording.jxs"
    clip.write_bytes(b"".join(xsgate.codec.encode(flat(level)) for level in (100, 200, 300)))
    async with (
        receiver(output=recording, frames=3) as taker,
        sender_to(taker, input=clip, sdp=tmp_path / "a.sdp") as sender,
    ):
        assert (tmp_path / "a.sdp").read_bytes().decode() == sender.sdp
        await sender.wait()
        await taker.wait()
        with pytest.raises(xsgate.Error, match="takes no frames"):
            await sender.write(flat(0))
        with pytest.raises(xsgate.Error, match="gives no frames"):
            await anext(aiter(taker))
    assert recording.read_bytes() == clip.read_bytes()


async def test_cancelling_a_task_closes_its_link_and_finishes_its_file(tmp_path):
    address, links = free_address(), []

    async def record():
        async with receiver(listen=address, output=tmp_path / "out.mov") as link:
            links.append(link)
            await link.wait()

    async with camera(address, [100]):
        task = asyncio.create_task(record())
        await until(lambda: links and links[0].stats().frames.received > 3)
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
    with av.open(tmp_path / "out.mov") as file:
        assert sum(packet.size > 0 for packet in file.demux()) == links[0].stats().frames.received
    async with receiver(listen=address):  # the port is free again
        pass


async def test_what_cannot_open_raises_the_one_error(tmp_path):
    async with receiver() as first:
        for link, words in [
            (receiver(listen=address_of(first)), "port is in use"),
            (receiver(settings={"codec.bbp": 4}), "bpp"),
            (sender_to(first, input=tmp_path / "missing.mp4"), "missing.mp4"),
            (xsgate.receive("v=0\nnonsense\n"), "SDP"),
        ]:
            with pytest.raises(xsgate.Error, match=words):
                async with link:
                    pass


async def test_statistics_are_frozen_and_are_the_report():
    async with receiver() as taker, camera(address_of(taker), [100]):
        await more_frames(taker)
        await all_frames(taker)
    stats = taker.stats()
    with pytest.raises(dataclasses.FrozenInstanceError):
        stats.frames.intact = 0
    with pytest.raises(TypeError):
        stats.latency.stages["decode"] = None
    assert json.loads(json.dumps(stats.report()))["frames"]["intact"] == stats.frames.intact > 0


def test_a_budget_takes_a_name_or_a_profile():
    profile = xsgate.load_profile("1080p50", {"codec.bpp": 12, "link": {"type": "1GbE"}})
    assert isinstance(profile, xsgate.Profile)
    assert (xsgate.budget("1080p50").fits, xsgate.budget(profile).fits) == (True, False)


def test_importing_costs_nothing_and_a_link_prints_nothing_and_takes_no_signal(tmp_path):
    for name in ("codec", "gateway", "transport"):  # the program's own modules of these names
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    warned = SMALL | {"rtp.ptp": "traceable"}
    (tmp_path / "program.py").write_text(f"""
import asyncio, signal, sys, xsgate
assert not [name for name in sys.modules if name.startswith(("xsgate.", "numpy"))]
assert all(getattr(xsgate, name) for name in xsgate.__all__)
assert not {{"aiohttp", "aiortc", "typer"}} & sys.modules.keys()
async def main():
    sender = xsgate.send("1080p50", input="pattern", to="{free_address()}", settings={warned}, frames=2)
    async with sender as link:
        assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
        await link.wait()
asyncio.run(main())
""")
    result = subprocess.run([sys.executable, "program.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
