"""The life of a link. It outlives its pipelines: a change opens the next before the last is closed."""

import asyncio
import contextlib
import operator
from collections.abc import Callable, Coroutine, Iterator
from fractions import Fraction
from typing import Any, Self, TypeVar

from xsgate import codec
from xsgate.gateway.daemon import memory
from xsgate.gateway.daemon.change import Change, open_change
from xsgate.gateway.daemon.request import Request
from xsgate.gateway.daemon.routing import Routing
from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.figures import Report, build, fold, merge
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.pipeline import Pipeline
from xsgate.gateway.link.threads import in_thread
from xsgate.gateway.media.ports import Loan, Ports
from xsgate.gateway.media.program import ProgramSource
from xsgate.gateway.profile import Profile
from xsgate.gateway.stats import Stats
from xsgate.transport import clock, sdp

RETRY_SECONDS = 5.0
_CLOSE_SECONDS = 1.0  # for an output that was stuck, and has been replaced
_RELEASE_SECONDS = 1.0  # after a change, by when the old pipeline has been freed

Result = TypeVar("Result")


class LifeCycle:
    """What a Link is to the Gateway: it opens, changes, fails, is tried again and ends."""

    def __init__(
        self,
        request: Request,
        persistent: bool = False,
        changed: Callable[[Self], None] = lambda link: None,
        routing_at_start: Callable[[Job], Routing] = lambda job: Routing(),
    ) -> None:
        """A persistent link is tried again when it fails."""
        self.request = request
        self.failure: Exception | None = None
        self.reporters: list[Callable[[], Report]] = []  # of sections that the link itself knows nothing of
        self.ports = Ports()
        stand_in = request.stand_in()
        self.events = Events(stand_in.name)
        self._persistent, self._routing_at_start = persistent, routing_at_start
        self._loop = asyncio.get_running_loop()
        self._changed: Callable[[Any], None] = changed
        self._job: Job | None = None  # as loaded, without the routing
        self._now = Change(None, Routing(), Pipeline(stand_in, request.role or "send", self.events))
        self._carried: Report = {}  # the counts of the pipelines that have ended
        self._highest: Report = {}
        self.lock = asyncio.Lock()  # one change at a time
        self._running: asyncio.Task[None] | None = None
        self._pending: set[asyncio.Task[Any]] = set()
        self._ending: asyncio.Task[None] | None = None
        self._following: asyncio.Task[None] | None = None
        self._retrying: asyncio.TimerHandle | None = None
        self._ended = asyncio.Event()

    @property
    def name(self) -> str:
        return self.profile.name

    @property
    def role(self) -> str:
        return self._now.pipeline.role

    @property
    def profile(self) -> Profile:
        """As it is in force."""
        return self._now.pipeline.profile

    @property
    def state(self) -> str:
        return self._now.pipeline.state

    @property
    def session(self) -> sdp.Session | None:
        return sdp.parse(self.sdp) if self.sdp else None

    @property
    def sdp(self) -> str | None:
        """What a sender sends, or what a receiver was told to take."""
        return self._now.pipeline.sdp

    @property
    def routing(self) -> Routing:
        return self._now.routing

    def stats(self) -> Stats:
        figures = self._now.pipeline.figures()
        for reporter in self.reporters:
            figures = merge(figures, reporter())
        # A packet that comes very late is taken off its path's losses, but a counter must not fall.
        self._highest = fold(Stats, self._highest, fold(Stats, self._carried, figures, operator.add), max)
        paths = self._highest.get("paths", [])[: len(figures.get("paths", ()))]
        known = {"name": self.name, "role": self.role, "events": self.events.recent(), "paths": paths}
        return build(Stats, self._highest | known | {"seconds": round(self._highest["seconds"], 3)})

    def snapshot(self) -> Report:
        return self.stats().report()

    def latest_codestream(self) -> bytes | None:
        return self._now.pipeline.latest_codestream()

    async def wait(self) -> None:
        """Returns when the link has ended and its files are finished. Raises what made it fail."""
        await self._ended.wait()
        if self.failure:
            with _as_user_error():
                raise self.failure

    def stop(self) -> None:
        """Ends the link at the end of the frame; wait() tells when that is done."""
        self._ending = self._ending or self._loop.create_task(self._end())

    @property
    def job(self) -> Job | None:
        """As it was loaded, without the routing."""
        return self._job

    @property
    def codestream_bit_rate(self) -> Fraction | None:
        return self._now.pipeline.codestream_bit_rate

    async def unless_ended(self, work: Coroutine[Any, Any, Result]) -> Result:
        """Does work that the end of the link cuts short."""
        task = self._spawn(work)
        try:
            return await task
        except asyncio.CancelledError:
            if (caller := asyncio.current_task()) and caller.cancelling():
                raise
            raise UserError(f"{self.name} has ended.") from None

    def _spawn(self, work: Coroutine[Any, Any, Result]) -> "asyncio.Task[Result]":
        task = self._loop.create_task(work)
        self._pending.add(task)
        task.add_done_callback(self._pending.discard)
        if self._ending:
            task.cancel()
        return task

    @property
    def ending(self) -> bool:
        return self._ending is not None

    @property
    def ended(self) -> bool:
        return self._ended.is_set()

    def runs(self, job: Job) -> bool:
        """Whether opening the job afresh would gain nothing."""
        output = self._now.output
        return job == self._now.job and not (self.failure or self._ending or (output and output.failure))

    async def load(self) -> None:
        """Reads the profile for the first time."""
        self.adopt(await in_thread(self.request.load, "open"))

    def adopt(self, job: Job) -> None:
        self._job, self.events.link = job, job.profile.name
        self._now = Change(None, self._routing_at_start(job), Pipeline(job.profile, job.role, self.events))

    async def start(self) -> None:
        """Opens the link and lets it run. Only a link that is not persistent raises if it cannot."""
        try:
            async with self.lock:
                if self._now.job and not self.failure:
                    return  # a change has mended it meanwhile
                if not self._job:
                    await self.load()
                assert self._job
                await self.commit(await self.open(self._job, self.routing))
        except Exception as error:
            self.fail(error)
            if not self._persistent:
                raise

    async def reload(self, taken: Callable[[str], bool] = lambda name: False) -> None:
        """Reads the profile again. The link is changed only if that has changed, and can be opened."""
        try:
            async with self.lock:
                job = await in_thread(self.request.load, "open")
                if self.runs(job):
                    self.events.info("The profile is unchanged.")
                    return
                if job.profile.name != self.name and taken(job.profile.name):
                    raise UserError(f'Another link is called "{job.profile.name}".')
                if not self._job:
                    self.adopt(job)
                elif self.failure:  # there is nothing to keep, so it is the new profile that is tried again
                    self._job = job
                self.events.info("Reloading.")
                opened = await self.open(job, self.routing if job.role == self.role else Routing())
                await self.stand_by(opened)
                await self.commit(opened)
                self.events.info("The new profile is in force.", f"reload {opened.time_ns}")
        except Exception as error:
            fate = "cannot run" if self.failure else "cannot run, so the old one stays"
            self.events.error(f"The new profile {fate}: {describe(error) or repr(error)}")

    async def open(self, job: Job, routing: Routing, loan: Loan | None = None) -> Change:
        """Opens all that can fail, and touches nothing that is running."""
        if self._ending:
            raise UserError(f"{self.name} has ended.")
        loan = loan or Loan([self.ports])

        def work() -> Change:
            with _as_user_error(), self.ports.collecting(loan):
                return open_change(job, routing, self._now, self.events, self._loop)

        def abandon(done: "asyncio.Future[Change]") -> None:
            if not done.exception():
                done.result().discard(self._now)

        opening = in_thread(work, "open")
        try:
            return await asyncio.shield(opening)
        except asyncio.CancelledError:  # a source that does not answer cannot be interrupted
            opening.add_done_callback(abandon)
            raise

    async def stand_by(self, change: Change, at_ns: int | None = None, insist: bool = False) -> None:
        try:
            await change.pipeline.stand_by(self._now.pipeline, at_ns, insist)
        except BaseException:
            await self.discard(change)
            raise

    async def discard(self, change: Change) -> None:
        await in_thread(lambda: change.discard(self._now), "close")

    async def make_way(self, change: Change) -> None:
        """Ends the pipeline early, for when another link is to have its port."""
        self._now.pipeline.successor = change.pipeline
        self._now.pipeline.stop()
        if self._running:
            await asyncio.wait([self._running])

    async def commit(self, change: Change, at_ns: int | None = None) -> None:
        """From here on the change cannot be taken back, so it is seen through even if cancelled."""
        await to_the_end(self._loop.create_task(self._commit(change, at_ns)))

    async def _commit(self, change: Change, at_ns: int | None) -> None:
        old, new = self._now, change.pipeline
        old.pipeline.successor = new
        try:
            with _as_user_error():
                await new.take_over(old.pipeline, at_ns)
        except UserError:
            old.pipeline.successor = None
            await self.discard(change)
            raise
        change.time_ns = clock.now()
        if self._running:
            await asyncio.wait([self._running])
        self.ports.claim()
        self._carried = fold(Stats, self._carried, old.pipeline.figures(), operator.add)
        old.pipeline.successor = None  # or whatever still holds one pipeline would hold all later ones
        self._job, self._now, self.failure, self.events.link = change.job, change, None, new.profile.name
        new.on_change = self._tell
        self._running = self._loop.create_task(self._run(new))
        self._following = self._following or self._spawn(self._follow_far_end())
        self._changed(self)
        if old.job:
            self._spawn(_give_back_memory())
        if old.output and old.output is not change.output:
            closing = in_thread(old.output.close, "close")
            closing.add_done_callback(self._tell_if_unfinished)
            await asyncio.wait([closing], timeout=_CLOSE_SECONDS if old.pipeline.state == "blocked" else None)

    def _tell_if_unfinished(self, closing: "asyncio.Future[None]") -> None:
        if error := closing.exception():
            self.events.error(f"The old output could not be finished: {describe(error)}")

    async def _follow_far_end(self) -> None:
        """Runs from the first opening until the end."""

    def _tell(self) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._changed, self)

    async def _run(self, pipeline: Pipeline) -> None:
        try:
            await pipeline.run()
        except Exception as error:
            if pipeline.successor:
                self.events.error(describe(error) or repr(error))
            else:
                self.fail(error)
        else:
            if not pipeline.successor:
                self.stop()

    def fail(self, error: Exception) -> None:
        self.failure, self._now.pipeline.state = error, "failed"
        self._changed(self)
        if not self._persistent or self._ending:
            self.stop()
            return
        self.events.error(f"{describe(error) or repr(error)} Trying again every {RETRY_SECONDS:g} s.")
        if self._retrying:
            self._retrying.cancel()
        self._retrying = self._loop.call_later(RETRY_SECONDS, lambda: self._spawn(self.start()))

    async def _end(self) -> None:
        try:
            for task in self._pending:
                task.cancel()
            if isinstance(self._now.program, ProgramSource):
                self._now.program.close()
            async with self.lock:
                self._now.pipeline.stop()
                if self._running:
                    await asyncio.wait([self._running])
                if output := self._now.output:
                    self.failure = self.failure or output.failure
                    await in_thread(output.close, "close")
        except (UserError, OSError) as error:
            self.failure, self._now.pipeline.state = error, "failed"
            if self._persistent:
                self.events.error(describe(error))
        finally:
            if self._now.program:
                self._now.program.close()
            if self.state != "failed":
                self._now.pipeline.state = "stopped"
            self._ended.set()

    async def finish(self, cut_short: bool = False) -> None:
        """Ends the link. Unless it is cut short, the frames that were written are sent first."""
        try:
            if isinstance(self._now.program, ProgramSource) and not cut_short:
                self._now.program.end()
                await self._ended.wait()
        finally:
            self.stop()
            assert self._ending
            await to_the_end(self._ending)


async def _give_back_memory() -> None:
    await asyncio.sleep(_RELEASE_SECONDS)
    await in_thread(memory.give_back, "close")


@contextlib.contextmanager
def _as_user_error() -> Iterator[None]:
    """A program has one kind of error to catch."""
    try:
        yield
    except OSError as error:
        raise UserError(describe(error)) from error
    except codec.CodestreamError as error:
        raise UserError(f"The JPEG XS data cannot be read: {describe(error)}") from error


async def to_the_end(task: "asyncio.Future[Any]") -> None:
    """Waits for a task, and passes on a cancellation only when the task is done."""
    try:
        await asyncio.shield(task)
    except asyncio.CancelledError:
        await asyncio.wait([task])
        raise
