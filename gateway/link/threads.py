"""Work beside a link: tasks, threads for blocking calls, and what the time-critical ones get of the host."""

import asyncio
import concurrent.futures
import os
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from xsgate.gateway import scheduling
from xsgate.gateway.link.events import Events
from xsgate.gateway.profile.daemon import Daemon

Result = TypeVar("Result")


@asynccontextmanager
async def alongside(
    *coroutines: Coroutine[Any, Any, None], stop: Callable[[], None] = lambda: None
) -> AsyncIterator[None]:
    """Runs background work while the block lasts. A failure calls `stop`, and is raised at the end."""

    def check(task: asyncio.Task[None]) -> None:
        if not task.cancelled() and task.exception():
            stop()

    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    for task in tasks:
        task.add_done_callback(check)
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        results = await asyncio.gather(*tasks, return_exceptions=True)
    for result in results:
        if isinstance(result, Exception):
            raise result


def in_thread(work: Callable[[], Result], name: str) -> "asyncio.Future[Result]":
    """Not asyncio.to_thread: its pool is small, and a stuck read would keep the process alive."""
    future: concurrent.futures.Future[Result] = concurrent.futures.Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name=f"xsgate-{name}", daemon=True).start()
    return asyncio.wrap_future(future)


class LinkThreads:
    """The time-critical threads of one end of a link. Tells what they get of the host."""

    def __init__(self, daemon: Daemon, events: Events) -> None:
        self.group = scheduling.thread_group(daemon)
        self._daemon, self._events = daemon, events
        self._yielding, self._yields = False, 0

    def announce(self) -> None:
        """Call it once they have started."""
        standing, daemon = self.group.standing(), self._daemon
        if standing.pinning_refused:
            usable = ",".join(map(str, sorted(os.sched_getaffinity(0))))
            self._events.warning(f"Cannot pin to CPU {daemon.cpus}. Choose daemon.cpus from {usable}.")
        denied = isinstance(daemon.priority, int) and not scheduling.has_wanted_priority(standing, daemon)
        (self._events.warning if denied else self._events.info)(scheduling.describe(standing, daemon))

    def check(self) -> None:
        standing = self.group.standing()
        if standing.yields > self._yields:
            self._events.warning(
                "The link fills its cores, so it runs without real-time priority until it has time to spare."
            )
        elif self._yielding and not standing.yielding:
            self._events.info("The link has its real-time priority again.")
        self._yielding, self._yields = standing.yielding, standing.yields
