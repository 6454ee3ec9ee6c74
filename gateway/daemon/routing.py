"""Where a link has been told to send or to listen. It lies over the profile, and outlives a reload."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from xsgate.gateway import declarations
from xsgate.gateway.errors import UserError
from xsgate.gateway.link import signalling
from xsgate.gateway.link.job import Job
from xsgate.gateway.profile import Profile, with_settings

STREAMS = frozenset({"video", "audio", "ancillary"})

_SDP = "The SDP"


@dataclass(frozen=True)
class Routing:
    sdp: str | None = None  # the text that describes what a receiver is to take
    settings: Mapping[str, object] = field(default_factory=dict)  # profile keys, laid on last
    off: frozenset[str] = frozenset()  # the STREAMS that are not sent, or not joined

    def laid_over(self, job: Job) -> Job:
        if self != Routing() and job.role == "loopback":
            raise UserError("A loopback stays on this host, and cannot be routed.")
        if self.sdp is not None:
            job = _receiving(job, self.sdp)
        profile = with_settings(job.profile, as_sets(self.settings)) if self.settings else job.profile
        return dataclasses.replace(job, profile=profile, off=self.off)


def as_sets(settings: Mapping[str, object]) -> list[str]:
    """Keys and values as --set takes them."""
    return [
        f"{key}="
        + json.dumps(
            value if value is None or isinstance(value, dict | list) else str(value),
            ensure_ascii=False,
            default=str,
        )
        for key, value in settings.items()
    ]


def address_settings(addresses: list[str]) -> dict[str, object]:
    if not 1 <= len(addresses) <= 2:
        raise UserError("A stream has one path or two. Give as many addresses.")
    second = {"rtp.secondary.destination": addresses[1]} if addresses[1:] else {"rtp.secondary": None}
    return {"rtp.destination": addresses[0], **second}


def profile_of(text: str) -> Profile:
    return signalling.profile_of(declarations.parse_session(text, _SDP), _SDP)


def _receiving(job: Job, text: str) -> Job:
    """The stream is the SDP's. How this host takes it, and what it does with it, stay the profile's."""
    if job.role != "receive":
        raise UserError(f"{job.profile.name} sends, so it takes no SDP. Give it a destination.")
    ours, theirs, session = job.profile, profile_of(text), declarations.parse_session(text, _SDP)
    rtp = _keys(theirs.rtp, "source", "secondary", "payload_type", "fec")
    if theirs.rtp.secondary and ours.rtp.secondary:
        rtp["secondary"] = theirs.rtp.secondary.replace(interface=ours.rtp.secondary.interface)
    essences = {
        key: (getattr(ours, key) or keys).replace(**_keys(keys, "destination", "secondary"))
        for key in STREAMS - {"video"}
        if (keys := getattr(theirs, key))
    }
    profile = ours.replace(video=theirs.video, rtp=ours.rtp.replace(**rtp), **essences)
    declared = declarations.find_stream(session, _SDP, "jxsv").video
    return dataclasses.replace(job, profile=profile, session=session, declared=declared)


def _keys(section: Any, *even_if_unset: str) -> dict[str, Any]:
    return {key: getattr(section, key) for key in (*section.model_fields_set, *even_if_unset)}
