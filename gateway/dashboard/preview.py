"""Small pictures of a link, decoded at a fraction of their size and only when someone asks."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from typing import NamedTuple

import av

from xsgate import codec
from xsgate.gateway.dashboard.watch import Watch
from xsgate.gateway.errors import UserError
from xsgate.gateway.media.conversion.colour import is_wide
from xsgate.gateway.media.conversion.converter import Converter, to_av
from xsgate.gateway.media.sources.jxs import coded_video
from xsgate.gateway.profile import Video

RATE = 12
_WIDTH = 480


class _Latest(NamedTuple):
    time: float
    frame: av.VideoFrame | None


class Previews:
    """One thread decodes for all viewers, so that their number does not multiply the cost."""

    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._thread = ThreadPoolExecutor(1, "preview")
        self._decoding = asyncio.Lock()
        self._converter = Converter()
        self._latest: dict[str, _Latest] = {}

    async def frame(self, name: str) -> av.VideoFrame | None:
        """The link's picture as browsers expect it: 8-bit 4:2:0, BT.601."""
        async with self._decoding:
            now = time.monotonic()
            self._latest = {key: old for key, old in self._latest.items() if now - old.time < 0.9 / RATE}
            if name not in self._latest:
                link, frame = self._watch.find(name), None
                loop = asyncio.get_running_loop()
                if link and (data := await loop.run_in_executor(self._thread, link.latest_codestream)):
                    frame = await loop.run_in_executor(self._thread, self._decode, data, link.profile.video)
                self._latest[name] = _Latest(now, frame)
            return self._latest[name].frame

    async def still(self, name: str) -> bytes | None:
        frame = await self.frame(name)
        return await asyncio.get_running_loop().run_in_executor(self._thread, _jpeg, frame) if frame else None

    def _decode(self, data: bytes, known: Video) -> av.VideoFrame | None:
        try:
            whole = coded_video(codec.info(data).format, known)
            picture = _proxy(data, whole.width)
            rows, columns = picture.planes[0].shape
            # HDR and wide gamut are shown as they are: FFmpeg takes seconds to prepare a mapping.
            source = whole.replace(
                size=f"{columns}x{rows}", scan="progressive", transfer="SDR", colorimetry=whole.colorimetry
            )
            width = min(_WIDTH, whole.width)
            height = min(2 * _WIDTH, width * whole.height // whole.width)
            size = f"{max(2, width // 2 * 2)}x{max(2, height // 2 * 2)}"
            target = Video.model_validate(f"{size}p{RATE} 4:2:0 8-bit").replace(
                colorimetry="BT2020" if is_wide(source) else "BT601"
            )
            return self._converter.reformat(to_av(picture.planes, source), source, target, "yuv420p")
        except (ValueError, UserError):  # a picture too damaged to show
            return None

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)


def _proxy(data: bytes, width: int) -> codec.Picture:
    for scale in (4, 2):
        if width // scale >= _WIDTH:
            try:
                return codec.decode(data, scale=scale, partial=True)
            except ValueError:  # a codestream with few wavelet levels has no picture this small
                continue
    return codec.decode(data, partial=True)


def _jpeg(frame: av.VideoFrame) -> bytes:
    context = av.CodecContext.create("mjpeg", "w")
    context.width, context.height, context.pix_fmt = frame.width, frame.height, "yuvj420p"
    context.time_base, context.thread_count = Fraction(1, RATE), 1
    context.options = {"qmin": "4", "qmax": "4"}
    full = frame.reformat(format="yuvj420p", dst_color_range="JPEG", threads=1)
    return b"".join(map(bytes, context.encode(full) + context.encode(None)))
