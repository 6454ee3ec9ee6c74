"""Links, recordings and files whose pictures are predicted from one another (TDC)."""

import asyncio
import itertools
import json
import socket
from fractions import Fraction

import av
import numpy as np
import pytest

import xsgate as library
from tests.codec.test_temporal import clip, coded, decoded
from tests.gateway.link import rig
from tests.gateway.link.rig import FORMAT, CodestreamCollector, packets_of, receive, same
from tests.gateway.run import refusal, xsgate
from tests.gateway.test_analyze import timed
from tests.transport.captures import pcap
from xsgate import codec
from xsgate.codec.splicing import stands_alone
from xsgate.gateway.media import open_reader
from xsgate.gateway.media.conversion.coding import FrameDecoder
from xsgate.gateway.media.recorder import open_link_sink
from xsgate.gateway.nmos import capabilities
from xsgate.gateway.nmos.ports import Port
from xsgate.gateway.profile import load_profile
from xsgate.transport import _native, boxes, sdp, sockets
from xsgate.transport.mxf import klv
from xsgate.transport.mxf.tags import Tag

COUNT, PERIOD = 16, 4
TDC = "codec.profile=TDC444.12"
STREAM = coded(FORMAT, clip(FORMAT, COUNT), bpp=2, refresh=PERIOD)
TRUTH = decoded(STREAM)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def suffered(fault, **options):
    """The stream's packets, with the fault in its sixth picture; for each picture, a list."""
    pictures = packets_of(STREAM, **options)
    if fault == "late join":
        return pictures[5:]
    del pictures[5][{"slice": slice(20, 21), "header": slice(1), "picture": slice(None)}[fault]]
    return pictures


def flat(pictures):
    return list(itertools.chain.from_iterable(pictures))


def numbers(pictures):
    """Which of the stream's pictures each is, or None."""
    return [next((n for n, true in enumerate(TRUTH) if same(planes, true)), None) for planes in pictures]


def played(name):
    decoder = FrameDecoder(notify=pytest.fail)
    with open_reader(str(name), load_profile(None, ["video.size=256x128", "video.rate=50"])) as source:
        return numbers([decoder.decode(frame).planes for frame in source])


FAULTS = pytest.mark.parametrize("fault", ["slice", "header", "picture", "late join"])


@FAULTS
def test_a_receiver_says_that_it_is_recovering_until_it_is_exact(fault):
    frames, report = receive(flat(suffered(fault)))
    shown = dict(zip((frame.timestamp // 1800 for frame in frames), frames, strict=True))
    assert shown[6].recovering
    assert not any(frame.recovering for number, frame in shown.items() if not 5 <= number < 5 + PERIOD)
    assert all(same(frame.planes, TRUTH[number]) for number, frame in shown.items() if not frame.recovering)
    assert report["frames"]["intact"] == sum(not frame.recovering for frame in frames)
    assert any("recovering" in event["text"] for event in report["events"])


def test_a_restarted_sender_needs_no_recovery():
    frames, _ = receive(flat(packets_of(STREAM[:5])) + flat(packets_of(STREAM[:3], first_sequence=20000)))
    assert numbers(frame.planes for frame in frames)[-1] == 2
    assert all(frame.recovering or numbers([frame.planes]) != [None] for frame in frames)


@pytest.mark.parametrize("lost", [4, 5])
def test_a_lost_field_is_made_good_within_the_period(lost):
    field = codec.Format(256, 64)
    first, second = (coded(field, clip(field, 9, seed=seed), bpp=2, refresh=PERIOD) for seed in (0, 1))
    pictures = packets_of(
        flat(zip(first, second, strict=True)),
        boxes=boxes.write(boxes.Boxes(frat=boxes.frat(Fraction(25), "interlaced"))),
        fields=(1, 2),
    )
    truth = receive(flat(pictures)).frames
    del pictures[lost]
    frames = {frame.timestamp: frame for frame in receive(flat(pictures)).frames}
    assert len(truth) == 9
    assert frames[truth[3].timestamp].recovering
    for number, true in enumerate(truth):
        if not 2 <= number <= 2 + PERIOD:
            assert not frames[true.timestamp].recovering
            assert same(frames[true.timestamp].planes, true.planes)


@pytest.mark.parametrize(
    ("rate", "keys"), [(50, []), (25, ["video.scan=interlaced"]), (50, ["codec.refresh=200 ms"])]
)
def test_the_refresh_time_holds_without_a_way_back(tmp_path, rate, keys):
    frames = 10 if "codec.refresh=200 ms" in keys else rate
    flags = rig.flags(TDC, f"video.rate={rate}", "codec.bpp=2", *keys)
    assert xsgate("encode", "pattern", "a.jxs", "--frames", str(3 + frames), *flags).code == 0
    fields = 50 // rate
    stream = list(codec.split((tmp_path / "a.jxs").read_bytes()))
    for parity in range(fields):
        pictures, decoder = stream[parity::fields], codec.Decoder()
        late = [decoder.decode(data).planes for data in pictures[3:-1]]
        assert not decoder.recovering
        assert same(late[-1], decoded(pictures)[-2])


@pytest.mark.parametrize("profile", ["CHigh444.12", "TDC444.12", "TDCMLS444.12", "MLS.16"])
def test_info_budget_and_nmos_know_the_profile(profile):
    key = f"codec.profile={profile}"
    assert xsgate("encode", "pattern", "a.mp4", "--frames", "2", *rig.flags(key)).code == 0
    told = xsgate("info", "a.mp4").out
    assert profile in told
    assert ("(TDC)" in told) == profile.startswith("TDC")
    budget = xsgate("budget", "1080p50", "--set", key, "--set", "codec.bpp=1").out
    assert ("Lossless coding" in budget) == ("MLS" in profile)
    assert ("what is still becomes exact" in budget) == (profile == "TDC444.12")
    for keys, listed in (([key], True), ([], False)):
        published = capabilities.caps(Port("a", False, "video", ()), load_profile("1080p50", keys), False)
        assert (profile in published["constraint_sets"][0]["urn:x-nmos:cap:format:profile"]["enum"]) == listed


@FAULTS
@pytest.mark.parametrize("suffix", ["jxs", "ts", "mp4", "mxf"])
def test_every_frame_of_a_recording_is_exact(fault, suffix):
    profile = load_profile("1080p50", [f"output=a.{suffix}"])
    with open_link_sink(profile, overwrite=False, unattended=False, notify=print) as sink:
        for frame in receive(flat(suffered(fault)), sink=CodestreamCollector()).frames:
            sink.write(frame)
    shown = played(f"a.{suffix}")
    assert None not in shown
    assert shown == sorted(shown)
    assert set(shown) >= {*range(0 if fault != "late join" else 5, 5), *range(5 + PERIOD, COUNT)}


def test_each_segment_starts_where_it_can_be_decoded(tmp_path):
    keys = ["output=a.mp4", "recording.segment_time=1 s"]
    with open_link_sink(
        load_profile("1080p50", keys), overwrite=False, unattended=False, notify=print
    ) as sink:
        sink.frames = []
        receive(flat(suffered("slice", step=30000)), *keys, sink=sink)
    files = [played(path) for path in sorted(tmp_path.glob("a-*.mp4"))]
    assert len(files) >= 4
    assert None not in flat(files)
    assert len(flat(files)) == COUNT


@pytest.mark.parametrize("suffix", ["ts", "mp4", "mxf"])
def test_only_pictures_that_stand_alone_are_marked_as_starting_points(tmp_path, suffix):
    assert xsgate("encode", "pattern", f"a.{suffix}", "--frames", "3", *rig.flags(TDC)).code == 0
    if suffix == "mp4":
        data = (tmp_path / "a.mp4").read_bytes()
        assert data.count(b"tfhd\0\2\0\x20\0\0\0\1\1\1\0\0") == 2
        with av.open("a.mp4") as container:
            assert sum(packet.size > 0 for packet in container.demux()) == 3
    elif suffix == "mxf":
        sets = (value for key, value in klv.walk((tmp_path / "a.mxf").read_bytes()) if key[5] == 0x53)
        (index,) = (
            items[Tag.INDEX_ENTRIES] for items in map(klv.items_of, sets) if Tag.INDEX_ENTRIES in items
        )
        # Each entry has the offset of its key frame, and flags of which the first allows random access.
        assert [(index[at + 1], index[at + 2] >> 7) for at in (8, 19, 30)] == [(0, 1), (255, 0), (254, 0)]
    else:
        packets = np.fromfile("a.ts", np.uint8).reshape(-1, 188)
        starts = packets[(packets[:, 1] == 0x40) & (packets[:, 2] == 0x41)]
        assert [bool(each[3] & 0x20 and each[4] and each[5] & 0x40) for each in starts] == [
            True,
            False,
            False,
        ]


@pytest.mark.parametrize("target", ["out.jxs", "out.mxf", "folder"])
def test_what_is_extracted_from_a_capture_is_exact(tmp_path, target):
    (tmp_path / "a.pcap").write_bytes(pcap(timed(suffered("picture")[2:])))
    assert "Traceback" not in xsgate("analyze", "a.pcap", "--extract", target).err
    if target == "folder":
        shown = numbers(
            codec.decode(path.read_bytes()).planes for path in sorted((tmp_path / target).iterdir())
        )
    else:
        shown = played(target)
    assert None not in shown
    assert shown[-1] == COUNT - 1


def test_a_file_that_was_cut_is_decoded_with_a_warning_but_not_sent(tmp_path):
    (tmp_path / "cut.jxs").write_bytes(b"".join(STREAM[3:]))
    told = xsgate("decode", "cut.jxs", "out.raw").err
    assert "From frame 1 the picture is wrong" in told
    assert "the picture is exact" in told
    assert "needs an earlier one" in refusal("send", "1080p50", "--input", "cut.jxs", "--to", "127.0.0.1:9")
    assert json.loads(xsgate("info", "cut.jxs", "--json").out)["fbblevel"] == "FbblevFull"


def test_a_looped_file_starts_afresh(tmp_path):
    (tmp_path / "a.jxs").write_bytes(b"".join(STREAM[:3]))
    sent = rig.rebuild(rig.sent_by("1080p50", *rig.flags(), "--input", "a.jxs", "--loop", "--frames", "7"))
    assert numbers(decoded(data for _, _, data in sent)) == [0, 1, 2, 0, 1, 2, 0]


@pytest.mark.parametrize("scan", ["progressive", "interlaced"])
def test_a_sender_and_xsgate_encode_predict_each_field_from_its_own(tmp_path, scan):
    frames = list(clip(FORMAT, 4))
    (tmp_path / "in.raw").write_bytes(rig.raw_bytes(frames))
    flags = rig.flags("codec.profile=TDCMLS444.12", f"video.scan={scan}", "video.rate=25")
    datagrams = rig.sent_by("1080p50", *flags, "--input", "in.raw")
    assert [stands_alone(data) for _, _, data in rig.rebuild(datagrams)][2:].count(True) == 0
    assert [same(got.planes, sent) for got, sent in zip(receive(datagrams).frames, frames, strict=True)] == [
        True
    ] * 4
    assert (
        xsgate("encode", "in.raw", "a.mov", "--size", "256x128", "--pix-fmt", "yuv422p10le", *flags).code == 0
    )
    assert xsgate("decode", "a.mov", "out.raw").code == 0
    assert (tmp_path / "out.raw").read_bytes() == rig.raw_bytes(frames)


SLOW_REFRESH = {"video.size": "256x128", "codec.profile": "TDC444.12", "codec.refresh": "600 s"}


def free_address():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{sock.getsockname()[1]}"


async def first_exact(receiver):
    async for frame in receiver:
        if not frame.recovering:
            return frame


async def test_a_late_receiver_asks_for_a_refresh_and_both_ends_have_a_preview():
    address = free_address()
    async with library.send("1080p50", to=address, input="pattern", settings=SLOW_REFRESH) as sender:
        await rig.until(lambda: (sender.stats().frames.sent or 0) > 3)
        assert sdp.parse(sender.sdp).streams[0].video.fbblevel == "FbblevFull"
        async with library.receive("1080p50", listen=address) as receiver:
            frame = await asyncio.wait_for(first_exact(receiver), 30)
            assert frame.index > 0
            assert receiver.stats().frames.refreshes >= 1
            for link in (sender, receiver):
                while not (data := await asyncio.to_thread(link.latest_codestream)):
                    await asyncio.sleep(0.01)
                assert np.median(np.abs(codec.decode(data).planes[0].astype(int) - frame.planes[0])) < 4
        assert sender.stats().frames.refreshes >= 1


@pytest.mark.skipif(not _native.srt_is_installed(), reason="libsrt 1.5 is not installed")
async def test_a_late_receiver_asks_for_a_refresh_over_srt():
    address = f"srt://{free_address()}?latency=300"
    async with library.send(
        "1080p50", to=f"{address}&mode=listener", input="pattern", settings=SLOW_REFRESH
    ) as sender:
        for asked in (0, 1):  # the first receiver may be there from the start
            async with library.receive("1080p50", listen=f"{address}&mode=caller") as receiver:
                await asyncio.wait_for(first_exact(receiver), 30)
                assert (sender.stats().frames.refreshes or 0) >= asked


@pytest.mark.parametrize("scan", ["progressive", "interlaced"])
async def test_a_switch_never_mixes_two_streams_and_ends_exact(scan):
    settings = SLOW_REFRESH | {"codec.profile": "TDCMLS444.12", "video.scan": scan, "video.rate": 25}
    addresses, stills = [free_address(), free_address()], rig.pictures(3)[1:]

    described = {}

    async def play(address, planes):
        async with library.send("1080p50", to=address, settings=settings) as sender:
            described[address] = sender.sdp
            while True:
                await sender.write(planes)

    async def shown(receiver, wanted):
        async for frame in receiver:
            assert (
                frame.recovering or frame.damaged_slices or any(same(frame.planes, each) for each in stills)
            )
            if not frame.recovering and same(frame.planes, wanted):
                return

    async with asyncio.TaskGroup() as group, asyncio.timeout(60):
        senders = [group.create_task(play(*each)) for each in zip(addresses, stills, strict=True)]
        async with library.receive("1080p50", listen=addresses[0]) as receiver:
            await shown(receiver, stills[0])
            await rig.until(lambda: len(described) == 2)
            await asyncio.gather(receiver.switch(described[addresses[1]]), shown(receiver, stills[1]))
        for sender in senders:
            sender.cancel()


async def test_a_flood_of_requests_and_junk_is_limited(memory_cap):
    with sockets.open_receiver("127.0.0.1", 0) as sock:
        to = sockets.show(*sock.getsockname())
        async with library.send("1080p50", to=to, input="pattern", settings=SLOW_REFRESH) as sender:
            loop = asyncio.get_running_loop()
            packet, source = await loop.sock_recvfrom(sock, 2000)
            began = loop.time()
            while (sender.stats().frames.refreshes or 0) < 3:
                for junk in (b"", b"\x81\xce", b"\x80\xc9\xff\xff" * 9, b"\x81\xce\0\2none" + packet[8:12]):
                    sock.sendto(junk, source)
                await asyncio.sleep(0.005)
            assert loop.time() - began > 0.49


def test_the_lab_codes_a_clip_as_a_sequence(tmp_path):
    (tmp_path / "a.raw").write_bytes(rig.raw_bytes(clip(FORMAT, 5)))
    flags = "--size 256x128 --pix-fmt yuv422p10le --codec tdc,high --bpp 2 --metric psnr --jobs 1"
    assert xsgate("lab", "compare", "a.raw", *flags.split()).code == 0
    points = json.loads((tmp_path / "comparison/results.json").read_text())["points"]
    scores = {point["codec"]: point["psnr"] for point in points}
    assert scores["tdc"] > scores["high"] + 1
