import socket
import time

import aiohttp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.gateway.link.rig import flags, sent_by, until
from tests.gateway.nmos.facility import node, sender
from tests.transport.namespaces import two_hosts
from tests.transport.ptp_hosts import DOMAIN, grandmaster, ptp4l
from xsgate.gateway import host_clock
from xsgate.gateway.dashboard.server import serve
from xsgate.gateway.errors import UserError
from xsgate.gateway.link import clocks
from xsgate.gateway.profile.rtp import Rtp
from xsgate.transport import clock, ptp, sdp


async def test_sdp_nmos_and_metrics_follow_ptp4l(tmp_path):
    def says(text):
        return until(lambda: text in path.read_text() and text in link.sdp)

    async def clock_of_source():
        while (await controller.read("sender", "camera JPEG XS", "transportfile")).count(reference()) != 1:
            pass
        name = (await controller.resource("source", "camera JPEG XS"))["clock_name"]
        return next(
            each for each in (await controller.get("node/v1.3/self"))["clocks"] if each["name"] == name
        )

    def reference():
        return link.session.streams[0].reference_clock.partition("=")[0] + "="

    path = tmp_path / "camera.sdp"
    with two_hosts() as (theirs, ours), ptp4l(ours, tmp_path, "follower") as socket_path, ours.entered():
        await until(tmp_path.joinpath(socket_path).exists)
        profile = sender(tmp_path, rtp={"ptp4l": socket_path}, daemon={"sdp": str(path)}, audio={})
        async with (
            node(tmp_path, profile) as controller,
            serve("0", lambda: controller.gateway.links) as page,
        ):
            link = controller.gateway["camera"]
            for number in (1, 2):
                assert (await clock_of_source())["ref_type"] == "internal"
                identity = f"00-00-5E-FF-FE-00-53-{number:02}"
                with grandmaster(theirs, tmp_path, number):
                    await says(f"ts-refclk:ptp=IEEE1588-2008:{identity}:{DOMAIN}")
                    assert "localmac" not in link.sdp
                    found = await clock_of_source()
                    assert (found["gmid"], found["locked"], found["traceable"]) == (
                        identity.lower(),
                        True,
                        False,
                    )
                    assert abs(link.stats().ptp.offset_us) < 1000
                    async with aiohttp.request("GET", page + "metrics") as answer:
                        metrics = await answer.text()
                    assert 'xsgate_ptp_locked{link="camera"} 1' in metrics and identity in metrics
                await says("ts-refclk:localmac")
            told = [event.text for event in link.stats().events]
    assert any(text.startswith("The PTP lock is lost") for text in told)
    assert f"Locked to the PTP grandmaster {identity}:{DOMAIN}." in told


def answer(subject, data):
    message = bytearray(ptp.request(DOMAIN, subject))
    message[46] = 2
    return bytes(message) + data


def status(offset=0, state=9, leader=b"leader!!", own_class=248, sync_age=0.0):
    answers = ptp.Answers()
    for now in (100 - sync_age, 100):
        for subject, data in {
            0x2000: bytes(5) + bytes([own_class]) + bytes(4) + b"ourself!" + bytes(2),
            0x2002: bytes(24) + leader,
            0x2003: bytes(4),
            0x2004: bytes(10) + bytes([state]) + bytes(15),
            0xC000: offset.to_bytes(8, signed=True) + (1).to_bytes(8) + bytes(34),
        }.items():
            answers.add(answer(subject, data), now)
    assert answers.status(100).domain == DOMAIN
    found = answers.status(100)
    assert answers.status(104) is None
    return found


def test_what_counts_as_locked():
    assert status(offset=-900).locked and status(offset=-900).offset_ns == -900
    assert not status(offset=2_000_000).locked
    assert not status(state=4).locked
    assert not status(sync_age=10).locked
    assert not status(leader=b"ourself!", state=6).locked
    assert status(leader=b"ourself!", state=6, own_class=6).locked


@given(st.lists(st.tuples(st.sampled_from([0x2000, 0x2002, 0x2003, 0x2004, 0xC000]), st.binary(max_size=60))))
def test_odd_answers_do_no_harm(messages):
    answers = ptp.Answers()
    for subject, data in messages:
        answers.add(answer(subject, data), 0)
        answers.add(data, 0)
    found = answers.status(0)
    assert found is None or len({subject for subject, _ in messages}) == 5


def test_a_ptp4l_that_is_missing_or_mute_is_named(tmp_path):
    assert "No such file" in host_clock.read(Rtp(ptp4l=str(tmp_path / "missing"))).problem
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as mute:
        mute.bind(str(tmp_path / "mute"))
        assert host_clock.read(Rtp(ptp4l=str(tmp_path / "mute"))).problem == "ptp4l does not answer"


@pytest.mark.parametrize(
    ("theirs", "shared"),
    [("ptp=IEEE1588-2008:AA:44", True), ("ptp=IEEE1588-2008:AA:0", False), ("localmac=00", False)],
)
def test_latency_by_ptp_needs_the_same_domain(monkeypatch, theirs, shared):
    monkeypatch.setattr(host_clock, "read", lambda _: host_clock.HostClock("BB", 44, locked=True))
    stream = sdp.Stream("jxsv", 96, (), reference_clock=theirs)
    assert clocks.agreement("192.0.2.1", Rtp(), stream, None) == (clocks.Agreement("PTP") if shared else None)


def test_a_system_clock_on_tai_is_taken_as_it_is():
    def lead(scale):
        stamp = int.from_bytes(sent_by("--frames", 1, *flags(f"rtp.system_clock={scale}"))[0][4:8])
        return clock.ticks_between(clock.timestamp(time.time_ns()), stamp) / clock.VIDEO_RATE

    assert -15 < lead("tai") < 1
    assert 22 < lead("utc") < 38
    with host_clock.time_scale(Rtp()), pytest.raises(UserError, match="one clock"):
        host_clock.time_scale(Rtp(system_clock="tai")).__enter__()
