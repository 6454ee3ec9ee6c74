"""Writes JPEG XS in MPEG transport streams: files, UDP, RTP (ST 2022-2) and SRT."""

import math
import time
from abc import abstractmethod
from fractions import Fraction
from typing import Any

import numpy as np

from xsgate.gateway import _native
from xsgate.gateway.media import audio, byte_files, endpoints, mending, srt
from xsgate.gateway.media.audio import SAMPLE_RATE
from xsgate.gateway.media.base import Frame, Options
from xsgate.gateway.media.names import scheme
from xsgate.gateway.media.paths import Paths, targets
from xsgate.gateway.media.sinks.recording import RecordingSink
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.rtp import Rtp
from xsgate.gateway.scheduling import thread_group
from xsgate.transport import clock, mpegts
from xsgate.transport.boxes import Boxes
from xsgate.transport.mpegts import st302
from xsgate.transport.rtp import Numbering
from xsgate.transport.srt import Connection

_PAYLOAD_TYPE = 33


class _TsSink(RecordingSink):
    def __init__(self) -> None:
        self._muxer: mpegts.Muxer | None = None

    def _store(self, frame: Frame, index: int, boxes: Boxes) -> None:
        video = frame.video
        if self._muxer is None:
            channels = 0 if frame.audio is None else frame.audio.shape[1]
            self._muxer = mpegts.Muxer(math.ceil(channels / st302.MAX_CHANNELS))
        size = video.width, video.height // video.fields
        self._put(
            self._muxer.frame(
                index,
                video.rate,
                size,
                boxes,
                frame.codestreams,
                self._audio(frame, index),
                mending.stands_alone(frame),
            ),
            video.rate,
        )

    def _audio(self, frame: Frame, index: int) -> list[tuple[int, Fraction, bytes]]:
        if frame.audio is None:
            return []
        channels = frame.audio.shape[1] + frame.audio.shape[1] % 2  # ST 302 carries pairs
        samples, payloads = audio.with_channels(frame.audio, channels), []
        first = self._place_audio(frame, index)
        for at in range(0, len(samples), st302.MAX_SAMPLES):
            start = Fraction(first + at, SAMPLE_RATE) - index / frame.video.rate
            for track, channel in enumerate(range(0, channels, st302.MAX_CHANNELS)):
                part = samples[at : at + st302.MAX_SAMPLES, channel : channel + st302.MAX_CHANNELS]
                payloads.append((track, start, st302.pack(part, first + at)))
        return payloads

    @abstractmethod
    def _put(self, data: bytes, rate: Fraction) -> None: ...


class TsFileSink(_TsSink):
    def __init__(self, name: str, options: Options) -> None:
        super().__init__()
        self._output = byte_files.OutputFile(name, options.overwrite)

    def _put(self, data: bytes, rate: Fraction) -> None:
        self._output.write(data)

    def close(self) -> None:
        self._output.close()


class TsNetworkSink(_TsSink):
    """Spreads each frame's datagrams evenly over its period."""

    _MARGIN_NS = 10_000_000  # by which a frame may come late without a pause in the stream
    _MOST_AHEAD_NS = 200_000_000

    def __init__(self, name: str, options: Options) -> None:
        super().__init__()
        self._headers = Numbering(_PAYLOAD_TYPE) if scheme(name) == "rtp" else None
        self._next_ns = self._steps = 0
        self._connection: Connection | None = None
        self._awaits_peer = not options.lines  # a link cannot wait, but a file's first frames can
        rtp, notify = options.profile.rtp if options.profile else Rtp(), options.notify
        with Paths(notify) as opened:
            if scheme(name) == "srt":
                self._connection = srt.open_connection(name, options)
                opened.callback(self._connection.close)
                destinations = [(opened.enter_context(self._connection.lane(0)).fileno(), "::", 0)]
            else:
                destinations = targets(
                    opened.send_to(endpoints.locate(name, keys=("interface",)).routes, rtp)
                )
            self._outlet = _native.Outlet(
                destinations, thread_group(options.profile.daemon if options.profile else None)
            )
            opened.callback(self._outlet.close)
            self._sockets = opened.pop_all()

    def begin(self, profile: Profile) -> None:
        if self._connection:
            self._connection.start()

    def _put(self, data: bytes, rate: Fraction) -> None:
        if self._connection and self._awaits_peer:
            self._awaits_peer = False
            self._connection.start()
            self._connection.connected.wait()
        steps = clock.steps()
        self._next_ns, self._steps = self._next_ns + steps - self._steps, steps
        ahead = self._next_ns - clock.now()
        if not 0 < ahead < clock.SECOND + clock.SECOND / rate:  # the start, or a pause
            self._next_ns, ahead = clock.now() + self._MARGIN_NS, 0
        time.sleep(max(0, ahead - self._MOST_AHEAD_NS) / clock.SECOND)
        # A source whose clock is faster than ours is followed by sending a little faster.
        period = float(clock.SECOND / rate)
        period *= 0.995 if ahead > period + 2 * self._MARGIN_NS else 1
        payloads = np.frombuffer(data, np.uint8).reshape(-1, mpegts.DATAGRAM_SIZE)
        step = period / len(payloads)
        if self._headers:
            ticks = np.arange(len(payloads)) * step * clock.VIDEO_RATE // clock.SECOND
            data = self._headers.packets(payloads, clock.timestamp(self._next_ns) + ticks.astype(np.int64))
        self._outlet.add(data, len(data) // len(payloads), self._next_ns, step)
        self._next_ns += round(period)

    def report(self) -> dict[str, Any]:
        more = {"srt": srt.report_of(self._connection.statistics, sends=True)} if self._connection else {}
        return {"output": {"packets": self._outlet.counters()} | more}

    def close(self) -> None:
        self._sockets.close()
