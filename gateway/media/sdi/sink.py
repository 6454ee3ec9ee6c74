"""The sdi: sink. In a link the bytes go from the packets to the raster, and not through Python."""

import math
import secrets
import time
from typing import Any

from xsgate import codec
from xsgate.gateway import _native, sdi
from xsgate.gateway.errors import UserError
from xsgate.gateway.figures import merge
from xsgate.gateway.media import audio
from xsgate.gateway.media.base import CodestreamSink, Frame, LineSink, Options
from xsgate.gateway.media.sdi.carrier import carrier_of
from xsgate.gateway.media.sinks.packed import PackedFile
from xsgate.gateway.media.sinks.st2110 import UncompressedSink
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.raster import raster_name
from xsgate.transport import clock, sdp


class SdiSink(CodestreamSink, LineSink):
    """In a link, write() only says what the pictures are, and brings their audio."""

    takes_audio = True
    lines: _native.SdiOutput

    def __init__(self, name: str, options: Options) -> None:
        carrier = carrier_of(name, reading=False)
        assert carrier.raster
        self._name, self._raster = name, carrier.raster
        self._in_link, self._notify = options.lines, options.notify
        self._carrier = (
            UncompressedSink(carrier.name, carrier.options(options))
            if carrier.over_ip
            else PackedFile(carrier.name, _native.Packing.v210, options)
        )
        raster = sdi.native_raster(self._raster, carrier.over_ip and self._raster.fields == 2)
        self.lines = _native.SdiOutput(raster, secrets.randbits(32), self._carrier.lines)
        self._described: object = None
        self._has_fitted = self._told = False

    def begin(self, profile: Profile) -> None:
        if isinstance(self._carrier, UncompressedSink):
            self._carrier.begin(profile.replace(video=self._raster))

    def follow_clock(self, stream: sdp.Stream) -> None:
        if isinstance(self._carrier, UncompressedSink):
            self._carrier.follow_clock(stream)

    def write(self, frame: Frame) -> None:
        video, channels = frame.video, 0 if frame.audio is None else frame.audio.shape[1]
        if frame.codestreams and codec.info(frame.codestreams[0]).temporal:
            raise UserError("SDI cannot carry temporal coding (TDC). Use another codec.profile.")
        self._check_size(frame, channels)
        if (video, channels) != self._described:
            self._described = video, channels
            self.lines.describe(sdi.format_of(video, channels))
        samples = b"" if frame.audio is None else audio.to_pcm(frame.audio, 24)
        if self._in_link:
            self.lines.add_audio(frame.timestamp or 0, samples)
            if isinstance(self._carrier, PackedFile):
                self._carrier.check()
            return
        assert isinstance(self._carrier, PackedFile)
        self._carrier.wait_until_queued(1)
        timestamp = math.floor(frame.index * clock.VIDEO_RATE / video.rate) % 2**32
        for field, codestream in enumerate(frame.codestreams, start=video.fields - 1):
            self.lines.add_picture(timestamp, field, codestream, samples if field < 2 else b"")

    def _check_size(self, frame: Frame, channels: int) -> None:
        video, size = frame.video, max(map(len, frame.codestreams))
        room = sdi.picture_capacity(self._raster, video, channels)
        if size <= room:
            self._has_fitted = True
            return
        excess = (
            f"{self._name}: a picture of {size} bytes does not fit {raster_name(self._raster)}, "
            f"which holds {room} of {video}{f' beside {channels} channels of audio' * bool(channels)}. "
            f"Code it at {800 * room // video.picture_pixels / 100:g} bpp or less, or use a larger raster."
        )
        if not (self._in_link and self._has_fitted):
            raise UserError(excess)
        if not self._told:
            self._told = True
            self._notify(excess)

    def report(self) -> dict[str, Any]:
        counters, carrier = self.lines.counters(), self._carrier
        dropped = counters["too_large"] + (carrier.lines.dropped if isinstance(carrier, PackedFile) else 0)
        own = {"output": {"pictures": counters["pictures"], "dropped": dropped}}
        return own if isinstance(carrier, PackedFile) else merge(carrier.report(), own)

    def close(self) -> None:
        self.lines.finish()
        while (wait := self.lines.send_due()) is not None:
            time.sleep(wait / clock.SECOND)
        self._carrier.close()
