"""What the targets for containers share: small recordings, and reading one as a link and `info` do."""

import json
import tempfile
from dataclasses import replace
from itertools import islice
from pathlib import Path

from tests.fuzz.harness import refusable
from tests.gateway.clips import frames
from xsgate.gateway.cli.info_text import as_lines
from xsgate.gateway.describe import describe_file
from xsgate.gateway.media import open_writer
from xsgate.gateway.media.registry import open_coded

_MOST_FRAMES = 12  # a gap in the stamps is played as repeated frames


def recorded(suffix):
    """The audio has a high frame rate, which keeps it short."""
    clips = [
        frames("64x16p50", 3),
        frames("64x16p50", 4, channels=2, rate=1000),
        frames("64x32p25", 2, scan="interlaced-bff", rate="30000/1001", colorimetry="BT2100", transfer="PQ"),
        [replace(frame, index=2 * frame.index) for frame in frames("64x16p50", 2, sampling="RGB", depth=8)],
    ]
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}{suffix}") for number in range(len(clips))]
        for path, clip in zip(paths, clips, strict=True):
            with open_writer(path) as sink:
                for frame in clip:
                    sink.write(frame)
        return [path.read_bytes() for path in paths]


def play(name):
    with refusable():
        with open_coded(name) as source:
            source.carry_audio(2)
            count = sum(1 for _ in islice(source, _MOST_FRAMES))
        if count < _MOST_FRAMES:
            show(describe_file(name))


def show(facts):
    json.dumps(facts, allow_nan=False)
    list(as_lines(facts))
