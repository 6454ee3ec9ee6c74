import io
from fractions import Fraction

import av
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xsgate.transport import mp4
from xsgate.transport.boxes import Boxes, Colour

BOXES = Boxes(100, 0x41000019, 0x8090, 0, 0x4A40, 0x1004, Colour(9, 18, 9, True))
HEADER = mp4.Muxer(Fraction(25), mp4.Audio(2, 24)).header(1920, 1080, BOXES)


@pytest.mark.parametrize("quicktime", [False, True])
def test_ffmpeg_finds_the_frames_their_times_and_the_audio(quicktime):
    muxer = mp4.Muxer(Fraction(25), mp4.Audio(2, 24), quicktime)
    pcm = bytes(range(240)) * 48
    file = muxer.header(1920, 1080, BOXES)
    for index in (0, 1, 5):
        file += muxer.frame(index, [b"first", b"second%d" % index], 1920 * index, pcm)
    with av.open(io.BytesIO(file)) as container:
        packets = [packet for packet in container.demux() if packet.size]
        found = [
            (packet.stream.index, packet.pts * packet.time_base * 25, bytes(packet)) for packet in packets
        ]
        audio = container.streams.audio[0].codec_context
        assert (audio.name, audio.sample_rate, audio.layout.nb_channels) == ("pcm_s24be", 48000, 2)
    assert sorted(found) == [(0, n, b"firstsecond%d" % n) for n in (0, 1, 5)] + [
        (1, n, pcm) for n in (0, 1, 5)
    ]


def test_a_track_says_what_was_written():
    assert mp4.find_track(io.BytesIO(HEADER)) == mp4.Track(BOXES, b"")
    assert mp4.find_track(io.BytesIO(HEADER.replace(b"jxsm", b"avc1"))) is None


def test_a_track_needs_no_child_box():
    bare = HEADER.replace(b"jpvi", b"free").replace(b"jxpl", b"free").replace(b"colr", b"jxsH")
    track = mp4.find_track(io.BytesIO(bare))
    assert (track.boxes, track.header[:4]) == (Boxes(), b"nclx")


@given(st.lists(st.tuples(st.integers(0, len(HEADER) - 1), st.integers(0, 255)), max_size=8))
def test_a_damaged_header_gives_a_track_or_none(edits):
    data = bytearray(HEADER)
    for at, value in edits:
        data[at] = value
    assert isinstance(mp4.find_track(io.BytesIO(data)), mp4.Track | None)
