"""Work beside a link: tasks, threads for blocking calls, and what the time-critical ones get of the host."""

import asyncio
import concurrent.futures
import os
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any, TypeVar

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


def favour(thread_ids: list[int], daemon: Daemon, events: Events) -> None:
    """Each thread outranks the next, so that packets leave while the encoder's threads are busy."""
    for rank, thread in enumerate(thread_ids):
        try:
            if daemon.cpus:
                os.sched_setaffinity(thread, daemon.cpu_set)
        except ProcessLookupError:
            continue  # it has finished already
        except OSError:
            usable = ",".join(map(str, sorted(os.sched_getaffinity(0))))
            events.warning(f"Cannot pin to CPU {daemon.cpus}. Choose daemon.cpus from {usable}.")
        try:
            if daemon.priority:
                os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(max(1, daemon.priority - rank)))
        except ProcessLookupError:
            continue
        except OSError:
            events.warning(
                f"Real-time priority was refused. Allow it with LimitRTPRIO={daemon.priority} or 'ulimit -r'."
            )
