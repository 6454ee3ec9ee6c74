"""What a link is asked to do."""

from dataclasses import dataclass, field

from xsgate.gateway.media import Source
from xsgate.gateway.media.base import Notify
from xsgate.gateway.profile import Profile
from xsgate.transport import sdp

DEFAULT_INPUT = "pattern"


class EarlyInput:
    """An input that cannot be opened twice. What it says before its link exists is kept for that."""

    def __init__(self, source: Source | None = None) -> None:
        self.source = source
        self._messages: list[str] = []
        self._notify: Notify = self._messages.append

    def notify(self, text: str) -> None:
        self._notify(text)

    def take(self, notify: Notify) -> Source:
        assert self.source
        self._notify = notify
        for text in self._messages:
            notify(text)
        return self.source


@dataclass(frozen=True)
class Job:
    role: str  # "send", "receive" or "loopback"
    profile: Profile
    declared: sdp.Video | None = None  # what a receiver has been told to expect
    session: sdp.Session | None = None
    frames: int | None = None
    overwrite: bool = False
    over_budget: bool = False
    patient: bool = False  # unattended: sends a slate for a missing source, records beside an existing file
    program: int = 0  # if not 0, a program gives or takes the frames, and this many wait for it at most
    off: frozenset[str] = frozenset()  # of video, audio and ancillary: not sent, or not joined
    opened: list[EarlyInput] = field(default_factory=list, compare=False)

    def essence_profile(self, profile: Profile) -> Profile:
        """The profile without the essences that are off."""
        return profile.replace(**dict.fromkeys(self.off - {"video"}))
