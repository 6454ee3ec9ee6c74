"""A receiver's audio and ancillary data, as the sender announces them in its SRT connection."""

import threading
from collections.abc import Callable
from contextlib import ExitStack

from xsgate.gateway.figures import Report, merge
from xsgate.gateway.link.essences import choice, sessions
from xsgate.gateway.link.essences.base import Essence
from xsgate.gateway.link.job import Job
from xsgate.gateway.media import Frame, Sink
from xsgate.gateway.media.base import Notify
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.essences import Ancillary, Audio
from xsgate.transport import sdp


class Announced(Essence):
    def __init__(
        self,
        job: Job,
        profile: Profile,
        sink: Sink,
        session: Callable[[], sdp.Session | None],
        notify: Notify,
    ) -> None:
        self._job, self._profile, self._sink, self._session, self._notify = (
            job,
            profile,
            sink,
            session,
            notify,
        )
        self._lock, self._resources = threading.Lock(), ExitStack()
        self._followed: sdp.Session | None = None
        self._closed = False
        self._essences = choice.for_receiver(job.essence_profile(profile), sink, notify, self._resources)

    def check(self) -> None:
        """Does nothing while a frame is getting its audio, which then follows by itself."""
        if self._lock.acquire(blocking=False):
            try:
                self._follow()
            finally:
                self._lock.release()

    def _follow(self) -> None:
        session, before = self._session(), self._followed
        if self._closed or not session or (before and session.streams == before.streams):
            return
        self._followed, profile = session, self._profile
        if sessions.stream_of(session, "audio"):
            keys = sessions.keys_of(session, session.streams[0])["audio"]
            keys.pop("destination", None)
            self._profile = profile = profile.replace(audio=(profile.audio or Audio()).replace(**keys))
        if sessions.stream_of(session, "ancillary"):
            profile = profile.replace(ancillary=profile.ancillary or Ancillary())
        self._resources.close()
        self._essences = choice.for_receiver(
            self._job.essence_profile(profile), self._sink, self._notify, self._resources, session
        )
        self._sink.follow_clock(session.streams[0])

    def receiving(self, frame: Frame) -> Frame:
        with self._lock:
            self._follow()
            for essence in self._essences:
                frame = essence.receiving(frame)
        return frame

    def report(self) -> Report:
        report: Report = {}
        for essence in self._essences:
            report = merge(report, essence.report())
        return report

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._resources.close()
