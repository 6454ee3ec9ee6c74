"""The sdi: source. In a link, a pipe's or a network's lines do not pass through Python."""

import os
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from xsgate import codec
from xsgate.gateway import _native, sdi
from xsgate.gateway.errors import UserError
from xsgate.gateway.figures import merge
from xsgate.gateway.media import audio, byte_files
from xsgate.gateway.media.base import CodedLineSource, Options, Samples, Source
from xsgate.gateway.media.sdi.carrier import Carrier, carrier_of
from xsgate.gateway.media.sdi.frames import SdiFrames
from xsgate.gateway.media.sdi.signal import Signal
from xsgate.gateway.media.sources.st2110 import UncompressedSource
from xsgate.gateway.profile.raster import parse_raster, raster_name
from xsgate.gateway.scheduling import thread_group
from xsgate.transport import clock

_STEP_LINES = 16  # at the most; those of a live pipe are taken as they come
_SILENCE_SECONDS = 5.0  # of a network, before the first picture


def open_sdi(name: str, options: Options) -> Source:
    carrier = carrier_of(name, reading=True)
    if carrier.over_ip or (options.lines and (carrier.name == "-" or not Path(carrier.name).is_file())):
        return SdiLines(name, carrier, options)
    assert carrier.raster
    return SdiFrames(name, carrier.name, carrier.raster, options)


class SdiLines(CodedLineSource):
    lines: _native.SdiInput

    def __init__(self, name: str, carrier: Carrier, options: Options) -> None:
        self._name = name
        self._network: UncompressedSource | None = None
        self._pipe: _native.PackedInput | None = None
        self._carried = 0  # channels
        with ExitStack() as opened:
            self._open(carrier, options, opened)
            self._await_picture()
            self._describe(*self.lines.stream()[:2])
            self._opened = opened.pop_all()

    def _open(self, carrier: Carrier, options: Options, opened: ExitStack) -> None:
        lines: _native.LineSource
        if carrier.over_ip:
            self._network = opened.enter_context(UncompressedSource(carrier.name, carrier.options(options)))
            lines, video = self._network.lines, self._network.video
            try:
                raster = parse_raster(f"{raster_name(video)} {video.sampling} {video.depth}-bit")
            except ValueError:
                raise UserError(f"{self._name} is {video}, which is no 4:2:2 10-bit SDI raster.") from None
        else:
            assert carrier.raster
            raster = carrier.raster
            layout = _native.PackedInputOptions(
                packing=_native.Packing.v210,
                width=raster.width,
                height=raster.height,
                depth=10,
                rate=raster.rate.as_integer_ratio(),
                step=_STEP_LINES,
                coded=False,
            )
            threads = thread_group(options.profile.daemon if options.profile else None)
            with byte_files.open_input(carrier.name) as file:
                lines = self._pipe = _native.PackedInput(file.fileno(), layout, threads)
            opened.callback(self._pipe.close)
        self._raster = raster
        self.lines = _native.SdiInput(
            sdi.native_raster(raster, carrier.over_ip and raster.fields == 2), lines
        )
        self._signal = Signal(self._name, raster, self.lines)

    def _await_picture(self) -> None:
        deadline = time.monotonic() + _SILENCE_SECONDS
        while not self.lines.prime(clock.SECOND // 10):
            if self._network and time.monotonic() > deadline and not self.lines.counters()["lines"]:
                raise UserError(
                    f"No {raster_name(self._raster)} arrives on {self._name}. Start its sender first."
                )
            if self.lines.ended or self._signal.hopeless():
                raise self._signal.refusal()

    def _describe(self, format: _native.SdiFormat, header: bytes) -> None:
        self._format, self.header, self.channels = format, header, format.channels
        self.video = self._signal.video(format, header)
        room = sdi.picture_capacity(self._raster, self.video, self.channels)
        self.picture_bytes = codec.info(header).size or min(int(self.video.picture_bytes), room)

    def follow_format(self) -> bool:
        format, header, _ = self.lines.stream()
        if (format, header) == (self._format, self.header):
            return False
        video = self._signal.video(format, header)
        if (video.rate, video.scan) != (self.video.rate, self.video.scan):
            raise UserError(f"The input changed from {self.video} to {video}. Start the sender again.")
        self._describe(format, header)
        return True

    def set_boxes(self, boxes: bytes) -> None:
        self.lines.set_boxes(boxes)

    def carry_audio(self, channels: int) -> None:
        self._carried = channels

    def take_audio(self) -> list[tuple[Samples, int]]:
        runs, origin = self.lines.take_audio(), self.lines.stream()[2]
        return [
            (
                audio.with_channels(audio.from_pcm(samples, 24, channels), self._carried),
                origin + position * clock.SECOND // audio.SAMPLE_RATE,
            )
            for position, channels, samples in runs
            if self._carried
        ]

    def faults(self) -> Mapping[str, int]:
        lost = self._network.lines.counters()["packets"]["lost"] if self._network else 0
        return {"{} packets of the SDI input's carrier lost.": lost, **self._signal.faults()}

    def check_end(self) -> None:
        if self._pipe and self._pipe.error:
            raise UserError(f"Cannot read {self._name}: {os.strerror(self._pipe.error)}.")

    def report(self) -> dict[str, Any]:
        return merge(self._network.report() if self._network else {}, self._signal.report())

    def close(self) -> None:
        self._opened.close()
