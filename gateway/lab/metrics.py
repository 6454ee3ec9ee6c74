"""Objective metrics, at the pictures' full depth."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean

import av
import numpy as np

from xsgate import codec
from xsgate.gateway.errors import UserError, suggest
from xsgate.gateway.lab import colour, scielab
from xsgate.gateway.lab.filters import Meter, VmafMeter
from xsgate.gateway.media import Frame
from xsgate.gateway.profile import Video

_FILTER_DEPTHS = (8, 10, 12, 16)


def _samples(frame: Frame) -> av.VideoFrame:
    if frame.video.depth not in _FILTER_DEPTHS:
        frame = colour.recast(frame, frame.video.replace(depth=16))
    return codec.to_video_frame(codec.Picture(list(frame.planes), frame.video.depth, frame.video.rgb))


def _luma(frame: Frame) -> av.VideoFrame:
    """Luma as it is; that of RGB in 16 bits, so that rounding adds no error, and in the range of video."""
    if frame.video.rgb or frame.video.depth not in _FILTER_DEPTHS:
        frame = colour.recast(frame, frame.video.replace(sampling="4:0:0", depth=16, range="narrow"))
    return _grey(frame.planes[0], frame.video.depth)


def _pq_luminance(frame: Frame) -> av.VideoFrame:
    nits = colour.pq_to_nits(colour.to_rgb(frame).astype(np.float64))
    luminance = colour.mix(colour.xyz_matrix(frame.video.colorimetry)[1:2], nits)[0]
    return _grey(np.rint(colour.nits_to_pq(luminance) * 65535), 16)


def _grey(plane: colour.Floats, depth: int) -> av.VideoFrame:
    """libvmaf takes no grey format, so the plane stands as luma beside chroma that no metric here reads."""
    rows, columns = plane.shape
    frame = av.VideoFrame(columns, rows, "yuv420p" if depth == 8 else f"yuv420p{depth}le")
    luma, *chroma = codec.from_video_frame(frame).planes
    luma[:] = plane
    for each in chroma:
        each[:] = 0
    return frame


def _ms_ssim() -> Meter:
    return VmafMeter("float_ms_ssim", model="", feature="name=float_ms_ssim")


def _vif() -> Meter:
    # FFmpeg's own vif filter gives each scale's ratio alone, from which the whole cannot be had.
    return VmafMeter("integer_vif", model="", feature="name=vif:debug=true")


@dataclass(frozen=True)
class _Metric:
    signal: Callable[[Frame], av.VideoFrame]
    start: Callable[[], Meter]
    least_side: int = 1


_FILTERED = {
    "psnr": _Metric(_samples, lambda: Meter("psnr", "lavfi.psnr.psnr_avg")),
    "psnr_y": _Metric(_luma, lambda: Meter("psnr", "lavfi.psnr.psnr.y")),
    "ssim": _Metric(_luma, lambda: Meter("ssim", "lavfi.ssim.Y"), 16),
    "ms_ssim": _Metric(_luma, _ms_ssim, 176),
    "vif": _Metric(_luma, _vif, 64),
    "vmaf": _Metric(_luma, lambda: VmafMeter("vmaf"), 64),
    "pq_psnr_y": _Metric(_pq_luminance, lambda: Meter("psnr", "lavfi.psnr.psnr.y")),
    "pq_ms_ssim_y": _Metric(_pq_luminance, _ms_ssim, 176),
}
LABELS = {
    "psnr": "PSNR (dB)",
    "psnr_y": "PSNR-Y (dB)",
    "ssim": "SSIM",
    "ms_ssim": "MS-SSIM",
    "vif": "VIF",
    "vmaf": "VMAF",
    "pq_psnr_y": "PQ-PSNR-Y (dB)",
    "pq_ms_ssim_y": "PQ-MS-SSIM-Y",
    "scielab": "S-CIELAB, worst crop",
}
LOWER_IS_BETTER = ("scielab",)


def parse_metric(text: str) -> str:
    name = text.strip().lower().replace("-", "_").replace("s_cielab", "scielab")
    if name not in LABELS:
        raise UserError(f'--metric: "{text}" is not one of {", ".join(LABELS)}.{suggest(name, LABELS)}')
    return name


def parse_metrics(texts: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(parse_metric(word) for text in texts for word in text.split(",")))


def unavailable(name: str, video: Video) -> str | None:
    """Why the metric cannot be had for such pictures, if so."""
    if name.startswith("pq_") and video.transfer != "PQ":
        return f"{name} is for PQ pictures. If these are, add --transfer PQ."
    if name in _FILTERED and min(video.width, video.height) < (side := _FILTERED[name].least_side):
        return f"{name} needs pictures of at least {side}x{side}."
    return None


def usual_metrics(video: Video) -> list[str]:
    return [name for name in LABELS if not name.startswith("pq_") or video.transfer == "PQ"]


@dataclass(frozen=True)
class Flaw:
    """Where a difference is most likely to be seen."""

    frame: int
    crop: scielab.Crop
    differences: colour.Floats
    score: float


@dataclass(frozen=True)
class Measurement:
    frames: dict[str, list[float]]  # each metric's value for each frame
    flaw: Flaw | None
    count: int
    identical: bool

    def pooled(self, name: str) -> float:
        """Over the clip: PSNR of the mean squared error, the worst S-CIELAB crop, and otherwise the mean."""
        values = self.frames.get(name)
        if not values:
            return math.nan
        if "psnr" in name:
            error = fmean(10 ** (-value / 10) for value in values)
            return -10 * math.log10(error) if error else math.inf
        return max(values) if name == "scielab" else fmean(values)

    def stored(self, names: Iterable[str]) -> dict[str, float | None]:
        """For JSON, which has no infinity: None where a metric is unavailable or the PSNR infinite."""
        return {
            name: round(value, 6) if math.isfinite(value := self.pooled(name)) else None for name in names
        }


def measure(
    pairs: Iterable[tuple[Frame, Frame]], names: Sequence[str], display: scielab.Display
) -> Measurement:
    """Measures (reference, test) pairs of one format, holding one pair at a time."""
    meters: dict[str, Meter] = {}
    crops: list[float] = []
    flaw, index, identical = None, -1, True
    for index, (reference, test) in enumerate(pairs):
        identical = identical and all(map(np.array_equal, reference.planes, test.planes))
        if index == 0:
            possible = (
                name for name in names if name in _FILTERED and not unavailable(name, reference.video)
            )
            meters = {name: _FILTERED[name].start() for name in possible}
        signals = {_FILTERED[name].signal for name in meters}
        prepared = {signal: (signal(reference), signal(test)) for signal in signals}
        for name, meter in meters.items():
            meter.add(*prepared[_FILTERED[name].signal])
        if "scielab" in names:
            differences = scielab.difference(reference, test, display)
            crop = scielab.worst_crop(differences)
            crops.append(math.sqrt(np.square(crop.of(differences), dtype=np.float64).mean()))
            if flaw is None or crops[-1] > flaw.score:
                flaw = Flaw(index, crop, differences, crops[-1])
    frames = {name: meter.finish() for name, meter in meters.items()}
    return Measurement(frames | ({"scielab": crops} if crops else {}), flaw, index + 1, identical)
