"""Opens files, URLs and capture devices with PyAV, and decodes their video."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from xsgate.gateway.errors import UserError
from xsgate.gateway.media import byte_files
from xsgate.gateway.media.base import DEFAULT_VIDEO, Options
from xsgate.gateway.media.names import capture_device, is_live, is_sequence, is_url
from xsgate.gateway.media.sources.audio_track import AudioTrack, Packet, interleaved
from xsgate.gateway.profile.values import MAX_PIXELS, parse_size
from xsgate.gateway.redaction import hide_secrets, shown_address

_TIMEOUT = 10.0


def open_container(name: str, options: Options) -> InputContainer:
    """Opens an input that has video."""
    video = options.profile.video if options.profile else None
    target: Any = name
    format = None
    settings = {"max_pixels": str(MAX_PIXELS)}
    if is_live(name):
        settings["fflags"] = "nobuffer"  # frames that were read to probe the stream are stale by now
    if options.stream:
        target, format = options.stream, "mpegts"
    elif device := capture_device(name):
        format, target = device
        settings["framerate"] = str((video or DEFAULT_VIDEO).rate)
        settings["probesize"] = "32"
        if video and format == "v4l2":
            settings["video_size"] = str(video.size)  # the driver gives the nearest that it has
    elif name == "-":
        target = byte_files.standard_input()
    elif not is_url(name):
        if is_sequence(name) and not Path(name).exists():
            settings |= {"framerate": str((video or DEFAULT_VIDEO).rate), "start_number_range": "100000"}
        elif not Path(name).is_fifo():
            byte_files.open_input(name).close()
            settings["pattern_type"] = "none"
        target = f"file:{name}"  # or a colon in the name would choose a protocol
    if options.raw:
        format = "rawvideo"
        settings |= {
            "video_size": str(parse_size(options.raw.size)),
            "pixel_format": options.raw.pixel_format.lower(),
            "framerate": str((video or DEFAULT_VIDEO).rate),
        }
    shown = shown_address(name)
    try:
        container: InputContainer = av.open(
            target,
            mode="r",
            format=format,
            options=settings,
            metadata_errors="replace",
            timeout=_TIMEOUT if is_url(name) and not options.stream else None,
        )
    except (av.InvalidDataError, EOFError):
        raise UserError(
            f"{shown} is not a picture or video that FFmpeg can read. Is it the right file?"
        ) from None
    except (av.FFmpegError, ValueError) as error:
        cause = "no answer" if isinstance(error, av.ExitError) else getattr(error, "strerror", error)
        raise UserError(f"Cannot open {shown}: {hide_secrets(str(cause), name)}.") from None
    if video_stream(container) is None:
        container.close()
        raise UserError(f"{shown} has no video. Choose an input that has.")
    return container


def video_stream(container: InputContainer) -> av.VideoStream | None:
    """The largest video, cover art left aside."""
    candidates = [
        stream
        for stream in container.streams.video
        if stream.codec_context and not stream.disposition & av.stream.Disposition.attached_pic
    ]
    return max(candidates, key=lambda stream: stream.width * stream.height, default=None)


def decode(
    container: InputContainer, name: str, options: Options, track: AudioTrack[Packet]
) -> Iterator[av.VideoFrame]:
    """The frames of an input's video. Damaged packets are passed over, as a player does."""
    stream = video_stream(container)
    assert stream is not None
    stream.thread_type = "SLICE" if is_live(name) else "AUTO"  # threads by frame add frames of delay
    shown = shown_address(name)
    warned = False
    joining = is_live(name)  # nothing can be decoded before the first key frame
    try:
        for packet in track.pictures(interleaved(container, stream)):
            try:
                frames = stream.codec_context.decode(packet)
            except av.InvalidDataError:
                if not (warned or joining):
                    options.notify(f"{shown} is damaged or cut short; what cannot be decoded is left out.")
                    warned = True
                continue
            joining = joining and not frames
            yield from frames
    except av.FFmpegError as error:
        cause = "no answer" if isinstance(error, av.ExitError) else error.strerror
        raise UserError(f"Cannot read {shown}: {hide_secrets(str(cause), name)}.") from None
