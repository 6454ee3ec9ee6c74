"""SDL itself, and the one thread on which all of a process's windows live."""

import queue
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from importlib import import_module
from typing import Any, Protocol, TypeVar

from xsgate.gateway.errors import UserError
from xsgate.gateway.extras import install_command

T = TypeVar("T")

_POLL_SECONDS = 0.02  # for keys and the window's buttons

try:
    with warnings.catch_warnings(action="ignore"):  # it says which binaries it has found
        sdl: Any = import_module("sdl2")
        gfx: Any = import_module("sdl2.sdlgfx")
except (ImportError, RuntimeError):
    raise UserError(f"Showing pictures needs SDL. Run: {install_command('display')}") from None


def last_error() -> str:
    return str(sdl.SDL_GetError().decode(errors="replace")).rstrip(".")


def checked(result: T) -> T:
    """A pointer that SDL returned, unless it is null."""
    if not result:
        raise UserError(f"The picture cannot be shown: {last_error()}.")
    return result


class Client(Protocol):
    def handle(self, event: Any) -> None: ...

    def refresh(self) -> float | None:
        """Draws what is due, and returns the monotonic time at which more will be."""


class _VideoThread:
    def __init__(self) -> None:
        self.clients: list[Client] = []  # for this thread only
        self._calls: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="xsgate-display", daemon=True)
        self._starting = threading.Lock()

    def call(self, work: Callable[[], T]) -> T:
        with self._starting:
            if not self._thread.ident:
                self._thread.start()
        result: Future[T] = Future()

        def run() -> None:
            try:
                result.set_result(work())
            except Exception as error:
                result.set_exception(error)

        self._calls.put(run)
        return result.result()

    def wake(self) -> None:
        self._calls.put(lambda: None)

    def _run(self) -> None:
        event, wait = sdl.SDL_Event(), None
        while True:
            try:
                self._calls.get(timeout=wait)()
                while not self._calls.empty():
                    self._calls.get()()
            except queue.Empty:
                pass
            while self.clients and sdl.SDL_PollEvent(event):
                for client in self.clients:
                    client.handle(event)
            waits = [due - time.monotonic() for client in self.clients if (due := client.refresh())]
            wait = max(0.0, min([_POLL_SECONDS, *waits])) if self.clients else None


video_thread = _VideoThread()
