"""Passes frames through FFmpeg's filters."""

from contextlib import suppress

import av

from xsgate.gateway.errors import UserError

Filter = tuple[str, str]  # a name and its arguments


def kind_of(frame: av.VideoFrame) -> tuple[int, int, str, int, int]:
    """What a chain of filters is made for."""
    return frame.width, frame.height, frame.format.name, frame.colorspace, frame.color_range


class Filters:
    """A chain that is made anew when its steps or its frames change. What the old one held is then lost."""

    def __init__(self) -> None:
        self._kind: object = None
        self._count = 0

    def apply(self, frame: av.VideoFrame, steps: tuple[Filter, ...]) -> list[av.VideoFrame]:
        """The frames that are ready after this one."""
        frame.pts = self._count = self._count + 1
        try:
            if (kind := (kind_of(frame), steps)) != self._kind:
                self._graph, self._kind = _graph(frame, steps), kind
            self._graph.vpush(frame)
            return self._drain()
        except av.FFmpegError as error:
            raise UserError(
                f"FFmpeg's filter {steps[0][0]} cannot take {frame.width}x{frame.height} "
                f"{frame.format.name}: {error.strerror}."
            ) from None

    def finish(self) -> list[av.VideoFrame]:
        self._graph.vpush(None)
        return self._drain()

    def _drain(self) -> list[av.VideoFrame]:
        frames = []
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                frames.append(self._graph.vpull())
        return frames


def _graph(frame: av.VideoFrame, steps: tuple[Filter, ...]) -> av.filter.Graph:
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add(
        "buffer",
        video_size=f"{frame.width}x{frame.height}",
        pix_fmt=frame.format.name,
        time_base="1/1",
        colorspace=str(frame.colorspace),
        range=str(frame.color_range),
    )
    nodes = [graph.add(name, arguments or None) for name, arguments in steps]
    graph.link_nodes(source, *nodes, graph.add("buffersink")).configure()
    return graph
