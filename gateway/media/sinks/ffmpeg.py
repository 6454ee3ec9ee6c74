"""Decoded video and stills, written by PyAV in the best format that each kind of file has."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
from av.container import OutputContainer

from xsgate.gateway.errors import UserError, suggest
from xsgate.gateway.files import check_output
from xsgate.gateway.media import audio
from xsgate.gateway.media.base import Frame, FrameSink, Options
from xsgate.gateway.media.conversion import colour
from xsgate.gateway.media.conversion.converter import Converter, fitted_size, pixel_format, to_av
from xsgate.gateway.media.names import is_sequence, is_url, numbered
from xsgate.gateway.media.registry import SINKS
from xsgate.gateway.profile import Video

_VIDEO_CODECS = {
    ".y4m": "rawvideo",
    ".nut": "rawvideo",
    ".mkv": "ffv1",
    ".avi": "ffv1",
    ".mov": "prores_ks",
    ".mp4": "libx264",
    ".ts": "libx264",
    ".webm": "libvpx-vp9",
}
_STILL_CODECS = {
    ".png": "png",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".dpx": "dpx",
    ".jpg": "mjpeg",
    ".jpeg": "mjpeg",
}
_PCM = "pcm_s24le"
_AUDIO_CODECS = {
    **dict.fromkeys((".nut", ".mkv", ".avi", ".mov"), _PCM),
    ".mp4": "aac",
    ".ts": "aac",
    ".webm": "libopus",
}
_LOSSY_CHANNELS = 2  # of a copy for viewing
_LOSSY_CHANNEL_BITS = 96_000  # a second
_LOSSY_SETTINGS = {
    "prores_ks": {},
    "libx264": {"preset": "veryfast", "crf": "16"},
    "libvpx-vp9": {"deadline": "realtime", "cpu-used": "8", "crf": "20", "b": "0"},
    "mjpeg": {"qmin": "2", "qmax": "2"},
}
_FIELD_ORDERS = {"interlaced": 2, "interlaced-bff": 3}


class FfmpegSink(FrameSink):
    def __init__(self, name: str, options: Options) -> None:
        self._name, self._notify, self._overwrite = name, options.notify, options.overwrite
        self._piped = name == "y4m:-"
        self._suffix = ".y4m" if self._piped else Path(name).suffix.lower()
        codecs = _VIDEO_CODECS | _STILL_CODECS
        if is_url(name) or self._suffix not in codecs:
            known = list(dict.fromkeys([*(suffix for kind in SINKS for suffix in kind.suffixes), *codecs]))
            raise UserError(
                f"Cannot write {name}: use one of {' '.join(known)}.{suggest(self._suffix, known)}"
            )
        self._codec = codecs[self._suffix]
        if self._codec not in av.codecs_available:
            raise UserError(f"Cannot write {name}: this PyAV has no {self._codec}. Use .y4m or .mkv.")
        self.still = self._suffix in _STILL_CODECS
        self._audio_codec = _AUDIO_CODECS.get(self._suffix, "")
        self.takes_audio = self._audio_codec in av.codecs_available
        self._count = 0
        if not self._piped:
            check_output(self._path(), options.overwrite)
        self._container: OutputContainer | None = None
        self._audio: av.AudioStream | None = None
        self._converter = Converter()
        self._last: Video | None = None
        self._pts = -1

    def _path(self) -> Path:
        """The file to write next. Numbered stills count from 1, as FFmpeg's do."""
        counts = self.still and is_sequence(self._name)
        return numbered(self._name, self._count + 1) if counts else Path(self._name)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError as error:  # a link ends when its reader has gone
            raise BrokenPipeError(error.errno, error.strerror, self._name) from None
        except av.FFmpegError as error:
            hint = "" if isinstance(error, OSError) else f" If it cannot hold {self._last}, use .mkv or .raw."
            raise UserError(f"Cannot write {self._name}: {error.strerror}.{hint}") from None

    def write(self, frame: Frame) -> None:
        changed, self._last = frame.video != self._last, frame.video
        with self._explained():
            if self._count == 0:
                self._choose_format(frame.video)
                self._first_index = frame.index
            if changed:
                self._announce(frame.video)
            picture = self._convert(frame)
            if self.still:
                self._write_still(picture)
            else:
                # Lost frames leave a gap, so that the rest keep their time.
                self._pts = picture.pts = max(self._pts + 1, frame.index - self._first_index)
                container = self._container or self._open(frame)
                if self._audio and frame.audio is not None and len(frame.audio):
                    samples = audio.with_channels(frame.audio, self._audio.layout.nb_channels)
                    container.mux(
                        self._audio.encode(audio.to_av(samples, audio.first_sample(frame, self._pts)))
                    )
                container.mux(self._stream.encode(picture))
        self._count += 1
        self.held_back = int(self._suffix == ".mkv")

    def _choose_format(self, video: Video) -> None:
        self._format = own = pixel_format(video)
        offered = [format.name for format in av.Codec(self._codec, "w").video_formats or ()]
        if self._suffix == ".y4m" and (video.rgb or len(video.format.shapes) == 4):
            offered = [
                f"yuv{chroma}p{bits}" for chroma in (422, 444) for bits in ("", "10le", "12le", "16le")
            ]
        elif self._codec == "mjpeg":
            offered = [name for name in offered if name.startswith("yuvj")]
        elif self.still:  # few programs read YCbCr in these
            offered = [name for name in offered if name.startswith(("rgb", "gbr", "gray"))]
        if offered and own not in offered:
            best, _ = av.codec.find_best_pix_fmt_of_list(offered, own, len(video.format.shapes) == 4)
            assert best is not None
            self._format = best.name
        keys = colour.layout(av.VideoFormat(self._format))
        self._video = video.replace(**keys)
        if not colour.has_chroma(self._video):
            self._video = self._video.replace(range="full")
        elif self._codec == "mjpeg":
            self._video = self._video.replace(range="full", colorimetry="BT601", transfer="SDR")
        elif not colour.has_chroma(video):
            self._video = self._video.replace(range="narrow")

    def _announce(self, video: Video) -> None:
        if colour.name(video) != colour.name(self._video):
            self._notify(f"{self._name}: converting {colour.name(video)} to {colour.name(self._video)}.")
        if self._count == 0 and self._codec in _LOSSY_SETTINGS:
            self._notify(
                f"{self._name} is coded with loss ({self._codec}). For exact samples use .mkv or .raw."
            )

    def _convert(self, frame: Frame) -> av.VideoFrame:
        picture, video = to_av(frame.planes, frame.video), frame.video
        if fitted_size(video.size, self._video.size) != self._video.size:
            picture, video = (
                to_av(self._converter.conform(picture, video, self._video), self._video),
                self._video,
            )
        picture = self._converter.reformat(picture, video, self._video, self._format)
        colour.tag(picture, self._video)
        return picture

    def _configure(self, context: av.VideoCodecContext) -> None:
        context.width, context.height = self._video.size
        context.pix_fmt = self._format
        context.time_base = 1 / self._video.rate
        context.options = dict(_LOSSY_SETTINGS.get(self._codec, {}))
        colour.tag(context, self._video)

    def _open(self, first: Frame) -> OutputContainer:
        # Y4M above 8 bits is an extension that FFmpeg writes only when told that it may.
        settings = {"strict": "-1", "flush_packets": "1"}
        if self._suffix == ".mkv":  # a cluster stays in memory until it ends, so a full disk would lose it
            settings["cluster_size_limit"] = "0"
        url, format = ("pipe:1", "yuv4mpegpipe") if self._piped else (f"file:{self._name}", None)
        container = av.open(url, "w", format, container_options=settings)
        stream = container.add_stream(self._codec, rate=self._video.rate)
        assert isinstance(stream, av.VideoStream)
        self._container, self._stream = container, stream
        self._configure(stream.codec_context)
        stream.codec_context.field_order = _FIELD_ORDERS.get(self._video.scan, 1)
        if self.takes_audio and first.audio is not None:
            self._audio = self._add_audio(container, first.audio.shape[1])
        return container

    def _add_audio(self, container: OutputContainer, given: int) -> av.AudioStream:
        channels = given if self._audio_codec == _PCM else min(given, _LOSSY_CHANNELS)
        if channels < given:
            self._notify(
                f"{self._name} gets the first {channels} of {given} audio channels. For all, use .mkv."
            )
        stream = container.add_stream(
            self._audio_codec, rate=audio.SAMPLE_RATE, layout=audio.layout(channels)
        )
        assert isinstance(stream, av.AudioStream)
        if self._audio_codec != _PCM:
            stream.bit_rate = channels * _LOSSY_CHANNEL_BITS
        return stream

    def _write_still(self, picture: av.VideoFrame) -> None:
        if self._count and not is_sequence(self._name):
            raise UserError(
                f"A {self._suffix} file holds one picture. Add --frames 1, "
                f"or number them, as in frame%04d{self._suffix}."
            )
        context = av.CodecContext.create(self._codec, "w")
        assert isinstance(context, av.VideoCodecContext)
        self._configure(context)
        if self._video.transfer == "SDR" and not colour.is_wide(self._video):
            # Viewers take an untagged still as sRGB and show it unchanged.
            picture.color_primaries = picture.color_trc = colour.UNSPECIFIED
        check_output(self._path(), self._overwrite)
        self._path().write_bytes(b"".join(map(bytes, context.encode(picture) + context.encode(None))))

    def close(self) -> None:
        container, self._container = self._container, None
        if container:
            with self._explained(), container:
                if self._count:
                    container.mux(self._stream.encode(None))
                    if self._audio:
                        container.mux(self._audio.encode(None))
