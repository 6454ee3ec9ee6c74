"""Writes a flicker test as lossless 10-bit PQ clips, for a player that has the HDR path a browser lacks."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import av
import numpy as np

from xsgate.gateway.files import replacing, write_text
from xsgate.gateway.lab import colour
from xsgate.gateway.lab.protocols import PROTOCOLS, Protocol
from xsgate.gateway.lab.tables import csv_lines
from xsgate.gateway.lab.viewing.schedule import observer_name, schedule
from xsgate.gateway.lab.viewing.sessions import SHEET_COLUMNS, sheet_row
from xsgate.gateway.lab.viewing.study import Picture, Study, phases, side_by_side

_SURROUND_NITS = 0.48
_HLG_PEAK = 1000
# ITU-T H.273: BT.2020 primaries, the PQ curve, and R'G'B' in full range.
_TAGS = {"color_primaries": 9, "color_trc": 16, "colorspace": 0, "color_range": 2}


def export_hdr(study: Study, folder: Path, observer: str, advance: Callable[[], None]) -> tuple[Path, Path]:
    """The observer's playlist, and the sheet on which someone else takes down the answers."""
    name = observer_name(observer)
    playlist, sheet = folder / "hdr" / f"{name}.m3u", folder / "hdr" / f"{name}.csv"
    playlist.parent.mkdir(exist_ok=True)
    trials = schedule(study, name, "left")
    clips = []
    for trial in trials:
        blind = hashlib.sha256(f"{study.seed} {trial.stimulus.test} {trial.side}".encode()).hexdigest()[:16]
        clips.append(playlist.with_name(f"{blind}.mkv"))
        if not clips[-1].exists():
            picture = study.pictures[trial.stimulus.picture]
            surround = float(colour.nits_to_pq(np.array(_SURROUND_NITS)))
            pair = [
                side_by_side(to_pq(left, picture), to_pq(right, picture), surround)
                for left, right in phases(folder, trial.stimulus, trial.side, flickers=True)
            ]
            _write_clip(clips[-1], pair, PROTOCOLS[study.protocol])
        advance()
    entries = [f"#EXTINF:-1,Trial {number}\n{clip.name}\n" for number, clip in enumerate(clips, 1)]
    write_text(playlist, "#EXTM3U\n" + "".join(entries))
    if not sheet.exists():  # it may hold answers by now
        lab = folder.resolve().stem  # or each observer's sheet would be analysed as a lab of its own
        rows = [[lab, *sheet_row(study, name, number, trial), ""] for number, trial in enumerate(trials, 1)]
        write_text(sheet, csv_lines([["lab", *SHEET_COLUMNS, "answer"], *rows]))
    return playlist, sheet


def to_pq(rgb: colour.Floats, picture: Picture) -> colour.Floats:
    matrix = colour.xyz_matrix(picture.colorimetry)
    if picture.transfer == "PQ" and matrix is colour.BT2020_TO_XYZ:
        return rgb
    light = colour.to_light(rgb, picture.transfer, 10000 if picture.transfer == "PQ" else _HLG_PEAK)
    wide = colour.mix(np.linalg.inv(colour.BT2020_TO_XYZ) @ matrix, light)
    return colour.nits_to_pq(wide * colour.REFERENCE_WHITE)


def _write_clip(path: Path, pair: list[colour.Floats], protocol: Protocol) -> None:
    """One frame for each phase. Lossless HEVC stores the repeats in almost nothing."""
    rate = 2 * protocol.hertz
    samples = [np.rint(rgb.transpose(1, 2, 0) * 1023).astype(np.uint16, order="C") for rgb in pair]
    with replacing(path) as temporary, av.open(str(temporary), "w") as container:
        settings = {"preset": "ultrafast", "x265-params": "lossless=1:ref=2:bframes=0:log-level=none"}
        stream = container.add_stream("libx265", rate=rate, options=settings)
        assert isinstance(stream, av.VideoStream)
        stream.height, stream.width = samples[0].shape[:2]
        stream.pix_fmt = "gbrp10le"
        for key, value in _TAGS.items():
            setattr(stream.codec_context, key, value)
        for index in range(rate * protocol.seconds):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(samples[index % 2], "gbrp10le")))
        container.mux(stream.encode(None))
