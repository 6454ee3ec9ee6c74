"""Opens a sender's source, and settles what will be sent from it."""

import dataclasses
import math
from collections.abc import Callable
from contextlib import ExitStack

from xsgate import codec
from xsgate.gateway import planning
from xsgate.gateway.budget import check_budget, check_passed_on
from xsgate.gateway.errors import UserError
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import DEFAULT_INPUT, Job
from xsgate.gateway.media import CodestreamSource, Frame, Source, mending, open_source
from xsgate.gateway.media.base import CodedLineSource, SilenceError
from xsgate.gateway.media.names import is_live
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.coding import Coding
from xsgate.gateway.profile.srt import is_srt
from xsgate.gateway.redaction import shown_address


@dataclasses.dataclass
class Input:
    """A sender's source, and what follows from it, before anything is sent."""

    profile: Profile
    source: Source | None
    first: Frame | None  # of a source of codestreams, which only they can describe
    plan: codec.Plan | None  # of any other source
    info: codec.Info
    picture_bytes: int
    check_size: Callable[[int], None] = lambda size: None  # of a source's codestreams, against the budget
    _largest: int = 0

    def admit(self, frame: Frame) -> None:
        """Ready-made codestreams may grow after the first."""
        if (size := sum(map(len, frame.codestreams)) // frame.video.fields) > self._largest:
            self._largest = size
            self.check_size(size)


def open_input(job: Job, events: Events, may_wait: bool = False) -> Input:
    profile, source = job.profile, None
    with ExitStack() as unless_ready:
        try:
            source = unless_ready.enter_context(
                job.opened.pop().take(events.info)
                if job.opened
                else _reach(profile, events, may_wait and not job.patient)
            )
        except (UserError, OSError):
            if not (job.patient and is_live(profile.input or "")):
                raise
        opened = plan_input(
            job, events, source, source.read() if isinstance(source, CodestreamSource) else None
        )
        unless_ready.pop_all()
    return opened


def _reach(profile: Profile, events: Events, waits: bool) -> Source:
    """Either end of an SRT connection may be the first to start."""
    while True:
        try:
            return open_profile_source(profile, events)
        except SilenceError as error:
            if not (waits and is_srt(profile.input or "")):
                raise
            events.warning(str(error))


def plan_input(job: Job, events: Events, source: Source | None, first: Frame | None) -> Input:
    profile = job.profile
    if isinstance(source, CodedLineSource):
        return _passed_on(job, source, None, source.header, source.picture_bytes, events)
    if isinstance(source, CodestreamSource):
        return _coded_input(job, source, first, events)
    plan, video = planning.plan(profile), profile.video
    for warning in check_budget(profile, allow_over=job.over_budget):
        events.warning(warning)
    raw_bytes = video.width * video.height * video.format.bits_per_pixel / 8
    return Input(profile, source, None, plan, plan.info, plan.size or math.ceil(raw_bytes / video.fields))


def open_profile_source(profile: Profile, events: Events) -> Source:
    return open_source(profile.input or DEFAULT_INPUT, profile, loop=profile.daemon.loop, notify=events.info)


def _coded_input(job: Job, source: CodestreamSource, first: Frame | None, events: Events) -> Input:
    profile = job.profile
    if not first:
        raise UserError(f"{shown_address(profile.input or '')} holds no picture. Is it the right file?")
    size = max(map(len, first.codestreams))
    return _passed_on(job, source, first, first.codestreams[0], size, events)


def _passed_on(
    job: Job, source: Source, first: Frame | None, header: bytes, size: int, events: Events
) -> Input:
    if codec.info(header).temporal and (source.live or not first or not mending.stands_alone(first)):
        fault = (
            "is live, and its frames may have to be repeated or dropped"
            if source.live
            else "begins with one that needs an earlier one"
        )
        raise UserError(
            f"{shown_address(job.profile.input or '')} cannot be passed through: its pictures are "
            f"predicted from one another (TDC), and it {fault}. "
            "Pipe it through xsgate decode, to re-encode it."
        )
    video = first.video if first else source.video
    profile = job.profile.replace(
        video=video, codec=Coding(bitrate=float(size * 8 * video.fields * video.rate))
    )

    def check_size(size: int) -> None:
        for warning in check_passed_on(profile, size, allow_over=job.over_budget):
            events.warning(warning, "budget")

    opened = Input(profile, source, first, None, codec.info(header), size, check_size, size)
    check_size(size)
    return opened
