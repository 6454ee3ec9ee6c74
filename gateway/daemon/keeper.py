"""Keeps one link going: opens it, runs it, reloads it and, in a daemon, tries again when it fails."""

import asyncio
import contextlib
import functools
from pathlib import Path

from xsgate.gateway import planning
from xsgate.gateway.budget import check_budget
from xsgate.gateway.daemon.request import Request
from xsgate.gateway.errors import UserError, describe, printable
from xsgate.gateway.link import signalling
from xsgate.gateway.link.base import Link
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.loopback import Loopback
from xsgate.gateway.link.receiving.output import Output
from xsgate.gateway.link.receiving.receiver import Receiver
from xsgate.gateway.link.sending.input import open_input
from xsgate.gateway.link.sending.sender import Sender
from xsgate.gateway.link.threads import in_thread
from xsgate.gateway.profile import make_profile

RETRY_SECONDS = 5.0


class Keeper:
    def __init__(self, request: Request, persistent: bool) -> None:
        self._request, self._persistent = request, persistent
        self._job: Job | None = None
        self._fallback: Job | None = None  # the job before a reload, until the new one has opened
        self._output: Output | None = None
        self._opening: asyncio.Task[None] | None = None
        self._stopping = self._reloading = False
        self._woken = asyncio.Event()
        name = printable(Path(request.path or "").stem)[:100] or "link"
        self.link = Link(
            make_profile({"name": name, "video": signalling.ANY_VIDEO}), request.role or "send", Events(name)
        )
        self.failure: Exception | None = None

    @property
    def reloadable(self) -> bool:
        return self._request.path is not None and self._request.role != "loopback"

    def open(self) -> asyncio.Task[None]:
        """The task raises if the link cannot open, unless it is persistent."""
        self._opening = asyncio.create_task(self._open_link())
        return self._opening

    async def _open_link(self) -> None:
        try:
            if self._job is None:
                self._job = await in_thread(self._request.load, "open")
            if self._job.profile.name != self.link.name:
                self.link = Link(self._job.profile, self._job.role, Events(self._job.profile.name))
            self.link = await in_thread(functools.partial(self._open, self._job), "open")
            self.failure = self._fallback = None
        except Exception as error:
            if self._fallback:
                self.link.events.error(f"The new profile cannot run, so the old one stays: {describe(error)}")
                self._job, self._fallback = self._fallback, None
                await self._open_link()
            else:
                self._fail(error)

    async def run(self) -> None:
        try:
            while await self._has_opened():
                if self._stopping or self._reloading:
                    self.link.stop()
                if self.failure is None:
                    try:
                        await self.link.run()
                    except Exception as error:
                        self._fail(error)
                if self.failure and not self._stopping and not self._reloading:
                    with contextlib.suppress(TimeoutError):
                        await asyncio.wait_for(self._woken.wait(), RETRY_SECONDS)
                if self._stopping or not (self.failure or self._reloading):
                    return
                self._woken.clear()
                self._reloading = False
                self.open()
        finally:
            await self.close()

    async def _has_opened(self) -> bool:
        """False if a stop came while a source would not answer."""
        assert self._opening
        while not (await asyncio.wait([self._opening], timeout=0.25))[0]:
            if self._stopping:
                return False
        self._opening.result()
        return True

    async def close(self) -> None:
        self.link.close()
        output, self._output = self._output, None
        if output:
            self.failure = self.failure or output.failure
            try:
                await in_thread(output.close, "close")
            except (UserError, OSError) as error:
                self._fail(error)

    def stop(self) -> None:
        self._stopping = True
        self._woken.set()
        self.link.stop()

    async def reload(self) -> None:
        """The link is interrupted only if its profile has changed, and is good."""
        events = self.link.events
        try:
            job = await in_thread(self._request.load, "open")
            if job.role == "send":
                planning.plan(job.profile)
                check_budget(job.profile, allow_over=job.over_budget)
        except (UserError, OSError) as error:
            events.error(f"The new profile is bad, so the old one stays: {describe(error)}")
            return
        if job == self._job and not self.failure and not (self._output and self._output.failure):
            events.info("The profile is unchanged.")
            return
        events.info("Reloading.")
        self._fallback = None if self.failure else self._job
        self._job, self._reloading = job, True
        self._woken.set()
        self.link.stop()

    def _fail(self, error: Exception) -> None:
        self.failure, self.link.state = error, "failed"
        if not self._persistent:
            raise error
        self.link.events.error(f"{describe(error) or repr(error)} Trying again every {RETRY_SECONDS:g} s.")

    def _open(self, job: Job) -> Link:
        events = self.link.events
        if job.role == "receive":
            return Receiver(job, events, self._output_for(job))
        opened = open_input(job, events)
        if job.role == "send":
            return Sender(job, events, opened)
        return Loopback(job, events, opened, self._output_for(job))

    def _output_for(self, job: Job) -> Output:
        """A recording carries on through a reload, and one that has failed gets another try."""
        old = self._output
        if old is None or old.name != job.profile.output:
            self._output = Output(job, self.link.events)
            if old:
                old.close()
        elif old.failure:
            try:
                self._output = Output(job, self.link.events)
            except (UserError, OSError) as error:
                self.link.events.error(f"The output is still out of use: {describe(error)}")
        assert self._output
        return self._output
