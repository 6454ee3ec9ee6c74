"""Decodes every recording, and compares the frame numbers in its pictures with the receiver's counters."""

import asyncio
import multiprocessing
import shutil
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np
from numpy.typing import NDArray

from benchmarks.soak.ledger import End, Findings, Reading, Step
from benchmarks.soak.plant import RATE, RECEIVERS, STREAMS, Plant
from xsgate.gateway.media.conversion.coding import FrameDecoder
from xsgate.gateway.media.registry import open_coded
from xsgate.gateway.media.sources.pattern import _glyph
from xsgate.gateway.profile import load_profile

_DIGITS = {_glyph(digit)[1:6, 1:].astype(bool).tobytes(): str(digit) for digit in range(10)}


class Picture(NamedTuple):
    number: int | None  # None if it cannot be read
    size: int  # of its codestream


class Played(NamedTuple):
    pictures: list[Picture]
    with_audio: int
    warnings: list[str]


def number_in(luma: NDArray[Any]) -> int | None:
    """The frame number that the test pattern shows, in six digits of 3 by 5 dots."""
    height, width = luma.shape
    dot = min(height // 72, width // 56) * 2
    top, left = height // 8 * 2 + dot + dot // 2, (width - 25 * dot) // 4 * 2 + dot + dot // 2
    dots = luma[top : top + 5 * dot : dot, left : left + 24 * dot : dot] > 500
    digits = "".join(_DIGITS.get(dots[:, at : at + 3].tobytes(), "?") for at in range(0, 24, 4))
    return int(digits) if digits.isdigit() else None


def play(path: Path, video: str) -> Played:
    """As `xsgate decode` does, or FFmpeg if the file holds decoded pictures."""
    pictures: list[Picture] = []
    warnings: list[str] = []
    with_audio = 0
    if path.suffix == ".mkv":
        with av.open(path) as container:
            for picture in container.decode(video=0):
                luma = np.frombuffer(picture.planes[0], np.uint16).reshape(picture.height, -1)
                pictures.append(Picture(number_in(luma[:, : picture.width]), 0))
    else:
        decoder = FrameDecoder(1, notify=warnings.append)
        with open_coded(str(path), load_profile(None, [f"video={video}"]), warnings.append) as source:
            source.carry_audio(source.channels)
            for frame in source:
                pictures.append(
                    Picture(number_in(decoder.decode(frame).planes[0]), len(frame.codestreams[0]))
                )
                with_audio += frame.audio is not None and bool(frame.audio.any())
    return Played(pictures, with_audio, warnings)


class Archive:
    """Takes finished files off the disk, as a facility's archive would."""

    def __init__(self, plant: Plant, findings: Findings) -> None:
        self._plant, self._findings = plant, findings
        self._player = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        self._playing: dict[str, list[asyncio.Task[list[Picture]]]] = {name: [] for name in RECEIVERS}
        self.files = self.frames = 0

    def collect(self, ended: bool = False) -> None:
        for link in RECEIVERS:
            files = sorted((self._plant.disk / link).glob("[0-9]*"), key=lambda path: path.stem)
            for file in files if ended else files[:-1]:
                path = Path(shutil.move(file, self._plant.folder / f"{link}-{file.name}"))
                self._playing[link].append(asyncio.create_task(self._play(link, path)))

    async def _play(self, link: str, path: Path) -> list[Picture]:
        """A file that is found wanting is kept."""
        self.files += 1
        try:
            played = await asyncio.wrap_future(self._player.submit(play, path, self._plant.video))
        except Exception as error:
            self._findings.add("recordings", f"{path.name} does not play: {error}")
            return []
        self.frames += len(played.pictures)
        fresh = len(set(played.pictures))
        if not fresh:
            self._findings.add("recordings", f"{path.name} has no picture.")
        elif link in STREAMS and "audio" in STREAMS[link].keys and played.with_audio < fresh - 2 * RATE:
            self._findings.add(
                "recordings", f"{path.name}: {played.with_audio} of {fresh} frames have audio."
            )
        elif odd := [text for text in played.warnings if not any(w in text for w in _EXPECTED)]:
            self._findings.add("recordings", f"{path.name}: {odd}")
        else:
            path.unlink()
        return played.pictures

    async def compare(self, steps: Sequence[Step], final: dict[str, Reading]) -> None:
        self.collect(ended=True)
        for link, files in self._playing.items():
            pictures = [picture for file in await asyncio.gather(*files) for picture in file]
            for text in wrong_pictures(link, pictures, steps, final[link]):
                self._findings.add("recordings", text)
        self._player.shutdown()


_EXPECTED = ("the one before is repeated", "cut short", "damaged")


def wrong_pictures(
    link: str, pictures: list[Picture], steps: Sequence[Step], final: Reading
) -> Iterator[str]:
    """The counters say which of the pictures belong to each step, and how many are missing among them."""
    end, decoded = End("studio", link), link in STREAMS and STREAMS[link].suffix == ".mkv"
    if not decoded:  # codestreams cannot be concealed, so the frame before stands in
        shown = groupby(pictures, key=lambda picture: picture if link == "monitor" else picture.number)
        pictures = [next(same) for _, same in shown]

    def stored(reading: Reading) -> int:
        return reading("frames.received" if decoded else "frames.intact") - reading("frames.dropped")

    if len(pictures) != stored(final):
        yield f"{link} has {len(pictures)} frames in its files, and {stored(final)} by its counters."
    for step in steps:
        part = pictures[max(0, stored(step.before[end]) - 1) : stored(step.after[end])]
        spoilt = step.rise(end, "frames.damaged", "frames.recovering")
        read = [picture for picture in part if picture.number is not None]
        if len(part) - len(read) > spoilt * decoded:
            yield f"{link} has {len(part) - len(read)} unreadable frames from: {step.name}."
        joints = [(b.number - a.number - 1, a.size != b.size) for a, b in pairwise(read)]  # type: ignore[operator]
        if link == "monitor" and (switches := sum(other for _, other in joints)) != step.switches:
            yield f"monitor changes its camera {switches} times, not {step.switches}, in: {step.name}."
        gaps = [gap for gap, other in joints if gap and not (other and link == "monitor")]
        if cuts := step.cuts.get(link):
            if len(gaps) > cuts + spoilt * decoded:
                yield f"{link} has the gaps {gaps} from: {step.name}."
            continue
        counted = step.rise(end, "frames.lost", "frames.dropped") + spoilt
        doubled = any(gap < 0 for gap in gaps) and not (decoded and spoilt)
        if doubled or not counted - spoilt * decoded <= sum(gaps) <= counted:
            yield f"{link} has the gaps {gaps}, but counts {counted} frames as missing, from: {step.name}."
