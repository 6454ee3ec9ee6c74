"""An X server of our own, whose screen can be read back."""

import ctypes
import os
import subprocess
import time

import numpy as np


class _ClientMessage(ctypes.Structure):
    _fields_ = (
        ("type", ctypes.c_int),
        ("serial", ctypes.c_ulong),
        ("send_event", ctypes.c_int),
        ("display", ctypes.c_void_p),
        ("window", ctypes.c_ulong),
        ("message_type", ctypes.c_ulong),
        ("format", ctypes.c_int),
        ("data", ctypes.c_long * 24),
    )


class Xvfb:
    def __init__(self, folder, width, height):
        self._file, self._shape = folder / "Xvfb_screen0", (height, width, 4)
        command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-nocursor", "-fbdir", folder]
        self._server = subprocess.Popen(
            [*command, "-screen", "0", f"{width}x{height}x24"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self.name = f":{int(self._server.stdout.readline())}"
        self.environment = os.environ | {
            "DISPLAY": self.name,
            "SDL_VIDEODRIVER": "x11",
            "SDL_AUDIODRIVER": "dummy",
        }

    def read(self):
        """Rows of R, G and B."""
        pixels = np.frombuffer(self._file.read_bytes()[-np.prod(self._shape) :], np.uint8)
        return pixels.reshape(self._shape)[:, :, 2::-1]

    def wait_for(self, condition):
        deadline = time.monotonic() + 60
        while not condition(screen := self.read()):
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return screen

    def close_windows(self):
        """As a window manager does for the close button."""
        x11 = ctypes.CDLL("libX11.so.6")
        x11.XOpenDisplay.restype = ctypes.c_void_p
        display = ctypes.c_void_p(x11.XOpenDisplay(self.name.encode()))
        unused, windows, count = ctypes.c_ulong(), ctypes.POINTER(ctypes.c_ulong)(), ctypes.c_uint()
        root = ctypes.c_ulong(x11.XDefaultRootWindow(display))
        x11.XQueryTree(display, root, *map(ctypes.byref, (unused, unused, windows, count)))
        protocols, delete = (
            x11.XInternAtom(display, atom, 0) for atom in (b"WM_PROTOCOLS", b"WM_DELETE_WINDOW")
        )
        for window in windows[: count.value]:
            event = _ClientMessage(33, window=window, message_type=protocols, format=32, data=(delete,))
            x11.XSendEvent(display, ctypes.c_ulong(window), 0, ctypes.c_long(0), ctypes.byref(event))
        x11.XCloseDisplay(display)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.terminate()
        self._server.communicate()
