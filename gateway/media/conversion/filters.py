"""Passes frames through FFmpeg's filters."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import av


def filtered(frames: Iterable[av.VideoFrame], filters: list[tuple[str, str]]) -> Iterator[av.VideoFrame]:
    """Each filter is a name and its arguments. The frames may change their format."""
    if not filters:
        yield from frames
        return
    graph, kind = None, None
    for count, frame in enumerate(frames):
        if graph is None or kind != (frame.width, frame.height, frame.format.name):
            kind = (frame.width, frame.height, frame.format.name)
            graph = av.filter.Graph()
            source = graph.add_buffer(
                width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
            )
            nodes = [graph.add(name, arguments or None) for name, arguments in filters]
            graph.link_nodes(source, *nodes, graph.add("buffersink")).configure()
        frame.pts = count
        graph.vpush(frame)
        yield from _drain(graph)
    if graph:
        graph.vpush(None)
        yield from _drain(graph)


def _drain(graph: av.filter.Graph) -> Iterator[av.VideoFrame]:
    try:
        while True:
            yield graph.vpull()
    except (av.BlockingIOError, av.EOFError):
        return
