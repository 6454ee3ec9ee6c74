"""Reads concatenated JPEG XS codestreams, which are passed through without coding them again."""

from collections.abc import Iterator
from itertools import chain

from xsgate import codec
from xsgate.codec.errors import TruncatedError
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import byte_files
from xsgate.gateway.media.base import DEFAULT_VIDEO, CodestreamSource, Frame, Options
from xsgate.gateway.media.sources import endings
from xsgate.gateway.media.sources.selection import telling_once
from xsgate.gateway.profile import Video


def holds_codestreams(name: str, options: Options) -> bool:
    return options.raw is None and byte_files.first_bytes(name, 4) == b"\xff\x10\xff\x50"


def coded_video(format: codec.Format, known: Video | None) -> Video:
    """The video of a codestream. Rate, scan and colour are not in it, so they come from what is known."""
    known = known or DEFAULT_VIDEO
    # A profile for whole frames of this height says that the codestreams are not its fields.
    scan = "progressive" if format.height == known.height else known.scan
    if format.bayer:
        sampling = "4:0:0"
    elif format.rgb or (known.rgb and format.sampling == known.format.sampling):
        sampling = "RGBA" if format.sampling == "4:4:4:4" else "RGB"
    else:
        sampling = format.sampling
    size = f"{format.width}x{format.height * (1 if scan == 'progressive' else 2)}"
    if sampling == "4:0:0" and "range" not in known.model_fields_set:
        known = known.replace(range="full")  # as grey stills and sensor data are
    return known.replace(size=size, scan=scan, sampling=sampling, depth=format.depth)


class JxsSource(CodestreamSource):
    def __init__(self, name: str, options: Options) -> None:
        self._name, self._tell = name, telling_once(name, options.notify)
        self._known = options.profile.video if options.profile else None
        self._file = byte_files.open_input(name)
        self._loop = options.loop and self._file.seekable()
        self._index = 0
        try:
            frames = self._whole_frames()
            if not (opening := next(frames, None)):
                raise UserError(f"{name} is empty.")
            self._frames, first = chain([opening], frames), opening[1][0]
            info = codec.info(first)
            self.video, self.bayer = opening[0], info.format.bayer
        except BaseException:
            self.close()
            raise
        size = byte_files.size_of(self._file)
        if size and not self._loop and not info.lossless and size % (len(first) * self.video.fields) == 0:
            self.frames = size // len(first) // self.video.fields
        if options.lines and self._known and self._known.format != self.video.format:
            options.notify(f"{name} is passed through as {self.video}, not as the profile's {self._known}.")

    def _whole_frames(self) -> Iterator[tuple[Video, list[bytes]]]:
        format = None
        while True:
            number, count, fields = 0, 0, list[bytes]()
            try:
                for data in codec.split(self._file):
                    if (own := codec.info(data).format) != format:
                        if fields:
                            raise self._lone_field(count)
                        format, video = own, coded_video(own, self._known)
                    number += 1
                    fields.append(data)
                    if len(fields) == video.fields:
                        yield video, fields
                        count, fields = count + 1, []
            except codec.CodestreamError as error:
                if not (count and isinstance(error, TruncatedError)):
                    other = "" if number or error.offset else " For other video, use 'xsgate encode' first."
                    raise UserError(f"{self._name}, codestream {number + 1}: {error}.{other}") from None
                self._tell(endings.CUT_SHORT)
            if fields:
                if not count:
                    raise self._lone_field(count)
                self._tell(endings.CUT_SHORT)
            if not (self._loop and count):
                return
            self._file.seek(0)

    def _lone_field(self, count: int) -> UserError:
        return UserError(f"{self._name}: frame {count + 1} has no second field. Is it interlaced?")

    def read(self) -> Frame | None:
        if not (found := next(self._frames, None)):
            return None
        self.video, self._index = found[0], self._index + 1
        return Frame(self.video, codestreams=found[1], index=self._index - 1)

    def close(self) -> None:
        self._file.close()
