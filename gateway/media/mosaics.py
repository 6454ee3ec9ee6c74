"""Bayer mosaics, which pass through file jobs as grey pictures."""

import re

from xsgate.codec.picture import BAYER_PATTERNS
from xsgate.gateway.errors import UserError
from xsgate.gateway.media.base import RawLayout
from xsgate.gateway.media.conversion import colour
from xsgate.gateway.profile import Video
from xsgate.gateway.profile.values import shown

_PIXEL_FORMAT = re.compile(r"bayer_([rgb]{4})(8|9|10|12|14|16)(le|be)?", re.IGNORECASE)


def stated_pattern(raw: RawLayout | None, pattern: str | None) -> tuple[RawLayout | None, str | None]:
    """The layout in which the mosaic is read, and its pattern, from --pix-fmt and --bayer."""
    if raw and (match := _PIXEL_FORMAT.fullmatch(raw.pixel_format)):
        if pattern and pattern.upper() != match[1].upper():
            raise UserError(f"--bayer {pattern} contradicts --pix-fmt {raw.pixel_format}. Give one of them.")
        pattern, depth, order = match.groups("le")
        raw = RawLayout(raw.size, "gray" if depth == "8" else f"gray{depth}{order}")
    if pattern is not None and pattern.upper() not in BAYER_PATTERNS:
        raise UserError(f"The Bayer pattern {shown(pattern)} is not one of {', '.join(BAYER_PATTERNS)}.")
    return raw, pattern and pattern.upper()


def check(source: Video, target: Video) -> None:
    """Scaling a mosaic, or taking its fields apart, would mix its colours."""
    if source.sampling != "4:0:0":
        raise UserError(f"A Bayer mosaic is one grey plane, but the input is {colour.name(source)}.")
    if (target.size, target.sampling, target.fields) != (source.size, "4:0:0", 1):
        raise UserError(
            f"A Bayer mosaic cannot become {target}. Leave its size, sampling and scan as they are."
        )
