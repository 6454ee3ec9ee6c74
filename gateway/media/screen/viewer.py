"""Keeps a window showing the newest frame or field, and follows the user's keys."""

import threading
import time
from collections import deque
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from xsgate.gateway import _native
from xsgate.gateway.errors import UserError
from xsgate.gateway.media.base import Planes
from xsgate.gateway.media.screen import painting
from xsgate.gateway.media.screen.sdl import sdl, video_thread
from xsgate.gateway.media.screen.window import Window
from xsgate.gateway.profile import Video

_FIRST_SIZE = (960, 540)
# OpenGL learns of a window's new size only after a picture or two, which a still would never give it.
_REDRAWS, _REDRAW_SECONDS = 3, 0.05
_DELAYS_KEPT = 4096


@dataclass(frozen=True)
class _Picture:
    video: Video
    planes: Planes
    earlier: Planes | None  # the frame before an interlaced one
    number: int
    completed: float  # monotonic seconds
    given: float


class Viewer:
    """`show`, `show_no_signal` and `close` are for any thread."""

    def __init__(self, title: str, full: bool, screen: int, aspect: Fraction | None) -> None:
        self.closed = threading.Event()  # by the user, or by a failure
        self.failure: UserError | None = None
        self.paused = False
        self.shown = self.skipped = 0
        self.delays: deque[float] = deque(maxlen=_DELAYS_KEPT)  # seconds from a frame's end to the screen
        self._title, self._aspect = title, aspect
        self._wanted: _Picture | str = ""  # a picture, or why there is none
        self._drawn: _Picture | str | None = None
        self._given = 0
        self._redraws = 0
        self._second_field_due: float | None = None
        self._painter: tuple[Video, _native.ScreenPainter] | None = None
        self._window = video_thread.call(lambda: self._open(full, screen))
        self.renderer = self._window.renderer

    def _open(self, full: bool, screen: int) -> Window:
        # Windows share the thread, so each further one that waited for a refresh would halve the rate.
        window = Window(self._title, _FIRST_SIZE, full, screen, in_step=not video_thread.clients)
        self._window = window
        video_thread.clients.append(self)
        return window

    def show(self, video: Video, planes: Planes, completed: float | None) -> None:
        """Keeps the planes until two more frames have come."""
        last, now = self._wanted, time.monotonic()
        follows = isinstance(last, _Picture) and last.video == video and video.scan.startswith("interlaced")
        earlier = last.planes if isinstance(last, _Picture) and follows else None
        self._wanted = _Picture(
            video, painting.three_planes(planes), earlier, self._given, completed or now, now
        )
        self._given += 1
        video_thread.wake()

    def show_no_signal(self, cause: str) -> None:
        if cause != self._wanted:
            self._wanted = cause
            video_thread.wake()

    def close(self) -> None:
        def close() -> None:
            if self in video_thread.clients:
                video_thread.clients.remove(self)
                self._window.close()

        video_thread.call(close)
        self.closed.set()

    def handle(self, event: Any) -> None:
        if event.type == sdl.SDL_WINDOWEVENT and event.window.windowID == self._window.id:
            if event.window.event in (sdl.SDL_WINDOWEVENT_EXPOSED, sdl.SDL_WINDOWEVENT_SIZE_CHANGED):
                self._redraws = _REDRAWS
            if event.window.event == sdl.SDL_WINDOWEVENT_CLOSE:
                self.closed.set()
        elif event.type == sdl.SDL_KEYDOWN and event.key.windowID == self._window.id and not event.key.repeat:
            key = event.key.keysym.sym
            if key in (sdl.SDLK_ESCAPE, sdl.SDLK_q):
                self.closed.set()
            elif key == sdl.SDLK_f:
                self._window.toggle_full()
            elif key == sdl.SDLK_SPACE:
                self.paused = not self.paused

    def refresh(self) -> float | None:
        try:
            if not self.failure:
                self._draw(self._wanted)
        except (UserError, ValueError) as error:
            self.failure = UserError(str(error))
        if self.failure:
            return None
        return self._second_field_due or (time.monotonic() + _REDRAW_SECONDS if self._redraws else None)

    def _draw(self, wanted: _Picture | str) -> None:
        exposed, self._redraws = self._redraws > 0, max(0, self._redraws - 1)
        new, self._drawn = wanted is not self._drawn, wanted
        if isinstance(wanted, str):
            self._second_field_due = None
            if new or exposed:
                self._window.show_message("NO SIGNAL" if wanted else "", wanted)
        elif new:
            self._paint(wanted, 0)
            self.skipped = wanted.number - self.shown
            self.shown += 1
            self.delays.append(time.monotonic() - wanted.completed)
        elif self._second_field_due and time.monotonic() >= self._second_field_due:
            self._paint(wanted, 1)
        elif exposed:
            self._window.show_picture(self._shape(wanted.video))

    def _paint(self, picture: _Picture, field: int) -> None:
        video = picture.video
        if not self._painter or self._painter[0] != video:
            self._painter = video, painting.painter_for(video)
            self._window.suggest_size(round(video.height * self._shape(video)), video.height)
            self._window.set_title(f"{self._title}: {video}")
        interlaced = video.scan.startswith("interlaced")
        parity = field ^ (video.scan == "interlaced-bff") if interlaced else None
        with self._window.pixels(video.width, video.height) as pixels:
            self._painter[1].paint(picture.planes, picture.earlier, parity, pixels)
        self._window.show_picture(self._shape(video))
        self._second_field_due = picture.given + 0.5 / video.rate if interlaced and field == 0 else None

    def _shape(self, video: Video) -> Fraction:
        """Standard definition has no square pixels, and does not say whether it is 4:3 or 16:9."""
        standard_definition = video.width == 720 and video.height in (480, 486, 576)
        return self._aspect or (
            Fraction(4, 3) if standard_definition else Fraction(video.width, video.height)
        )
