"""Sources and sinks of frames."""

from gateway.media.base import Frame, RawLayout, Sink, Source
from gateway.media.registry import open_sink, open_source
