"""Gives each decoded picture the link's format, and says what that takes."""

from fractions import Fraction

from pydantic import ValidationError

from xsgate.gateway.errors import UserError
from xsgate.gateway.media.base import Notify, Options, Planes
from xsgate.gateway.media.conversion import colour
from xsgate.gateway.media.conversion.converter import Converter, fitted_size
from xsgate.gateway.media.conversion.filters import Filters, kind_of
from xsgate.gateway.media.sources.shots import Shot
from xsgate.gateway.media.sources.straighten import upright
from xsgate.gateway.profile import Video


def own_video(shot: Shot, rate: Fraction, scan: str, options: Options) -> Video:
    """The video of an upright picture. Colour that it does not state is guessed as players do."""
    frame, wanted = shot.frame, options.profile and options.profile.video
    keys = colour.layout(frame.format)
    if keys["sampling"] in ("RGB", "RGBA", "4:0:0"):
        keys |= colour.stated_colour(frame) | {"range": "full"}
    else:
        if wanted and wanted.size == (frame.width, frame.height):
            keys |= {"colorimetry": wanted.colorimetry, "transfer": wanted.transfer}
        elif frame.width < 1280 and frame.height <= 576 and not options.raw:
            keys["colorimetry"] = "BT601"
        keys |= colour.stated_colour(frame)
    keys["scan"] = "progressive" if frame.height % (4 if keys["sampling"] == "4:2:0" else 2) else scan
    try:
        return Video.model_validate(keys | {"size": f"{frame.width}x{frame.height}", "rate": rate})
    except ValidationError as error:
        raise UserError(f"The input's pictures: {error.errors()[0]['ctx']['error']}") from None


class Conformer:
    """`rate` is that of the input's frames. With `as_stored`, RGB and grey keep their samples."""

    def __init__(self, video: Video, rate: Fraction, as_stored: bool, options: Options, tell: Notify) -> None:
        self._video, self._rate, self._options, self._tell = video, rate, options, tell
        self._as_stored = as_stored
        self._converter, self._filters = Converter(), Filters()
        self._kind: object = None

    def planes(self, shot: Shot) -> Planes:
        if not shot.planes:
            rate = self._rate * (2 if shot.is_field else 1)
            turned = upright(shot, self._filters)
            frame = turned.frame
            kind = (
                kind_of(frame),
                frame.color_primaries,
                frame.color_trc,
                shot.scan,
                turned.pixel_aspect,
                rate,
            )
            if kind != self._kind:
                self._kind = kind
                self._describe(turned, rate)
            shot.planes = self._converter.conform(
                frame, self._own, self._video, turned.pixel_aspect, self._space
            )
        return shot.planes

    def _describe(self, shot: Shot, rate: Fraction) -> None:
        self._own = own = own_video(shot, rate, shot.scan, self._options)
        video, self._space = self._video, colour.stated_space(shot.frame, own)
        unusual, unknown = colour.unusual(self._space, own), colour.unknown(shot.frame)
        if self._as_stored and not colour.has_chroma(own):
            self._space, unusual, unknown = colour.space(own), [], unusual + unknown
        if unknown:
            self._tell(
                f"not converting its {' and '.join(unknown)}: the samples will be read as "
                f"{video.colorimetry} {video.transfer}."
            )
        self._announce_shape(own, shot.pixel_aspect)
        if unusual or colour.name(own) != colour.name(video):
            how = ""
            if fitted_size(own.size, video.size, shot.pixel_aspect) != video.size:
                how += ", between black bars"
            weaves = video.scan.startswith("interlaced") and own.scan == "progressive"
            if own.rate != video.rate * (2 if weaves and own.rate > video.rate else 1):
                how += f", {'repeating' if own.rate < video.rate else 'dropping'} frames"
            if {own.scan, video.scan} == {"interlaced", "interlaced-bff"}:
                how += ", one field later to change their order"
            named = colour.name(own) + (f" (with {' and '.join(unusual)})" if unusual else "")
            self._tell(f"converting {named} to {colour.name(video)}{how}.")

    def _announce_shape(self, own: Video, pixel_aspect: Fraction) -> None:
        """JPEG XS, its containers and its SDP have no place for the shape of a pixel."""
        video, shape = self._video, pixel_aspect * own.width / own.height
        size = fitted_size(own.size, video.size, pixel_aspect)
        if pixel_aspect != 1 and abs(shape * size.height / size.width - 1) > 0.03:
            shown = shape.limit_denominator(12)
            self._tell(
                f"its pixels are not square, and JPEG XS does not record their aspect ratio. Show it at "
                f"{shown.numerator}:{shown.denominator}, or set "
                f"video.size={2 * round(video.height * shape / 2)}x{video.height}."
            )
