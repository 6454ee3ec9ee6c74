"""Sources and sinks of frames."""

from xsgate.gateway.media.base import Frame, RawLayout, Sink, Source
from xsgate.gateway.media.registry import open_sink, open_source
