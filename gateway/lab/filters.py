"""Runs FFmpeg's filters that compare two pictures."""

import gc
import json
import tempfile
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

import av
import av.filter

from xsgate.gateway.errors import UserError


class Meter:
    """Takes pairs of frames, and gives one value for each: a key of the filter's metadata."""

    def __init__(self, name: str, key: str, **options: str) -> None:
        if name not in av.filter.filters_available:
            raise UserError(f"This PyAV has no {name} filter. Install its wheel, which has one.")
        self._name, self._key, self._options = name, key, options
        self._graph: av.filter.Graph | None = None
        self._inputs: Sequence[av.filter.context.FilterContext] = ()
        self._count = 0
        self._metadata: list[dict[str, str]] = []

    def add(self, reference: av.VideoFrame, test: av.VideoFrame) -> None:
        if self._graph is None:
            self._graph = self._build(reference)
        for source, frame in zip(self._inputs, (test, reference), strict=True):
            frame.pts, frame.time_base = self._count, Fraction(1)
            source.push(frame)
        self._count += 1
        self._drain()

    def finish(self) -> list[float]:
        self._close()
        return [float(metadata[self._key]) for metadata in self._metadata]

    def _build(self, like: av.VideoFrame) -> av.filter.Graph:
        graph = av.filter.Graph()
        graph.threads = 1
        self._inputs = [
            graph.add_buffer(width=like.width, height=like.height, format=like.format, time_base=Fraction(1))
            for _ in range(2)
        ]
        node = graph.add(self._name, None, **self._options)
        for pad, source in enumerate(self._inputs):
            source.link_to(node, 0, pad)
        node.link_to(graph.add("buffersink"))
        graph.configure()
        return graph

    def _drain(self) -> None:
        try:
            while self._graph:
                self._metadata.append(dict(self._graph.vpull().metadata))
        except (av.BlockingIOError, av.EOFError):
            pass

    def _close(self) -> None:
        for source in self._inputs:
            source.push(None)
        self._drain()
        self._graph, self._inputs = None, ()


class VmafMeter(Meter):
    """libvmaf gives its results only in a file, which it writes as its graph is freed."""

    def __init__(self, key: str, **options: str) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="xsgate-")
        self._log = Path(self._folder.name, "log.json")
        super().__init__("libvmaf", key, log_fmt="json", log_path=str(self._log), **options)

    def finish(self) -> list[float]:
        self._close()
        if not self._log.exists():
            gc.collect()  # the graph and its filters hold each other
        with self._folder:
            values = [
                frame["metrics"].get(self._key) for frame in json.loads(self._log.read_text())["frames"]
            ]
        return [float("nan") if value is None else value for value in values]
