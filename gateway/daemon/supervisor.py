"""Many links as one: what `xsgate run`, its signals, a controller and a program all drive."""

import asyncio
import contextlib
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Self

from xsgate.gateway.daemon.change import Change, same_place
from xsgate.gateway.daemon.life_cycle import to_the_end
from xsgate.gateway.daemon.link import Link
from xsgate.gateway.daemon.request import Request
from xsgate.gateway.daemon.routing import Routing
from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.link.events import log
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.threads import in_thread
from xsgate.gateway.media.names import is_url, scheme
from xsgate.gateway.media.ports import Loan
from xsgate.gateway.profile import Profile

MAX_LINKS = 256
_OPEN_SECONDS = 2.0  # for which a source that is slow to answer may hold up the start of a daemon

ProfileLike = str | os.PathLike[str] | Profile


class Gateway:
    """Runs links, and tries again every five seconds those that fail. Use it in `async with`."""

    def __init__(self, *, routing_at_start: Callable[[Job], Routing] = lambda job: Routing()) -> None:
        self._links: list[Link] = []
        self._watchers: list[Callable[[Link], None]] = []
        self._routing_at_start = routing_at_start
        self._lock = asyncio.Lock()

    @property
    def links(self) -> list[Link]:
        return list(self._links)

    def __getitem__(self, name: str) -> Link:
        return {link.name: link for link in self._links}[name]

    def watch(self, callback: Callable[[Link], None]) -> Callable[[], None]:
        """Calls back when a link is added, changed or removed, or its state changes. Returns the undoing."""
        self._watchers.append(callback)
        return lambda: self._watchers.remove(callback)

    async def apply(
        self, profiles: Iterable[ProfileLike], *, overwrite: bool = False, over_budget: bool = False
    ) -> None:
        """Makes these the gateway's links, matched by name. If it raises, nothing has changed."""
        if isinstance(profiles, str | os.PathLike | Profile):
            raise TypeError("apply() takes a list of profiles.")
        requests = [Request(None, each, overwrite=overwrite, over_budget=over_budget) for each in profiles]
        _refuse_too_many(requests)
        async with self._lock, contextlib.AsyncExitStack() as locks:
            jobs = [await in_thread(request.load, "open") for request in requests]
            _refuse_clashes([job.profile for job in jobs])
            present = {link.name: link for link in self._links if not link.ending}
            links = [
                present.get(job.profile.name) or self._new_link(request, True, job)
                for request, job in zip(requests, jobs, strict=True)
            ]
            changing = {link: job for link, job in zip(links, jobs, strict=True) if not link.runs(job)}
            removed = [link for link in self._links if link not in links]
            for link in changing:
                await locks.enter_async_context(link.lock)
            loan = Loan([link.ports for link in (*changing, *removed)])
            changes = await _open_all(changing, loan)
            for link, request in zip(links, requests, strict=True):
                link.request = request
            await to_the_end(asyncio.create_task(self._replace(links, removed, changes, loan)))

    async def _replace(
        self, links: list[Link], removed: list[Link], changes: dict[Link, Change], loan: Loan
    ) -> None:
        await asyncio.gather(
            *(link.finish() for link in removed),
            *(link.make_way(change) for link, change in changes.items() if link.ports in loan.moved),
        )
        self._links = links
        for link in removed:
            self._tell(link)
        await asyncio.gather(*(link.commit(change) for link, change in changes.items()))

    async def start(self, requests: Sequence[Request], persistent: bool = True) -> None:
        """The start of a command. Links that cannot open yet are kept, provided that one can."""
        _refuse_too_many(requests)
        self._links = [self._new_link(request, persistent) for request in requests]
        for link in self._links:
            with contextlib.suppress(*([Exception] if persistent else [])):  # start() meets it again
                await link.unless_ended(link.load())
        _refuse_clashes([link.profile for link in self._links])
        starting = [asyncio.create_task(link.unless_ended(link.start())) for link in self._links]
        for task in starting:
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
        for task in (await asyncio.wait(starting, timeout=_OPEN_SECONDS if persistent else None))[0]:
            if not persistent:
                task.result()
        if all(failures := [link.failure for link in self._links]):
            raise UserError(" ".join(describe(failure) for failure in failures if failure))

    async def reload(self) -> None:
        """Reads each profile again. A link whose new profile cannot run keeps its old one, and logs why."""

        def taken(name: str) -> bool:
            return any(link.name == name for link in self._links)

        async with self._lock:
            reloads = (link.unless_ended(link.reload(taken)) for link in self._links)
            await asyncio.gather(*reloads, return_exceptions=True)  # one that has ended is left so

    async def wait(self) -> None:
        """Returns when every link has ended."""
        while waiting := [link for link in self._links if not link.ended]:
            await asyncio.gather(*(link.wait() for link in waiting), return_exceptions=True)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *error: object) -> None:
        await to_the_end(asyncio.create_task(self._close()))

    async def _close(self) -> None:
        for link in self._links:
            link.stop()  # which also cuts a reload short
        async with self._lock:
            await asyncio.gather(*(link.finish(cut_short=True) for link in self._links))

    def _new_link(self, request: Request, persistent: bool, job: Job | None = None) -> Link:
        link = Link(request, persistent, self._tell, self._routing_at_start)
        if job:
            link.adopt(job)
        return link

    def _tell(self, link: Link) -> None:
        for callback in list(self._watchers):
            try:
                callback(link)
            except Exception as error:  # a watcher's mistake must not cut a change in half
                log.exception(f"A watcher failed: {error!r}")


async def _open_all(jobs: dict[Link, Job], loan: Loan) -> dict[Link, Change]:
    changes: dict[Link, Change] = {}
    try:
        for link, job in jobs.items():
            changes[link] = await link.open(job, link.routing if job.role == link.role else Routing(), loan)
        for link, change in changes.items():
            await link.stand_by(change)
    except BaseException:
        for link, change in changes.items():
            await link.discard(change)
        raise
    return changes


def _refuse_too_many(requests: Sequence[Request]) -> None:
    if len(requests) > MAX_LINKS:
        raise UserError(f"A process runs at most {MAX_LINKS} links, not {len(requests)}. Start another.")


def _refuse_clashes(profiles: list[Profile]) -> None:
    for index, profile in enumerate(profiles):
        output = profile.output or "none"
        is_file = not is_url(output) and "." in output and scheme(output) != "display"
        for other in profiles[:index]:
            if other.name == profile.name:
                raise UserError(f'Two links are called "{other.name}". Give each profile a name of its own.')
            if is_file and same_place(output, other.output):
                raise UserError(f"{other.name} and {profile.name} both write {output}. Give each a file.")
