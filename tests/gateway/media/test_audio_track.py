import numpy as np
import pytest

from tests.gateway.clips import ffmpeg
from xsgate.gateway.media import open_source
from xsgate.gateway.profile import make_profile

PICTURES = ("-f", "lavfi", "-i", "color=s=64x64:r=25:d=1")


def heard(path, video="64x64p25", channels=2):
    notes = []
    profile = make_profile({"video": video, "audio": {"channels": channels}})
    with open_source(path, profile, notify=notes.append) as source:
        return np.vstack([frame.audio for frame in source]) / 2**31, " ".join(notes)


@pytest.mark.parametrize(
    ("name", "rate", "video"),
    [("a.mp4", 44100, "64x64p25"), ("a.ts", 48000, "64x64p59.94"), ("a.mkv", 96000, "64x64i50")],
)
def test_a_click_stays_at_its_time_through_coding_and_conversion(tmp_path, name, rate, video):
    click = f"aevalsrc=0.9*exp(-pow((t-0.5)*8000\\,2)):s={rate}:d=1"
    ffmpeg(*PICTURES, "-f", "lavfi", "-i", click, "-c:a", "aac", tmp_path / name)
    samples, notes = heard(tmp_path / name, video)
    assert abs(np.argmax(samples[:, 1]) - 24000) <= 48
    assert (f"from {rate} Hz" in notes) == (rate != 48000)


def test_audio_that_starts_late_and_ends_early_is_padded_with_silence(tmp_path):
    late = ("-itsoffset", "0.2", "-f", "lavfi", "-i", "aevalsrc=0.5:s=48000:d=0.3")
    ffmpeg(*PICTURES, *late, "-c:a", "pcm_s24le", tmp_path / "a.mkv")
    samples, _ = heard(tmp_path / "a.mkv")
    assert samples[:, 0].tolist() == [0] * 9600 + [0.5] * 14400 + [0] * 24000


def test_the_centre_of_surround_audio_is_not_lost_in_stereo(tmp_path):
    centre = "aevalsrc=0|0|0.5|0|0|0:c=5.1:s=48000:d=1"
    ffmpeg(*PICTURES, "-f", "lavfi", "-i", centre, "-c:a", "flac", tmp_path / "a.mkv")
    samples, notes = heard(tmp_path / "a.mkv")
    assert samples.min() > 0.1
    assert "down to stereo" in notes
