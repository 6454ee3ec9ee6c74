"""Whether a stream fits its link, in bits and in time, and what to change if it does not."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import codec
from gateway.errors import UserError
from gateway.profile import Profile
from gateway.profile.link import ETHERNET, SDI, Link
from transport.pacing import packet_overhead

VISUALLY_LOSSLESS_RATIO = 6
_DEFAULT_BPP = 3
_SLICE_LINES = 16


@dataclass(frozen=True)
class Budget:
    """Rates are of one stream on one path, except those of the link: line, available and headroom."""

    name: str
    video: str
    link: str
    streams: int
    fits: bool
    uncompressed_mbps: float
    payload_mbps: float  # the codestreams
    audio_mbps: float
    wire_mbps: float  # with every header, FEC, audio and Ethernet's framing
    line_mbps: float
    available_mbps: float
    headroom_mbps: float
    max_streams: int
    bpp: float
    ratio: float
    max_bpp: float  # the most that fits; 0 if nothing does
    required_ratio: float  # uncompressed over available
    latency: dict[str, Any]
    advice: list[str]  # what to change if it does not fit
    warnings: list[str]


class _Load(NamedTuple):
    """Bits a second of one stream."""

    video: float
    audio: float
    wire: float

    def headroom(self, link: Link) -> float:
        spare = link.available_rate - link.streams * (self.video + self.audio)
        return spare if link.type in SDI else min(spare, link.line_rate - link.streams * self.wire)

    def copies(self, link: Link) -> int:
        copies = link.available_rate // (self.video + self.audio)
        return int(copies if link.type in SDI else min(copies, link.line_rate // self.wire))


def _load(profile: Profile, size: int) -> _Load:
    video = profile.video
    pictures = float(video.rate * video.fields)
    ipv6 = ":" in profile.rtp.destination.host
    wire = profile.rtp.traffic(size, math.ceil(video.height / video.fields / _SLICE_LINES)).wire_bytes(ipv6)
    packets, audio = profile.audio.traffic() if profile.audio else (0, 0)
    return _Load(
        8 * size * pictures, 8 * audio, 8 * (wire * pictures + audio + packets * packet_overhead(ipv6))
    )


def _pixels(profile: Profile) -> int:
    return profile.video.width * profile.video.height // profile.video.fields


def _uncompressed_size(profile: Profile) -> Fraction:
    return Fraction(profile.video.picture_format.bits_per_pixel) * _pixels(profile) / 8


def _largest_size(profile: Profile, link: Link) -> int:
    """The largest codestream that fits, up to the size of the picture itself."""
    sizes = range(1, int(_uncompressed_size(profile)) + 1)
    return bisect_left(sizes, True, key=lambda size: _load(profile, size).headroom(link) < 0)


def picture_size(profile: Profile) -> int:
    """Bytes in each codestream. Lossless ones vary, so they are planned at the size of the picture."""
    coding, video = profile.codec, profile.video
    if coding.lossless:
        return int(_uncompressed_size(profile))
    if coding.bitrate:
        return int(Fraction(coding.bitrate) / (8 * video.rate * video.fields))
    if coding.ratio:
        return int(_uncompressed_size(profile) / Fraction(str(coding.ratio)))
    if coding.bpp != "fit":
        return int((coding.bpp or _DEFAULT_BPP) * _pixels(profile) // 8)
    if profile.link.type == "auto":
        raise UserError('"bpp: fit" needs a link to fit. Set link.type, as in 1GbE.')
    if size := _largest_size(profile, profile.link):
        return size
    raise UserError(f"Nothing fits {profile.link.type}: headers and audio fill it. Use a faster link.")


def encoder_settings(profile: Profile) -> dict[str, Any]:
    """Keywords for the codec, with as much lookahead as the latency budget allows."""
    coding, video = profile.codec, profile.video
    settings: dict[str, Any] = {
        "profile": coding.profile,
        "preset": coding.preset,
        "weights": coding.weights,
        "sublevel": coding.sublevel,
        "lookahead": coding.lookahead,
        "rate": video.rate * video.fields,
    }
    if not coding.lossless:
        settings["size"] = max(1, picture_size(profile))
    if coding.lookahead is None and profile.link.latency_budget:
        limit = profile.link.latency_lines(video)
        for lookahead in (None, *range(_SLICE_LINES, -1, -1)):
            settings["lookahead"] = lookahead
            if _plan(profile, settings).design_lines <= limit:
                break
    return settings


def _plan(profile: Profile, settings: dict[str, Any]) -> codec.Plan:
    try:
        return codec.plan(profile.video.picture_format, **settings)
    except ValueError as error:
        raise UserError(f"Cannot code {profile.video}: {error}") from None


def plan(profile: Profile) -> codec.Plan:
    return _plan(profile, encoder_settings(profile))


def _least_link(link: Link, load: _Load) -> Link | None:
    """The slowest link of the same family that carries the load."""
    links = (link.replace(type=name) for name in (SDI if link.type in SDI else ETHERNET))
    return next((link for link in links if load.headroom(link) >= 0), None)


def budget(profile: Profile) -> Budget:
    video, link = profile.video, profile.link
    latency = _latency(profile)
    size = picture_size(profile)
    load = _load(profile, size)
    if link.type == "auto":
        link = _least_link(link, load) or link.replace(type=list(ETHERNET)[-1])
    ratio = float(_uncompressed_size(profile) / size)
    max_bpp = 8 * _largest_size(profile, link) / _pixels(profile)

    advice = []
    if load.headroom(link) < 0:
        advice.append(_bandwidth_advice(profile, link, load, max_bpp))
    if not latency["fits"]:
        advice.append(_latency_advice(profile, latency["design_lines"], latency["budget_lines"]))
    return Budget(
        name=profile.name,
        video=str(video),
        link=link.type,
        streams=link.streams,
        fits=not advice,
        uncompressed_mbps=load.video * ratio / 1e6,
        payload_mbps=load.video / 1e6,
        audio_mbps=load.audio / 1e6,
        wire_mbps=load.wire / 1e6,
        line_mbps=link.line_rate / 1e6,
        available_mbps=link.available_rate / 1e6,
        headroom_mbps=load.headroom(link) / 1e6,
        max_streams=load.copies(link),
        bpp=8 * size / _pixels(profile),
        ratio=ratio,
        max_bpp=max_bpp,
        required_ratio=link.streams * load.video * ratio / link.available_rate,
        latency=latency,
        advice=advice,
        warnings=_warnings(profile, ratio),
    )


def _latency(profile: Profile) -> dict[str, Any]:
    coded, line_us = plan(profile), float(profile.video.line_period) * 1e6
    limit = profile.link.latency_lines(profile.video) if profile.link.latency_budget else None
    return {
        "design_lines": coded.design_lines,
        "design_us": coded.design_lines * line_us,
        "budget_lines": limit,
        "fits": limit is None or coded.design_lines <= limit,
        "stages": {name: {"lines": lines, "us": lines * line_us} for name, lines in coded.stages.items()},
    }


def _bandwidth_advice(profile: Profile, link: Link, load: _Load, max_bpp: float) -> str:
    changes = []
    if max_bpp >= 0.1:
        ratio = float(profile.video.format.bits_per_pixel) / max_bpp
        caution = ", no longer visually lossless" if _too_high(ratio) else ""
        lossy = "drop the lossless profile and " if profile.codec.lossless else ""
        changes.append(
            f"{lossy}set codec.bpp to {math.floor(max_bpp * 100) / 100:g} or fit ({ratio:.1f}:1{caution})"
        )
    if 0 < load.copies(link) < link.streams:
        changes.append(f"lower link.streams to {load.copies(link)}")
    if faster := _least_link(link, load):
        changes.append(f"use {faster.type}")
    advice = ", or ".join(changes) or "lower the size, the frame rate or link.streams"
    return f"It needs {-load.headroom(link) / 1e6:.4g} Mb/s more than {link.type} has: {advice}."


def _latency_advice(profile: Profile, lines: float, limit: float) -> str:
    change = "leave out codec.lookahead" if profile.codec.lookahead else "use a Main or Light codec.profile"
    return (
        f"Its design latency is {lines:.3g} lines and the budget is {limit:.3g}: "
        f"{change}, or raise link.latency_budget."
    )


def _too_high(ratio: float) -> bool:
    return round(ratio, 1) > VISUALLY_LOSSLESS_RATIO


def _warnings(profile: Profile, ratio: float) -> list[str]:
    if profile.codec.lossless:
        return ["Lossless coding has no fixed rate. It is planned as uncompressed; most pictures take less."]
    if _too_high(ratio):
        bpp = math.ceil(profile.video.format.bits_per_pixel / VISUALLY_LOSSLESS_RATIO * 10) / 10
        return [
            f"{ratio:.1f}:1 is beyond {VISUALLY_LOSSLESS_RATIO}:1, where coding may stop being "
            f"visually lossless; {bpp:g} bpp stays within it."
        ]
    return []


def check_budget(profile: Profile, allow_over: bool = False) -> list[str]:
    """Refuses a profile that is over its budget, unless that is allowed. Returns what to warn of."""
    result = budget(profile)
    if result.advice and not allow_over:
        raise UserError(
            f"{profile.name} is over its budget. {' '.join(result.advice)} --over-budget sends it anyway."
        )
    return [*(f"Over budget. {advice}" for advice in result.advice), *result.warnings]
