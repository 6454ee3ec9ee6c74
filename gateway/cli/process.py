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
from typing import TYPE_CHECKING

from xsgate.gateway import stats
from xsgate.gateway.cli import console, systemd
from xsgate.gateway.daemon import memory
from xsgate.gateway.daemon.link import Link
from xsgate.gateway.daemon.request import Request
from xsgate.gateway.daemon.supervisor import Gateway
from xsgate.gateway.errors import UserError
from xsgate.gateway.files import check_output, write_text
from xsgate.gateway.link.events import held_back, log, log_to_stderr
from xsgate.gateway.link.threads import alongside
from xsgate.gateway.media.names import is_standard_output

if TYPE_CHECKING:
    from xsgate.gateway.nmos.settings import Settings


@dataclass(frozen=True)
class Process:
    report: Path | None = None
    dashboard: str | None = None
    peers: list[str] | None = None
    json_logs: bool = False
    daemon: bool = False  # links that fail are tried again, and the report lists them all
    nmos: "Settings | None" = None

    def run(self, requests: list[Request]) -> int:
        """Returns the exit code."""
        if self.report:
            check_output(self.report)
        if self.peers and not self.dashboard:
            raise UserError("--peer lists another daemon on this one's dashboard. Add --dashboard.")
        if self.daemon or self.nmos:
            memory.use_one_arena()
        log_to_stderr(self.json_logs)
        return asyncio.run(self._serve(requests))

    async def _serve(self, requests: list[Request]) -> int:
        requests = [replace(request, report=str(self.report or "") or None) for request in requests]
        async with contextlib.AsyncExitStack() as stack:
            node = None
            if self.nmos:
                from xsgate.gateway.nmos.server import serve as serve_node

                node = await stack.enter_async_context(serve_node(self.nmos))
            gateway = Gateway(routing_at_start=node.routing_at_start) if node else Gateway()
            await stack.enter_async_context(gateway)
            stack.enter_context(_signals(gateway, all(r.path and r.role != "loopback" for r in requests)))
            with held_back():
                if self.dashboard:  # first, so that a port in use is refused before any file is opened
                    from xsgate.gateway.dashboard.server import serve

                    served = serve(self.dashboard, lambda: gateway.links, self.peers or ())
                    log.info(f"The dashboard is at {await stack.enter_async_context(served)}")
                await gateway.start(requests, persistent=self.daemon)
            background = [systemd.feed_watchdog()]
            if node:
                background.append(node.run(gateway))
            if sys.stderr.isatty() and not self.json_logs:
                background.append(console.show_status(lambda: gateway.links))
            systemd.notify("READY=1")
            async with alongside(*background):
                await gateway.wait()
            self._conclude(gateway.links)
        failures = [link.failure for link in gateway.links if link.failure]
        if failures and not self.daemon and gateway.links[0].state == "failed":
            raise failures[0]
        return int(bool(failures))

    def _conclude(self, links: list[Link]) -> None:
        reports = [link.snapshot() for link in links]
        if self.report:
            content = {"version": stats.VERSION, "links": reports} if self.daemon else reports[0]
            write_text(self.report, json.dumps(content, indent=2) + "\n")
        taken = any(link.role != "send" and is_standard_output(link.profile.output or "") for link in links)
        for result in reports:
            if self.json_logs:
                log.info(console.status(result), extra={"link": result["name"]})
            else:
                print(console.summary(result), file=sys.stderr if taken else sys.stdout)


@contextlib.contextmanager
def _signals(gateway: Gateway, reloadable: bool) -> Iterator[None]:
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
        for link in gateway.links:
            link.stop()

    async def reload_all() -> None:
        systemd.notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")
        await gateway.reload()
        systemd.notify("READY=1")

    def reload() -> None:
        task = loop.create_task(reload_all())
        reloads.add(task)
        task.add_done_callback(reloads.discard)

    handlers: dict[int, Callable[[], None]] = {signal.SIGINT: stop, signal.SIGTERM: stop}
    if reloadable:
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
