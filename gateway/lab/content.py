"""Reads the pictures and clips under test."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from xsgate.gateway.errors import UserError
from xsgate.gateway.lab.colour import recast, same_layout
from xsgate.gateway.media import CodestreamSource, Frame, RawLayout, open_reader
from xsgate.gateway.media.base import Notify, ignore
from xsgate.gateway.media.conversion.coding import FrameDecoder
from xsgate.gateway.profile import Profile, Video

# Only these take --size and --pix-fmt, so that a raw file can be compared with one of another kind.
_RAW_SUFFIXES = ("", ".raw", ".yuv", ".rgb", ".bin")
_WITHOUT_ALPHA = {"RGBA": "RGB", "4:4:4:4": "4:4:4", "4:2:2:4": "4:2:2"}


@dataclass(frozen=True)
class Reading:
    """How to read inputs: what they cannot say about themselves, and how much of them."""

    raw: RawLayout | None = None
    transfer: str | None = None
    limit: int | None = None
    notify: Notify = ignore

    def frames(self, name: str | Path, profile: Profile | None = None) -> Iterator[Frame]:
        """The frames, without alpha, each in memory of its own. They may be in the profile's format."""
        count = 0
        if Path(name).suffix.lower() in (".raw", ".yuv") and not (self.raw or profile):
            raise UserError(f"{name} does not say its format. Add --size and --pix-fmt, as in yuv422p10le.")
        raw = self.raw if Path(name).suffix.lower() in _RAW_SUFFIXES else None
        if self.transfer and Path(name).suffix.lower() not in _RAW_SUFFIXES:
            profile = None  # the source would take an untagged picture for SDR, and regrade it
        with open_reader(name, profile, raw=raw, notify=self.notify) as source:
            if self.limit is None and (source.live or str(name).partition(":")[0] == "pattern"):
                raise UserError(f"{name} has no end. Say how much of it to take with --frames.")
            video, first_format = source.video, source.video.format
            if video.sampling in _WITHOUT_ALPHA:
                self.notify(f"The alpha channel of {name} is left out.")
                video = video.replace(sampling=_WITHOUT_ALPHA[video.sampling])
            if self.transfer:
                wide = {} if self.transfer == "SDR" else {"colorimetry": "BT2100"}
                video = video.replace(transfer=self.transfer, **wide)
            decoder = FrameDecoder(notify=self.notify)
            for frame in islice(source, self.limit):
                count += 1
                if frame.video.format != first_format:
                    raise UserError(f"{name} changes format at frame {count}. Use --frames {count - 1}.")
                planes = (
                    decoder.decode(frame).planes if isinstance(source, CodestreamSource) else frame.planes
                )
                yield Frame(video, [np.array(plane) for plane in planes[:3]])
        if not count:
            raise UserError(f"{name} holds no pictures.")

    def video(self, name: str | Path) -> Video:
        return next(replace(self, notify=ignore).frames(name)).video

    def pairs(self, reference: str, test: str) -> tuple[Video, Iterator[tuple[Frame, Frame]]]:
        """The reference's format, and the frames of two inputs side by side in it."""
        pairs = self._pairs(reference, test)
        first = next(pairs)
        return first[0].video, chain([first], pairs)

    def _pairs(self, reference: str, test: str) -> Iterator[tuple[Frame, Frame]]:
        for index, (first, second) in enumerate(zip_longest(self.frames(reference), self.frames(test))):
            if first is None or second is None:
                shorter = reference if first is None else test
                raise UserError(f"{shorter} ends first, after frame {index}. Compare with --frames {index}.")
            second = like(second, first, test)
            if index == 0 and not same_layout(first.video, second.video):
                self.notify(f"{test} is converted from {layout(second)} to the reference's {layout(first)}.")
            yield first, recast(second, first.video)


def like(test: Frame, reference: Frame, name: str) -> Frame:
    """A decoded frame with its original's colour, which codecs keep but many files cannot state."""
    video, original = test.video, reference.video
    if video.size != original.size:
        raise UserError(f"{name} is {video.size} but the reference is {original.size}. Use one size.")
    if video.rgb != original.rgb:
        return test
    own_range = {} if "range" in video.model_fields_set else {"range": original.range}
    return Frame(video.replace(colorimetry=original.colorimetry, **own_range), test.planes)


def layout(frame: Frame) -> str:
    video = frame.video
    return f"{video.sampling} {video.depth}-bit {video.range} range"


def picture_names(inputs: Sequence[str]) -> dict[str, str]:
    """Each input under the name that it has in results: its file's, without the suffix."""
    named: dict[str, str] = {}
    for name in inputs:
        stem = " ".join(Path(name).stem.split()) or name
        if clash := next(
            (path for other, path in named.items() if other.casefold() == stem.casefold()), None
        ):
            raise UserError(f'{clash} and {name} would both be called "{stem}" in the results. Rename one.')
        named[stem] = name
    return named
