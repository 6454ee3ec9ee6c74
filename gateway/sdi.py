"""What the SDI mapping says of a stream, and how much of it a raster holds. docs/sdi.md has the mapping."""

from fractions import Fraction
from functools import lru_cache

from xsgate import codec
from xsgate.gateway import _native
from xsgate.gateway.profile import Video

# Each by its code in the mapping.
_SCANS = ("progressive", "interlaced", "interlaced-bff", "psf")
_COLORIMETRIES = ("BT601", "BT709", "BT2020", "BT2100")
_TRANSFERS = ("SDR", "PQ", "HLG")
_LARGEST_DENOMINATOR = 1_000_000


def native_raster(raster: Video, by_fields: bool = False) -> _native.SdiRaster:
    return _native.SdiRaster(raster.width, raster.height, raster.rate.as_integer_ratio(), by_fields)


def format_of(video: Video, channels: int) -> _native.SdiFormat:
    return _native.SdiFormat(
        rate=video.rate.limit_denominator(_LARGEST_DENOMINATOR).as_integer_ratio(),
        scan=_SCANS.index(video.scan),
        colorimetry=_COLORIMETRIES.index(video.colorimetry),
        transfer=_TRANSFERS.index(video.transfer),
        full_range=video.range == "full",
        rgb=video.rgb,
        channels=channels,
    )


def video_of(format: _native.SdiFormat, picture: codec.Format) -> Video:
    """Raises ValueError if the two make no video."""
    if format.colorimetry >= len(_COLORIMETRIES) or format.transfer >= len(_TRANSFERS):
        raise ValueError("its colour is not known")
    rgb = picture.rgb or (format.rgb and picture.sampling.startswith("4:4:4"))
    height = picture.height * (2 if format.scan else 1)
    return Video.of(
        codec.Format(picture.width, height, picture.sampling, picture.depth, rgb),
        Fraction(*format.rate),
        scan=_SCANS[format.scan],
        colorimetry=_COLORIMETRIES[format.colorimetry],
        transfer=_TRANSFERS[format.transfer],
        range="full" if format.full_range else "narrow",
    )


def payload_rate(raster: Video) -> float:
    """Bits per second of codestreams and audio."""
    return float(8 * _native.sdi_line_payload(native_raster(raster)) * raster.height * raster.rate)


@lru_cache(64)
def picture_capacity(raster: Video, video: Video, channels: int) -> int:
    """The most bytes in each codestream."""
    return _native.sdi_picture_capacity(native_raster(raster), format_of(video, channels))
