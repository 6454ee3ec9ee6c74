"""Writes JPEG XS codestreams one after another."""

from xsgate.gateway.media import byte_files
from xsgate.gateway.media.base import CodestreamSink, Frame, Options


class JxsSink(CodestreamSink):
    def __init__(self, name: str, options: Options) -> None:
        self._output = byte_files.OutputFile(name.removeprefix("jxs:"), options.overwrite)

    def write(self, frame: Frame) -> None:
        for data in frame.codestreams:
            self._output.write(data)

    def close(self) -> None:
        self._output.close()
