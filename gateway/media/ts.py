"""JPEG XS in MPEG transport streams: files, UDP, and RTP (ST 2022-2)."""

import time
from abc import abstractmethod
from collections.abc import Generator, Iterator
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from gateway import _native
from gateway.errors import UserError
from gateway.media import places, sound, streams
from gateway.media.base import Frame, Options, Source
from gateway.media.container_source import ContainerSource
from gateway.media.recorded import RecordedSource, RecordingSink, Stored, codestreams_in
from gateway.media.sound import SAMPLE_RATE
from gateway.media.soundtrack import SoundPacket
from gateway.profile.rtp import Rtp
from transport import clock, mpegts
from transport.boxes import Boxes
from transport.mpegts import st302
from transport.rtp import Numbering

_READ_SIZE = 188 * 4096
_TABLES_WITHIN = 32  # reads
_SILENCE_SECONDS = 10.0
_GATHER_SECONDS = 0.002  # between reads from the network: each has a fixed cost
_PAYLOAD_TYPE = 33


class _OtherVideoError(UserError):
    pass


def _file_chunks(name: str) -> Generator[bytes, None, None]:
    with streams.open_input(name) as file:
        yield from iter(lambda: file.read1(_READ_SIZE), b"")


def holds_jpeg_xs(name: str, options: Options) -> bool:
    if not Path(name).is_file():
        return False
    demuxer = mpegts.Demuxer()
    with closing(_file_chunks(name)) as chunks:
        for _, chunk in zip(range(_TABLES_WITHIN), chunks, strict=False):
            demuxer.feed(chunk)
            if demuxer.has_video is not None:
                break
    return bool(demuxer.has_video)


class TsFileSource(RecordedSource):
    def _chunks(self) -> Generator[bytes, None, None]:
        return _file_chunks(self._name)

    def _units(self) -> Iterator[mpegts.Unit]:
        def is_whole(unit: mpegts.Unit) -> bool:
            scan = unit.boxes and unit.boxes.scan
            return len(codestreams_in(unit.data)) == (1 if scan == "progressive" else 2)

        demuxer = mpegts.Demuxer(is_whole)
        with closing(self._chunks()) as chunks:
            for chunk in chunks:
                units = demuxer.feed(chunk)
                self.channels = self.channels or 2 * demuxer.has_sound  # until a packet tells
                yield from units
                if demuxer.has_video is False:
                    raise _OtherVideoError(f"{self._name} no longer carries JPEG XS.")
        yield from demuxer.finish()

    def _demux(self) -> Generator[Stored | SoundPacket, None, None]:
        decoder = av.CodecContext.create("s302m", "r")
        assert isinstance(decoder, av.AudioCodecContext)
        ticks, half = None, mpegts.PTS_MODULUS // 2
        for unit in self._units():
            if unit.pts is not None:
                ticks = unit.pts if ticks is None else ticks + (unit.pts - ticks + half) % (2 * half) - half
            stamp = None if unit.pts is None else ticks
            if unit.video:
                yield Stored(
                    None if stamp is None else Fraction(stamp, clock.VIDEO_RATE), unit.data, unit.boxes
                )
            elif len(unit.data) > 4:
                self.channels = st302.channels(unit.data)
                packet = av.Packet(unit.data)
                packet.pts, packet.time_base = stamp, Fraction(1, clock.VIDEO_RATE)
                yield SoundPacket(decoder, packet)


class TsNetworkSource(TsFileSource):
    live = True

    def _chunks(self) -> Generator[bytes, None, None]:
        routes, profile = places.locate(self._name).routes, self._options.profile
        with places.Sockets(self._options.notify) as opened:
            wait = places.loss_wait(routes, profile.rtp if profile else Rtp())
            inlet = _native.Inlet(opened.listen(routes), wait, rtp=_is_rtp(self._name), keep=True)
            opened.callback(inlet.close)
            heard = time.monotonic()
            while time.monotonic() < heard + _SILENCE_SECONDS:
                if chunk := inlet.take_bytes(0.25):
                    yield chunk
                    heard = time.monotonic()
                    time.sleep(_GATHER_SECONDS)
        raise UserError(f"Nothing arrives at {self._name}. Check the address, and that its sender runs.")


def open_network(name: str, options: Options) -> Source:
    """Only the stream's tables tell whether it is JPEG XS, or video for FFmpeg to decode."""
    try:
        places.locate(name)
    except UserError:
        return ContainerSource(name, options)  # FFmpeg has settings of its own
    try:
        return TsNetworkSource(name, options)
    except _OtherVideoError:
        return ContainerSource(name, options)


def _is_rtp(name: str) -> bool:
    return name.lower().startswith("rtp:")


class _TsSink(RecordingSink):
    def __init__(self) -> None:
        self._muxer: mpegts.Muxer | None = None

    def _store(self, frame: Frame, index: int, boxes: Boxes) -> None:
        video = frame.video
        if self._muxer is None:
            self._muxer = mpegts.Muxer(sound=frame.sound is not None)
        size = video.width, video.height // video.fields
        self._put(
            self._muxer.frame(index, video.rate, size, boxes, frame.codestreams, self._sound(frame, index)),
            video.rate,
        )

    def _sound(self, frame: Frame, index: int) -> list[tuple[Fraction, bytes]]:
        if frame.sound is None:
            return []
        channels = frame.sound.shape[1] + frame.sound.shape[1] % 2  # ST 302 carries pairs
        samples, payloads = sound.with_channels(frame.sound, channels), []
        first = sound.first_sample(frame, index)
        for at in range(0, len(samples), st302.MAX_SAMPLES):
            start = Fraction(first + at, SAMPLE_RATE) - index / frame.video.rate
            payloads.append((start, st302.pack(samples[at : at + st302.MAX_SAMPLES], first + at)))
        return payloads

    @abstractmethod
    def _put(self, data: bytes, rate: Fraction) -> None: ...


class TsFileSink(_TsSink):
    def __init__(self, name: str, options: Options) -> None:
        super().__init__()
        self._output = streams.Output(name, options.overwrite)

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
        routes = places.locate(name, keys=("interface",)).routes
        self._headers = Numbering(_PAYLOAD_TYPE) if _is_rtp(name) else None
        self._next_ns = 0
        with places.Sockets(options.notify) as opened:
            self._outlet = _native.Outlet(
                opened.send_to(routes, options.profile.rtp if options.profile else Rtp())
            )
            opened.callback(self._outlet.close)
            self._sockets = opened.pop_all()

    def _put(self, data: bytes, rate: Fraction) -> None:
        ahead = self._next_ns - clock.now()
        if not 0 < ahead < clock.SECOND + clock.SECOND / rate:  # the start, a pause, or a clock step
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

    def report(self) -> dict[str, object]:
        return {"output": {"packets": self._outlet.counters()}}

    def close(self) -> None:
        self._sockets.close()
