"""Reads concatenated JPEG XS codestreams, which are passed through without coding them again."""

from collections.abc import Iterator
from itertools import chain, islice

from xsgate import codec
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import byte_files
from xsgate.gateway.media.base import DEFAULT_VIDEO, CodestreamSource, Frame, Options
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
        self._name = name
        self._known = options.profile.video if options.profile else None
        self._file = byte_files.open_input(name)
        self._loop = options.loop and self._file.seekable()
        self._index = 0
        try:
            codestreams = self._split()
            first = next(codestreams, None)
            if first is None:
                raise UserError(f"{name} is empty.")
            self._codestreams = chain([first], codestreams)
            info = codec.info(first)
            self._format, self.bayer = info.format, info.format.bayer
            self.video = coded_video(info.format, self._known)
        except BaseException:
            self.close()
            raise
        size = byte_files.size_of(self._file)
        if size and not self._loop and not info.lossless and size % (len(first) * self.video.fields) == 0:
            self.frames = size // len(first) // self.video.fields
        if self._known and self._known.format != self.video.format:
            options.notify(f"{name} is passed through as {self.video}, not as the profile's {self._known}.")

    def _split(self) -> Iterator[bytes]:
        while True:
            count = 0
            try:
                for data in codec.split(self._file):
                    count += 1
                    yield data
            except codec.CodestreamError as error:
                raise UserError(f"{self._name}, codestream {count + 1}: {error}") from None
            if not (self._loop and count):
                return
            self._file.seek(0)

    def read(self) -> Frame | None:
        first = next(self._codestreams, None)
        if first is None:
            return None
        if (format := codec.info(first).format) != self._format:
            self._format, self.video = format, coded_video(format, self._known)
        codestreams = (first, *islice(self._codestreams, self.video.fields - 1))
        if len(codestreams) < self.video.fields or codec.info(codestreams[-1]).format != format:
            raise UserError(f"{self._name}: frame {self._index + 1} has no second field. Is it interlaced?")
        self._index += 1
        return Frame(self.video, codestreams=codestreams, index=self._index - 1)

    def close(self) -> None:
        self._file.close()
