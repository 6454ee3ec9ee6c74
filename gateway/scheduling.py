"""What a link's time-critical threads ask of the host, and what they got."""

import contextlib
import os
from pathlib import Path

from xsgate.gateway import _native
from xsgate.gateway.profile.daemon import Daemon

USUAL_PRIORITY = 10  # above ordinary programs, and below the kernel's interrupt threads at 50
MOST_THREADS = 16


def wanted_priority(daemon: Daemon) -> int:
    return (
        daemon.priority if isinstance(daemon.priority, int) else USUAL_PRIORITY * (daemon.priority == "auto")
    )


def has_wanted_priority(standing: _native.Standing, daemon: Daemon) -> bool:
    return standing.priority >= min(wanted_priority(daemon), 98)  # the guard thread needs the place above


def thread_group(daemon: Daemon | None) -> _native.ThreadGroup:
    daemon = daemon or Daemon()
    return _native.ThreadGroup(sorted(daemon.cpu_set), wanted_priority(daemon))


def usable_cores(daemon: Daemon) -> float:
    """The CPUs that the link may use, or fewer where its container has a quota."""
    return min(len(daemon.cpu_set or os.sched_getaffinity(0)), _quota())


def _quota() -> float:
    least = float("inf")
    with contextlib.suppress(OSError, ValueError):
        own = Path("/proc/self/cgroup").read_text().rpartition("0::")[2].strip()
        for group in (Path(own), *Path(own).parents):
            with contextlib.suppress(OSError, ValueError):
                allowed, period = Path(f"/sys/fs/cgroup{group}/cpu.max").read_text().split()
                least = min(least, int(allowed) / int(period))
    return least


class Crowding:
    """Whether the host's cores have had next to no idle time lately."""

    _CHECKS_REMEMBERED = 8

    def __init__(self) -> None:
        self._ticks, self._full_for = _idle_and_all_ticks(), 0

    def is_full(self) -> bool:
        """Call it a few times a second."""
        ticks = _idle_and_all_ticks()
        idle, total = (now - then for now, then in zip(ticks, self._ticks, strict=True))
        if total >= 10:  # fewer say nothing
            self._ticks = ticks
            self._full_for = self._CHECKS_REMEMBERED if idle < 0.05 * total else max(0, self._full_for - 1)
        return self._full_for > 0


def _idle_and_all_ticks() -> tuple[int, int]:
    with contextlib.suppress(OSError, ValueError, IndexError), Path("/proc/stat").open() as file:
        ticks = [int(word) for word in file.readline().split()[1:9]]
        return ticks[3] + ticks[4], sum(ticks)
    return 0, 0


def describe(standing: _native.Standing, daemon: Daemon) -> str:
    """The priority that was obtained, and how to get more."""
    if standing.priority:
        text = f"Real-time priority {standing.priority}."
        wanted = daemon.priority
        if isinstance(wanted, int) and not has_wanted_priority(standing, daemon):
            text += f" For {wanted}, allow {wanted + 1} with LimitRTPRIO= or 'ulimit -r'."
        return text
    got = f"nice {standing.nice}" + (" with short time slices" if standing.short_slices else "")
    if daemon.priority == "off":
        return f"Normal priority ({got}), as daemon.priority is off."
    needed = min(wanted_priority(daemon) + 1, 99)
    return (
        f"Real-time priority was refused, so the link runs at {got}. "
        f"Allow it with LimitRTPRIO={needed} or 'ulimit -r'."
    )
