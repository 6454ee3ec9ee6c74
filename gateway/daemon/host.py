"""The process around the links: signals, logs, the dashboard, and the report at the end."""

import asyncio
import contextlib
import json
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from xsgate.gateway.daemon import console, systemd
from xsgate.gateway.daemon.keeper import Keeper
from xsgate.gateway.daemon.request import Request
from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.files import check_output, write_text
from xsgate.gateway.link import report
from xsgate.gateway.link.base import Link
from xsgate.gateway.link.events import held_back, log, log_to_stderr
from xsgate.gateway.link.threads import alongside
from xsgate.gateway.media.names import is_standard_output

_OPEN_SECONDS = 2.0


@dataclass(frozen=True)
class Host:
    report: Path | None = None
    dashboard: str | None = None
    peers: list[str] | None = None
    json_logs: bool = False
    daemon: bool = False  # links that fail are tried again, and the report lists them all

    def run(self, requests: list[Request]) -> int:
        """Returns the exit code."""
        if self.report:
            check_output(self.report)
        if self.peers and not self.dashboard:
            raise UserError("--peer lists another daemon on this one's dashboard. Add --dashboard.")
        log_to_stderr(self.json_logs)
        return asyncio.run(self._serve(requests))

    async def _serve(self, requests: list[Request]) -> int:
        keepers = [
            Keeper(replace(request, report=str(self.report) if self.report else None), self.daemon)
            for request in requests
        ]

        def links() -> list[Link]:
            return [keeper.link for keeper in keepers]

        async with contextlib.AsyncExitStack() as stack:
            for keeper in keepers:
                stack.push_async_callback(keeper.close)
            with held_back():
                if self.dashboard:  # first, so that a port in use is refused before any file is opened
                    from xsgate.gateway.dashboard.server import serve

                    url = await stack.enter_async_context(serve(self.dashboard, links, self.peers or ()))
                    log.info(f"The dashboard is at {url}")
                await self._open(keepers)
            stack.enter_context(_signals(keepers))
            background = [systemd.feed_watchdog()]
            if sys.stderr.isatty() and not self.json_logs:
                background.append(console.show_status(links))
            systemd.notify("READY=1")
            try:
                async with alongside(*background):
                    await asyncio.gather(*(keeper.run() for keeper in keepers))
            finally:
                self._conclude(links())
        return int(any(keeper.failure for keeper in keepers))

    async def _open(self, keepers: list[Keeper]) -> None:
        # In a daemon, a source that is slow to answer must not hold up the other links.
        opened, _ = await asyncio.wait(
            [keeper.open() for keeper in keepers], timeout=_OPEN_SECONDS if self.daemon else None
        )
        for task in opened:
            task.result()
        names = [keeper.link.name for keeper in keepers]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise UserError(f'Two links are called "{twice}". Give each profile a name of its own.')
        failures = [describe(keeper.failure) for keeper in keepers if keeper.failure]
        if len(failures) == len(keepers):
            raise UserError(" ".join(failures))

    def _conclude(self, links: list[Link]) -> None:
        reports = [link.snapshot() for link in links]
        if self.report:
            content = {"version": report.VERSION, "links": reports} if self.daemon else reports[0]
            write_text(self.report, json.dumps(content, indent=2) + "\n")
        taken = any(link.role != "send" and is_standard_output(link.profile.output or "") for link in links)
        for result in reports:
            if self.json_logs:
                log.info(console.status(result), extra={"link": result["name"]})
            else:
                print(console.summary(result), file=sys.stderr if taken else sys.stdout)


@contextlib.contextmanager
def _signals(keepers: list[Keeper]) -> Iterator[None]:
    loop = asyncio.get_running_loop()
    reloads: set[asyncio.Task[None]] = set()
    stopped_at: float | None = None

    def stop() -> None:
        nonlocal stopped_at
        # A later signal is for a sink that will not finish. One right behind the first is the same request.
        if stopped_at and time.monotonic() - stopped_at > 1:
            os._exit(130)
        stopped_at = stopped_at or time.monotonic()
        systemd.notify("STOPPING=1")
        for keeper in keepers:
            keeper.stop()

    async def reload_all() -> None:
        systemd.notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        await asyncio.gather(*(keeper.reload() for keeper in keepers))
        systemd.notify("READY=1")

    def reload() -> None:
        task = loop.create_task(reload_all())
        reloads.add(task)
        task.add_done_callback(reloads.discard)

    handlers: dict[int, Callable[[], None]] = {signal.SIGINT: stop, signal.SIGTERM: stop}
    if all(keeper.reloadable for keeper in keepers):
        handlers[signal.SIGHUP] = reload
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        handlers[signal.SIGHUP] = stop
    with contextlib.suppress(RuntimeError):  # only the main thread can have signals
        for number, handler in handlers.items():
            loop.add_signal_handler(number, handler)
    try:
        yield
    finally:
        for number in handlers:
            loop.remove_signal_handler(number)
