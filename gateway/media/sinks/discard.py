"""The sink of a link that has no output."""

from xsgate.gateway.media.base import Frame, Options, Writer


class NoSink(Writer):
    """Wants neither planes nor codestreams."""

    def __init__(self, name: str, options: Options) -> None:
        pass

    def write(self, frame: Frame) -> None:
        pass

    def close(self) -> None:
        pass
