"""What the source and the sink of ST 2110-20 have in common."""

from xsgate.gateway import _native
from xsgate.gateway.errors import UserError
from xsgate.gateway.profile import Video

_FORMATS = (("4:2:2", 8), ("4:2:2", 10), ("RGB", 8))
ONLY_IN_A_LINK = "is uncompressed video over IP, which only 'xsgate send', 'receive' and 'loopback' carry."


def raster_of(name: str, video: Video) -> _native.Raster:
    if (video.sampling, video.depth) not in _FORMATS or (video.width % 2 and not video.rgb):
        raise UserError(
            f"{name}: {video} is not carried uncompressed. Use 4:2:2 at 8 or 10 bits, or RGB at 8."
        )
    return _native.Raster(
        video.width, video.height // video.fields, video.rgb, video.depth, video.fields == 2
    )


def sdp_timing(video: Video, delay_lines: int) -> dict[str, str | None]:
    """What ST 2110-10 asks of a sender that passes timestamps on."""
    return {"TSMODE": "PRES", "TSDELAY": str(max(1, round(delay_lines * video.line_period * 10**6)))}
