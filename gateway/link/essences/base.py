"""What a link asks of each stream beside its video."""

from collections.abc import Callable
from typing import Any

from xsgate.gateway.media import Frame
from xsgate.gateway.profile import Profile
from xsgate.transport import sdp


class Essence:
    """Does nothing; each kind overrides what it needs."""

    def streams(self) -> list[sdp.Stream]:
        """Of a sender: its media sections."""
        return []

    def sending(self, frame: Frame, due_ns: int) -> None:
        """A source's frame has been queued, to begin at that time."""

    def follow_video(self, clock_offset: Callable[[], int | None]) -> None:
        """Of a receiver: gives the offset of the video's timestamps, where its sender's reports state one."""

    def receiving(self, frame: Frame) -> Frame:
        """Called on the sink's thread, just before the frame is written."""
        return frame

    def bound(self, profile: Profile) -> Profile:
        """Of a receiver: the profile with the ports that it really has, for a loopback's sender."""
        return profile

    def check(self) -> None:
        """Of a receiver: called a few times a second, on the event loop."""

    def report(self) -> dict[str, Any]:
        return {}

    def close(self) -> None:
        """Finishes what is queued."""
