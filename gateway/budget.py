"""Whether a stream fits its link, in bits and in time, and what to change if it does not."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from xsgate.gateway import sdi
from xsgate.gateway.errors import UserError
from xsgate.gateway.planning import (
    Load,
    largest_size,
    link_of,
    load_of,
    picture_size,
    plan,
    plans_for_srt,
    raster_of,
)
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.link import ETHERNET, SDI, Carrier
from xsgate.gateway.profile.raster import raster_name
from xsgate.gateway.profile.srt import SrtAddress
from xsgate.transport.srt import planning as srt_planning

_VISUALLY_LOSSLESS_RATIO = 6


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
    ancillary_mbps: float  # an allowance
    wire_mbps: float  # of all three, with parity, every header and Ethernet's framing
    line_mbps: float
    available_mbps: float
    headroom_mbps: float
    max_streams: int
    bpp: float
    ratio: float
    max_bpp: float  # the most that fits, in hundredths; 0 if nothing does
    required_ratio: float  # uncompressed over available
    latency: dict[str, Any]
    advice: list[str]  # what to change if it does not fit
    warnings: list[str]
    raster: str | None = None  # of SDI
    mapping_mbps: float | None = None  # the codestreams and audio that the SDI mapping puts in it
    srt: dict[str, Any] | None = None


def _least_link(link: Carrier, load: Load) -> Carrier | None:
    """The slowest link of the same family that carries the load."""
    links = (link.replace(type=name) for name in (SDI if link.type in SDI else ETHERNET))
    return next((link for link in links if load.headroom(link) >= 0), None)


def _max_bpp(profile: Profile, link: Carrier) -> float:
    bpp = Fraction(800 * largest_size(profile, link) // profile.video.picture_pixels, 100)
    if not bpp:
        return 0
    try:
        plan(profile.replace(codec=profile.codec.replace(bpp=bpp, bitrate=None, ratio=None, sublevel=None)))
    except UserError:  # too little for the codestream's own headers
        return 0
    return float(bpp)


def budget(profile: Profile) -> Budget:
    video, link = profile.video, link_of(profile)
    latency = _latency(profile)
    size = picture_size(profile)
    load = load_of(profile, size)
    if link.type == "auto":
        link = _least_link(link, load) or link.replace(type=list(ETHERNET)[-1])
    ratio = float(video.picture_bytes / size)
    max_bpp = _max_bpp(profile, link)

    raster = raster_of(profile, link)

    advice, srt = [], _srt(profile, load)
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
        ancillary_mbps=load.ancillary / 1e6,
        wire_mbps=load.wire / 1e6,
        line_mbps=link.line_rate / 1e6,
        available_mbps=link.available_rate / 1e6,
        headroom_mbps=load.headroom(link) / 1e6,
        max_streams=load.copies(link),
        bpp=8 * size / video.picture_pixels,
        ratio=ratio,
        max_bpp=max_bpp,
        required_ratio=link.streams * load.video * ratio / link.available_rate,
        latency=latency,
        advice=advice,
        warnings=_warnings(profile, ratio)
        + _srt_warnings(profile, srt)
        + (_sdi_warnings(profile) if link.type in SDI else []),
        raster=raster_name(raster) if raster else None,
        mapping_mbps=sdi.payload_rate(raster) / 1e6 if raster else None,
        srt=srt,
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


def _srt(profile: Profile, load: Load) -> dict[str, Any] | None:
    if not plans_for_srt(profile):
        return None
    link, advised = profile.link, None
    round_trip = None if link.round_trip is None else 1000 * link.round_trip
    if round_trip is not None:
        advised = srt_planning.latency_ms(round_trip, link.loss_share, load.packets)
    return {
        "overhead_mbps": load.srt / 1e6,
        "round_trip_ms": round_trip,
        "loss": link.loss_share,
        "latency_ms": advised,
    }


def _srt_warnings(profile: Profile, srt: dict[str, Any] | None) -> list[str]:
    address, advised = profile.rtp.destination, srt and srt["latency_ms"]
    if advised and isinstance(address, SrtAddress) and address.latency_ms < advised:
        return [f"An SRT latency of {address.latency_ms} ms is short for this route. Set latency={advised}."]
    return []


def _bandwidth_advice(profile: Profile, link: Carrier, load: Load, max_bpp: float) -> str:
    changes = []
    if max_bpp:
        ratio = float(profile.video.format.bits_per_pixel) / max_bpp
        caution = ", no longer visually lossless" if _too_high(ratio) else ""
        lossy = "drop the lossless profile and " if profile.codec.lossless else ""
        changes.append(f"{lossy}set codec.bpp to {max_bpp:g} or fit ({ratio:.1f}:1{caution})")
    if 0 < load.copies(link) < link.streams:
        changes.append(f"lower link.streams to {load.copies(link)}")
    if faster := _least_link(link, load):
        changes.append(f"use {faster.type}")
    advice = ", or ".join(changes) or "lower the size, the frame rate or link.streams"
    shortfall = max(0.1, -load.headroom(link) / 1e6)
    raster = raster_of(profile, link)
    limit = link.type
    if raster and (link.type in SDI or load.video > load.mapped_rate(link)):
        limit = f"{link.type if link.type in SDI else 'SDI'} as {raster_name(raster)}"
    return f"It needs {shortfall:.1f} Mb/s more than {limit} has: {advice}."


def _latency_advice(profile: Profile, lines: float, limit: float) -> str:
    change = "leave out codec.lookahead" if profile.codec.lookahead else "use a Main or Light codec.profile"
    return (
        f"Its design latency is {lines:.4g} lines and the budget is {limit:.4g}: "
        f"{change}, or raise link.latency_budget."
    )


def _too_high(ratio: float) -> bool:
    return round(ratio, 1) > _VISUALLY_LOSSLESS_RATIO


def _warnings(profile: Profile, ratio: float) -> list[str]:
    if profile.codec.lossless:
        return ["Lossless coding has no fixed rate. It is planned as uncompressed; most pictures take less."]
    if _too_high(ratio) and profile.codec.temporal:
        return [f"At {ratio:.1f}:1 what is still becomes exact, but what moves may not be visually lossless."]
    if _too_high(ratio):
        bpp = math.ceil(profile.video.format.bits_per_pixel / _VISUALLY_LOSSLESS_RATIO * 10) / 10
        return [
            f"{ratio:.1f}:1 is beyond {_VISUALLY_LOSSLESS_RATIO}:1, where coding may stop being "
            f"visually lossless; {bpp:g} bpp stays within it."
        ]
    return []


def _sdi_warnings(profile: Profile) -> list[str]:
    limits = {
        "An sdi: output carries one stream; sharing a raster is only planned.": profile.link.streams > 1,
        "An sdi: output does not carry ancillary data.": profile.ancillary is not None,
    }
    return [warning for warning, applies in limits.items() if applies]


def check_budget(profile: Profile, allow_over: bool = False) -> list[str]:
    """Refuses a profile that is over its budget, unless that is allowed. Returns what to warn of."""
    result = budget(profile)
    if result.advice and not allow_over:
        raise UserError(
            f"{profile.name} is over its budget. {' '.join(result.advice)} --over-budget sends it anyway."
        )
    return [*(f"Over budget. {advice}" for advice in result.advice), *result.warnings]


def check_passed_on(profile: Profile, size: int, allow_over: bool = False) -> list[str]:
    """The same for ready-made codestreams of `size` bytes, whose rate and latency are not ours to choose."""
    link, load = profile.link, load_of(profile, size)
    if link.type == "auto" or load.headroom(link) >= 0:
        return []
    advice = (
        f"The input is JPEG XS of {load.video / 1e6:.1f} Mb/s, which is passed through, and needs "
        f"{max(0.1, -load.headroom(link) / 1e6):.1f} Mb/s more than {link.type} has: "
        "code it at a lower rate, or use a faster link."
    )
    if not allow_over:
        raise UserError(f"{profile.name} is over its budget. {advice} --over-budget sends it anyway.")
    return [f"Over budget. {advice}"]
