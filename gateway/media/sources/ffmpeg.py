"""Pictures from anything that PyAV opens, converted to the link's format and frame rate."""

import time
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
from pydantic import ValidationError

from xsgate.gateway.errors import UserError
from xsgate.gateway.media.base import DEFAULT_VIDEO, Frame, FrameSource, Options, Planes
from xsgate.gateway.media.conversion import colour, fields
from xsgate.gateway.media.conversion.converter import Converter, fitted_size
from xsgate.gateway.media.conversion.filters import filtered
from xsgate.gateway.media.names import is_live, is_url
from xsgate.gateway.media.sources import demux
from xsgate.gateway.media.sources.audio_track import AudioTrack, Packet, channels_of
from xsgate.gateway.media.sources.cadence import Cadence
from xsgate.gateway.profile import Video
from xsgate.gateway.redaction import shown_address

# FFmpeg's field orders. Its names speak of coding and display, but its decoders take TB as top first.
_SCANS = {2: "interlaced", 3: "interlaced-bff", 4: "interlaced", 5: "interlaced-bff"}
_TURNS = {90: [("transpose", "cclock")], 180: [("hflip", ""), ("vflip", "")], 270: [("transpose", "clock")]}
_BURST_SECONDS = 0.5  # the longest burst of a live stream that is evened out


class FfmpegSource(FrameSource):
    def __init__(self, name: str, options: Options) -> None:
        self._name, self._options = name, options
        self._shown = shown_address(name)
        self.live = is_live(name)
        self._container = demux.open_container(name, options)
        self._audio_track: AudioTrack[Packet] = AudioTrack(self._shown, self.live, options.notify)
        self.channels = channels_of(self._container)
        self._cadence: Cadence | None = None
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def _start(self) -> None:
        stream = demux.video_stream(self._container)
        assert stream is not None
        wanted = self._options.profile.video if self._options.profile else None
        decoded = self._decode()
        first = next(decoded, None)
        if first is None:
            raise UserError(f"{self._shown} has no picture that can be decoded. Is it damaged?")

        demuxer = self._container.format.name
        still = Path(self._name).is_file() and (demuxer == "image2" or demuxer.endswith("_pipe"))
        rate = None if still else _frame_rate(stream)
        self._rate = rate or (wanted or DEFAULT_VIDEO).rate
        self._pixel_aspect = Fraction(stream.sample_aspect_ratio or 1)
        self._scan = "progressive"
        if first.interlaced_frame or stream.codec_context.field_order in _SCANS:
            self._scan = _SCANS.get(stream.codec_context.field_order, "interlaced")

        filters = _TURNS.get(round(first.rotation) % 360, [])
        if self._scan != "progressive" and wanted and not self._fields_suit(first, wanted):
            parity = "bff" if self._scan == "interlaced-bff" else "tff"
            filters = [("bwdif", f"mode=send_field:parity={parity}"), *filters]
            self._scan, self._rate = "progressive", 2 * self._rate
            self._options.notify(f"{self._shown}: deinterlacing.")
        pictures = filtered(chain([first], decoded), filters)
        self._picture = next(pictures)
        self._pictures, self._position = pictures, 0
        self.video = wanted or self._describe(self._picture, None)

        self._converter = Converter()
        self._converted: tuple[av.VideoFrame, Planes] | None = None
        self._kind: object = None
        self._index = 0
        if self.live:
            most_held = _BURST_SECONDS if is_url(self._name) else 0  # a device makes no bursts
            self._cadence = Cadence(
                float(1 / self.video.rate), most_held + 2 / float(self._rate), time.monotonic()
            )
        self._planes()  # so that a conversion is announced, or refused, before the link starts
        if not self._options.loop and self._rate == self.video.rate and not filters:
            self.frames = 1 if still else stream.frames or None

    def _fields_suit(self, frame: av.VideoFrame, wanted: Video) -> bool:
        return (frame.height, self._rate, self._scan) == (wanted.height, wanted.rate, wanted.scan)

    def _decode(self) -> Iterator[av.VideoFrame]:
        played = Fraction(0)
        while True:
            count, frame, stamp = 0, None, 0.0
            stream = demux.video_stream(self._container)
            assert stream is not None
            rate, tick = _frame_rate(stream), stream.time_base
            for frame in demux.decode(self._container, self._name, self._options, self._audio_track):
                count += 1
                if rate and tick:
                    if frame.pts is not None or count == 1:
                        self._audio_track.align((frame.pts or 0) * tick, played)
                    played += 1 / rate
                    before, stamp = stamp, stamp if frame.pts is None else float(frame.pts * tick)
                    if self._cadence and 0 <= stamp - before < _BURST_SECONDS:
                        self._cadence.shift(stamp - before - 1 / rate)
                yield frame
            if frame is None or not self._options.loop or self.live or self._name == "-":
                return
            while count == 1:  # a still is decoded and converted only once
                yield frame
            self._container.close()
            self._container = demux.open_container(self._name, self._options)

    def _describe(self, frame: av.VideoFrame, wanted: Video | None) -> Video:
        """A frame's own video. Colour that it does not state is guessed as players do."""
        keys = colour.layout(frame.format)
        if keys["sampling"] in ("RGB", "RGBA", "4:0:0"):
            keys |= colour.stated_colour(frame) | {"range": "full"}
        else:
            if wanted and wanted.size == (frame.width, frame.height):
                keys |= {"colorimetry": wanted.colorimetry, "transfer": wanted.transfer}
            elif frame.width < 1280 and frame.height <= 576 and not self._options.raw:
                keys["colorimetry"] = "BT601"
            keys |= colour.stated_colour(frame)
        lines = 4 if keys["sampling"] == "4:2:0" else 2
        keys["scan"] = "progressive" if frame.height % lines else self._scan
        try:
            return Video.model_validate(keys | {"size": f"{frame.width}x{frame.height}", "rate": self._rate})
        except ValidationError as error:
            raise UserError(f"{self._shown}: {error.errors()[0]['ctx']['error']}") from None

    def _planes(self) -> Planes:
        """The current picture in the link's format."""
        frame = self._picture
        if self._converted and self._converted[0] is frame:
            return self._converted[1]
        kind = (frame.width, frame.height, frame.format.name, colour.stated_colour(frame))
        if kind != self._kind:
            self._kind, self._own = kind, self._describe(frame, self.video)
            self._announce()
        self._converted = frame, self._converter.conform(frame, self._own, self.video, self._pixel_aspect)
        return self._converted[1]

    def _announce(self) -> None:
        own, video = self._own, self.video
        if colour.name(own) == colour.name(video):
            return
        how = ""
        if fitted_size(own, video, self._pixel_aspect) != video.size:
            how += ", between black bars"
        if own.rate != video.rate * (2 if self._weaves() and own.rate > video.rate else 1):
            how += f", {'repeating' if own.rate < video.rate else 'dropping'} frames"
        self._options.notify(f"{self._shown}: converting {colour.name(own)} to {colour.name(video)}{how}.")

    def _weaves(self) -> bool:
        return self.video.scan.startswith("interlaced") and self._scan == "progressive"

    def _advance(self, moment: Fraction) -> bool:
        """Moves to the picture that shows at a moment, counted in the link's frames."""
        while self._position < int(moment * self._rate / self.video.rate):
            picture = next(self._pictures, None)
            if picture is None:
                return False
            self._picture, self._position = picture, self._position + 1
        return True

    def carry_audio(self, channels: int) -> None:
        if self.channels:
            self._audio_track.carry(channels)

    def read(self) -> Frame | None:
        if not self._advance(Fraction(self._index)):
            return None
        planes = self._planes()
        audio = self._audio_track.take(self._index, self.video.rate)
        if self._weaves():
            self._advance(self._index + Fraction(1, 2))
            if (later := self._planes()) is not planes:
                pictures = fields.split(planes, self.video)[0], fields.split(later, self.video)[1]
                planes = fields.weave(pictures, self.video)
        if self._cadence:
            time.sleep(self._cadence.delay(time.monotonic()))
        self._index += 1
        return Frame(self.video, planes, index=self._index - 1, audio=audio)

    def close(self) -> None:
        self._container.close()


def _frame_rate(stream: av.VideoStream) -> Fraction | None:
    """The nominal rate, unless the frames really come at another."""
    rates = [
        Fraction(rate) for rate in (stream.guessed_rate, stream.average_rate) if rate and 0.1 <= rate <= 1000
    ]
    if len(rates) == 2 and abs(rates[0] / rates[1] - 1) > 0.05:
        del rates[0]
    if not rates:
        return None
    # Matroska's rounding turns 60000/1001 into 19001/317.
    exact = Fraction(round(rates[0] * Fraction(1001, 1000)) * 1000, 1001)
    return exact if abs(exact / rates[0] - 1) < 1e-5 else rates[0].limit_denominator(1001)
