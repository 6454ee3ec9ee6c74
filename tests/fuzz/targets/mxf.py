"""MXF files: our reading of the header's sets, and what we make of FFmpeg's packets."""

from tests.fuzz import recordings
from tests.fuzz.harness import saved


def seeds():
    return recordings.recorded(".mxf")


def run(data, folder):
    recordings.play(saved(folder / "input.mxf", data))
