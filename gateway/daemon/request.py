"""Turns a profile or an SDP, and the flags or arguments that came with it, into the job of a link."""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from xsgate.gateway import declarations
from xsgate.gateway.errors import UserError, printable
from xsgate.gateway.files import check_output, read_text
from xsgate.gateway.link import signalling
from xsgate.gateway.link.essences import choice
from xsgate.gateway.link.job import DEFAULT_INPUT, EarlyInput, Job
from xsgate.gateway.media import open_source
from xsgate.gateway.media.base import DEFAULT_VIDEO
from xsgate.gateway.media.names import capture_device, file_of, is_file
from xsgate.gateway.profile import Profile, load_profile, make_profile, with_settings
from xsgate.gateway.profile.srt import as_typed, parse_destination
from xsgate.gateway.profile.values import Address, one_line


@dataclass(frozen=True)
class Request:
    """What a link was asked for. Loading it again is how a link reloads."""

    role: str | None  # None leaves it to the profile
    given: str | os.PathLike[str] | Profile | None  # a profile or its name; an SDP's file or its text
    sets: list[str] | None = None
    input: str | None = None
    output: str | None = None
    addresses: list[str] | None = None
    sdp: str | None = None
    loop: bool = False
    frames: int | None = None
    overwrite: bool = False
    over_budget: bool = False
    report: str | None = None
    program: int = 0  # as in Job

    @property
    def path(self) -> str | None:
        if self.given is None or isinstance(self.given, Profile) or "\n" in os.fspath(self.given):
            return None
        return os.fspath(self.given)

    def stand_in(self) -> Profile:
        """The profile of the link until its own has been read."""
        name = printable(Path(self.path or "").stem)[:100] or "link"
        return make_profile({"name": name, "video": signalling.ANY_VIDEO})

    def load(self) -> Job:
        session, sets = None, self._settings()
        opened: list[EarlyInput] = []
        if isinstance(self.given, Profile):
            profile = with_settings(self.given, sets)
        elif self.given and (not self.path or _is_sdp(self.path)):
            name = self.path or "SDP"
            if self.role not in (None, "receive"):
                raise UserError(
                    f"{name} describes a stream to receive. Give a profile, or use 'xsgate receive'."
                )
            session = declarations.parse_session(read_text(name) if self.path else str(self.given), name)
            profile = with_settings(signalling.profile_of(session, name), sets)
        elif self.path:
            profile = load_profile(self.path, sets)
        elif self.role == "receive":
            profile = with_settings(make_profile({"name": "receiver", "video": signalling.ANY_VIDEO}), sets)
        else:
            profile, opened = self._profile_of_input(sets)
        role = self.role or ("receive" if session else _role_of(profile))
        profile = self._with_flags(profile, role)

        declared = None
        if role == "receive" and self.given:
            stream = session and session.find("jxsv")
            declared = stream.video if stream else declarations.to_sdp(profile.video)
        job = Job(
            role,
            profile,
            declared,
            session,
            self.frames and min(self.frames, sys.maxsize),
            self.overwrite,
            self.over_budget,
            self.role is None,
            self.program,
            opened=opened,
        )
        source = profile.input if role != "receive" else None
        sink = profile.output if role != "send" else None
        _check_distinct([self.path, source], [sink, profile.daemon.sdp, self.report])
        return check_job(job)

    @property
    def _address_flag(self) -> str:
        return "--listen" if self.role == "receive" else "--to"

    def _destinations(self) -> list[Address]:
        if len(self.addresses or ()) > 2:
            raise UserError(f"{self._address_flag} is given more than twice. A stream has one path or two.")
        default_host = "0.0.0.0" if self.role == "receive" else "127.0.0.1"
        try:
            return [parse_destination(text, default_host) for text in self.addresses or ()]
        except ValueError as error:
            raise UserError(f"{self._address_flag}: {error}") from None

    def _settings(self) -> list[str]:
        """Where --set describes the second path, it needs the addresses that the flags give."""
        sets, destinations = self.sets or [], self._destinations()
        if len(destinations) < 2 or not any("secondary" in text.lower().partition("=")[0] for text in sets):
            return sets
        first, second = (json.dumps(as_typed(address)) for address in destinations)
        return [f"rtp.destination={first}", f"rtp.secondary.destination={second}", *sets]

    def _profile_of_input(self, sets: list[str]) -> tuple[Profile, list[EarlyInput]]:
        name = self.input or DEFAULT_INPUT
        choices = [text for text in sets if text.lower().lstrip().startswith("tracks")]
        early, tracks = EarlyInput(), load_profile(None, choices, DEFAULT_VIDEO).tracks
        source = early.source = open_source(name, loop=self.loop, tracks=tracks, notify=early.notify)
        try:
            profile = load_profile(None, [f"name={self.role}", *sets], source.video)
        except UserError:
            source.close()
            raise
        profile = choice.with_audio_of(source, profile)
        # A device is rather opened again, and asked for the format.
        if name != DEFAULT_INPUT and not is_file(file_of(name)):
            same = profile.video == source.video
            if same or (not capture_device(name) and source.convert_to(profile.video)):
                return profile, [early]
        source.close()
        if name == "-":
            raise UserError(
                "Standard input can be converted only to a format known beforehand. Give a profile."
            )
        return profile, []

    def _with_flags(self, profile: Profile, role: str) -> Profile:
        for flag, name in (("--input", self.input), ("--output", self.output), ("--sdp", self.sdp)):
            try:
                one_line(name)
            except ValueError as error:
                raise UserError(f"{flag}: {error}") from None
        daemon = profile.daemon.replace(
            loop=self.loop or profile.daemon.loop, sdp=self.sdp or profile.daemon.sdp
        )
        rtp = profile.rtp
        try:
            if role == "loopback":
                profile, here = choice.for_loopback(profile), Address("127.0.0.1", 0)
                rtp = rtp.replace(
                    destination=here,
                    source=None,
                    interface=None,
                    rtcp=False,
                    secondary=rtp.secondary and {"destination": here},
                )
            elif self.addresses:
                rtp = rtp.with_destinations(self._destinations())
            return profile.replace(
                input=self.input or profile.input,
                output=self.output or profile.output,
                daemon=daemon,
                rtp=rtp,
            )
        except ValueError as error:
            raise UserError(f"{self._address_flag}: {_cause(error)}") from None


def _cause(error: ValueError) -> str:
    details = getattr(error, "errors", None)  # pydantic's errors take several lines
    return str(details()[0].get("ctx", {}).get("error", error) if details else error)


def _is_sdp(path: str) -> bool:
    if Path(path).suffix.lower() == ".sdp":
        return True
    return Path(path).is_file() and declarations.looks_like_session(read_text(path))


def _role_of(profile: Profile) -> str:
    if profile.daemon.role:
        return profile.daemon.role
    if bool(profile.input) == bool(profile.output):
        raise UserError(f'{profile.name} may send or receive. Say which, as in "daemon: {{role: send}}".')
    return "send" if profile.input else "receive"


def _check_distinct(read: list[str | None], written: list[str | None]) -> None:
    """Keeps a slip of the fingers from replacing an input, or one result with another."""
    taken = {path.resolve() for name in read if name and (path := Path(file_of(name))).is_file()}
    for name in filter(None, written):
        path = Path(file_of(name)).resolve()
        if file_of(name) == "-":
            continue
        if path in taken:
            raise UserError(f"{name} is named twice, and writing it would destroy it. Choose another name.")
        if path.is_file() or not path.exists():
            taken.add(path)


def check_job(job: Job) -> Job:
    profile = job.profile
    if job.role == "send" and any(route.destination.port == 0 for route in profile.rtp.routes):
        raise UserError("A stream cannot be sent to port 0. Give the receiver's port, as in 127.0.0.1:5004.")
    if job.role == "send" and profile.daemon.sdp:
        check_output(profile.daemon.sdp)
    return job
