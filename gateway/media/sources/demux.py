"""Reads the chosen streams of anything that PyAV opens, through all its changes and repeats."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import InputContainer
from av.stream import Discard, Disposition, Stream

from xsgate.gateway.errors import UserError
from xsgate.gateway.media.base import DEFAULT_VIDEO, Notify, Options
from xsgate.gateway.media.names import is_file, is_live, is_pipe
from xsgate.gateway.media.sources import endings
from xsgate.gateway.media.sources.containers import Opened, cause_of, containers
from xsgate.gateway.media.sources.packets import AudioPacket, Coded, Item, Packet, Restart
from xsgate.gateway.media.sources.rates import frame_rate
from xsgate.gateway.media.sources.selection import AudioOffer, Selection
from xsgate.gateway.profile.values import MAX_PIXELS, PIXEL_LIMIT
from xsgate.gateway.redaction import shown_address

# FFmpeg's field orders. Its names speak of coding and display, but its decoders take TB as top first.
_SCANS = {2: "interlaced", 3: "interlaced-bff", 4: "interlaced", 5: "interlaced-bff"}
_ROUNDING = Fraction(1, 1000)
_BARE_FRAMES = ("yuv4mpegpipe", "rawvideo", "dv")  # whose files end with a frame


@dataclass(frozen=True)
class VideoDecoder:
    context: av.VideoCodecContext
    scan: str  # as stated before any picture is decoded
    scan_binds: bool  # the container stated it, perhaps because the codec cannot
    pixel_aspect: Fraction | None  # if the container overrules the codec


class VideoPacket(NamedTuple):
    decoder: VideoDecoder
    packet: Packet


def jpeg_xs_streams(container: InputContainer) -> list[av.VideoStream]:
    """Of a container that is known to hold some. Few builds of FFmpeg have a decoder for them."""
    return [s for s in container.streams.video if not s.codec_context or "jpegxs" in s.codec_context.name]


def audio_streams(streams: Sequence[Stream], selection: Selection) -> list[av.AudioStream]:
    """Chooses among the audio of some streams, and names whatever is neither audio nor video."""
    offered = [stream for stream in streams if isinstance(stream, av.AudioStream)]
    selection.others(
        "subtitles" if stream.type == "subtitle" else "data streams"
        for stream in streams
        if stream.type == "subtitle" or (stream.type == "data" and "timecode" not in stream.metadata)
    )
    return [offered[index] for index in selection.audio([_offer(stream) for stream in offered])]


def _offer(stream: av.AudioStream) -> AudioOffer:
    if not (context := stream.codec_context):
        return AudioOffer(0, decodable=False)
    language = None if stream.language == "und" else stream.language
    pcm = context.name.startswith(("pcm_", "s302m"))
    channels = context.layout.nb_channels or 2  # a stream that has not begun yet
    return AudioOffer(channels, language, pcm, bool(stream.disposition & Disposition.default))


def interleaved(
    container: InputContainer, video: Stream, audio: Sequence[av.AudioStream]
) -> "Iterator[Packet | AudioPacket]":
    """The packets of a video stream and of some audio streams. The empty ones at the end flush decoders."""
    tracks = {stream.index: (track, stream.codec_context) for track, stream in enumerate(audio)}
    widths = tuple(_offer(stream).channels for stream in audio)
    for stream in container.streams:
        if stream.index != video.index and stream.index not in tracks:
            stream.discard = Discard.all
    for packet in container.demux(video, *audio):
        if packet.stream.index == video.index:
            yield packet
        else:
            track, decoder = tracks[packet.stream.index]
            yield AudioPacket(decoder, packet, track, widths)


class Demuxer:
    """What it knows of the input is set by the time that items() gives the first."""

    def __init__(self, name: str, options: Options, tell: Notify) -> None:
        self._name, self._options, self._tell = name, options, tell
        self.live = is_live(name)
        self.selection = Selection(name, options, tell)
        self.rate = (options.profile.video if options.profile else DEFAULT_VIDEO).rate
        self.stated_rate: Fraction | None = None
        self.timeless = False  # its pictures have no times, and take any rate
        self.streamed = False  # its timestamps may leap
        self.frames: int | None = None
        self.reached = 0.0  # when it began to answer
        self.stored = not (self.live or is_pipe(name))
        self.repeats = options.loop and self.stored
        self._programme = options.tracks.programme
        self._video_id: int | None = None
        self._decoders: dict[object, Any] = {}  # those of streams that stay outlive a change in the others

    def items(self) -> Generator[Item[VideoPacket], None, None]:
        while True:
            count = 0
            for item in self._one_pass():
                count += isinstance(item, Coded)
                yield item
            if not self.selection.begun:
                raise UserError(f"{shown_address(self._name)} has no video. Choose an input that has.")
            if count < 2 or not self.repeats:  # a still is held instead
                return
            self._programme, self._video_id, self._decoders = self._options.tracks.programme, None, {}
            yield Restart()

    def _one_pass(self) -> Iterator[Item[VideoPacket]]:
        flushes: list[AudioPacket] = []
        try:
            with closing(containers(self._name, self._options)) as parts:
                for opened in parts:
                    if streams := self._choose(opened):
                        flushes = []
                        yield from self._read(opened, *streams, flushes)
                    elif self.live and not self.selection.begun:
                        return
        except (av.FFmpegError, OSError) as error:
            cause = cause_of(error, self._name)
            raise UserError(f"Cannot read {shown_address(self._name)}: {cause}.") from None
        yield from flushes

    def _choose(self, opened: Opened) -> tuple[av.VideoStream, list[av.AudioStream]] | None:
        streams = self._programme_of(opened)
        videos = _videos(streams)
        if not videos:
            return None
        video = videos[self.selection.video(len(videos), videos.index(max(videos, key=self._merit)))]
        if variant := video.metadata.get("variant_bitrate"):  # one rendition of an HLS playlist
            streams = [each for each in streams if each.metadata.get("variant_bitrate", variant) == variant]
        audio = audio_streams(streams, self.selection)
        if not self.selection.begun:
            if opened.endless and self._options.lines:  # an address such as http:// does not say so
                self.live, self.stored, self.repeats = True, False, False
            self._describe(opened.container, video)
            self.reached = opened.reached
        self._video_id, self.selection.begun = video.id, True
        return video, audio

    def _merit(self, video: av.VideoStream) -> tuple[bool, int]:
        return video.id == self._video_id, video.width * video.height

    def _programme_of(self, opened: Opened) -> list[Stream]:
        """The streams of the programme to play. That stays the same for as long as it has video."""
        container, segments = opened.container, opened.segments
        by_pid = {stream.id: stream for stream in container.streams}
        offered = {
            number: [by_pid[entry.pid] for entry in entries if entry.pid in by_pid]
            for number, entries in (segments.programmes if segments else {}).items()
        }
        merits = {n: max(map(self._merit, found)) for n in sorted(offered) if (found := _videos(offered[n]))}
        if self._programme not in merits and self._options.tracks.programme is None:
            self._programme = max(merits, key=lambda number: merits[number], default=None)
        chosen = self._programme if self._programme in merits else None
        self.selection.programme(chosen, list(merits))
        if not segments or chosen is None:
            return [] if self._programme else list(container.streams)
        segments.watched = chosen
        return offered[chosen]

    def _describe(self, container: InputContainer, video: av.VideoStream) -> None:
        format = container.format
        still = is_file(self._name) and (format.name == "image2" or format.name.endswith("_pipe"))
        self.timeless = still or format.name in ("image2", "rawvideo")
        self.streamed = self.live or _may_leap(container)
        self.stated_rate = None if self.timeless else frame_rate(video)
        self.rate = self.stated_rate or self.rate
        if still:
            self.frames = 1
        elif video.average_rate and abs(video.average_rate / self.rate - 1) < 1e-4:
            self.frames = video.frames or None

    def _decoder(self, container: InputContainer, video: av.VideoStream) -> VideoDecoder:
        context = video.codec_context
        if context.width * context.height > MAX_PIXELS:
            size = f"{context.width}x{context.height}"
            raise UserError(
                f"{shown_address(self._name)}: {size} is over {PIXEL_LIMIT}. Scale it down first."
            )
        context.options = {"max_pixels": str(MAX_PIXELS)}  # the container's option only bounds the probe
        context.thread_type = "SLICE" if self.live else "AUTO"  # threads by frame add frames of delay
        if context.name == "v210":  # FFmpeg's AVX-512 code writes past a row, into the next thread's slice
            context.thread_count = 1
        own = context.name == "mpeg2video" or _may_leap(container)
        aspect = video.sample_aspect_ratio
        return VideoDecoder(
            context,
            _SCANS.get(context.field_order, "progressive"),
            not own,
            Fraction(aspect) if aspect and aspect != context.sample_aspect_ratio else None,
        )

    def _read(
        self, opened: Opened, video: av.VideoStream, audio: list[av.AudioStream], flushes: list[AudioPacket]
    ) -> Iterator[Item[VideoPacket]]:
        container, format = opened.container, opened.container.format.name
        key = video.id, video.codec_context.name
        decoder = self._decoders.get(key) or self._decoder(container, video)
        kept = [self._decoders.get((each.id, each.codec_context.name), each.codec_context) for each in audio]
        self._decoders = {key: decoder} | {
            (s.id, each.name): each for s, each in zip(audio, kept, strict=True)
        }
        period, end = 1 / self.rate, 0
        try:
            for item in interleaved(container, video, audio):
                if isinstance(item, AudioPacket):
                    item.decoder = kept[item.track]
                    if item.size:
                        yield item
                    else:
                        flushes.append(item)
                elif item.size and item.is_corrupt and not self.streamed:
                    self._tell(endings.CUT_SHORT)
                elif item.size:
                    end = (item.pos or 0) + item.size
                    yield _timed(VideoPacket(decoder, item), period)
        except av.FFmpegError as error:
            if self.live or not (isinstance(error, ValueError) or endings.is_cut_short(self._name, format)):
                raise
            self._tell(endings.DAMAGED)
            return
        left_over = format in _BARE_FRAMES and is_file(self._name) and end < (container.size or 0)
        torn = opened.segments and opened.segments.ends_inside_a_packet and not self.live
        if left_over or torn or endings.is_cut_short(self._name, format):
            self._tell(endings.CUT_SHORT)


def _timed(content: VideoPacket, period: Fraction) -> Coded[VideoPacket]:
    packet = content.packet
    tick = packet.time_base
    time, order = (None if stamp is None else stamp * tick for stamp in (packet.pts, packet.dts))
    duration = (packet.duration or 0) * tick
    if duration <= 0 or abs(duration - period) <= _ROUNDING:
        duration = period
    return Coded(content, packet.size, time, order, duration, packet.is_keyframe, packet.is_discard)


def _may_leap(container: InputContainer) -> bool:
    return av.format.Flags.ts_discont in av.format.Flags(container.format.flags)


def _videos(streams: Sequence[Stream]) -> list[av.VideoStream]:
    """Cover art is left aside."""
    return [
        stream
        for stream in streams
        if isinstance(stream, av.VideoStream)
        and stream.codec_context
        and not stream.disposition & Disposition.attached_pic
    ]
