"""What a receiver takes (BCP-004-01). An SDP is judged by the very constraints that are published."""

from fractions import Fraction

from xsgate import codec
from xsgate.gateway import declarations
from xsgate.gateway.media.audio import SAMPLE_RATE
from xsgate.gateway.nmos.ports import Port
from xsgate.gateway.nmos.refusal import Json, Refusal
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.values import MAX_SIDE
from xsgate.transport import sdp

_PREFIX = "urn:x-nmos:cap:"
# NMOS allows only the names in its registers.
_PROFILES = (
    "High444.12 High420.12 High4444.12 Main422.10 Main444.12 Main420.12 Main4444.12 Light422.10 Light444.12"
    " Light-Subline422.10 MLS.12"
)
# But a controller can route the third edition only to a receiver that lists it, so one may ask for that.
_THIRD_EDITION = ["CHigh444.12", "TDC444.12", "TDCMLS444.12", "MLS.16"]
_LEVELS = "1k-1 2k-1 4k-1 4k-2 4k-3 8k-1 8k-2 8k-3 10k-1"
_SUBLEVELS = "Sublev2bpp Sublev3bpp Sublev4bpp Sublev6bpp Sublev9bpp Sublev12bpp Full"
_SAMPLINGS = "YCbCr-4:2:2 YCbCr-4:4:4 YCbCr-4:2:0 RGB RGBA KEY UNSPECIFIED"
_PACKET_MODES = "codestream slice_sequential slice_out_of_order"
_INTERLACED = "interlaced_tff interlaced_bff interlaced_psf"


def media_type(encoding: str) -> str:
    return f"{'audio' if encoding.startswith('L') else 'video'}/{encoding}"


def rational(rate: Fraction | int) -> Json:
    return {"numerator": rate.numerator, "denominator": rate.denominator}


def packet_mode(video: sdp.Video) -> str:
    return _PACKET_MODES.split()[0 if not video.packet_mode else 1 if video.in_order else 2]


def interlace_mode(scan: str) -> str:
    modes = {"interlaced": "interlaced_tff", "interlaced-bff": "interlaced_bff", "psf": "interlaced_psf"}
    return modes.get(scan, "progressive")


def caps(port: Port, profile: Profile, bridged: bool) -> Json:
    """A bridge converts nothing, so it takes only its profile's format."""
    encodings = (
        (profile.audio.encoding,) if port.essence == "audio" and port.facility and profile.audio else None
    )
    types = {"media_types": [media_type(encoding) for encoding in encodings or port.encodings]}
    limits: Json = {}
    if port.essence == "audio" and profile.audio:
        limits = {
            "format:channel_count": {"enum": [profile.audio.channels]},
            "format:sample_rate": {"enum": [rational(SAMPLE_RATE)]},
        }
    elif port.essence == "video":
        limits = ({} if port.facility else _any_jpeg_xs(profile)) | (_only(profile) if bridged else {})
    if not limits:
        return types
    limits["meta:label"] = (
        str(profile.video) if bridged and port.essence == "video" else port.essence.capitalize()
    )
    limits |= {"meta:enabled": True, "meta:preference": 0}
    return types | {"constraint_sets": [{_PREFIX + key: limit for key, limit in limits.items()}]}


def _any_jpeg_xs(profile: Profile) -> Json:
    limits: Json = {
        "format:profile": {
            "enum": _PROFILES.split() + _THIRD_EDITION * (profile.codec.profile in _THIRD_EDITION)
        },
        "format:level": {"enum": _LEVELS.split()},
        "format:sublevel": {"enum": _SUBLEVELS.split()},
        "format:color_sampling": {"enum": _SAMPLINGS.split()},
        "format:component_depth": {"minimum": 8, "maximum": 16},
        "format:frame_width": {"minimum": 2, "maximum": MAX_SIDE},
        "format:frame_height": {"minimum": 1, "maximum": MAX_SIDE},
        "transport:packet_transmission_mode": {"enum": _PACKET_MODES.split()},
    }
    if profile.link.type != "auto":
        limits["transport:bit_rate"] = {"maximum": int(profile.link.line_rate / profile.link.streams / 1000)}
    return limits


def _only(profile: Profile) -> Json:
    video = declarations.to_sdp(profile.video)
    values = {
        "frame_width": video.width,
        "frame_height": video.height,
        "grain_rate": rational(profile.video.rate),
        "color_sampling": video.sampling,
        "component_depth": video.depth,
        "colorspace": video.colorimetry,
        "transfer_characteristic": video.tcs,
    }
    scans = ["progressive"] if video.scan == "progressive" else _INTERLACED.split()
    return {f"format:{key}": {"enum": [value]} for key, value in values.items()} | {
        "format:interlace_mode": {"enum": scans}
    }


def check(stream: sdp.Stream, published: Json) -> None:
    """What the SDP leaves out, the stream itself will tell."""
    if media_type(stream.encoding) not in published["media_types"]:
        raise Refusal(400, f"This receiver takes {published['media_types'][0]}, not {stream.encoding}.")
    (limits,) = published.get("constraint_sets", [{}])
    for key, value in _offered(stream).items():
        limit, name = limits.get(_PREFIX + key), key.partition(":")[2].replace("_", " ")
        if value is None or limit is None:
            continue
        if "enum" in limit and value not in limit["enum"]:
            taken = ", ".join(map(_shown, limit["enum"]))
        elif "maximum" in limit and not limit.get("minimum", 0) <= value <= limit["maximum"]:
            taken = f"{limit.get('minimum', 0)} to {limit['maximum']}"
        else:
            continue
        raise Refusal(400, f"The stream's {name} is {_shown(value)}, but this receiver takes {taken}.")


def _offered(stream: sdp.Stream) -> Json:
    if not (video := stream.video):
        return {"format:channel_count": stream.channels, "format:sample_rate": rational(stream.clock_rate)}
    colour = declarations.sdp_colour(video)
    # The decoder knows profiles and levels that the registers have not caught up with.
    unregistered = video.profile in codec.PROFILES and "Bayer" not in (video.profile or "")
    return {
        "format:profile": None if unregistered else video.profile,
        "format:level": None if video.level in ("5k-1", "Unrestricted") else video.level,
        "format:color_sampling": video.sampling and video.sampling.replace("CLY", "Y"),
        "format:component_depth": video.depth,
        "format:frame_width": video.width,
        "format:frame_height": video.height,
        "format:grain_rate": video.rate and rational(video.rate),
        "format:interlace_mode": interlace_mode(video.scan),
        "format:colorspace": colour.get("colorimetry"),
        "format:transfer_characteristic": colour.get("transfer"),
        "transport:bit_rate": stream.kbps,
    }


def _shown(value: object) -> str:
    return str(Fraction(**value) if isinstance(value, dict) else value)[:40]
