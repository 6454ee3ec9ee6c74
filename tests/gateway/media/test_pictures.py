"""What a picture says about itself."""

import asyncio
import struct

import numpy as np
import pytest

from tests.gateway.clips import ffmpeg, flat, frames, free_port, profile, read, write
from tests.gateway.link.rig import Daemon, until
from tests.gateway.media.test_recordings import record
from tests.gateway.media.tones import play
from tests.gateway.run import xsgate
from xsgate import codec
from xsgate.gateway import colour_labels, declarations
from xsgate.gateway.link import signalling
from xsgate.gateway.media import open_source
from xsgate.gateway.media.conversion import colour, regrade
from xsgate.gateway.profile import Video
from xsgate.transport import boxes, sdp

WHITE = "-f", "lavfi", "-i", "color=white:s=64x64:r=25:d=0.4"
SHOWN = {
    1: lambda a: a,
    2: np.fliplr,
    3: lambda a: np.rot90(a, 2),
    4: np.flipud,
    5: np.transpose,
    6: lambda a: np.rot90(a, -1),
    7: lambda a: np.rot90(a, 2).T,
    8: np.rot90,
}


def test_all_eight_orientations_are_followed_from_picture_to_picture(tmp_path):
    jpeg = ffmpeg("-f", "lavfi", "-i", "testsrc2=s=64x64", "-frames", 1, "-f", "mjpeg", "-")
    for number in SHOWN:
        exif = b"Exif\0\0MM\0*" + struct.pack(">IHHHIHHI", 8, 1, 0x112, 3, 1, number, 0, 0)
        segment = b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif
        (tmp_path / f"{number}.jpg").write_bytes(jpeg[:2] + segment + jpeg[2:])
    lumas = [planes[0] for planes in read(tmp_path / "%d.jpg")]
    assert [
        np.array_equal(luma, turn(lumas[0])) for luma, turn in zip(lumas, SHOWN.values(), strict=True)
    ] == [True] * 8


@pytest.mark.parametrize("codec", ["mpeg2video", "libx264"])
def test_a_change_of_pixel_shape_is_followed(tmp_path, codec):
    parts = (
        ffmpeg(*WHITE, "-aspect", shape, "-c:v", codec, "-bf", 2, "-f", "mpegts", "-")
        for shape in ("4:3", "16:9")
    )
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    widths = [int((frame.planes[0][36] > 128).sum()) for frame in play(tmp_path / "a.ts", "128x72p25").frames]
    assert widths == [96] * 10 + [128] * 10


def test_a_pixel_shape_that_is_lost_is_named_with_the_size_that_keeps_it(tmp_path):
    ffmpeg(*WHITE, "-aspect", "2:1", clip := tmp_path / "a.mp4")
    assert "Show it at 2:1, or set video.size=128x64" in xsgate("encode", clip, tmp_path / "a.jxs").err
    assert "Show it" not in xsgate("encode", clip, tmp_path / "b.jxs", "--set", "video.size=128x64").err
    assert xsgate("decode", tmp_path / "b.jxs", tmp_path / "b.y4m").code == 0
    assert read(tmp_path / "b.y4m")[0][0].min() > 200


def test_the_orientation_of_a_jpeg_xs_recording_is_named(tmp_path):
    data = record(tmp_path / "a.mov", frames("64x32p50", 1)).read_bytes()
    assert "is left out" not in play(tmp_path / "a.mov").notes
    upright, mirrored = (struct.pack(">5i", sign << 16, 0, 0, 0, 1 << 16) for sign in (1, -1))
    at = data.index(upright, data.index(b"tkhd"))
    (tmp_path / "a.mov").write_bytes(data[:at] + mirrored + data[at + 20 :])
    assert "orientation is left out" in play(tmp_path / "a.mov").notes


def brightening(order, first, size="64x64", rate=25):
    """Each of 20 fields is 2 brighter than the one before it."""
    later = {"tff": "mod(Y,2)", "bff": "1-mod(Y,2)", "prog": "0"}[order]
    source = f"color=s={size}:r={rate}:d=0.4,geq='{first}+4*N+2*({later})':128:128,setfield={order}"
    return "-f", "lavfi", "-i", source, *(("-flags", "+ildct+ilme") if order != "prog" else ())


def fields_of(pictures, scan):
    rows = {"progressive": (0,), "interlaced": (0, 1), "interlaced-bff": (1, 0)}[scan]
    return [round(planes[0][row::2].mean()) for planes in pictures for row in rows]


@pytest.mark.parametrize("scan", ["interlaced", "interlaced-bff", "progressive"])
def test_fields_stay_in_the_order_of_time_while_their_order_changes(tmp_path, scan):
    coding = "-c:v", "libx264", "-qp", 1, "-f", "mpegts", "-"
    parts = (
        ffmpeg(*brightening(order, 20 + 40 * n), *coding)
        for n, order in enumerate(["tff", "bff", "prog", "tff"])
    )
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    link = profile("64x64p50 4:2:0 8-bit" if scan == "progressive" else "64x64i50 4:2:0 8-bit", scan=scan)
    levels = np.array(fields_of(read(tmp_path / "a.ts", link), scan))
    assert np.diff(levels).min() >= 0
    assert abs(levels - np.arange(20, 180, 2)).max() <= 2


def test_dv_is_bottom_field_first(tmp_path):
    ffmpeg(*brightening("bff", 30, "720x576"), "-frames", 3, "-pix_fmt", "yuv420p", tmp_path / "a.dv")
    with open_source(tmp_path / "a.dv") as source:
        assert source.video.scan == "interlaced-bff"
    link = profile("576i50 8-bit", colorimetry="BT601")
    assert fields_of(read(tmp_path / "a.dv", link), "interlaced") == [30, 30, 32, 34, 36, 38]


def test_a_change_of_colour_is_followed(tmp_path):
    def red(matrix, levels):
        tags = f"format=rgb24,scale=out_color_matrix={matrix}:out_range={levels},format=yuv420p"
        return ffmpeg(
            "-f",
            "lavfi",
            "-i",
            f"color=0xc02040:s=64x64:d=0.2,{tags}",
            "-c:v",
            "libx264",
            "-f",
            "mpegts",
            "-",
        )

    (tmp_path / "a.ts").write_bytes(red("bt709", "tv") + red("smpte170m", "tv") + red("bt709", "pc"))
    pictures = read(tmp_path / "a.ts", profile("64x64p25 RGB 8-bit"))
    assert len(pictures) == 15
    assert abs(np.array(pictures)[:, :, 8, 8] - [0xC0, 0x20, 0x40]).max() <= 3


@pytest.mark.parametrize(
    ("before", "level", "after", "right"),
    [
        # The levels of white and of 26 cd/m² grey in ITU-R BT.2408.
        ("SDR", 1.0, "PQ", 0.5807),
        ("SDR", 1.0, "HLG", 0.75),
        ("HLG", 0.75, "PQ", 0.5807),
        ("PQ", 0.5807, "HLG", 0.75),
        ("HLG", 1.0, "PQ", 0.7518),
        ("PQ", 0.38, "SDR", (26 / 203) ** (1 / 2.4)),
        ("PQ", 0.7518, "SDR", 1.0),
        ("HLG", 0.0, "SDR", 0.0),
    ],
)
def test_levels_are_mapped_between_transfer_curves(tmp_path, before, level, after, right):
    video = profile("32x16p50", transfer=before).video
    path = write(tmp_path / "a.mkv", video, [flat(video, round(64 + 876 * level), 512, 512)])
    [planes] = read(path, profile("32x16p50", transfer=after))
    assert [int(plane[4, 4]) for plane in planes] == pytest.approx([64 + 876 * right, 512, 512], abs=2)


@pytest.mark.parametrize("kind", ["BT.709", "Display P3", "ICtCp", "linear"])
def test_colours_are_converted_as_an_independent_library_does(kind):
    science = pytest.importorskip("colour")
    signal = np.random.default_rng(1).uniform(0.05, 1, (1, 300, 3))
    gamut = "Display P3" if kind == "Display P3" else "ITU-R BT.709"
    light = 203 * science.RGB_to_RGB(signal ** (1 if kind == "linear" else 2.4), gamut, "ITU-R BT.2020")
    source = Video.model_validate("300x1p25 RGB 16-bit")
    space = colour.Space(
        0, 12 if kind == "Display P3" else 1, colour.LINEAR if kind == "linear" else colour.SDR
    )
    if kind == "ICtCp":
        signal = science.RGB_to_ICtCp(light) + np.array([0, 32768, 32768]) / 65535
        source, space = (
            source.replace(sampling="4:4:4", range="full"),
            colour.Space(colour.ICTCP, 9, colour.PQ),
        )
    planes = list(np.moveaxis((signal * 65535).round().astype(np.uint16), 2, 0))
    target = Video.model_validate("300x1p25 RGB 12-bit").replace(transfer="PQ")
    right = science.models.eotf_inverse_ST2084(light.clip(0)) * 4095
    assert abs(np.dstack(regrade.convert(planes, source, space, target)) - right).max() < 2


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ("colorspace=ictcp:color_trc=smpte2084:color_primaries=bt2020", "(with ICtCp matrix) to"),
        ("colorspace=ycgco", "(with YCgCo matrix) to"),
        ("color_primaries=smpte432:colorspace=bt709", "Display P3 primaries) to"),
        ("color_trc=log100", "not converting its logarithmic transfer"),
        ("colorspace=bt2020c", "not converting its constant luminance matrix"),
    ],
)
def test_unusual_colour_in_a_file_is_converted_or_named(tmp_path, tags, words):
    ffmpeg(*WHITE, "-vf", f"format=yuv420p,setparams={tags}", "-c:v", "libx264", tmp_path / "a.mp4")
    result = xsgate("encode", tmp_path / "a.mp4", tmp_path / "a.mov")
    assert result.code == 0 and words in result.err


@pytest.mark.parametrize(
    ("stated", "word", "in_boxes"),
    [
        ({"sampling": "ICtCp-4:2:2", "colorimetry": "BT2100", "tcs": "PQ"}, "ICtCp", (9, 16, 14)),
        ({"colorimetry": "BT2020", "tcs": "ST2115LOGS3"}, "S-Log3", (9, 2, 9)),
        ({"colorimetry": "ST2065-1", "tcs": "ST2065-1"}, "ST2065-1", (2, 2, 1)),
    ],
)
def test_a_link_keeps_the_labels_of_colour_that_it_has_no_words_for(tmp_path, stated, word, in_boxes):

    told = sdp.Video(
        **{"width": 64, "height": 32, "rate": 25, "sampling": "YCbCr-4:2:2", "depth": 10} | stated
    )
    stream = sdp.Stream("raw", 96, (sdp.Path("127.0.0.1", free_port()),), told)
    (tmp_path / "a.sdp").write_text(sdp.write(sdp.Session((stream,), "camera", "127.0.0.1", 1, 1)))
    with Daemon(
        "send",
        "--input",
        tmp_path / "a.sdp",
        "--to",
        f"127.0.0.1:{free_port(1)}",
        "--sdp",
        tmp_path / "b.sdp",
    ) as sender:
        sender.expect(word)
        asyncio.run(until((tmp_path / "b.sdp").exists))
    sent = declarations.read_session(tmp_path / "b.sdp").streams[0].video
    assert colour_labels.of_sdp(sent) == colour_labels.of_sdp(told) != {}
    with open_source(tmp_path / "a.sdp") as source:
        info = codec.info(frames("64x32p25", 1)[0].codestreams[0])
        written = boxes.parse(signalling.boxes_for(source.video, info, 1000, source))[0].colour
    assert (written.primaries, written.transfer, written.matrix) == in_boxes


def test_ictcp_in_a_recording_is_named_at_both_ends_of_a_link(tmp_path, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(boxes.Colour, "named", lambda *_, **__: boxes.Colour(9, 16, 14))
        record(tmp_path / "a.ts", frames("64x32p50", 5))
    result = xsgate("loopback", "--input", tmp_path / "a.ts", "--output", tmp_path / "a.y4m")
    assert "a.ts: its colour is ICtCp" in result.err and "The stream: its colour is ICtCp" in result.err
