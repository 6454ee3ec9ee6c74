"""What a file holds, as plain keys and values: codestreams, an SDP or a link profile."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import codec
from gateway import planning
from gateway.errors import UserError
from gateway.files import TEXT_LIMIT, decode_text, read_text
from gateway.media import byte_files
from gateway.media.registry import SOURCES, open_coded
from gateway.profile import load_profile
from gateway.profile.loading import find_profile
from transport import sdp


def describe_file(name: str) -> dict[str, Any]:
    suffix = Path(name).suffix.lower()
    coded_suffix = any(suffix in kind.suffixes for kind in SOURCES if kind.coded)
    if coded_suffix or byte_files.first_bytes(name, 2) == b"\xff\x10":
        return _codestreams(name)
    if name == "-":
        return _sdp(decode_text(byte_files.standard_input().read(TEXT_LIMIT), name), "standard input")
    if suffix and not Path(name).exists() and not re.fullmatch(r"\.\d.*", suffix):
        raise UserError(f"Cannot read {name}: No such file or directory.")
    path = find_profile(name)
    if suffix in (".yaml", ".yml", ".json"):
        return _profile(name)
    try:
        text = read_text(path)
    except UserError as error:
        if suffix == ".sdp":
            raise
        raise UserError(f"{name} is not JPEG XS, an SDP or a link profile. ({error})") from None
    if suffix == ".sdp" or re.search(r"^\s*[vm]=", text, re.MULTILINE):
        return _sdp(text, name)
    return _profile(name)


def _codestreams(name: str) -> dict[str, Any]:
    with open_coded(name) as source:
        info, sizes, formats = None, [], set()
        for frame in source:
            for data in frame.codestreams:
                latest = codec.info(data)
                info = info or latest
                sizes.append(len(data))
                formats.add(latest.format)
        video = source.video if Path(name).suffix.lower() not in ("", ".jxs", ".jxc") else None
    if info is None:
        raise UserError(f"{name} has no codestream.")
    header = asdict(info)
    format = header.pop("format")
    return {
        "kind": "codestream",
        **format,
        **({"rate": str(video.rate), "scan": video.scan} if video else {}),
        "codestreams": len(sizes),
        "formats": len(formats),
        "bytes": sum(sizes),
        "bpp": round(8 * sizes[0] / (info.format.width * info.format.height), 4),
        **header,
    }


def _sdp(text: str, name: str) -> dict[str, Any]:
    try:
        return {"kind": "sdp", **asdict(sdp.parse(text))}
    except sdp.SdpError as error:
        raise UserError(f"{name}, {error}") from None


def _profile(name: str) -> dict[str, Any]:
    profile = load_profile(name)
    info = planning.plan(profile).info
    codestream = {"profile": info.profile, "level": info.level, "sublevel": info.sublevel, "size": info.size}
    return {"kind": "profile", **profile.model_dump(mode="json"), "codestream": codestream}
