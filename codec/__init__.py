"""JPEG XS (ISO/IEC 21122-1). docs/codec.md is the reference."""

from codec._native import simd
from codec.decoder import Decoder, Lines, decode
from codec.encoder import Encoder, encode
from codec.errors import CodestreamError
from codec.framing import slice_ends, split
from codec.header import Info, Limits, info
from codec.latency import design_latency
from codec.picture import Format, Picture
from codec.planning import Plan, Settings, plan
from codec.profiles import PROFILES
from codec.video_frame import from_video_frame, pixel_format, to_video_frame

__all__ = [
    "PROFILES",
    "CodestreamError",
    "Decoder",
    "Encoder",
    "Format",
    "Info",
    "Limits",
    "Lines",
    "Picture",
    "Plan",
    "Settings",
    "decode",
    "design_latency",
    "encode",
    "from_video_frame",
    "info",
    "pixel_format",
    "plan",
    "simd",
    "slice_ends",
    "split",
    "to_video_frame",
]
