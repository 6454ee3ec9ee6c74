"""A link profile: all that a sender and a receiver need to know."""

from pydantic import Field, field_validator

from xsgate.gateway.profile.coding import Coding
from xsgate.gateway.profile.daemon import Daemon
from xsgate.gateway.profile.essences import Ancillary, Audio
from xsgate.gateway.profile.link import Carrier
from xsgate.gateway.profile.recording import Recording
from xsgate.gateway.profile.rtp import Rtp
from xsgate.gateway.profile.tracks import Tracks
from xsgate.gateway.profile.values import Line, Section
from xsgate.gateway.profile.video import Video

VERSION = 1


class Profile(Section):
    """An xsgate link profile."""

    version: int = Field(default=VERSION, description="Profile format version.")
    name: Line = Field(
        default="link",
        min_length=1,
        max_length=100,
        description="Shown in reports. Default: the file's name.",
    )
    input: Line | None = Field(default=None, description="As --input.")
    output: Line | None = Field(default=None, description="As --output.")
    tracks: Tracks = Tracks()
    video: Video
    codec: Coding = Coding()
    link: Carrier = Carrier()
    rtp: Rtp = Rtp()
    audio: Audio | None = Field(
        default=None, description="ST 2110-30 audio; {} enables it with the defaults."
    )
    ancillary: Ancillary | None = Field(default=None, description="ST 2110-40 ancillary data, if present.")
    recording: Recording = Recording()
    daemon: Daemon = Daemon()

    @field_validator("version")
    @classmethod
    def _known_version(cls, version: int) -> int:
        if version != VERSION:
            fix = "Upgrade xsgate." if version > VERSION else f"Write {VERSION}."
            raise ValueError(f"this xsgate reads version {VERSION}, not {version}. {fix}")
        return version
