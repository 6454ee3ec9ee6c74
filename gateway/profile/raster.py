"""The SDI rasters that can carry JPEG XS, and how the name of an input or output states one."""

from fractions import Fraction
from urllib.parse import parse_qsl

from xsgate.gateway.profile.values import rate_name, shown
from xsgate.gateway.profile.video import Video, parse_video_name, timing_name


def _rates(*whole: int) -> list[Fraction]:
    return sorted({*map(Fraction, whole), *(Fraction(1000 * rate, 1001) for rate in whole if rate % 25)})


_RATES = _rates(24, 25, 30, 48, 50, 60)
_SIZES = ("1280x720", "1920x1080", "2048x1080", "3840x2160", "4096x2160")
# The usual raster of each link, and its most frames per second.
_FULLEST = {
    "HD-SDI": ("1920x1080", 30),
    "3G-SDI": ("1920x1080", 60),
    "6G-SDI": ("3840x2160", 30),
    "12G-SDI": ("3840x2160", 60),
}


def parse_raster(text: str) -> Video:
    """The 4:2:2 10-bit video that a name such as 1080p60, 1080i50 or 2048x1080p30 stands for."""
    try:
        raster = Video.model_validate(parse_video_name(text))
    except ValueError:
        raster = None
    if not raster or str(raster.size) not in _SIZES or (raster.sampling, raster.depth) != ("4:2:2", 10):
        raise ValueError(
            f"{shown(text)} is not an SDI raster. Write it as in 1080p60, 1080i50, 720p59.94 or 2048x1080p30."
        )
    if raster.fields == 2 and raster.height != 1080:
        raise ValueError(f"{shown(text)} is not an SDI raster: only 1080 lines are interlaced.")
    if raster.rate not in (rates := [rate for rate in _RATES if rate * raster.fields <= 60]):
        raise ValueError(
            f"{shown(text)} is not an SDI raster. Its frame rates are {', '.join(map(rate_name, rates))}."
        )
    return raster


def raster_name(raster: Video) -> str:
    return f"{raster.size}{timing_name(raster.rate, raster.scan)}"


def stated_raster(name: str | None) -> Video | None:
    """The raster in a name such as sdi:out.v210?raster=1080p60."""
    if not name or not name.lower().startswith("sdi:"):
        return None
    settings = {key.lower(): value for key, value in parse_qsl(name.partition("?")[2])}
    return parse_raster(settings["raster"]) if "raster" in settings else None


def cable_of(raster: Video) -> str:
    """The least SDI link that has the raster."""
    pixels = raster.width * raster.height * raster.rate
    return next(link for power, link in enumerate(_FULLEST) if pixels <= 2048 * 1080 * 30 << power)


def usual_raster(link: str, rate: Fraction) -> Video:
    """A link's fullest raster whose frames keep step with the video's, or failing that its fullest."""
    size, most = _FULLEST[link]
    rates = [each for each in _RATES if 3 * most <= 4 * each <= 4 * most]
    in_step = [each for each in rates if 1 in (each / rate).as_integer_ratio()]
    return Video.model_validate({"size": size, "rate": max(in_step or rates)})
