"""MP4 and QuickTime files: our walk through the boxes, and what we make of FFmpeg's packets."""

from tests.fuzz import recordings
from tests.fuzz.harness import saved


def seeds():
    return recordings.recorded(".mp4") + recordings.recorded(".mov")[:1]


def run(data, folder):
    recordings.play(saved(folder / "input.mp4", data))
