"""Transport streams from the network: over UDP, RTP (ST 2022-2) or SRT.

Only the stream's tables tell whether it is JPEG XS, or video for FFmpeg to decode. Either way it comes
through the one socket that was opened to look, so the address's settings hold, and no sender is hung up on.
"""

import atexit
import dataclasses
import io
import threading
import time
from collections import deque
from collections.abc import Generator
from contextlib import ExitStack
from typing import IO, Any, cast

from xsgate.gateway import _native
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import endpoints, srt
from xsgate.gateway.media.base import Options, SilenceError, Source
from xsgate.gateway.media.names import scheme
from xsgate.gateway.media.paths import Paths, descriptors
from xsgate.gateway.media.sources.ffmpeg import FfmpegSource
from xsgate.gateway.media.sources.ts import TsFileSource, demuxer_for
from xsgate.gateway.profile.rtp import Rtp
from xsgate.gateway.scheduling import thread_group
from xsgate.transport.srt import Connection

_SILENCE_SECONDS = 10.0
_GATHER_SECONDS = 0.002  # between reads from the network: each has a fixed cost
_TABLES_WITHIN_SECONDS = 5.0
_BUFFER_KEYS = (
    "fifo_size",
    "overrun_nonfatal",
    "buffer_size",
    "pkt_size",
    "reuse",
)  # FFmpeg's; of no use here


class _Feed(io.RawIOBase):
    """The stream's bytes, in chunks or as a file."""

    def __init__(self, name: str, options: Options) -> None:
        self._name, self._options = name, options
        self._held: deque[bytes] = deque()
        self._rest = memoryview(b"")
        self._connection: Connection | None = None
        self._resources, self._receiving = ExitStack(), threading.Lock()
        rtp, notify = options.profile.rtp if options.profile else Rtp(), options.notify
        with Paths(notify) as opened:
            if scheme(name) == "srt":
                self._connection = srt.open_connection(name, options)
                opened.callback(self._connection.close)
                sockets, wait = [opened.enter_context(self._connection.lane(0)).fileno()], 0
                self._connection.route(lambda _: 0)
                self._connection.start()
            else:
                routes = endpoints.locate(name).routes
                sockets, wait = descriptors(opened.listen(routes)), endpoints.loss_wait(routes, rtp)
            threads = thread_group(options.profile.daemon if options.profile else None)
            self._inlet = _native.Inlet(sockets, wait, threads, rtp=scheme(name) == "rtp", keep=True)
            opened.callback(self._inlet.close)
            self._resources.push(opened.pop_all())
        # A thread that comes back from native code while Python shuts down aborts the process.
        atexit.register(self.close)

    def holds_jpeg_xs(self) -> bool:
        """What it reads to find out is read again afterwards."""
        demuxer, deadline = demuxer_for(self._options), None
        while demuxer.has_video is None:
            if not (chunk := self._receive(patient=deadline is None)):
                raise self._silence()
            deadline = deadline or time.monotonic() + _TABLES_WITHIN_SECONDS
            if time.monotonic() > deadline:
                other = " To receive another xsgate's link, use --listen." if self._connection else ""
                raise UserError(f"What arrives at {self._name} is not a transport stream.{other}")
            self._held.append(chunk)
            demuxer.feed(chunk)
        return demuxer.has_video

    def chunks(self) -> Generator[bytes, None, None]:
        yield from iter(self._next, b"")
        if not self._has_ended():
            raise self._silence()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(self._next())
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size

    def _next(self) -> bytes:
        return self._held.popleft() if self._held else self._receive()

    def _receive(self, patient: bool = False) -> bytes:
        """Empty once the stream has ended or is silent."""
        # With no format to draw a slate in, there is nothing to do but wait for an SRT peer.
        patient = patient and self._connection is not None and not self._options.profile
        time.sleep(_GATHER_SECONDS)
        deadline = time.monotonic() + _SILENCE_SECONDS
        with self._receiving:
            while not self.closed and (patient or time.monotonic() < deadline):
                if (chunk := self._inlet.take_bytes(0.1)) or self._has_ended():
                    return chunk
        return b""

    def _has_ended(self) -> bool:
        """A link waits for an SRT peer that has hung up. Any other job is done."""
        known = self._connection and self._connection.statistics
        return bool(known and known.delivered and not known.peer and not self._options.lines)

    def _silence(self) -> UserError:
        return SilenceError(f"Nothing arrives at {self._name}. Check the address, and that its sender runs.")

    def report(self) -> dict[str, Any]:
        return (
            {"input": {"srt": srt.report_of(self._connection.statistics, sends=False)}}
            if self._connection
            else {}
        )

    def close(self) -> None:
        super().close()
        atexit.unregister(self.close)
        with self._receiving:
            self._resources.close()


class _Fed(Source):
    _feed: _Feed

    def report(self) -> dict[str, Any]:
        return super().report() | self._feed.report()


class _JpegXs(_Fed, TsFileSource):
    live = True

    def __init__(self, name: str, options: Options, feed: _Feed) -> None:
        self._feed = feed
        super().__init__(name, options)

    def _chunks(self) -> Generator[bytes, None, None]:
        return self._feed.chunks()

    def close(self) -> None:
        self._feed.close()
        super().close()


class _OtherVideo(_Fed, FfmpegSource):
    def __init__(self, name: str, options: Options, feed: _Feed) -> None:
        self._feed = feed
        super().__init__(name, dataclasses.replace(options, stream=cast(IO[bytes], feed)))

    def close(self) -> None:
        self._feed.close()
        super().close()


def open_network(name: str, options: Options) -> Source:
    if scheme(name) != "srt":
        place, _, query = name.partition("?")
        settings = [
            part for part in query.split("&") if part and part.partition("=")[0].lower() not in _BUFFER_KEYS
        ]
        ours = [part.lower().startswith(("interface=", "source=")) for part in settings]
        if settings and not any(ours):
            return FfmpegSource(name, options)  # FFmpeg has settings of its own
        name = place + ("?" + "&".join(settings) if settings else "")
    feed = _Feed(name, options)
    try:
        return (_JpegXs if feed.holds_jpeg_xs() else _OtherVideo)(name, options, feed)
    except BaseException:
        feed.close()
        raise
