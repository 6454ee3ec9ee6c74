"""JPEG XS (ISO/IEC 21122-1). docs/codec.md is the reference."""

from xsgate.codec._native import simd
from xsgate.codec.decoder import Decoder, Lines, decode
from xsgate.codec.encoder import Encoder, encode
from xsgate.codec.errors import CodestreamError
from xsgate.codec.framing import slice_ends, split
from xsgate.codec.header import Info, Limits, info
from xsgate.codec.latency import design_latency
from xsgate.codec.picture import Format, Picture
from xsgate.codec.planning import Plan, Settings, plan
from xsgate.codec.profiles import PROFILES
from xsgate.codec.video_frame import from_video_frame, pixel_format, to_video_frame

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
