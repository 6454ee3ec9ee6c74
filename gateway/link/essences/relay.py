"""Passes a stream of audio or ancillary data on as it comes, with its timestamps and sequence numbers."""

import dataclasses
from typing import Any

from xsgate.gateway import _native, declarations
from xsgate.gateway.link.essences import sessions
from xsgate.gateway.link.essences.base import Essence
from xsgate.gateway.media import endpoints
from xsgate.gateway.media.base import Notify
from xsgate.gateway.media.paths import Paths, SendPath, descriptors, targets
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.essences import EssenceKeys
from xsgate.gateway.profile.rtp import Route, Rtp
from xsgate.gateway.profile.values import Address
from xsgate.gateway.scheduling import thread_group
from xsgate.transport import sdp


def describe(stream: sdp.Stream, paths: list[SendPath], rtp: Rtp) -> sdp.Stream:
    """The stream as it leaves a sender."""
    return dataclasses.replace(
        stream,
        paths=tuple(path.described() for path in paths),
        reference_clock=stream.reference_clock or declarations.reference_clock(rtp),
        media_clock=stream.media_clock or "direct=0",
    )


class SendingRelay(Essence):
    """From the facility onto the link. `stream` says what comes in."""

    def __init__(
        self, key: str, profile: Profile, place: endpoints.Place, stream: sdp.Stream, notify: Notify
    ) -> None:
        keys: EssenceKeys = getattr(profile, key)
        self._key, self._stream, self._rtp = key, stream, profile.rtp
        with Paths(notify) as opened:
            self._paths = opened.send_to(keys.routes(profile.rtp), profile.rtp)
            self._inlet = _native.Inlet(
                descriptors(opened.listen(place.routes)),
                endpoints.loss_wait(place.routes, profile.rtp),
                thread_group(profile.daemon),
                payload_type=place.stream.payload_type if place.stream else None,
                forward=targets(self._paths),
                forward_type=stream.payload_type,
            )
            opened.callback(self._inlet.close)
            self._sockets = opened.pop_all()

    def streams(self) -> list[sdp.Stream]:
        return [describe(self._stream, self._paths, self._rtp)]

    def report(self) -> dict[str, Any]:
        return {self._key: {"input": {"packets": self._inlet.counters()}}}

    def close(self) -> None:
        self._sockets.close()


class ReceivingRelay(Essence):
    """From the link to the profile's output for the stream. With none, the packets are only counted."""

    def __init__(
        self,
        key: str,
        profile: Profile,
        notify: Notify,
        session: sdp.Session | None = None,
        keep: bool = False,
    ) -> None:
        keys: EssenceKeys = getattr(profile, key)
        self._key, routes = key, sessions.routes_of(key, profile, session)
        onward: list[Route] = endpoints.locate(keys.output, keys=("interface",)).routes if keys.output else []
        with Paths(notify) as opened:
            wait = endpoints.loss_wait(routes, profile.rtp)
            self._paths = opened.listen(routes)
            self._inlet = _native.Inlet(
                descriptors(self._paths),
                wait,
                thread_group(profile.daemon),
                keep=keep,
                forward=targets(opened.send_to(onward, profile.rtp)),
            )
            opened.callback(self._inlet.close)
            self._sockets = opened.pop_all()

    def bound(self, profile: Profile) -> Profile:
        bound = [Address(path.address, path.port) for path in self._paths]
        addresses = dict(zip(("destination", "secondary"), bound, strict=False))
        return profile.replace(**{self._key: getattr(profile, self._key).replace(**addresses)})

    def report(self) -> dict[str, Any]:
        counted = self._inlet.counters()
        passed_on = {name: counted.pop(name) for name in ("sent", "failed")}
        return {self._key: {"packets": counted, "output": {"packets": passed_on}}}

    def close(self) -> None:
        self._sockets.close()
