"""What a file holds: codestreams, an SDP or a link profile. The keys are those of `xsgate info --json`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from xsgate import codec
from xsgate.gateway import declarations, planning
from xsgate.gateway.errors import UserError
from xsgate.gateway.files import read_file, read_text
from xsgate.gateway.media import byte_files
from xsgate.gateway.media.names import scheme
from xsgate.gateway.media.registry import SOURCES, open_coded
from xsgate.gateway.media.sources.jxs import JxsSource
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.loading import find_profile, parse_profile
from xsgate.gateway.redaction import shown_address
from xsgate.transport import sdp

Facts = dict[str, Any]

_START_OF_CODESTREAM = b"\xff\x10"
_PROFILE_SUFFIXES = (".yaml", ".yml", ".json")


def describe_file(name: str) -> Facts:
    suffix = Path(name).suffix.lower()
    coded = any(suffix in kind.suffixes or scheme(name) in kind.schemes for kind in SOURCES if kind.coded)
    if coded or byte_files.first_bytes(name, 2) == _START_OF_CODESTREAM:
        return _codestreams(name)
    if suffix == ".sdp":
        return _session(declarations.read_session(name))
    if name == "-":
        name, stem = "Standard input", None
        text = read_file(byte_files.standard_input(), name)
    else:
        path = find_profile(name)
        text, stem = _text_of(path), path.stem
    if suffix not in _PROFILE_SUFFIXES and declarations.looks_like_session(text):
        return _session(declarations.parse_session(text, name))
    return _profile(parse_profile(text, name, stem))


def _text_of(path: Path) -> str:
    try:
        return read_text(path)
    except UserError as error:
        if path.suffix.lower() in _PROFILE_SUFFIXES:
            raise
        raise UserError(f"{path} is not JPEG XS, an SDP or a link profile. ({error})") from None


def _codestreams(name: str) -> Facts:
    first, count, total, pixels, formats = None, 0, 0, 0, set()
    start = None
    with open_coded(name) as source:
        for frame in source:
            start = start or frame.timecode
            for data in frame.codestreams:
                info = codec.info(data)
                first = first or info
                count, total = count + 1, total + len(data)
                pixels += info.format.width * info.format.height
                formats.add(info.format)
        video = None if isinstance(source, JxsSource) else source.video  # bare codestreams do not say
    if first is None:
        raise UserError(f"{name} has no codestream. Is it the right file?")
    bpp = 8 * total / pixels
    return {
        "kind": "codestream",
        "video": video and video.model_dump(mode="json"),
        **({"timecode": str(start)} if start else {}),
        "codestreams": count,
        "formats": len(formats),
        "total_bytes": total,
        "bpp": round(bpp, 4),
        "ratio": round(first.format.bits_per_pixel / bpp, 4),
        "payload_mbps": video and round(8e-6 * total / count * video.fields * video.rate, 4),
        **asdict(first.format),
        **{
            key: getattr(first, key)
            for key in ("profile", "level", "sublevel", "fbblevel", "temporal", "ppih", "plev")
        },
        "wavelet_levels": {"horizontal": first.levels[0], "vertical": first.levels[1]},
        "slices": first.slices,
        "slice_lines": first.slice_height,
        **{key: getattr(first, key) for key in ("columns", "lossless", "quantiser", "signs", "nonlinearity")},
    }


def _session(session: sdp.Session) -> Facts:
    streams = [asdict(stream) for stream in session.streams]
    for stream in streams:
        if stream["video"] and stream["video"]["rate"]:
            stream["video"]["rate"] = str(stream["video"]["rate"])
    return {
        "kind": "sdp",
        "name": session.name,
        "origin": session.origin,
        "streams": streams,
        "notes": list(session.notes),
    }


def _without_secrets(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_secrets(inner) for key, inner in value.items()}
    return shown_address(value) if isinstance(value, str) else value


def _profile(profile: Profile) -> Facts:
    info = planning.plan(profile).info
    return {
        "kind": "profile",
        "keys": _without_secrets(profile.model_dump(mode="json")),
        "codestream": {
            "profile": info.profile,
            "level": info.level,
            "sublevel": info.sublevel,
            "fbblevel": info.fbblevel,
            "size_bytes": info.size or None,
        },
    }
