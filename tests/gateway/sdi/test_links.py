import json
import os
import re
import socket
import subprocess
import threading

import numpy as np
import pytest

from tests.gateway.link.rig import Daemon, flags, packets_of, rebuild, receive, sent_by
from tests.gateway.run import refusal, xsgate
from tests.gateway.sdi.rig import (
    FRAME,
    HEIGHT,
    ROW,
    codestreams,
    demapped,
    frames_of,
    mapped,
    name,
    read_line,
    slices,
    spoil,
)
from xsgate import codec
from xsgate.gateway.media.registry import open_sink
from xsgate.transport import sockets

QUIET = ["--set", "rtp.rtcp=false", "--set", "rtp.payload_size=200"]


def pipe_of(tmp_path, data):
    """A named pipe that gives the data to whoever opens it."""
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_bytes, args=[data], daemon=True).start()
    return path


def listening_port(daemon):
    return int(re.search(r":(\d+)", daemon.expect("Listening")["text"])[1])


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("video", ["256x128p50", "256x128p200", "256x128i50"])
def test_sdi_to_rtp_keeps_the_codestreams_and_their_rate(tmp_path, video, piped):
    frames = frames_of(4, video)
    data = mapped(path := tmp_path / "a.v210", frames)
    sent = rebuild(sent_by("--input", name(pipe_of(tmp_path, data) if piped else path), *QUIET))
    assert [picture for _, _, picture in sent] == [data for frame in frames for data in frame.codestreams]
    steps = np.diff([timestamp for timestamp, _, _ in sent])
    assert steps.min() == 90000 / frames[0].video.rate / frames[0].video.fields


def test_info_describes_what_a_raster_carries(tmp_path):
    mapped(path := tmp_path / "a.v210", frames_of(3))
    facts = json.loads(xsgate("info", name(path), "--json").out)
    assert (facts["codestreams"], facts["width"], facts["height"]) == (3, 256, 128)


@pytest.mark.parametrize("piped", [False, True])
def test_a_recording_with_audio_goes_through_sdi_and_back(tmp_path, piped):
    frames = frames_of(6, channels=2)
    data = mapped(path := tmp_path / "a.v210", frames)
    source = name(pipe_of(tmp_path, data) if piped else path)
    result = xsgate("loopback", "--input", source, "--output", name(tmp_path / "b.v210", "1080i50"))
    assert result.code == 0, result
    back = demapped(tmp_path / "c.v210", (tmp_path / "b.v210").read_bytes(), "1080i50")
    assert codestreams(back) == codestreams(frames)
    heard, sent = (np.vstack([frame.audio for frame in each])[:, 0] for each in (back, frames))
    # The first frame's audio is at its place. A stall of the host may move the rest.
    assert any(np.array_equal(np.roll(heard, shift)[2:900], sent[2:900]) for shift in (-1, 0, 1))


@pytest.mark.parametrize("mode", ["codestream", "slice"])
@pytest.mark.parametrize("line", [0, 300, 719])
def test_a_damaged_line_reaches_a_receiver_as_the_loss_of_its_slices(tmp_path, mode, line):
    frames = frames_of(3)
    data = spoil(mapped(tmp_path / "a.v210", frames), HEIGHT + line)
    sent = sent_by("--input", name(pipe_of(tmp_path, data)), *QUIET, "--set", f"rtp.packet_mode={mode}")
    received, report = receive(sent)
    assert [frame.damaged_slices for frame in received] == [(), (line * 8 // HEIGHT,) * (line > 0), ()]
    assert report["packets"]["lost"] == 0
    spared = np.abs(np.arange(128) - (line * 8 // HEIGHT * 16 + 8)) > 16
    assert np.array_equal(
        received[1].planes[0][spared], codec.decode(frames[1].codestreams[0]).planes[0][spared]
    )


@pytest.mark.parametrize("lost", [0, 45, -1])
def test_a_lost_packet_costs_its_slices_only_beyond_the_raster(tmp_path, lost):
    frames = frames_of(3)
    packets = packets_of([frame.codestreams[0] for frame in frames])
    del packets[1][lost]
    with open_sink(name(tmp_path / "a.v210")) as sink:
        sink.frames = []
        receive([datagram for picture in packets for datagram in picture], sink=sink)
    first, mended, last = codestreams(demapped(tmp_path / "b.v210", (tmp_path / "a.v210").read_bytes()))
    assert [first, last] == codestreams(frames[::2])
    assert sum(a != b for a, b in zip(slices(mended[0]), slices(frames[1].codestreams[0]), strict=True)) == 1


def test_a_line_leaves_as_soon_as_its_bytes_have_come(tmp_path):
    """No clock is read: the pipe must give the lines while the picture's other packets are held back."""
    frames = frames_of(3)
    *earlier, last = packets_of([frame.codestreams[0] for frame in frames])
    size, path = len(frames[2].codestreams[0]), tmp_path / "pipe"
    os.mkfifo(path)
    with (
        Daemon("receive", "--listen", "127.0.0.1:0", "--output", name(path)) as receiver,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock,
    ):
        sock.connect(("127.0.0.1", listening_port(receiver)))
        for datagram in [*earlier[0], *earlier[1]]:
            sock.send(datagram)
        with path.open("rb") as pipe:
            pipe.read(2 * FRAME)
            lines = 0
            for count, datagram in enumerate(last[:30], start=1):
                sock.send(datagram)
                due = 200 * count * HEIGHT // size
                row = pipe.read((due - lines) * ROW)[-ROW:]
                lines = due
    # Had a pause been taken for the picture's end, the line would be empty.
    line = read_line(row, 1280)
    assert line.line == lines - 1 and (line.offset + line.video_size) * HEIGHT // size == lines


def test_a_packet_leaves_as_soon_as_its_lines_have_come(tmp_path):
    (frame,) = frames_of(1)
    data, size = mapped(tmp_path / "a.v210", [frame]), len(frame.codestreams[0])
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        sock.settimeout(60)
        to = ["--to", sockets.show(*sock.getsockname())]
        with Daemon("send", "--input", name("-"), *QUIET, *to, stdin=subprocess.PIPE) as sender:
            lines, payload = 0, b""
            for count in range(2, 30):
                needed = (200 * count - 60) * HEIGHT // size + 1
                sender.process.stdin.buffer.write(data[lines * ROW : needed * ROW])
                sender.process.stdin.buffer.flush()
                lines = needed
                while len(payload) < 200 * count:
                    payload += sock.recv(2000)[16:]
    assert frame.codestreams[0].startswith(payload[60:])


@pytest.mark.parametrize("raster", ["720p25", "1080i50"])
def test_an_st2110_stream_can_be_the_carrier(tmp_path, raster):
    frames = frames_of(2, "256x128p25")
    (tmp_path / "in.jxs").write_bytes(b"".join(frame.codestreams[0] for frame in frames))
    with sockets.open_receiver("127.0.0.1", 0) as sock:
        port = sock.getsockname()[1]
    carrier = f"sdi:st2110://127.0.0.1:{port}?raster={raster}&sdp={tmp_path / 'carrier.sdp'}"
    with Daemon(
        "loopback",
        "1080p50",
        "--set",
        "video.rate=25",
        "--input",
        tmp_path / "in.jxs",
        "--loop",
        "--output",
        carrier,
    ) as near:
        near.expect("Sending")
        far = xsgate(
            "loopback",
            "--input",
            f"sdi:{tmp_path / 'carrier.sdp'}",
            "--frames",
            25,
            "--output",
            tmp_path / "out.jxs",
        )
    assert far.code == 0, far
    assert set(codec.split((tmp_path / "out.jxs").read_bytes())) == {frame.codestreams[0] for frame in frames}


def test_a_pipe_that_was_cut_to_eight_bits_is_refused_with_the_cause(tmp_path):
    words = np.frombuffer(mapped(tmp_path / "a.v210", frames_of(1)), "<u4") & ~np.uint32(0x300C03)
    assert "8 bits" in refusal("loopback", "--input", name(pipe_of(tmp_path, words.tobytes())))


def test_a_stream_that_is_too_large_is_refused_with_the_rate_that_fits(tmp_path):
    link = [*flags("video.size=1024x512", "video.rate=1000", "codec.preset=fast"), "--frames", 2]
    assert "set codec.bpp to 1.71 or fit" in refusal(
        "loopback", "1080p50", *link, "--set", "link.type=10GbE", "--output", name(tmp_path / "a.v210")
    )
