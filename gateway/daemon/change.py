"""Opens what a link is to become, beside what it is."""

import asyncio
import contextlib
import dataclasses
from dataclasses import dataclass
from pathlib import Path

from xsgate.gateway.daemon.request import check_job
from xsgate.gateway.daemon.routing import Routing
from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import EarlyInput, Job
from xsgate.gateway.link.loopback import Loopback
from xsgate.gateway.link.pipeline import Pipeline
from xsgate.gateway.link.receiving.output import Output
from xsgate.gateway.link.receiving.receiver import Receiver
from xsgate.gateway.link.sending.input import open_input
from xsgate.gateway.link.sending.sender import Sender
from xsgate.gateway.media import LineSink
from xsgate.gateway.media.program import ProgramSink, ProgramSource


@dataclass
class Change:
    job: Job | None  # as loaded, without the routing; None until the link has opened
    routing: Routing
    pipeline: Pipeline
    output: Output | None = None
    program: ProgramSource | ProgramSink | None = None  # the end at which a program gives or takes frames
    time_ns: int = 0  # when it took over

    def discard(self, current: "Change") -> None:
        self.pipeline.close()
        if self.output and self.output is not current.output:
            with contextlib.suppress(UserError, OSError):
                self.output.close()


def open_change(
    loaded: Job,
    routing: Routing,
    current: Change,
    events: Events,
    loop: asyncio.AbstractEventLoop,
) -> Change:
    job, before = check_job(routing.laid_over(loaded)), current.pipeline
    change = Change(loaded, routing, Pipeline(job.profile, job.role, events), program=current.program)
    try:
        if job.role == "send":
            # A picture is not given up for a source that is missing, unless it is we who keep that busy.
            if before.state == "running" and job.profile.input != before.profile.input:
                job = dataclasses.replace(job, patient=False)
            if job.program and not job.profile.input:
                change.program = change.program or ProgramSource(job.profile.video)
                assert isinstance(change.program, ProgramSource)
                change.program.carry_audio(job.profile.audio.channels if job.profile.audio else 0)
                job = dataclasses.replace(job, opened=[EarlyInput(change.program)])
            change.pipeline = Sender(job, events, before=before)
        elif job.role == "receive":
            if job.program and not job.profile.output and not change.program:
                change.program = ProgramSink(job.program, loop)
            sink = change.program if isinstance(change.program, ProgramSink) else None
            change.output = _output_for(job, current, events, sink)
            change.pipeline = Receiver(job, events, change.output, before)
        else:
            change.output = _output_for(job, current, events, None)
            change.pipeline = Loopback(job, events, open_input(job, events), change.output)
    except BaseException:
        change.discard(current)
        raise
    return change


def _output_for(job: Job, current: Change, events: Events, sink: ProgramSink | None) -> Output:
    """A recording carries on through a change, and one that has failed gets another try."""
    old = current.output
    if old is None or not same_place(old.name, job.profile.output):
        return Output(job, events, sink)
    if isinstance(old.sink, LineSink) and job.profile.video != current.pipeline.profile.video:
        return Output(job, events)  # it was made for one format
    if old.failure:
        try:
            # What was recorded before the failure is kept, whatever --overwrite allowed at the start.
            return Output(dataclasses.replace(job, overwrite=False), events)
        except (UserError, OSError) as error:
            events.error(f"The output is still out of use: {describe(error)}")
    return old


def same_place(name: str | None, other: str | None) -> bool:
    return name == other or bool(name and other and Path(name).resolve() == Path(other).resolve())
