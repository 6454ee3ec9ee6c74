import av
import numpy as np
import pytest

from tests.gateway.clips import ffmpeg, flat, noise, profile, read, same, write
from tests.gateway.media import tones
from tests.gateway.run import xsgate
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import Frame, open_sink, open_source

VIDEO_FORMATS = ["4:2:0 10-bit", "4:2:2 8-bit", "4:4:4 12-bit", "4:0:0 10-bit"]
EXACT = [
    *((suffix, format) for suffix in (".raw", ".y4m", ".mkv", ".nut") for format in VIDEO_FORMATS),
    *((suffix, format) for suffix in (".raw", ".mkv", ".dpx") for format in ("RGB 10-bit", "RGB 12-bit")),
    *(
        (suffix, format)
        for suffix in (".png", ".tif")
        for format in ("RGB 8-bit", "RGB 16-bit", "RGBA 16-bit")
    ),
    *(
        (suffix, format)
        for suffix in (".mkv", ".nut")
        for format in ("RGB 8-bit", "RGBA 8-bit", "4:2:2:4 10-bit")
    ),
    (".avi", "4:2:2 10-bit"),
]


@pytest.mark.parametrize(("suffix", "format"), EXACT)
def test_lossless_files_give_back_every_sample(tmp_path, suffix, format):
    link = profile(f"100x100p50 {format}")
    if link.video.sampling == "4:0:0":
        link = profile(f"100x100p50 {format}", range="full")
    pictures = [noise(link.video, seed) for seed in range(1 if suffix in (".png", ".tif", ".dpx") else 3)]
    path = write(tmp_path / f"a{suffix}", link.video, pictures)
    assert same(read(path, link if suffix == ".raw" else None), pictures)


@pytest.mark.parametrize("suffix", [".mov", ".mp4", ".ts", ".webm", ".jpg", ".png", ".dpx"])
def test_other_files_keep_the_colour(tmp_path, suffix):
    link = profile("64x48p50")
    path = write(tmp_path / f"a{suffix}", link.video, [flat(link.video, 400, 450, 700)])
    [planes] = read(path, link)
    assert [int(plane[8, 8]) for plane in planes] == pytest.approx((400, 450, 700), abs=8)


@pytest.mark.parametrize("sampling", ["RGB", "RGBA"])
def test_y4m_takes_rgb_as_ycbcr(tmp_path, sampling):
    video = profile(f"64x48p50 {sampling} 10-bit").video
    [planes] = read(write(tmp_path / "a.y4m", video, [flat(video, *(1023, 0, 0, 1023)[: len(sampling)])]))
    assert [np.unique(plane).tolist() for plane in planes] == [[250], [409], [960]]


def test_a_file_records_rate_and_colour(tmp_path):
    video = profile("32x16p59.94", transfer="HLG", range="full").video
    with open_source(write(tmp_path / "a.mkv", video, [noise(video)] * 3)) as source:
        assert source.video.model_dump() == video.model_dump()


def test_numbered_stills_are_a_clip(tmp_path):
    video = profile("32x16p50 RGB 8-bit").video
    pictures = [noise(video, seed) for seed in range(3)]
    assert same(read(write(tmp_path / "%03d.png", video, pictures)), pictures)
    with pytest.raises(UserError, match="holds one picture"):
        write(tmp_path / "one.png", video, pictures)


def test_a_change_of_format_is_adapted_and_announced(tmp_path):
    first, second = profile("64x48p50 8-bit").video, profile("128x96p50 RGB 12-bit").video
    notes = []
    with open_sink(tmp_path / "a.y4m", notify=notes.append) as sink:
        sink.write(Frame(first, flat(first, 16, 128, 128)))
        sink.write(Frame(second, flat(second, 4095, 4095, 4095), index=1))
    assert [np.unique(planes[0]).tolist() for planes in read(tmp_path / "a.y4m")] == [[16], [235]]
    assert len(notes) == 1


@pytest.mark.parametrize("suffix", [".raw", ".y4m", ".jxs"])
def test_a_file_is_kept_until_there_is_a_frame_to_replace_it(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    path.write_text("precious")
    with pytest.raises(UserError, match="--overwrite"):
        open_sink(path)
    open_sink(path, overwrite=True).close()
    assert path.read_text() == "precious"


def test_an_unknown_kind_is_refused_at_once(tmp_path):
    with pytest.raises(UserError, match=r'Did you mean "\.mkv"'):
        open_sink(tmp_path / "a.mkvv")


@pytest.mark.parametrize("suffix", [".mp4", ".ts", ".webm"])
@pytest.mark.parametrize("channels", [1, 4])
def test_a_copy_for_viewing_has_the_first_two_audio_channels(tmp_path, suffix, channels):
    clip, master, copy = tmp_path / "a.nut", tmp_path / "a.mxf", tmp_path / f"b{suffix}"
    ffmpeg(*tones.counter(1), *tones.sine(500, 1, channels), "-c:v", "ffv1", "-c:a", "pcm_s24le", clip)
    assert xsgate("encode", clip, master).code == 0
    result = xsgate("decode", master, copy)
    assert ("first 2 of 4 audio channels" in result.err) == (channels == 4)
    with av.open(copy) as container:
        waves = np.concatenate([frame.to_ndarray() for frame in container.decode(audio=0)], axis=1)
    assert [tones.pitch(wave) for wave in waves] == [500, 600][:channels]
    assert 48000 <= waves.shape[1] <= 48000 + 2048  # the codec's own delay and padding
