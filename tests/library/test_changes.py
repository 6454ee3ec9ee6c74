"""A link that is changed while it runs: at a frame boundary, or not at all."""

import asyncio
import itertools
import os
import socket

import av
import pytest

import xsgate
from tests.gateway.link.rig import drain, rebuild, until
from tests.library.links import (
    PERIOD_NS,
    SMALL,
    address_of,
    all_frames,
    camera,
    flat,
    follow_on,
    free_address,
    free_ports,
    level_of,
    more_frames,
    receiver,
)
from xsgate.gateway.daemon.routing import Routing, address_settings
from xsgate.gateway.figures import readings
from xsgate.transport import Packetizer, clock, sockets

DARK, BRIGHT = list(range(100, 300, 4)), list(range(600, 800, 4))


def profile(name, **settings):
    keys = {key.replace("__", "."): value for key, value in settings.items()}
    return xsgate.load_profile("1080p50", SMALL | {"name": name, "rtp.reorder_wait": "200 ms"} | keys)


def sending(name, to, **settings):
    return profile(name, **{"input": "pattern", "rtp__destination": to} | settings)


def recording(name, address, output, **settings):
    return profile(name, output=output, rtp__destination=address, **settings)


def stalled(*senders):
    """A host that stalls for long makes a sender skip ahead, and then no frame is where it is due."""
    return any(sender.stats().frames.dropped for sender in senders)


def counts(link):
    return {r.keys: r.value for r in readings(xsgate.Stats, link.stats().report()) if r.figure.counts}


@pytest.mark.parametrize("scan", ["progressive", "interlaced"])
@pytest.mark.parametrize("timed", [False, True])
async def test_a_switch_cuts_between_two_frames(scan, timed):
    first, second, video = free_address(), free_address(), {"video.scan": scan}
    async with (
        camera(first, DARK, video) as dark,
        camera(second, BRIGHT, video) as bright,
        xsgate.receive(dark.sdp, settings={"rtp.rtcp": False}, queue=1000) as monitor,
    ):
        await more_frames(monitor)
        before = counts(monitor)
        at_ns = await monitor.switch(bright.sdp, xsgate.now_ns() + 8 * PERIOD_NS if timed else None)
        assert all(counts(monitor)[key] >= count for key, count in before.items())
        assert (address_of(monitor), monitor.state) == (second, "running")
        await more_frames(monitor)
        frames = await all_frames(monitor)
    old, new = [[frame for frame in frames if level_of(frame) in cycle] for cycle in (DARK, BRIGHT)]
    assert frames == old + new
    assert follow_on([*map(level_of, old)], DARK) and follow_on([*map(level_of, new)], BRIGHT)
    assert stalled(dark, bright) or old[-1].time_ns < min(at_ns, new[0].time_ns)
    assert [frame.index for frame in frames] == list(range(len(frames)))
    stats = monitor.stats()
    assert (stats.frames.intact, stats.frames.damaged, stats.packets.lost) == (len(frames), 0, 0)
    with sockets.open_receiver("127.0.0.1", int(first.split(":")[1])):  # it has left the old stream
        pass


async def test_a_switch_to_a_silent_or_busy_address_changes_nothing(monkeypatch):
    monkeypatch.setattr("xsgate.gateway.link.receiving.receiver._INSIST_SECONDS", 0.1)
    async with receiver() as monitor, camera(address_of(monitor), DARK) as sender, receiver() as other:
        await more_frames(monitor)
        for listen, words in [
            (free_address(), "the old stream stays"),
            (address_of(other), "port is in use"),
        ]:
            with pytest.raises(xsgate.Error, match=words):
                await monitor.switch(sender.sdp, listen=listen)
        pending = asyncio.create_task(monitor.disable(xsgate.now_ns() + 3600 * 10**9))
        await more_frames(monitor)
        pending.cancel()
        assert follow_on([*map(level_of, await all_frames(monitor))], DARK)
    with pytest.raises(xsgate.Error, match="has ended"):
        await monitor.enable()


@pytest.mark.parametrize("timed", [False, True])
async def test_a_redirected_sender_leaves_out_no_frame(timed):
    async with receiver() as first, receiver() as second, camera(address_of(first), DARK) as sender:
        await more_frames(first)
        at_ns = await sender.redirect(address_of(second), xsgate.now_ns() + 8 * PERIOD_NS if timed else None)
        await more_frames(second)
        old, new = await all_frames(first), await all_frames(second)
        assert f"m=video {address_of(second).split(':')[1]} " in sender.sdp
    assert follow_on([*map(level_of, old + new)], DARK)
    assert not any(frame.damaged_slices for frame in old + new)
    assert stalled(sender) or old[-1].time_ns < at_ns


async def test_either_end_can_be_switched_off_and_on():
    address = free_address()
    async with receiver(listen=address) as taker, camera(address, DARK) as sender:
        for link in (sender, taker):
            await more_frames(taker)
            await link.disable()
            await until(lambda link=link: link.state == "idle")
            before = link.stats()
            await asyncio.sleep(3 * PERIOD_NS / 1e9)
            assert link.stats().packets == before.packets and before.bytes.payload > 0
            await link.enable()
        await more_frames(taker)
    assert taker.stats().frames.damaged == 0


def recorded(path):
    return [
        round(xsgate.codec.decode(data).planes[0].mean() / 4) * 4
        for data in xsgate.codec.split(path.read_bytes())
    ]


@pytest.mark.parametrize("overwrite", [False, True])
async def test_a_change_that_fails_changes_nothing(tmp_path, overwrite):
    address, file, other = free_address(), tmp_path / "old.jxs", tmp_path / "other.jxs"
    other.write_bytes(b"precious")
    good = recording("recorder", address, file)
    with sockets.open_receiver("127.0.0.1", 0) as holder:
        busy = sockets.show(*holder.getsockname())
        bystander = sending("bystander", busy, daemon__sdp=tmp_path / "bystander.sdp")
        async with xsgate.Gateway() as gateway, camera(address, DARK):
            await gateway.apply([good])
            link = gateway["recorder"]
            for bad in [
                [recording("recorder", busy, other)],
                [recording("recorder", address, other, rtp__secondary__destination=busy)],
                [recording("recorder", address, file, audio__destination=busy)],
                [recording("recorder", address, tmp_path / "no/folder.jxs")],
                [recording("recorder", address, other), bystander, sending("x", busy, input="missing.mp4")],
                [recording("renamed", address, other), recording("x", address, tmp_path / "x.jxs")],
                [good, recording("twin", free_address(), file)],
                [good, good],
            ]:
                await more_frames(link, 1)
                with pytest.raises(xsgate.Error):
                    await gateway.apply(bad, overwrite=overwrite)
                assert (gateway.links, link.profile) == ([link], good)
            await more_frames(link)
        assert drain(holder) == []
    assert follow_on(recorded(file), DARK) and len(recorded(file)) == link.stats().frames.received
    assert (sorted(tmp_path.iterdir()), other.read_bytes()) == ([file, other], b"precious")


async def test_a_new_output_on_the_same_port_takes_up_at_the_next_frame(tmp_path):
    address, files = free_address(), [tmp_path / f"{n}.jxs" for n in range(3)]
    async with xsgate.Gateway() as gateway, camera(address, DARK):
        for file in files:
            await gateway.apply([recording("recorder", address, file)])
            await more_frames(gateway["recorder"], 3)
    assert follow_on([level for file in files for level in recorded(file)], DARK)


async def test_a_packet_at_a_change_is_counted_once():
    address = free_address()
    async with xsgate.Gateway() as gateway:
        await gateway.apply([recording("taker", address, "none")])
        taker = gateway["taker"]
        async with camera(address, DARK) as sender:
            for ttl in (8, 9):
                await more_frames(taker, 3)
                await gateway.apply([recording("taker", address, "none", rtp__ttl=ttl)])
            await more_frames(taker, 3)
        await until(lambda: taker.stats().frames.received == sender.stats().frames.sent)
    assert taker.stats().packets.received == taker.stats().paths[0].packets == sender.stats().packets.sent


async def test_a_link_keeps_its_port_on_another_address():
    port = free_address().split(":")[1]
    async with xsgate.Gateway() as gateway, camera(f"127.0.0.1:{port}", DARK):
        for settings in ({}, {"rtp__interface": "lo"}, {}):
            await gateway.apply([recording("taker", f"127.0.0.1:{port}", "none", **settings)])
            await more_frames(gateway["taker"], 3)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as intruder, pytest.raises(OSError):
            intruder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            intruder.bind(("127.0.0.1", int(port)))


async def test_a_gateway_adds_keeps_swaps_and_removes_links(tmp_path):
    one, two, told = free_address(), free_address(), set()
    senders = [sending("a", one), sending("b", two, video__size="64x32")]
    async with xsgate.Gateway() as gateway:
        gateway.watch(lambda link: told.add((link.name, link.state)))
        await gateway.apply([*senders, recording("x", one, "none"), recording("y", two, "none")])
        kept, sdp = gateway["a"], gateway["a"].sdp
        await gateway.apply([*senders, recording("x", two, "none"), recording("y", one, "none")])
        await until(lambda: (gateway["x"].stats().video or "").startswith("64x32"))
        await until(lambda: (gateway["y"].stats().video or "").startswith("128x64"))
        await gateway.apply(senders[:1])
        assert (gateway.links, kept.sdp) == ([kept], sdp)
        await until(lambda: {("a", "running"), ("b", "stopped")} <= told)
    assert kept.state == "stopped"


async def test_a_new_bit_rate_reaches_a_receiver_with_no_frame_lost(tmp_path):
    clip = tmp_path / "clip.raw"
    clip.write_bytes(b"".join(level.to_bytes(2, "little") * 128 * 64 * 2 for level in DARK))
    async with receiver() as taker, xsgate.Gateway() as gateway:
        for bpp in (3, 6, 2):
            await gateway.apply(
                [sending("a", address_of(taker), input=clip, daemon__loop=True, codec__bpp=bpp)]
            )
            await more_frames(taker)
        assert follow_on([*map(level_of, await all_frames(taker))], DARK)
    assert (taker.stats().packets.lost, taker.stats().frames.damaged) == (0, 0)
    assert not any("restarted" in event.text for event in taker.stats().events)


async def test_a_link_that_fails_is_tried_again_and_its_counters_carry_on(tmp_path, monkeypatch):
    monkeypatch.setattr("xsgate.gateway.daemon.life_cycle.RETRY_SECONDS", 0.01)
    clip = tmp_path / "clip.jxs"
    good = xsgate.codec.encode(flat(100))
    clip.write_bytes(good * 3 + b"garbage" * 20 + good)
    with sockets.open_receiver("127.0.0.1", 0) as wire:
        async with xsgate.Gateway() as gateway:
            await gateway.apply([sending("a", sockets.show(*wire.getsockname()), input=clip)])
            await until(lambda: gateway["a"].stats().frames.sent >= 7)
        assert len(rebuild(drain(wire))) == gateway["a"].stats().frames.sent
    assert any("Trying again" in event.text for event in gateway["a"].stats().events)


async def test_an_output_that_is_stuck_can_be_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr("xsgate.gateway.link.receiving.receiver._STUCK_SECONDS", 0.2)
    address, pipe, file = free_address(), tmp_path / "pipe.raw", tmp_path / "out.jxs"
    os.mkfifo(pipe)
    unread = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    async with xsgate.Gateway() as gateway, camera(address, DARK):
        await gateway.apply([recording("recorder", address, pipe)])
        await until(lambda: gateway["recorder"].state == "blocked")
        await gateway.apply([recording("recorder", address, file)])
        await more_frames(gateway["recorder"])
    os.close(unread)
    assert follow_on(recorded(file), DARK)


async def test_timed_changes_begin_with_the_very_frame():
    """Patterns are on the clock's grid, so the frame that is due at a time is known."""
    first, second, spare = free_address(), free_address(), free_address()
    async with (
        xsgate.send(sending("a", first)) as a,
        xsgate.send(sending("b", second, video__size="64x32")) as b,
        receiver(listen=first) as monitor,
        receiver(listen=spare) as other,
    ):
        await more_frames(monitor)
        cut = (xsgate.now_ns() // PERIOD_NS + 15) * PERIOD_NS
        await asyncio.gather(monitor.switch(b.sdp, cut), a.redirect(spare, cut + 5 * PERIOD_NS))
        await more_frames(other, 1)
        frames, moved = await all_frames(monitor), await all_frames(other)
    assert [width for width, _ in itertools.groupby(frame.video.width for frame in frames)] == [128, 64]
    if not stalled(a, b):
        assert all((frame.video.width == 64) == (frame.time_ns >= cut) for frame in frames)
        assert {later.time_ns - frame.time_ns for frame, later in itertools.pairwise(frames)} == {PERIOD_NS}
        assert moved[0].time_ns == cut + 5 * PERIOD_NS


async def test_an_uncompressed_output_gets_whole_frames_through_a_switch():
    with sockets.open_receiver("127.0.0.1", 0) as wire:
        output = f"st2110://{sockets.show(*wire.getsockname())}"
        async with (
            camera(free_address(), DARK) as dark,
            camera(free_address(), BRIGHT) as bright,
            xsgate.receive(dark.sdp, output=output, settings={"rtp.rtcp": False}) as bridge,
        ):
            for sender in (bright, dark, None):
                await more_frames(bridge, 3)
                if sender:
                    await bridge.switch(sender.sdp)
        pictures = [list(run) for _, run in itertools.groupby(drain(wire), lambda packet: packet[4:8])]
    assert len(pictures) == bridge.stats().frames.intact == bridge.stats().output.pictures
    assert len({len(packets) for packets in pictures}) == 1


async def test_audio_follows_a_switch_and_a_recording_goes_on(tmp_path):
    def with_audio():
        return {"audio.channels": 2, "audio.destination": free_address()}

    async with (
        camera(free_address(), DARK, with_audio()) as first,
        camera(free_address(), BRIGHT, with_audio()) as second,
        camera(free_address(), DARK) as mute,
        xsgate.receive(first.sdp, output=tmp_path / "out.mov", settings={"rtp.rtcp": False}) as recorder,
    ):
        for sender in (second, mute, first):
            await more_frames(recorder)
            await recorder.switch(sender.sdp)
            assert (recorder.profile.audio and recorder.profile.audio.destination) == (
                sender.profile.audio and sender.profile.audio.destination
            )
        await more_frames(recorder)
    sizes = {"video": [], "audio": []}
    for path in tmp_path.glob("*.mov"):  # a file has audio or has none, so there are three
        with av.open(path) as file:
            for packet in filter(lambda packet: packet.size, file.demux()):
                sizes[packet.stream.type].append(packet.size)
    frames = len(sizes["video"])
    assert frames == recorder.stats().frames.intact
    assert 10 * 1920 <= sum(sizes["audio"]) // 6 < frames * 1920


async def test_a_switch_counts_no_loss_though_one_path_lags():
    """The new stream is played by hand: its second path still brings a frame from before the cut."""
    data, paths = xsgate.codec.encode(flat(700)), [free_address(), free_address()]
    packetizer = Packetizer(payload_size=200)

    def play(datagrams, path):
        for datagram in datagrams:
            sock.sendto(datagram, ("127.0.0.1", int(paths[path].split(":")[1])))

    def picture(time_ns):
        return packetizer.packetize([data], clock.timestamp(time_ns))

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        async with receiver() as monitor, camera(address_of(monitor), DARK):
            await more_frames(monitor)
            began = await monitor.route(Routing(settings=address_settings(paths)), xsgate.now_ns())
            before, after = picture(began - 2 * PERIOD_NS), picture(xsgate.now_ns())
            play(after[:2], 0)
            play(before[-6:-3] + after, 1)
            play(after[2:], 0)
            frames = await all_frames(monitor)
    assert (level_of(frames[-1]), monitor.stats().packets.lost, monitor.stats().packets.late) == (700, 0, 0)


async def test_a_switch_repairs_nothing_from_before_it():
    fec = {"rtp.fec": {"columns": 5, "rows": 4}}
    async with (
        camera(f"127.0.0.1:{free_ports()}", DARK, fec) as dark,
        camera(f"127.0.0.1:{free_ports()}", BRIGHT, fec) as bright,
        xsgate.receive(dark.sdp, settings={"rtp.rtcp": False}) as monitor,
    ):
        await more_frames(monitor, 10)
        before = monitor.stats().packets
        for sender in (bright, dark, bright):
            await monitor.switch(sender.sdp)
            await more_frames(monitor, 3)
    after = monitor.stats().packets
    assert stalled(dark, bright) or (after.repaired, after.lost) == (before.repaired, before.lost)
