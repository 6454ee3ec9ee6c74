"""Sources and sinks of frames."""

from xsgate.gateway.media.base import (
    CodestreamSink,
    CodestreamSource,
    Frame,
    FrameSink,
    FrameSource,
    LineSink,
    LineSource,
    RawLayout,
    Reader,
    Sink,
    Source,
    Writer,
)
from xsgate.gateway.media.registry import open_reader, open_sink, open_source, open_writer
