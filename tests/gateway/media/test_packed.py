import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from tests.gateway import v210
from tests.gateway.link.rig import Daemon, flags, packets_of, pictures, raw_bytes, rebuild, same, sent_by
from tests.gateway.run import refusal, xsgate
from xsgate import codec
from xsgate.gateway.media import Frame
from xsgate.gateway.media.base import RawLayout
from xsgate.gateway.media.registry import open_reader, open_writer
from xsgate.gateway.media.sources import demux
from xsgate.gateway.profile import Video

LOSSLESS = "codec.profile=MLS.12"


def uyvy(planes):
    luma, blue, red = planes
    return np.stack([blue, luma[:, 0::2], red, luma[:, 1::2]], axis=2).astype(np.uint8).tobytes()


def noise(width, depth, seed=0):
    format, generator = codec.Format(width, 4, "4:2:2", depth), np.random.default_rng(seed)
    return [generator.integers(0, 1 << depth, shape).astype(format.dtype) for shape in format.shapes]


def written(path, planes, depth):
    video = Video.model_validate(f"{planes[0].shape[1]}x{len(planes[0])}p50 4:2:2 {depth}-bit")
    with open_writer(path, overwrite=True) as sink:
        sink.write(Frame(video, planes))
    return path.read_bytes()


@pytest.mark.parametrize("level", ["scalar", None])
@pytest.mark.parametrize(("suffix", "depth", "pack"), [("v210", 10, v210.pack), ("uyvy", 8, uyvy)])
def test_every_width_is_packed_as_defined(tmp_path, monkeypatch, level, suffix, depth, pack):
    if level:
        monkeypatch.setenv("XSGATE_SIMD", level)
    path = tmp_path / f"a.{suffix}"
    for width in (*range(4, 30, 2), 46, 48, 50, 720, 1280, 2048):
        planes = noise(width, depth, width)
        assert written(path, planes, depth) == pack(planes), width
        with open_reader(path, raw=RawLayout(f"{width}x4", suffix)) as source:
            assert same(source.read().planes, planes), width
            assert source.read() is None


def test_ffmpeg_agrees_on_v210(tmp_path):
    planes = [plane.clip(4, 1019) for plane in noise(1280, 10)]
    data = written(tmp_path / "a.v210", planes, 10)
    seen = []
    assert v210.through_ffmpeg(data, 1280, 4, lambda frame: seen.append(frame) or frame) == data
    assert same(codec.from_video_frame(seen[0]).planes, planes)


def test_a_live_container_of_v210_is_decoded_by_one_thread(tmp_path, monkeypatch):
    """Threads that each decode a slice race for its first pixels where FFmpeg uses AVX-512."""
    monkeypatch.setattr(demux, "is_live", lambda name: True)
    contexts, decoder = [], demux.VideoDecoder
    monkeypatch.setattr(demux, "VideoDecoder", lambda *given: contexts.append(given[0]) or decoder(*given))
    planes = [np.tile(plane, (16, 1)) for plane in noise(1920, 10)]
    with av.open(tmp_path / "a.mov", "w") as container:
        stream = container.add_stream("v210", 50, width=1920, height=64, pix_fmt="yuv422p10le")
        for index in range(8):
            packet = av.Packet(v210.pack(planes))
            packet.stream, packet.pts, packet.time_base = stream, index, Fraction(1, 50)
            container.mux(packet)
    with open_reader(tmp_path / "a.mov") as source:
        assert all(same(source.read().planes, planes) for _ in range(3))
        assert [context.thread_count for context in contexts] == [1]


@pytest.mark.parametrize("depth", [8, 10, 12, 16])
def test_other_depths_are_shifted_or_rounded(tmp_path, depth):
    planes = noise(64, depth)

    def at(bits):
        return [np.floor(p * 2.0 ** (bits - depth) + 0.5).clip(0, 2**bits - 1).astype(int) for p in planes]

    assert written(tmp_path / "a.v210", planes, depth) == v210.pack(at(10))
    assert written(tmp_path / "a.uyvy", planes, depth) == uyvy(at(8))


@pytest.mark.parametrize("scan", ["progressive", "interlaced", "interlaced-bff"])
def test_a_link_carries_v210_exactly(tmp_path, scan):
    frames = pictures(4)
    (tmp_path / "in.v210").write_bytes(data := b"".join(map(v210.pack, frames)))
    for output, expected in (("out.v210", data), ("out.raw", raw_bytes(frames))):
        link = flags(LOSSLESS, f"video.scan={scan}", "rtp.payload_size=1400")
        result = xsgate(
            "loopback", "1080p50", *link, "--input", tmp_path / "in.v210", "--output", tmp_path / output
        )
        assert result.code == 0, result
        assert (tmp_path / output).read_bytes() == expected


def test_uyvy_feeds_a_link_of_ten_bits_and_loops(tmp_path):
    frames = pictures(2, codec.Format(256, 128, "4:2:2", 8))
    (tmp_path / "in").write_bytes(b"".join(map(uyvy, frames)))
    link = flags(LOSSLESS, "rtp.payload_size=1400")
    sent = rebuild(sent_by("1080p50", *link, "--input", f"uyvy:{tmp_path / 'in'}", "--loop", "--frames", 3))
    for (_, _, data), planes in zip(sent, [*frames, frames[0]], strict=True):
        assert same(codec.decode(data).planes, [plane.astype(np.uint16) << 2 for plane in planes])


def test_rgb_is_converted_both_ways(tmp_path):
    orange = [np.full((128, width), level) for width, level in ((256, 500), (128, 400), (128, 640))]
    (tmp_path / "in.v210").write_bytes(v210.pack(orange) * 2)
    link = flags(LOSSLESS, "video.sampling=RGB")
    result = xsgate(
        "loopback", "1080p50", *link, "--input", tmp_path / "in.v210", "--output", tmp_path / "out.v210"
    )
    assert "converting RGB to 4:2:2" in result.err
    for plane, before in zip(v210.unpack((tmp_path / "out.v210").read_bytes(), 256), orange, strict=True):
        assert plane.shape[0] == 256 and abs(plane - before[0, 0]).max() <= 1


def test_a_pipes_first_lines_are_sent_before_its_last_come():
    (planes,) = pictures(1)
    data, half = v210.pack(planes), v210.row_bytes(256) * 64
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        sock.bind(("127.0.0.1", 0))
        sock.settimeout(60)
        link = [*flags(LOSSLESS, "rtp.payload_size=1400"), "--to", f"127.0.0.1:{sock.getsockname()[1]}"]
        with Daemon("send", "1080p50", *link, "--input", "v210:-", stdin=subprocess.PIPE) as sender:
            pipe = sender.process.stdin.buffer
            pipe.write(data[:half])
            pipe.flush()
            datagrams = [sock.recv(2000) for _ in range(10)]
            pipe.write(data[half:] + data[:100])
            pipe.close()
            sender.process.stdin = None
            while not datagrams[-1][1] & 0x80:
                datagrams.append(sock.recv(2000))
            assert sender.process.wait() != 0
            assert "ends 100 bytes into a frame" in sender.process.stderr.read()
    assert same(codec.decode(rebuild(datagrams)[0][2]).planes, planes)


def test_a_pipe_gets_lines_before_the_picture_is_whole(tmp_path):
    (planes,) = pictures(1)
    (datagrams,) = packets_of([codec.encode(planes, depth=10, profile="MLS.12")], payload_size=1400)
    os.mkfifo(tmp_path / "out.v210")
    with Daemon("receive", "--listen", "127.0.0.1:0", "--output", tmp_path / "out.v210") as receiver:
        port = int(re.search(r":(\d+)", receiver.expect("Listening")["text"])[1])
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            for datagram in datagrams[: len(datagrams) // 2]:
                sock.sendto(datagram, ("127.0.0.1", port))
        with (tmp_path / "out.v210").open("rb") as pipe:
            assert same(v210.unpack(pipe.read(32 * v210.row_bytes(256)), 256), [p[:32] for p in planes])


def test_encode_and_decode_take_packed_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.v210").write_bytes(data := b"".join(map(v210.pack, pictures(2))))
    assert xsgate("encode", "in.v210", "a.jxs", "--size", "256x128", "--profile", "MLS.12").code == 0
    assert xsgate("decode", "a.jxs", "v210:out.bin").code == 0
    assert Path("out.bin").read_bytes() == data

    assert "--size" in refusal("encode", "in.v210", "b.jxs")
    assert "no whole number of frames" in refusal("encode", "in.v210", "b.jxs", "--size", "256x100")
    assert "even width" in refusal("encode", "in.v210", "b.jxs", "--size", "255x128")
    assert "--overwrite" in refusal("decode", "a.jxs", "v210:out.bin")
    assert "names no file" in refusal("decode", "a.jxs", "uyvy:")
    assert "No space left" in refusal("decode", "a.jxs", "v210:/dev/full")
    assert "named twice" in refusal("loopback", "1080p50", "--input", "v210:in.v210", "--output", "in.v210")


@pytest.mark.skipif(not shutil.which("gst-launch-1.0"), reason="GStreamer is not installed")
@pytest.mark.parametrize("packing", ["v210", "UYVY"])
def test_the_manuals_recipes_work_with_a_test_source_for_the_card(tmp_path, packing):
    manual = (Path(__file__).parents[3] / "docs/recipes.md").read_text().replace("\\\n", " ")
    capture = re.search(r"^(gst-launch-1.0 -q decklinkvideosrc.*?) +\| xsgate send", manual, re.MULTILINE)[1]
    playout = re.search(r"\| +(gst-launch-1.0 -q fdsrc.*decklinkvideosink.*)", manual)[1]
    caps = f"video/x-raw,format={packing},width=256,height=128,framerate=50/1"
    card = f"videotestsrc pattern=ball num-buffers=5 ! {caps}"
    # A leaky queue would drop frames on a busy host.
    capture = re.sub(r"decklinkvideosrc[^!]*", f"{card} ", capture).replace("leaky=downstream", "")
    playout = re.sub(r"decklinkvideosink.*", "filesink location=played", playout).replace(
        "leaky=downstream", ""
    )
    playout = playout.replace("1920", "256").replace("1080", "128").replace("v210", packing.lower())
    link = shlex.join(
        [sys.executable, "-m", "xsgate", "loopback", "1080p50", *flags(LOSSLESS, "video.rate=50")]
    )
    pipes = f"--input {packing.lower()}:- --output {packing.lower()}:-"
    script = (
        f"{capture} | {link} {pipes} | {playout} && gst-launch-1.0 -q {card} ! filesink location=captured"
    )
    subprocess.run(["bash", "-o", "pipefail", "-c", script], cwd=tmp_path, check=True, timeout=100)
    played, captured = ((tmp_path / name).read_bytes() for name in ("played", "captured"))
    if packing == "v210":  # GStreamer leaves the padding of its rows as it finds it
        played, captured = (raw_bytes([v210.unpack(data, 256)]) for data in (played, captured))
    assert len(played) >= 5 * 256 * 128 * 2 and played == captured
