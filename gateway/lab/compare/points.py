"""One job of a comparison: a picture, a codec and a rate. It may run on another machine."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from typing import Any

from xsgate.gateway.lab import png, scielab
from xsgate.gateway.lab.coders.base import Coder, CodingError
from xsgate.gateway.lab.coders.jpegxs import JpegXs
from xsgate.gateway.lab.colour import Floats, same_layout, to_rgb
from xsgate.gateway.lab.metrics import Flaw, measure
from xsgate.gateway.lab.rates import on_target
from xsgate.gateway.media import Frame


@dataclass(frozen=True)
class Content:
    name: str
    frames: Sequence[Frame]
    crop: scielab.Crop  # of the first frame: the place at which all codecs are shown

    @classmethod
    def of(cls, name: str, frames: Sequence[Frame], display: scielab.Display) -> "Content":
        """The common crop is where our own codec is worst, so that the choice does not flatter it."""
        first = frames[0]
        try:
            decoded = next(JpegXs("high", "high").generations(name, [first], 2, 1)).frames[0]
        except CodingError:
            decoded = first
        return cls(name, frames, scielab.worst_crop(scielab.difference(first, decoded, display)))

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(f"{self.name} {self.frames[0].video!r} {self.crop}".encode())
        for frame in self.frames:
            for plane in frame.planes:
                digest.update(plane.tobytes())
        return digest.hexdigest()

    def describe(self) -> dict[str, Any]:
        video = self.frames[0].video
        return {
            "name": self.name,
            "format": f"{video.size} {video.sampling} {video.depth}-bit {video.transfer}",
            "frames": len(self.frames),
            "crop": self.crop._asdict(),
            "image": data_url(self.crop.of(to_rgb(self.frames[0]))),
        }


@dataclass(frozen=True)
class Experiment:
    coder: Coder
    bpp: float
    generations: int
    metrics: tuple[str, ...]
    display: scielab.Display

    def key(self, content: Content) -> str:
        """Names the result by all that it depends on."""
        parts = (content.digest, self, self.coder.identity(content.name), version("xsgate"), version("av"))
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def run_job(content: Content, job: Experiment) -> dict[str, Any]:
    """A point for each generation and crops of the last, or the reason why there are none."""
    where = {"picture": content.name, "codec": job.coder.name, "target_bpp": job.bpp}
    video = content.frames[0].video
    working = job.coder.working_format(video)
    coded_as = None if same_layout(video, working) else f"{working.sampling} {working.depth}-bit"
    points = []
    try:
        generations = job.coder.generations(content.name, content.frames, job.bpp, job.generations)
        for number, generation in enumerate(generations, 1):
            measured = measure(zip(content.frames, generation.frames, strict=True), job.metrics, job.display)
            rate = {"bpp": round(generation.bpp, 4), "on_target": on_target(generation.bpp, job.bpp)}
            values = measured.stored(job.metrics)
            points.append({**where, "generation": number, **rate, "coded_as": coded_as, **values})
    except CodingError as error:
        return {"failure": {**where, "reason": str(error)}}
    crops: dict[str, Any] = {**where, "generation": len(points)}
    crops["common"] = data_url(content.crop.of(to_rgb(generation.frames[0])))
    if measured.flaw:
        crops["worst"] = _show(measured.flaw, content.frames, generation.frames)
    return {"points": points, "crops": crops}


def _show(flaw: Flaw, references: Sequence[Frame], decoded: Sequence[Frame]) -> dict[str, Any]:
    return {
        **flaw.crop._asdict(),
        "frame": flaw.frame,
        "reference": data_url(flaw.crop.of(to_rgb(references[flaw.frame]))),
        "decoded": data_url(flaw.crop.of(to_rgb(decoded[flaw.frame]))),
        "map": data_url(scielab.heat_map(flaw.crop.of(flaw.differences))),
    }


def data_url(rgb: Floats) -> str:
    return "data:image/png;base64," + base64.b64encode(png.encode(rgb)).decode()
