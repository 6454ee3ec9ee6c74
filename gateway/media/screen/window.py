"""A window that shows a picture or a message. All of it runs on the video thread."""

import ctypes
import os
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xsgate.gateway.errors import UserError
from xsgate.gateway.media.screen.sdl import checked, gfx, last_error, sdl

_INVISIBLE_DRIVERS = (b"offscreen", b"dummy", b"evdev")
_EMULATED_GPUS = (b"llvmpipe", b"softpipe", b"swrast")
_GL_RENDERER = 0x1F01
_GLYPH, _MESSAGE_COLUMNS = 8, 56
_HINTS = {
    b"SDL_NO_SIGNAL_HANDLERS": b"1",
    b"SDL_APP_NAME": b"xsgate",
    b"SDL_FRAMEBUFFER_ACCELERATION": b"0",  # or the software renderer would go through OpenGL after all
    b"SDL_VIDEO_MINIMIZE_ON_FOCUS_LOSS": b"0",
}


def _start_video() -> None:
    for hint, value in _HINTS.items():
        sdl.SDL_SetHint(hint, value)
    failed = sdl.SDL_InitSubSystem(sdl.SDL_INIT_VIDEO)
    if failed or (
        sdl.SDL_GetCurrentVideoDriver() in _INVISIBLE_DRIVERS and not os.environ.get("SDL_VIDEODRIVER")
    ):
        cause = f" ({last_error()})" if failed else ""
        sdl.SDL_QuitSubSystem(sdl.SDL_INIT_VIDEO)
        raise UserError(
            f"No screen can be opened{cause}. Set DISPLAY or WAYLAND_DISPLAY; "
            "on a bare console, join the group video."
        )


def fitted(shape: Fraction, width: int, height: int) -> tuple[int, int]:
    """The largest size of that shape within a width and a height."""
    return (
        (width, max(1, round(width / shape)))
        if width < height * shape
        else (max(1, round(height * shape)), height)
    )


class Window:
    def __init__(self, title: str, size: tuple[int, int], full: bool, screen: int, in_step: bool) -> None:
        """`in_step` waits for the screen's refresh, where the renderer can."""
        _start_video()
        self._window = self._renderer = self._texture = None
        self._texture_size = (0, 0)
        self._full, self._screen = full, screen
        try:
            if screen >= (count := sdl.SDL_GetNumVideoDisplays()):
                raise UserError(f"There is no screen {screen}. This host has {count}, numbered from 0.")
            self._asked_size = self._within_screen(*size)
            self._open(title, sdl.SDL_RENDERER_PRESENTVSYNC * in_step)
            if self._emulates_gpu() and not os.environ.get("SDL_RENDER_DRIVER"):
                self._destroy()  # SDL's own software is several times faster
                self._open(title, sdl.SDL_RENDERER_SOFTWARE)
        except BaseException:
            self.close()
            raise
        sdl.SDL_ShowWindow(self._window)
        sdl.SDL_ShowCursor(not full)
        self.id = sdl.SDL_GetWindowID(self._window)
        self.renderer = self._renderer_name()

    def _open(self, title: str, renderer_flags: int) -> None:
        bounds, place = sdl.SDL_Rect(), sdl.SDL_WINDOWPOS_CENTERED_DISPLAY(self._screen)
        sdl.SDL_GetDisplayBounds(self._screen, bounds)
        flags = sdl.SDL_WINDOW_HIDDEN | sdl.SDL_WINDOW_RESIZABLE | sdl.SDL_WINDOW_ALLOW_HIGHDPI
        flags |= sdl.SDL_WINDOW_FULLSCREEN_DESKTOP * self._full
        size = (bounds.w, bounds.h) if self._full else self._asked_size
        self._window = checked(
            sdl.SDL_CreateWindow(title.encode(errors="replace"), place, place, *size, flags)
        )
        self._renderer = checked(sdl.SDL_CreateRenderer(self._window, -1, renderer_flags))

    def _renderer_name(self) -> str:
        info = sdl.SDL_RendererInfo()
        sdl.SDL_GetRendererInfo(self._renderer, info)
        return str(info.name.decode())

    def _emulates_gpu(self) -> bool:
        # A bare console has no other way to the screen.
        if not self._renderer_name().startswith("opengl") or sdl.SDL_GetCurrentVideoDriver() != b"x11":
            return False
        get_string = ctypes.CFUNCTYPE(ctypes.c_char_p, ctypes.c_uint)(
            sdl.SDL_GL_GetProcAddress(b"glGetString")
        )
        return any(name in (get_string(_GL_RENDERER) or b"") for name in _EMULATED_GPUS)

    def _within_screen(self, width: int, height: int) -> tuple[int, int]:
        room = sdl.SDL_Rect()
        if sdl.SDL_GetDisplayUsableBounds(self._screen, room) or (width <= room.w and height <= room.h):
            return width, height
        return fitted(Fraction(width, height), room.w, room.h)

    def _size(self, getter: Any, of: Any) -> tuple[int, int]:
        width, height = ctypes.c_int(), ctypes.c_int()
        getter(of, width, height)
        return width.value, height.value

    def suggest_size(self, width: int, height: int) -> None:
        """Has no effect once the user has chosen a size."""
        size = self._within_screen(width, height)
        if not self._full and size != self._asked_size == self._size(sdl.SDL_GetWindowSize, self._window):
            self._asked_size = size
            sdl.SDL_SetWindowSize(self._window, *size)
            place = sdl.SDL_WINDOWPOS_CENTERED_DISPLAY(sdl.SDL_GetWindowDisplayIndex(self._window))
            sdl.SDL_SetWindowPosition(self._window, place, place)

    def set_title(self, title: str) -> None:
        sdl.SDL_SetWindowTitle(self._window, title.encode(errors="replace"))

    def toggle_full(self) -> None:
        self._full = not self._full
        sdl.SDL_SetWindowFullscreen(self._window, sdl.SDL_WINDOW_FULLSCREEN_DESKTOP * self._full)
        sdl.SDL_ShowCursor(not self._full)

    @contextmanager
    def pixels(self, width: int, height: int) -> Iterator[NDArray[np.uint32]]:
        """The picture's memory, to be filled with 0xFFRRGGBB."""
        if (width, height) != self._texture_size:
            if self._texture:
                sdl.SDL_DestroyTexture(self._texture)
                self._texture = None
            self._texture = checked(
                sdl.SDL_CreateTexture(
                    self._renderer, sdl.SDL_PIXELFORMAT_RGB888, sdl.SDL_TEXTUREACCESS_STREAMING, width, height
                )
            )
            self._texture_size = width, height
        memory, pitch = ctypes.c_void_p(), ctypes.c_int()
        checked(sdl.SDL_LockTexture(self._texture, None, memory, pitch) == 0)
        try:
            rows = (ctypes.c_uint8 * (pitch.value * height)).from_address(memory.value or 0)
            yield np.frombuffer(memoryview(rows), np.uint32).reshape(height, -1)[:, :width]
        finally:
            sdl.SDL_UnlockTexture(self._texture)

    def show_picture(self, shape: Fraction) -> None:
        room = self._size(sdl.SDL_GetRendererOutputSize, self._renderer)
        width, height = fitted(shape, *room)
        if (width, height) != room:
            self._clear()
        exact = (width, height) == self._texture_size
        sdl.SDL_SetTextureScaleMode(
            self._texture, sdl.SDL_ScaleModeNearest if exact else sdl.SDL_ScaleModeLinear
        )
        place = sdl.SDL_Rect((room[0] - width) // 2, (room[1] - height) // 2, width, height)
        sdl.SDL_RenderCopy(self._renderer, self._texture, None, place)
        sdl.SDL_RenderPresent(self._renderer)

    def show_message(self, heading: str, text: str) -> None:
        width, height = self._size(sdl.SDL_GetRendererOutputSize, self._renderer)
        scale = max(1, width // (_GLYPH * (_MESSAGE_COLUMNS + 8)))
        lines = textwrap.wrap(text, max(8, min(_MESSAGE_COLUMNS, width // _GLYPH - 2)))
        self._clear()
        gfx.gfxPrimitivesSetFont(None, 0, 0)  # its glyphs are kept for one renderer only
        top = height // 2 - _GLYPH * scale * (len(lines) + 2)
        for line, size, grey in ((heading, 2 * scale, 255), *((line, scale, 170) for line in lines)):
            sdl.SDL_RenderSetScale(self._renderer, size, size)
            left = (width // size - _GLYPH * len(line)) // 2
            gfx.stringRGBA(
                self._renderer, left, top // size, line.encode("cp437", "replace"), *[grey] * 3, 255
            )
            top += 2 * _GLYPH * size
        sdl.SDL_RenderSetScale(self._renderer, 1, 1)
        sdl.SDL_RenderPresent(self._renderer)
        gfx.gfxPrimitivesSetFont(None, 0, 0)

    def _clear(self) -> None:
        sdl.SDL_SetRenderDrawColor(self._renderer, 0, 0, 0, 255)
        sdl.SDL_RenderClear(self._renderer)

    def _destroy(self) -> None:
        if self._renderer:
            sdl.SDL_DestroyRenderer(self._renderer)
        if self._window:
            sdl.SDL_DestroyWindow(self._window)
        self._window = self._renderer = self._texture = None

    def close(self) -> None:
        self._destroy()
        sdl.SDL_QuitSubSystem(sdl.SDL_INIT_VIDEO)
