"""Whether this host carries a format: each end of a real link runs for a moment, on loopback."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from xsgate import codec
from xsgate.codec.planning import native_options
from xsgate.gateway import _native, capacity, planning, scheduling
from xsgate.gateway.link import network, signalling
from xsgate.gateway.media.base import ignore
from xsgate.gateway.media.paths import Paths, ReceivePath
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.rtp import Route
from xsgate.transport import clock, sockets

_SECONDS = 0.5  # of video for each run
_LEAST_FRAMES, _PICTURES = 8, 3
_HOST = "127.0.0.1"


@dataclass(frozen=True)
class End:
    cores: float  # for coding and packets; a source, a sink and a network card take more
    carried: bool


@dataclass(frozen=True)
class Trial:
    cores: float  # that a link may use
    send: dict[str, End]  # for each preset that the profile allows
    receive: End

    @property
    def needed(self) -> float:
        """The cores of the costlier end, with the cheapest preset."""
        return max(self.receive.cores, min(end.cores for end in self.send.values()))

    @property
    def carried(self) -> bool:
        return self.receive.carried and any(end.carried for end in self.send.values())


def try_host(profile: Profile) -> Trial:
    cores, coding = scheduling.usable_cores(profile.daemon), profile.codec

    def judged(needed: float) -> End:
        return End(round(needed, 2), needed <= min(capacity.USABLE * cores, capacity.most_threads(profile)))

    presets = [coding.preset] if "preset" in coding.model_fields_set else ["quality", "fast"]
    send = {name: judged(_sending(profile.replace(codec=coding.replace(preset=name)))) for name in presets}
    return Trial(cores, send, judged(_receiving(profile)))


@contextmanager
def _listening(profile: Profile) -> Iterator[list[ReceivePath]]:
    """A stand-in on loopback for each of the profile's paths."""
    with Paths(ignore) as paths:
        routes = [Route.model_validate({"destination": f"{_HOST}:0"})] * len(profile.rtp.routes)
        yield paths.listen(routes, network.parity_steps(profile.rtp))


def _sending(profile: Profile) -> float:
    plan, still = planning.plan(profile), capacity.texture(profile.video.format)
    frames = [[np.roll(plane, 7 * index, 1) for plane in still] for index in range(_PICTURES)]
    boxes = signalling.boxes_for(profile.video, plan.info, planning.picture_size(profile))
    coding = _native.Coding(plan.header, boxes, native_options(plan, capacity.sending_threads(profile)))
    with _listening(profile) as unread:
        return _play(
            profile, plan.header, coding, unread, lambda player, n: player.push(frames[n % _PICTURES])
        )


def _receiving(profile: Profile) -> float:
    video, settings = profile.video, planning.encoder_settings(profile)
    data = codec.Encoder(video.picture_format, **settings).push(capacity.texture(video.picture_format))
    boxes = signalling.boxes_for(video, codec.info(data), len(data))
    threads = scheduling.thread_group(profile.daemon)
    with _listening(profile) as paths:
        frames = _native.FrameOptions(deliver=False, frame_bytes=capacity.frame_bytes(video))
        options = _native.ReceiverOptions(
            media_sockets=[path.socket.fileno() for path in paths],
            parity_sockets=[sock.fileno() for sock in paths[0].parity],
            order=_native.OrderOptions(repairs=bool(profile.rtp.fec)),
            frames=frames,
        )
        receiver = _native.Receiver(options, None, threads)
        receiver.start()
        try:
            # At half the rate or less, one thread sees every frame whole, and its cost can be scaled.
            slow = max(2, math.ceil(capacity.sending_cores(profile)))
            _play(
                profile.replace(video=video.replace(rate=video.rate / slow))
                if video.rate >= slow
                else profile,
                b"",
                _native.Coding(),
                paths,
                lambda player, _: player.push_coded(boxes, [data] * video.fields),
            )
        finally:
            receiver.stop()
            receiver.join()
    received: int = receiver.counters()["frames"]["received"]
    return threads.standing().cpu_ns / clock.SECOND * float(video.rate) / max(received, 1)


def _play(
    profile: Profile,
    header: bytes,
    coding: _native.Coding,
    paths: list[ReceivePath],
    push: Callable[[_native.Player, int], object],
) -> float:
    """Returns the cores that the sender took."""
    video, rtp, threads = profile.video, profile.rtp, scheduling.thread_group(profile.daemon)
    count = max(_LEAST_FRAMES, round(_SECONDS * video.rate))
    scan = _native.PlayerOptions(
        rate=video.rate.as_integer_ratio(), fields=video.fields, step=planning.lines_a_step(profile)
    )
    player = _native.Player(scan, header)
    with sockets.open_sender(_HOST, paths[0].port) as sock:
        options = _native.SenderOptions(
            coding=coding,
            destinations=[_native.Destination(sock.fileno(), _HOST, path.port) for path in paths],
            packets=_native.PacketOptions(
                payload_size=rtp.payload_size, slice_mode=rtp.packet_mode == "slice"
            ),
            fec=_native.FecOptions(*rtp.matrix or (0, 0, False)),
            picture_period_ns=round(clock.SECOND / video.rate / video.fields),
            picture_bytes=planning.picture_size(profile),
        )
        sender = _native.Sender(options, player.line_source, threads)
        sender.start()
        try:
            for index in range(count):
                push(player, index)
        finally:
            player.close()
            sender.join()
    return threads.standing().cpu_ns / clock.SECOND * float(video.rate) / count
