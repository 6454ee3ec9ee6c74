"""The file jobs behind `xsgate encode` and `xsgate decode`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from xsgate.gateway import capacity
from xsgate.gateway.errors import UserError
from xsgate.gateway.files import check_output, replacing
from xsgate.gateway.media import mosaics
from xsgate.gateway.media.audio import MAX_CHANNELS
from xsgate.gateway.media.base import (
    DEFAULT_VIDEO,
    CodestreamSink,
    CodestreamSource,
    Frame,
    FrameSink,
    Notify,
    RawLayout,
    Reader,
    Writer,
)
from xsgate.gateway.media.conversion import colour
from xsgate.gateway.media.conversion.coding import FrameDecoder, FrameEncoder
from xsgate.gateway.media.names import file_of, is_sequence, is_url, scheme
from xsgate.gateway.media.registry import open_coded, open_reader, open_writer
from xsgate.gateway.media.sinks.jxs import JxsSink
from xsgate.gateway.media.sources.jxs import JxsSource, coded_video
from xsgate.gateway.profile import Profile, Video, load_profile


class Transcode(NamedTuple):
    input: str
    output: str
    sets: Sequence[str]  # profile keys, as KEY=VALUE
    frames: int | None
    overwrite: bool
    notify: Notify
    progress: Callable[[Iterable[Frame], int | None], Iterable[Frame]]


class Outcome(NamedTuple):
    video: Video
    frames: int
    coded_bytes: int


def encode(job: Transcode, raw: RawLayout | None, bayer: str | None = None) -> Outcome:
    # Those who ask for another sampling want FFmpeg to demosaic.
    if bayer or not any(each.startswith("video.sampling=") for each in job.sets):
        raw, bayer = mosaics.stated_pattern(raw, bayer)
    if bayer and raw:
        job = job._replace(sets=["video.range=full", *job.sets])
    stated = load_profile(None, job.sets, DEFAULT_VIDEO)
    pattern = job.input.partition(":")[0] == "pattern"
    if pattern and job.frames is None:
        raise UserError("A test pattern never ends. Add --frames.")
    # Bare samples and patterns are what the keys say; other inputs are converted to it.
    described = raw or pattern
    output = "jxs:-" if job.output == "-" else job.output
    with (
        open_reader(
            job.input, stated if described else None, raw=raw, tracks=stated.tracks, notify=job.notify
        ) as source,
        ExitStack() as stack,
    ):
        profile = load_profile(None, job.sets, _as_stated(source.video))
        profile = _for_raster(profile, output, source)
        if isinstance(source, JxsSource):
            bayer = bayer or source.bayer
        if bayer:
            mosaics.check(source.video, profile.video)
        encoder = FrameEncoder(profile, bayer)
        decoder = FrameDecoder(capacity.most_threads(profile), notify=job.notify)
        sink = stack.enter_context(open_output(output, profile, job.overwrite, job.notify))
        if isinstance(sink, FrameSink):
            raise UserError(f"{job.output} cannot hold JPEG XS. Write a .jxs, .ts, .mp4, .mov or .mxf file.")
        if bayer and not isinstance(sink, JxsSink):
            raise UserError(f"{job.output} cannot describe a Bayer mosaic. Write a .jxs file.")
        converts = profile.video != source.video and source.convert_to(profile.video)
        if not converts and colour.differs(source.video, profile.video):
            job.notify(f"Converting {colour.name(source.video)} to {colour.name(profile.video)}.")
        if profile.codec.lossless and (profile.codec.bpp or profile.codec.bitrate or profile.codec.ratio):
            job.notify(f"{profile.codec.profile} is lossless, so the rate that was given has no effect.")
        if isinstance(sink, JxsSink) and (keys := _unrecorded(profile.video)):
            job.notify(f"A codestream does not record scan or colour. Decode it with {keys}.")

        def code(frame: Frame) -> Frame:
            coded = isinstance(source, CodestreamSource)
            return encoder.encode(decoder.decode(frame) if coded else frame)

        stated_channels = profile.audio and "channels" in profile.audio.model_fields_set
        return _copy(
            job, source, code, sink, profile.audio.channels if profile.audio and stated_channels else None
        )


def decode(job: Transcode, scale: int) -> Outcome:
    stated = load_profile(None, job.sets, DEFAULT_VIDEO)
    with (
        open_coded(job.input, stated, job.notify) as source,
        open_output(job.output, None, job.overwrite, job.notify, decoded=True) as sink,
    ):
        if isinstance(sink, CodestreamSink):
            raise UserError(f"{job.output} would hold JPEG XS again. Write .raw, .y4m, .mkv or .png.")
        if isinstance(source, JxsSource) and source.bayer:
            job.notify(f"This is a Bayer mosaic ({source.bayer}), written as one grey plane.")
        return _copy(job, source, FrameDecoder(capacity.most_threads(stated), scale, job.notify).decode, sink)


def _as_stated(video: Video) -> Video:
    """Leaves out a range that is only the default, so that it follows a change of sampling."""
    keys = video.model_dump(mode="json", exclude={"range"})
    return video if Video.model_validate(keys).range != video.range else Video.model_validate(keys)


def _for_raster(profile: Profile, output: str, source: Reader) -> Profile:
    """What "bpp: fit" must know to fill an SDI raster."""
    if scheme(output) != "sdi":
        return profile
    audio = {"channels": min(source.channels, MAX_CHANNELS)} if source.channels else profile.audio
    return profile.replace(output=output, audio=audio)


def _unrecorded(video: Video) -> str:
    assumed = coded_video(video.picture_format, None)
    keys = [
        key
        for key in ("scan", "range", "colorimetry", "transfer")
        if getattr(video, key) != getattr(assumed, key)
    ]
    return " ".join(f"--set video.{key}={getattr(video, key)}" for key in keys)


def _copy(
    job: Transcode,
    source: Reader,
    change: Callable[[Frame], Frame],
    sink: Writer,
    channels: int | None = None,
) -> Outcome:
    total = min((count for count in (job.frames, source.frames) if count), default=None)
    if sink.takes_audio:
        source.carry_audio(min(channels or source.channels, MAX_CHANNELS))
    elif source.channels:
        job.notify(f"{job.output} cannot hold audio, so the input's is left out.")
    outcome = None
    for frame in job.progress(islice(source, job.frames), total):
        frame = change(frame)
        sink.write(frame)
        _, count, size = outcome or (None, 0, 0)
        outcome = Outcome(frame.video, count + 1, size + sum(map(len, frame.codestreams)))
    if outcome is None:
        raise UserError(f"{job.input} has no frames.")
    return outcome


@contextmanager
def open_output(
    name: str, profile: Profile | None, overwrite: bool, notify: Notify, decoded: bool = False
) -> Iterator[Writer]:
    """A sink whose file appears only when the job has ended well."""
    path = file_of(name)
    if not Path(path).suffix or is_url(path) or is_sequence(path) or scheme(name) == "display":
        with open_writer(name, profile, overwrite=overwrite, decoded=decoded, notify=notify) as sink:
            yield sink
        return
    check_output(path, overwrite)
    with replacing(path) as temporary:
        prefix = name.index(":") + 1 if path != name else 0
        renamed_output = f"{name[:prefix]}{temporary}{name[prefix + len(path) :]}"

        def renamed(message: object) -> str:
            return str(message).replace(str(temporary), path)

        try:
            with open_writer(
                renamed_output, profile, decoded=decoded, notify=lambda m: notify(renamed(m))
            ) as sink:
                yield sink
        except UserError as error:
            raise UserError(renamed(error)) from None
        except OSError as error:
            error.filename = error.filename and renamed(error.filename)
            raise
