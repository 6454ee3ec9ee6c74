"""The source and the sink through which a program gives frames to a link, and takes them from one."""

import asyncio
import concurrent.futures
import contextlib
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from xsgate.gateway.errors import UserError
from xsgate.gateway.media.base import FRAMES_KEPT, Frame, FrameSink, FrameSource, Planes, Samples
from xsgate.gateway.profile import Video
from xsgate.transport import clock

if TYPE_CHECKING:
    import av

    from xsgate.gateway.media.conversion.converter import Converter


@dataclass(frozen=True, eq=False)
class ReceivedFrame:
    """A decoded frame. Its planes are read-only, and stay as they are for as long as they are held."""

    planes: Planes  # with the fields woven; Y, Cb, Cr or R, G, B
    video: Video
    index: int  # a gap means that frames were lost, or that the reader was too slow for them
    time_ns: int  # when its first line was due, as its RTP timestamp has it: TAI, as xsgate.now_ns()
    damaged_slices: tuple[int, ...]  # those concealed; a second field's count on from the first's
    audio: Samples | None  # a row for each instant and a column for each channel
    recovering: bool = False  # it is predicted from frames that were missed (TDC)

    def to_av(self) -> "av.VideoFrame":
        from xsgate.gateway.media.conversion.converter import to_av

        frame = to_av(self.planes, self.video)
        frame.pts, frame.time_base = self.index, 1 / self.video.rate
        return frame


Picture: TypeAlias = "av.VideoFrame | ReceivedFrame | Planes"


class ProgramSource(FrameSource):
    """The link's own thread makes the one copy, while the writer waits."""

    paced = True

    def __init__(self, video: Video) -> None:
        self.video = video
        self._offers: deque[tuple[Picture, Samples | None, concurrent.futures.Future[bool]]] = deque()
        self._changed = threading.Condition()
        self._ended = False
        self._ring: deque[Planes] = deque(maxlen=FRAMES_KEPT + 1)
        self._converter: Converter | None = None
        self._index = 0

    def carry_audio(self, channels: int) -> None:
        self.channels = channels

    async def write(self, picture: Picture, audio: Samples | None) -> bool:
        """False if the link takes no more."""
        taken: concurrent.futures.Future[bool] = concurrent.futures.Future()
        with self._changed:
            if self._ended:
                return False
            self._offers.append((picture, audio, taken))
            self._changed.notify()
        return await asyncio.wrap_future(taken)

    def read(self) -> Frame | None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._offers or self._ended)
                if not self._offers:
                    return None
                picture, audio, taken = self._offers.popleft()
            if not taken.set_running_or_notify_cancel():
                continue
            try:
                samples = self._samples(picture, audio)
                frame = Frame(self.video, self._planes(picture), index=self._index, audio=samples)
            except Exception as error:  # the writer's mistake, which the link outlives
                taken.set_exception(error)
                continue
            self._index += 1
            taken.set_result(True)
            return frame

    def end(self) -> None:
        """What has been offered is still sent."""
        with self._changed:
            self._ended = True
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self.end()
            while self._offers:
                if (taken := self._offers.popleft()[2]).set_running_or_notify_cancel():
                    taken.set_result(False)

    def _samples(self, picture: Picture, audio: Samples | None) -> Samples | None:
        if audio is None:
            audio = picture.audio if isinstance(picture, ReceivedFrame) else None
            return audio if audio is not None and audio.shape[1] == self.channels else None
        if not self.channels:
            raise UserError('The link carries no audio. Add it, as in settings={"audio.channels": 2}.')
        if audio.dtype != np.int32 or audio.shape[1:] != (self.channels,):
            raise UserError(
                f"The audio is {audio.dtype} of shape {audio.shape}. Give int32 with {self.channels} columns."
            )
        return audio.copy()

    def _planes(self, picture: Picture) -> Planes:
        if isinstance(picture, ReceivedFrame):
            if picture.video.replace(rate=self.video.rate) == self.video:
                return picture.planes  # nobody can change them, so they need no copy
            picture = picture.to_av()
        if isinstance(picture, Sequence | np.ndarray):
            return self._copy(picture)
        return self._converted(picture) if hasattr(picture, "reformat") else self._copy([picture])

    def _converted(self, frame: "av.VideoFrame") -> Planes:
        from xsgate.gateway.media.conversion import colour
        from xsgate.gateway.media.conversion.converter import Converter, pixel_format

        # Colour that a frame does not state is taken to be the link's.
        keys = colour.layout(frame.format) | colour.stated_colour(frame)
        if keys["sampling"] in ("RGB", "RGBA", "4:0:0"):
            keys["range"] = "full"
        if (frame.width, frame.height) != self.video.size:
            keys |= {"size": f"{frame.width}x{frame.height}", "scan": "progressive"}
        self._converter = self._converter or Converter()
        planes = self._converter.conform(frame, self.video.replace(**keys), self.video)
        may_be_the_frames = frame.format.name == pixel_format(self.video) and "size" not in keys
        return self._copy(planes) if may_be_the_frames else planes

    def _copy(self, planes: "Sequence[Any] | NDArray[Any]") -> Planes:
        wanted = self.video.format
        given = [(np.shape(plane), getattr(plane, "dtype", None)) for plane in planes[:5]]
        if given != [(shape, wanted.dtype) for shape in wanted.shapes]:
            found = ", ".join(f"{kind} {shape}" for shape, kind in given) or "none"
            raise UserError(
                f"{self.video} takes planes of {np.dtype(wanted.dtype)} with the shapes "
                f"{', '.join(map(str, wanted.shapes))}, not {found}. "
                "An av.VideoFrame of any format is converted."
            )
        copies = self._ring[0] if len(self._ring) == self._ring.maxlen else wanted.empty()
        self._ring.append(copies)
        for copy, plane in zip(copies, planes, strict=True):
            np.copyto(copy, plane)
        return copies


class ProgramSink(FrameSink):
    """Holds the newest few frames for a reader on the event loop."""

    takes_audio = True

    def __init__(self, length: int, loop: asyncio.AbstractEventLoop) -> None:
        self._length, self._loop = length, loop
        self._frames: deque[ReceivedFrame] = deque()
        self._lock = threading.Lock()
        self._changed = asyncio.Event()
        self._closed, self._dropped = False, 0

    def write(self, frame: Frame) -> None:
        due = clock.time_of(frame.timestamp or 0, clock.now())
        held = ReceivedFrame(
            frame.planes, frame.video, frame.index, due, frame.damaged_slices, frame.audio, frame.recovering
        )
        with self._lock:
            self._frames.append(held)
            if len(self._frames) > self._length:
                self._frames.popleft()
                self._dropped += 1
        self._wake()

    async def read(self) -> ReceivedFrame | None:
        """None at the end."""
        await asyncio.sleep(0)  # a reader that is always behind must not starve the loop
        while True:
            with self._lock:
                if self._frames or self._closed:
                    return self._frames.popleft() if self._frames else None
                self._changed.clear()
            await self._changed.wait()

    def report(self) -> dict[str, Any]:
        return {"frames": {"dropped": self._dropped}}

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._wake()

    def _wake(self) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._changed.set)
