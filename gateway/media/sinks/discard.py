"""The sink of a link that has no output."""

from xsgate.gateway.media.base import Frame, Options, Sink


class NoSink(Sink):
    pictures = False

    def __init__(self, name: str, options: Options) -> None:
        pass

    def write(self, frame: Frame) -> None:
        pass

    def close(self) -> None:
        pass
