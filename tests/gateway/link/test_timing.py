"""When frames and packets are due: behind a live source, and after a stall."""

import itertools
import json
import os
import random
import time
from pathlib import Path

import pytest

import xsgate
from tests.gateway.link import rig
from tests.gateway.link.rig import flags
from xsgate import codec
from xsgate.gateway import _native, planning
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.sending.engine import Engine, open_player
from xsgate.gateway.link.sending.input import Input
from xsgate.transport import clock, sdp, sockets

PERIOD, TICK, MILLISECOND = 20_000_000, 11_112, 1_000_000


def followed(leads, may_jump=True):
    """The phase after each frame, given how long after its slot on the grid each arrived."""
    phase, offsets = _native.SourcePhase(PERIOD, may_jump), []
    for lead in leads:
        phase.follow(round(lead))
        offsets.append(phase.offset_ns)
    return offsets


def steps(offsets):
    return [after - before for before, after in itertools.pairwise(offsets)]


@pytest.mark.parametrize("ppm", [-100, 0, 100])
def test_the_phase_creeps_after_a_drifting_source_and_keeps_timestamps_regular(ppm):
    generator = random.Random(1)
    drift = [frame * PERIOD * ppm / 1e6 for frame in range(5000)]
    offsets = followed(ideal - generator.uniform(0, MILLISECOND) for ideal in drift)
    assert max(map(abs, steps(offsets))) <= TICK
    assert max(abs(offset - ideal) for offset, ideal in zip(offsets, drift, strict=True)) < MILLISECOND / 2


@pytest.mark.parametrize("lead", [-5 * PERIOD, -PERIOD // 3, PERIOD // 3])
def test_a_lasting_wait_or_lateness_is_gone_within_two_seconds(lead):
    offsets = followed([lead] * 100)
    assert abs(offsets[-1] - lead) <= PERIOD // 8
    assert min(steps(offsets)) >= -PERIOD // 2 - TICK  # so timestamps always rise


def test_the_phase_never_jumps_under_audio():
    assert max(map(abs, steps(followed([-5 * PERIOD] * 200, may_jump=False)))) <= TICK


def test_a_source_that_delivers_in_bursts_keeps_the_wait_that_they_need():
    assert abs(followed(itertools.islice(itertools.cycle([0, -PERIOD, -2 * PERIOD]), 600))[-1]) < 3 * TICK


@pytest.mark.parametrize("follows", [True, False])
def test_a_followed_frame_is_due_as_it_arrives_and_any_other_on_the_grid(follows):
    options = _native.PlayerOptions(rate=(1, 1), live=True, follows=follows)
    player = _native.Player(options, codec.plan(rig.FORMAT).header)
    [planes], before = rig.pictures(1), clock.now()
    player.push(planes)
    due = player.counters()["queued_due_ns"]
    assert before - TICK <= due <= clock.now() if follows else due % clock.SECOND == 0


async def test_the_source_wait_is_reported_for_written_frames_and_not_for_a_pattern():
    settings = dict(key.split("=") for key in rig.SMALL) | {"video.rate": 10}
    with sockets.open_receiver("127.0.0.1", 0) as sock:
        to = sockets.show(*sock.getsockname())
        async with xsgate.send("1080p50", to=to, settings=settings) as link:
            started = time.monotonic()
            for planes in rig.pictures(3):
                await link.write(planes)
            writing = time.monotonic() - started
            await rig.until(lambda: link.stats().frames.sent == 3)
            # They wait for none, one and two periods.
            assert 0.1 - writing - 1e-4 <= link.stats().latency.source_wait_us / 1e6 <= 0.1
        async with xsgate.send("1080p50", to=to, input="pattern", settings=settings) as link:
            await rig.until(lambda: link.stats().frames.sent)
            assert link.stats().latency.source_wait_us is None


def test_link_pacing_claims_no_sender_type(tmp_path):
    files = ["--report", tmp_path / "report.json", "--sdp", tmp_path / "out.sdp"]
    rig.sent_by("1080p50", *flags("rtp.pacing=link"), "--frames=2", *files)
    assert sdp.parse((tmp_path / "out.sdp").read_text()).streams[0].video.sender_type is None
    assert json.loads((tmp_path / "report.json").read_text())["pacing"]["violations"] is None


@pytest.mark.parametrize("pacing", ["wide", "link"])
def test_a_backlog_leaves_in_bursts_that_only_link_pacing_allows(pacing):
    """Frame lookahead codes the picture in one lump, as a stall would leave it."""
    keys = {"rtp.pacing": pacing, "link.type": "10GbE", "codec.lookahead": "frame"}
    profile = xsgate.load_profile("1080p50", dict(key.split("=") for key in rig.SMALL) | keys)
    plan = planning.plan(profile)
    opened = Input(profile, None, None, plan, plan.info, plan.size)
    player = open_player(opened)
    with sockets.open_receiver("127.0.0.1", 0) as sock:
        engine = Engine(opened, player.line_source, [(sock.fileno(), *sock.getsockname())], 1, 1, Events("t"))
        player.push(rig.pictures(1)[0])
        engine.start()
        engine.native.join()
    counters = engine.native.counters()
    assert (counters["peak"] > counters["cmax"]) == (pacing == "link")


async def test_memory_that_a_slow_sink_took_is_given_back():
    def resident_mib():
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20

    data = codec.encode(rig.pictures(1, codec.Format(1024, 512))[0], bpp=0.5)  # 2 MiB of samples
    with sockets.open_receiver("127.0.0.1", 0) as sock:
        options = _native.ReceiverOptions(media_sockets=[sock.fileno()])
        receiver = _native.Receiver(options, None, _native.ThreadGroup([], 0))
        receiver.start()
        for count, datagrams in enumerate(rig.packets_of([data] * 30, payload_size=1400)):
            await rig.until(lambda: receiver.counters()["frames"]["received"] >= count - 1)  # noqa: B023
            for datagram in datagrams:
                sock.sendto(datagram, sock.getsockname())
        await rig.until(lambda: receiver.counters()["frames"]["received"] == 30)
        full = resident_mib()
        while receiver.next_frame(0):
            pass
        await rig.until(lambda: receiver.trim() or resident_mib() < full - 45)
        receiver.stop()
        receiver.join()
