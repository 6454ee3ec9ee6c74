"""What a link is asked to do."""

from dataclasses import dataclass, field

from xsgate.gateway.media import Source
from xsgate.gateway.profile import Profile
from xsgate.transport import sdp

DEFAULT_INPUT = "pattern"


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
    opened: list[Source] = field(default_factory=list, compare=False)  # an input that cannot be opened twice

    def essence_profile(self, profile: Profile) -> Profile:
        """The profile without the essences that are off."""
        return profile.replace(**dict.fromkeys(self.off - {"video"}))
