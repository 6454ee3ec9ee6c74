"""Gives libsrt's threads a link's priority. It sends again only when it has nothing new waiting, so a sender
whose thread is short of CPU repairs nothing."""

import contextlib
import os
import threading
from pathlib import Path

from xsgate.gateway import _native

_NAMES = ("SRT:SndQ", "SRT:RcvQ", "SRT:TsbPd", "xsgate-srt-")


class _SrtThreads:
    """One for the process, as nothing tells which connection a thread of libsrt's serves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._group: _native.ThreadGroup | None = None
        self._members: dict[int, object] = {}

    def join(self, priority: int) -> None:
        with self._lock:
            self._users += 1
            # Above the coder, whose work comes in longer stretches.
            self._group = self._group or (
                _native.ThreadGroup([], min(priority + 1, 98)) if priority else None
            )

    def leave(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._group, self._members = None, {}

    def gather(self) -> None:
        """Call it when threads may have come or gone."""
        with self._lock:
            if not self._group:
                return
            # A thread bears the name of libsrt's for a moment while it starts one.
            ours, found = {thread.native_id for thread in threading.enumerate()}, []
            for task in Path(f"/proc/{os.getpid()}/task").iterdir():
                with contextlib.suppress(OSError):
                    if int(task.name) not in ours and (task / "comm").read_text().startswith(_NAMES):
                        found.append(int(task.name))
            self._members = {each: self._members.get(each) or self._group.adopt(each) for each in found}


THREADS = _SrtThreads()
