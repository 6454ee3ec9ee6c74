"""Builds a link's native sender from its profile, and keeps its coding within what the host can do."""

import secrets
import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from xsgate import codec
from xsgate.codec.planning import native_options
from xsgate.gateway import _native, capacity, planning, scheduling
from xsgate.gateway.budget import budget
from xsgate.gateway.figures import Report
from xsgate.gateway.link import signalling
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.sending.feeder import keeps_own_pace
from xsgate.gateway.link.sending.input import Input
from xsgate.gateway.link.threads import LinkThreads
from xsgate.gateway.media import LineSource
from xsgate.gateway.profile import Profile
from xsgate.transport import clock

_BEYOND_DOUBT = 1.3  # a trial is rough, so a nearer case is left for the run to show
_BUSY = 0.65  # of a core, for each thread
_FULL_HOST_STEP_SECONDS = 120e-6
_WINDOW_SECONDS = 0.45


def open_player(opened: Input) -> _native.Player:
    profile, source = opened.profile, opened.source
    video, live = profile.video, source is None or source.live
    options = _native.PlayerOptions(
        rate=video.rate.as_integer_ratio(),
        fields=video.fields,
        bottom_first=video.scan == "interlaced-bff",
        segmented=video.scan == "psf",
        step=planning.lines_a_step(profile),
        live=live,
        # A source of lines keeps its own timestamps, and its player has only the slate.
        follows=keeps_own_pace(source, profile) and not isinstance(source, LineSource),
        may_jump=not (profile.audio or profile.ancillary),
    )
    return _native.Player(options, opened.plan.header if opened.plan else b"")


def _free_rate(profile: Profile, opened: Input) -> float:
    """Packets per second that fill this stream's share of the link, with its parity and audio."""
    if profile.rtp.pacing == "wide":
        return 0
    video, planned = profile.video, budget(profile)
    packets = profile.rtp.traffic(opened.picture_bytes, opened.info.slices).packets
    share = 0.97 * planned.line_mbps / planned.streams
    return packets * float(video.rate * video.fields) * max(share / planned.wire_mbps, 1.02)


class _Progress(NamedTuple):
    seconds: float
    pictures: int
    late: int
    cpu_ns: int


class Engine:
    """`profile` has the coding in force."""

    def __init__(
        self,
        opened: Input,
        lines: _native.LineSource,
        targets: Sequence[tuple[int, str, int]],
        ssrc: int,
        max_frames: int | None,
        events: Events,
    ) -> None:
        self.profile, self._opened, self._events = opened.profile, opened, events
        self._threads = LinkThreads(self.profile.daemon, events)
        self._cores = scheduling.usable_cores(self.profile.daemon)
        self._progress: deque[_Progress] = deque()
        self._coding_threads = 1
        self._crowding = scheduling.Crowding()
        if opened.plan:
            self._judge_by_trial()
        video, rtp = self.profile.video, self.profile.rtp
        options = _native.SenderOptions(
            coding=self._coding(capacity.sending_threads(self.profile) if opened.plan else 1),
            packets=_native.PacketOptions(
                payload_type=rtp.payload_type or signalling.DEFAULT_PAYLOAD_TYPE,
                ssrc=ssrc,
                first_sequence=secrets.randbits(16),
                payload_size=rtp.payload_size,
                slice_mode=rtp.packet_mode == "slice",
            ),
            fec=_native.FecOptions(*rtp.matrix or (0, 0, False)),
            destinations=[_native.Destination(*target) for target in targets],
            picture_period_ns=round(clock.SECOND / video.rate / video.fields),
            picture_bytes=opened.picture_bytes,
            pacing_thread=opened.plan is not None and opened.plan.design_lines > 64,
            strict_pacing=rtp.strict_pacing,
            free_rate=_free_rate(self.profile, opened),
            refreshes_on_request=rtp.rtcp,
            max_frames=max_frames or 0,
        )
        self.native = _native.Sender(options, lines, self._threads.group)

    def start(self) -> None:
        self.native.start()
        self._threads.announce()

    def recode(self, profile: Profile) -> None:
        """Codes the frames from the next on by this profile, whose video must be the same."""
        self.profile = profile
        self.native.recode(self._coding(self._coding_threads))

    def check(self) -> None:
        """Call it a few times a second."""
        self._threads.check()
        if not self._opened.plan or not (needed := self._overload()):
            return
        self._progress.clear()
        # Threads that are short of cores gain nothing from more threads.
        if self._coding_threads < min(needed / _BUSY, capacity.most_threads(self.profile)):
            self._coding_threads += 1
            self._events.info(f"The encoder fell behind, and now has {self._coding_threads} threads.")
        elif self._step_down(needed):
            self._coding_threads = capacity.sending_threads(self.profile)
        else:
            self._cannot_keep_up(needed)
            return
        self.recode(self.profile)

    def lines_a_step(self) -> int:
        """Fewer wake-ups on a full host. Linux stops a real-time thread for 50 ms in each second in which it
        leaves a waiting program less than a twentieth of its core."""
        lines = planning.lines_a_step(self.profile)
        if not self._crowding.is_full():
            return lines
        return max(lines, 4 * round(_FULL_HOST_STEP_SECONDS / self.profile.video.line_period / 4))

    def report(self) -> Report:
        if not self._opened.plan:
            return {}
        return {"encoder": {"preset": self.profile.codec.preset, "threads": self._coding_threads}}

    def _coding(self, threads: int) -> _native.Coding:
        self._coding_threads = threads
        if not self._opened.plan:
            return _native.Coding()
        plan: codec.Plan = planning.plan(self.profile)
        boxes = signalling.boxes_for(
            self.profile.video, plan.info, plan.size or self._opened.picture_bytes, self._opened.source
        )
        return _native.Coding(plan.header, boxes, native_options(plan, threads))

    def _judge_by_trial(self) -> None:
        room = min(capacity.USABLE * self._cores, capacity.most_threads(self.profile))
        if (needed := capacity.sending_cores(self.profile)) > room and self._step_down(needed):
            needed = capacity.sending_cores(self.profile)
        if needed > _BEYOND_DOUBT * min(self._cores, capacity.most_threads(self.profile)):
            self._cannot_keep_up(needed)

    def _overload(self) -> float | None:
        """The cores that the coding takes, if nearly all of the latest pictures were late because of it."""
        counters, history = self.native.counters(), self._progress
        cpu_ns = self._threads.group.standing().cpu_ns
        last = _Progress(time.monotonic(), counters["pictures"], counters["late"], cpu_ns)
        history.append(last)
        while len(history) > 2 and last.seconds - history[1].seconds >= _WINDOW_SECONDS:
            history.popleft()
        seconds, pictures, late, used = (now - then for now, then in zip(last, history[0], strict=True))
        if seconds < _WINDOW_SECONDS or not pictures or late < 0.75 * pictures:
            return None
        video = self.profile.video
        cores = used / clock.SECOND / pictures * float(video.rate * video.fields)
        return cores if cores > 0.3 else None  # below that, it is the host that stalls

    def _step_down(self, needed: float) -> bool:
        coding = self.profile.codec
        if "preset" in coding.model_fields_set or coding.lossless:
            return False
        self._events.warning(
            f"Coding with the fast preset: {self.profile.video} takes {needed:.1f} cores here with quality, "
            "and the link cannot have them. Set codec.preset to choose for yourself."
        )
        self.profile = self.profile.replace(codec=coding.replace(preset="fast"))
        return True

    def _cannot_keep_up(self, needed: float) -> None:
        coding = self.profile.codec
        if isinstance(coding.threads, int) and coding.threads < min(needed, self._cores):
            cure = "Raise codec.threads or leave it out"
        elif needed < capacity.USABLE * self._cores:
            cure = "Stop other programs, or give the link cores of its own with daemon.cpus"
        else:
            cure = "Give it more cores" + (", try codec.preset=fast" if coding.preset == "quality" else "")
        self._events.error(
            f"This host cannot keep up: {self.profile.video} needs {needed:.1f} cores with the "
            f"{coding.preset} preset, and the link may use {self._cores:g}. {cure}, or send less.",
            "overload",
        )
