"""The facts of `xsgate info`, for people."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import yaml

from xsgate import codec
from xsgate.gateway.declarations import encoding_name
from xsgate.gateway.describe import Facts
from xsgate.gateway.errors import counted
from xsgate.gateway.profile import Video
from xsgate.gateway.profile.values import Address
from xsgate.gateway.profile.video import timing_name

_SENDER_TYPES = {"2110TPN": "narrow", "2110TPNL": "narrow linear", "2110TPW": "wide"}


def as_lines(facts: Facts) -> Iterator[str]:
    return {"codestream": _codestreams, "sdp": _session, "profile": _profile}[facts["kind"]](facts)


def _listed(*parts: object, between: str = ", ") -> str:
    """Those of the parts that are known."""
    return between.join(str(part) for part in parts if part)


def _rows(*rows: tuple[str, object]) -> Iterator[str]:
    return (f"  {label:<12}{text}" for label, text in rows if text)


def _codestreams(facts: Facts) -> Iterator[str]:
    format = codec.Format(*(facts[key] for key in ("width", "height", "sampling", "depth", "rgb", "bayer")))
    video = facts["video"] and Video.model_validate(facts["video"])
    levels, curve = facts["wavelet_levels"], facts["nonlinearity"]
    yield f"JPEG XS: {counted(facts['codestreams'], 'codestream')} of {format}"
    yield from _rows(
        ("Formats", facts["formats"] > 1 and f"{facts['formats']} different ones; this is the first"),
        ("Video", video and _listed(video, video.scan == "interlaced-bff" and "bottom field first")),
        ("Colour", video and f"{video.colorimetry}, {video.transfer}, {video.range} range"),
        ("Timecode", facts.get("timecode")),
        ("Size", f"{facts['total_bytes']} bytes"),
        ("Rate", _rate(facts)),
        ("Profile", f"{facts['profile'] or 'not stated or not known'} (Ppih 0x{facts['ppih']:04X})"),
        ("Level", f"{_levels(facts) or 'not stated or not known'} (Plev 0x{facts['plev']:04X})"),
        ("Temporal", "pictures may need the ones before (TDC)" if facts["temporal"] else None),
        ("Wavelet", f"{levels['horizontal']} horizontal and {levels['vertical']} vertical levels"),
        (
            "Slices",
            f"{facts['slices']} of {facts['slice_lines']} lines, {counted(facts['columns'], 'column')}",
        ),
        (
            "Coding",
            _listed(
                "lossless" if facts["lossless"] else f"{facts['quantiser']} quantiser",
                f"{facts['signs']} signs",
                curve and f"{curve} non-linearity",
            ),
        ),
    )


def _rate(facts: Facts) -> str:
    mbps = facts["payload_mbps"]
    return _listed(f"{facts['bpp']:.3g} bpp", f"{facts['ratio']:.1f}:1", mbps and f"{mbps:.1f} Mb/s")


def _levels(facts: Facts) -> str:
    return _listed(facts["level"], facts["sublevel"], facts.get("fbblevel"))


def _session(facts: Facts) -> Iterator[str]:
    yield f'SDP: "{facts["name"]}" from {facts["origin"]}'
    for number, stream in enumerate(facts["streams"], 1):
        encoding = encoding_name(stream["encoding"])
        others = (key if value is None else f"{key}={value}" for key, value in stream["extra"].items())
        yield f"Stream {number}: {encoding}, payload type {stream['payload_type']}"
        yield from _rows(
            *(("Path", _path(path)) for path in stream["paths"]),
            *(_video_rows(stream["video"]) if stream["video"] else ()),
            ("Audio", stream["encoding"] in ("L24", "L16") and _audio(stream)),
            ("Bandwidth", stream["kbps"] and f"{stream['kbps'] / 1000:g} Mb/s"),
            ("Clock", _listed(stream["reference_clock"], stream["media_clock"])),
            ("Also", _listed(*others, between="; ")),
        )
    yield from (f"Note: {note}" for note in facts["notes"])


def _path(path: Facts) -> str:
    return _listed(
        Address(path["address"], path["port"]),
        path["sources"] and f"only from {' or '.join(path['sources'])}",
        path["ttl"] and f"TTL {path['ttl']}",
    )


def _audio(stream: Facts) -> str:
    return _listed(
        counted(stream["channels"], "channel"),
        f"{stream['clock_rate'] / 1000:g} kHz",
        stream["packet_time"] and f"{stream['packet_time']:g} ms a packet",
    )


def _video_rows(video: Facts) -> list[tuple[str, str]]:
    size = f"{video['width']}x{video['height']}" if video["width"] and video["height"] else ""
    timing = timing_name(Fraction(video["rate"]), video["scan"]) if video["rate"] else f" {video['scan']}"
    depth, sender = video["depth"], video["sender_type"]
    return [
        (
            "Video",
            _listed(f"{size}{timing}".strip(), video["sampling"], depth and f"{depth}-bit", between=" "),
        ),
        (
            "Colour",
            _listed(video["colorimetry"], video["tcs"], video["range"] and f"{video['range'].lower()} range"),
        ),
        ("Profile", video["profile"]),
        ("Level", _levels(video)),
        (
            "Packets",
            _listed(
                {0: "codestream mode", 1: "slice mode"}.get(video["packet_mode"]),
                not video["in_order"] and "in any order",
                sender and f"{_SENDER_TYPES.get(sender, 'unknown')} sender ({sender})",
            ),
        ),
    ]


def _profile(facts: Facts) -> Iterator[str]:
    coded = facts["codestream"]
    size = coded["size_bytes"] and f"{coded['size_bytes']} bytes each"
    yield f"# Link profile: {Video.model_validate(facts['keys']['video'])}"
    yield f"# Codestreams: {_listed(coded['profile'], _levels(coded), size)}"
    yield from yaml.safe_dump(_stated(facts["keys"]), sort_keys=False, allow_unicode=True).splitlines()


def _stated(keys: Any) -> Any:
    if not isinstance(keys, dict):
        return keys
    return {key: _stated(value) for key, value in keys.items() if value is not None}
