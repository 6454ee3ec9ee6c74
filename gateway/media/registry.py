"""Every kind of source and sink, and how a name chooses one. The first row that matches wins."""

import pkgutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from xsgate.gateway.errors import UserError
from xsgate.gateway.media.base import (
    CodestreamSource,
    Notify,
    Options,
    RawLayout,
    Reader,
    Sink,
    Source,
    Writer,
    ignore,
)
from xsgate.gateway.media.names import is_file, is_url, scheme
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.tracks import Tracks
from xsgate.gateway.redaction import shown_address


@dataclass(frozen=True)
class Kind:
    """A row of the table. Classes and functions are named, as "module:name", so that they load on use."""

    opener: str  # called with (name, Options)
    suffixes: tuple[str, ...] = ()
    schemes: tuple[str, ...] = ()  # match "scheme" and "scheme:anything"
    accepts: str | None = None  # called with (name, Options) where the name matches; False declines
    coded: bool = False  # holds codestreams; a sink that is marked so is passed over when pictures are wanted

    def matches(self, name: str, options: Options) -> bool:
        if self.suffixes or self.schemes:
            by_suffix = not is_url(name) and Path(name).suffix.lower() in self.suffixes
            # A file that is there is meant, even if its name begins like a scheme.
            if not by_suffix and (scheme(name) not in self.schemes or (":" in name and is_file(name))):
                return False
        return self.accepts is None or bool(_load(self.accepts)(name, options))


SOURCES = [
    Kind("sdi.source:open_sdi", schemes=("sdi",), coded=True),
    Kind("sources.packed:open_packed", suffixes=(".v210", ".uyvy"), schemes=("v210", "uyvy")),
    Kind("sources.pattern:open_pattern", schemes=("pattern",)),
    Kind("sources.jxs:JxsSource", suffixes=(".jxs", ".jxc"), coded=True),
    Kind(
        "sources.ts:TsFileSource",
        suffixes=(".ts", ".m2t", ".trp"),
        accepts="sources.ts:holds_jpeg_xs",
        coded=True,
    ),
    Kind("sources.mp4:Mp4Source", suffixes=(".mp4", ".mov"), accepts="sources.mp4:holds_jpeg_xs", coded=True),
    Kind("sources.mxf:MxfSource", suffixes=(".mxf",), accepts="sources.mxf:holds_jpeg_xs", coded=True),
    Kind("sources.ts_network:open_network", schemes=("udp", "rtp", "srt")),
    Kind("sources.st2110:UncompressedSource", suffixes=(".sdp",), schemes=("st2110",)),
    Kind("sources.raw:open_raw", suffixes=(".raw", ".yuv")),
    Kind("sources.jxs:JxsSource", accepts="sources.jxs:holds_codestreams"),
    Kind("sources.raw:open_raw", accepts="sources.raw:is_described"),
    Kind("sources.ffmpeg:FfmpegSource"),
]

SINKS = [
    Kind("sdi.sink:SdiSink", schemes=("sdi",)),
    Kind("sinks.packed:PackedSink", suffixes=(".v210", ".uyvy"), schemes=("v210", "uyvy")),
    Kind("sinks.display:DisplaySink", schemes=("display",)),
    Kind("sinks.discard:NoSink", schemes=("none", "/dev/null")),
    Kind("sinks.jxs:JxsSink", suffixes=(".jxs", ".jxc"), schemes=("jxs",)),
    Kind("sinks.ts:TsFileSink", suffixes=(".ts", ".m2t", ".trp"), coded=True),
    Kind("sinks.mp4:Mp4Sink", suffixes=(".mp4", ".mov"), coded=True),
    Kind("sinks.mxf:MxfSink", suffixes=(".mxf",)),
    Kind("sinks.ts:TsNetworkSink", schemes=("udp", "rtp", "srt"), coded=True),
    Kind("sinks.st2110:UncompressedSink", schemes=("st2110",)),
    Kind("sinks.raw:RawSink", suffixes=(".raw", ".yuv"), schemes=("-",)),
    Kind("sinks.ffmpeg:FfmpegSink"),
]


def _load(name: str) -> Any:
    return pkgutil.resolve_name(f"xsgate.gateway.media.{name}")


def _open(kinds: list[Kind], name: str, options: Options) -> Any:
    kind = next(kind for kind in kinds if kind.matches(name, options))  # the last row takes any name
    if (shown := shown_address(name)) == name:
        return _load(kind.opener)(name, options)
    # Only here is it known where an address ends that has spaces in it.
    try:
        return _load(kind.opener)(
            name, replace(options, notify=lambda text: options.notify(text.replace(name, shown)))
        )
    except UserError as error:
        raise UserError(error.args[0].replace(name, shown)) from None


def _with_tracks(options: Options, tracks: Tracks | None = None) -> Options:
    return replace(options, tracks=tracks or (options.profile.tracks if options.profile else Tracks()))


def _source(name: str | Path, options: Options, tracks: Tracks | None) -> Source:
    source: Source = _open(SOURCES, str(name), _with_tracks(options, tracks))
    if options.profile and (audio := options.profile.audio) and not audio.input:
        source.carry_audio(audio.channels)
    return source


def open_source(
    name: str | Path,
    profile: Profile | None = None,
    *,
    loop: bool = False,
    raw: RawLayout | None = None,
    tracks: Tracks | None = None,
    notify: Notify = ignore,
) -> Source:
    """Opens a link's source. Pictures come in the profile's format, or with no profile in their own."""
    return _source(name, Options(profile, raw, loop=loop, notify=notify, lines=True), tracks)


def open_reader(
    name: str | Path,
    profile: Profile | None = None,
    *,
    loop: bool = False,
    raw: RawLayout | None = None,
    tracks: Tracks | None = None,
    notify: Notify = ignore,
) -> Reader:
    """As open_source(), for a caller that needs whole frames."""
    source = _source(name, Options(profile, raw, loop=loop, notify=notify), tracks)
    assert isinstance(source, Reader)
    return source


def is_coded(name: str) -> bool:
    """Whether an input is known to hold JPEG XS before it is opened."""
    return next(kind for kind in SOURCES if kind.matches(name, Options())).coded


def open_coded(
    name: str, profile: Profile | None = None, notify: Notify = ignore, loop: bool = False
) -> CodestreamSource:
    """Opens an input that must hold JPEG XS. What no other row takes is tried as bare codestreams."""
    kinds = [kind for kind in SOURCES if kind.coded]
    source: CodestreamSource = _open(
        [*kinds, Kind("sources.jxs:JxsSource")],
        name,
        _with_tracks(Options(profile, loop=loop, notify=notify)),
    )
    return source


def names_a_file(output: str) -> bool:
    """Whether an output is an ordinary file, be it there yet or not."""
    path = Path(output)
    by_scheme = is_url(output) or any(scheme(output) in kind.schemes for kind in SINKS)
    return bool(path.suffix) and not by_scheme and (path.is_file() or not path.exists())


def open_sink(
    name: str | Path | None,
    profile: Profile | None = None,
    *,
    overwrite: bool = False,
    notify: Notify = ignore,
) -> Sink:
    """Opens a link's sink."""
    options = Options(profile, overwrite=overwrite, notify=notify, lines=True)
    sink: Sink = _open(SINKS, str(name or "none"), options)
    return sink


def open_writer(
    name: str | Path | None,
    profile: Profile | None = None,
    *,
    overwrite: bool = False,
    decoded: bool = False,
    notify: Notify = ignore,
) -> Writer:
    """Opens a sink of whole frames. With `decoded`, a container that could hold codestreams gets video."""
    kinds = [kind for kind in SINKS if not (decoded and kind.coded)]
    sink: Writer = _open(kinds, str(name or "none"), Options(profile, overwrite=overwrite, notify=notify))
    return sink
