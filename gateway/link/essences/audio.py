"""A link's audio as ST 2110-30. It is tied to the video by timestamps of the one clock."""

import contextlib
import dataclasses
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from xsgate.gateway import _native
from xsgate.gateway.link.essences import sessions
from xsgate.gateway.link.essences.base import Essence
from xsgate.gateway.link.essences.relay import ReceivingRelay, describe
from xsgate.gateway.media import Frame, audio
from xsgate.gateway.media.audio import SAMPLE_RATE
from xsgate.gateway.media.base import Notify, Samples
from xsgate.gateway.media.drift import Follower
from xsgate.gateway.media.paths import Paths, targets
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.essences import Audio
from xsgate.gateway.scheduling import thread_group
from xsgate.transport import clock, ipmx, rtcp, sdp, sockets
from xsgate.transport.rtp import HEADER_SIZE, Numbering

PAYLOAD_TYPE = 97
PCM = sessions.PCM
_SLIP = 24  # samples by which audio may stray from its frames before it is cut or padded: half a millisecond
_LONGEST_GAP = 10 * SAMPLE_RATE  # that the audio of one frame bridges
_RELATED = 5 * SAMPLE_RATE  # timestamps further from the video's than this are of another clock
_MOST_RESAMPLED = SAMPLE_RATE // 10  # live audio that strays further than this and a frame has had a break
_WAIT_SECONDS = 0.25
_MOST_REPORTS = 64  # read for each frame


def sample_of(ticks: int) -> int:
    """The sample at a time on the video's clock."""
    return ticks * SAMPLE_RATE // clock.VIDEO_RATE


class Packer:
    """Frames' audio in, packets out."""

    def __init__(self, settings: Audio) -> None:
        self._settings, self.headers = settings, Numbering(PAYLOAD_TYPE)
        self._next = 0  # the first sample that is in no packet yet, counted from the epoch
        self._rest: Samples = np.zeros((0, settings.channels), np.int32)

    def pack(self, samples: Samples, start: int) -> tuple[int, bytes]:
        """The first sample of the packets that are now whole, and the packets."""
        step = start - self._next - len(self._rest)
        if abs(step) > SAMPLE_RATE:
            self._next, self._rest = start, self._rest[:0]
        elif step > _SLIP:
            samples = np.pad(samples, ((step, 0), (0, 0)))
        elif step < -_SLIP:
            samples = samples[-step:]
        samples, size = np.vstack([self._rest, samples]), self._settings.packet_samples
        first, count = self._next, len(samples) // size
        self._next, self._rest = first + count * size, samples[count * size :]
        pcm = np.frombuffer(audio.to_pcm(samples[: count * size], self._settings.bits), np.uint8)
        payloads = pcm.reshape(count, size * self._settings.channels * self._settings.bits // 8)
        return first, self.headers.packets(payloads, first + size * np.arange(count))

    def finish(self) -> tuple[int, bytes]:
        """One more packet, filled up with silence."""
        missing = self._settings.packet_samples - len(self._rest)
        return self.pack(np.zeros((missing, self._settings.channels), np.int32), self._next + len(self._rest))


class LiveAudio:
    """Keeps a live source's audio with its frames, which follow its clock, or are dropped and repeated."""

    def __init__(self) -> None:
        self._follower: Follower | None = None

    def place(self, samples: Samples, due: int, rate: Fraction) -> tuple[int, Samples]:
        """Where a frame's audio begins, and the audio, which ends with the frame."""
        own = float(SAMPLE_RATE / rate)
        start = due - (round(len(samples) - own) if len(samples) > own + 1 else 0)
        if not self._follower or abs(start - self._follower.end) > _MOST_RESAMPLED + own:
            self._follower = Follower(start, samples.shape[1])
        return self._follower.follow(samples, start)


class Unpacker:
    """Packets in, each frame's audio out. What did not come is silence."""

    def __init__(
        self, channels: int, bits: int, notify: Notify, offset: int = 0, video_offset: int = 0
    ) -> None:
        """The offsets are those of the two media clocks, each in its own ticks."""
        self._offset, self._video_offset = offset, video_offset
        self.reported: tuple[int, int] | None = None  # the same two, as IPMX's sender reports have them now
        self.timeline = audio.Timeline(channels)
        self.misfits = 0  # packets that are not whole samples
        self._channels, self._bits, self._notify = channels, bits, notify
        self._fresh = False  # packets have come since the last frame
        self._origin: int | None = None  # where the frame with index 0 begins
        self._next: int | None = None  # the first sample not yet given, counted from there
        self._follower: Follower | None = None
        self._read = 0  # the first sample of the timeline that it has not had
        self._spare: list[Samples] = []  # what it has made beyond the last frame

    def add(self, packets: list[tuple[int, bytes]]) -> None:
        size = self._channels * self._bits // 8
        runs: list[tuple[int, list[bytes]]] = []
        end = self.timeline.end
        for stamped, payload in packets:
            timestamp = (stamped - self._offset) % 2**32
            if len(payload) % size:
                self.misfits += 1
                continue
            position = timestamp if end is None else end + clock.ticks_between(end, timestamp)
            if not runs or position != end:
                runs.append((position, []))
            runs[-1][1].append(payload)
            end = position + len(payload) // size
        self._fresh |= bool(runs)
        for position, payloads in runs:
            self.timeline.add(position, audio.from_pcm(b"".join(payloads), self._bits, self._channels))

    def has(self, frame: Frame) -> bool:
        """Whether the audio has come up to the frame's end."""
        self._align(frame)
        end = audio.sample_at(frame.index + 1, frame.video.rate)
        if self._origin is None:
            return False
        if self._follower and not self._has_strayed():
            return (self.timeline.end or 0) >= self._read + self._follower.needed_for(end)
        return (self.timeline.end or 0) >= self._origin + end

    def take(self, frame: Frame) -> Samples:
        """Frames are stored at their nominal rate. If their timestamps drift from that, so must the audio."""
        self._align(frame)
        origin = self._origin or 0
        begin, end = (audio.sample_at(frame.index + n, frame.video.rate) for n in (0, 1))
        follows = self._next is not None and 0 < end - self._next <= _LONGEST_GAP
        if self._next is not None and follows:
            begin = self._next
        if not (self._follower and follows) or self._has_strayed():
            self._follower, self._read, self._spare = Follower(begin, self._channels), origin + begin, []
        self._next, self._fresh = end, False
        while count := self._follower.needed_for(end):
            samples = self.timeline.take(self._read, count)
            self._spare.append(self._follower.follow(samples, self._read - origin)[1])
            self._read += count
        made = np.vstack(self._spare)
        self._spare = [made[end - begin :]]
        if self._origin is None:  # all was silence, and had no place
            self._follower = None
        return made[: end - begin]

    def _has_strayed(self) -> bool:
        assert self._follower
        return abs(self._read - (self._origin or 0) - self._follower.end) > _MOST_RESAMPLED

    def _align(self, frame: Frame) -> None:
        latest, begin = self.timeline.end, audio.sample_at(frame.index, frame.video.rate)
        if latest is None or frame.timestamp is None:
            return
        # The two clocks wrap at different times, and are in step again after 15 wraps of the video's.
        offset, video_offset = self.reported or (self._offset, self._video_offset)
        timestamp, end = (frame.timestamp - video_offset) % 2**32, latest + self._offset - offset
        steps = (clock.ticks_between(end, sample_of(timestamp + wraps * 2**32)) for wraps in range(15))
        step = min(steps, key=abs)
        # A frame that has waited for a slow output is that much behind the latest audio.
        waited = time.monotonic() - frame.completed if frame.completed else 0
        if -_RELATED - waited * SAMPLE_RATE < step < _RELATED:
            self._origin = latest + step - begin
        elif self._origin is None or (self._fresh and abs(latest - self._origin - begin) > _RELATED):
            self._notify(
                "The timestamps of audio and video are not of one clock; they are matched as they arrive."
            )
            self._origin = latest - audio.sample_at(frame.index + 1, frame.video.rate)


def stream_of(settings: Audio) -> sdp.Stream:
    milliseconds = settings.packet_time * 1000
    return sdp.Stream(settings.encoding, PAYLOAD_TYPE, (), None, SAMPLE_RATE, settings.channels, milliseconds)


class AudioSender(Essence):
    def __init__(self, profile: Profile, settings: Audio, live: bool, notify: Notify) -> None:
        self._settings, self._packer = settings, Packer(settings)
        self._live = LiveAudio() if live else None
        self._rtp = profile.rtp
        self._begun = False
        self._reported_clock: str | None = None
        self._report_version = 0
        with Paths(notify) as opened:
            self._paths = opened.send_to(settings.routes(profile.rtp), profile.rtp)
            self._outlet = _native.Outlet(targets(self._paths), thread_group(profile.daemon))
            opened.callback(self._outlet.close)
            self._sockets = opened.pop_all()

    def streams(self) -> list[sdp.Stream]:
        return [describe(stream_of(self._settings), self._paths, self._rtp)]

    def sending(self, frame: Frame, due_ns: int) -> None:
        samples = frame.audio
        if samples is None:
            count = audio.sample_at(frame.index + 1, frame.video.rate) - audio.sample_at(
                frame.index, frame.video.rate
            )
            samples = np.zeros((count, self._settings.channels), np.int32)
        self._begun = True
        start = sample_of(due_ns * clock.VIDEO_RATE // clock.SECOND)
        if self._live:
            start, samples = self._live.place(samples, start, frame.video.rate)
        self._send(*self._packer.pack(samples, start))
        if self._rtp.ipmx:
            self._send_ipmx_report()

    def _send_ipmx_report(self) -> None:
        (stream,), now = self.streams(), clock.now()
        if stream.reference_clock != self._reported_clock:
            self._reported_clock, self._report_version = stream.reference_clock, self._report_version + 1
        count, size = self._settings.traffic()
        packets = self._outlet.counters()["sent"]
        fields = (now, clock.timestamp(now, SAMPLE_RATE), packets, packets * (size // count - HEADER_SIZE))
        info = ipmx.Info.of(stream, self._report_version)
        report = rtcp.ipmx_report(self._packer.headers.ssrc, f"xsgate@{self._paths[0].local}", info, *fields)
        for path in self._paths:
            with contextlib.suppress(OSError):
                path.socket.sendto(report, sockets.socket_address(path.address, min(path.port + 1, 65535)))

    def _send(self, first: int, packets: bytes) -> None:
        count, size = self._settings.traffic()
        # A packet leaves when its last sample is due, as it would from a microphone.
        due = (first + self._settings.packet_samples) * clock.SECOND // SAMPLE_RATE
        self._outlet.add(packets, size // count, due, clock.SECOND / count)

    def report(self) -> dict[str, Any]:
        return {"audio": {"packets": self._outlet.counters()}}

    def close(self) -> None:
        if self._begun:
            self._begun = False
            self._send(*self._packer.finish())
        self._sockets.close()


class AudioReceiver(ReceivingRelay):
    """Gives the sink's frames their audio. It also passes the stream on, if the profile says so."""

    def __init__(
        self, profile: Profile, settings: Audio, notify: Notify, session: sdp.Session | None = None
    ) -> None:
        super().__init__("audio", profile, notify, session, keep=True)
        self._unpacker = Unpacker(settings.channels, settings.bits, notify, *sessions.clock_offsets(session))
        self._notify, self._settings = notify, settings
        self._alive = True
        self._video_offset: Callable[[], int | None] = lambda: None
        self._clock_offset: int | None = None
        self._report_sockets = []
        for path in self._paths if profile.rtp.rtcp and not profile.rtp.over_srt else ():
            with contextlib.suppress(sockets.NetworkError, OverflowError):
                self._report_sockets.append(path.beside(1))
        if settings.channels > audio.MAX_CHANNELS:
            notify(
                f"Only the first {audio.MAX_CHANNELS} of the {settings.channels} audio channels are stored."
            )

    def follow_video(self, clock_offset: Callable[[], int | None]) -> None:
        self._video_offset = clock_offset

    def _follow_ipmx_reports(self) -> None:
        """With mediaclk:sender they are all that ties the audio's timestamps to the video's."""
        for sock in self._report_sockets:
            with contextlib.suppress(OSError):
                for _ in range(_MOST_REPORTS):
                    if (report := rtcp.parse(sock.recv(2048))) and report.info:
                        self._clock_offset = report.clock_offset(SAMPLE_RATE)
        ours, video = self._clock_offset, self._video_offset()
        self._unpacker.reported = None if ours is None or video is None else (ours, video)

    def receiving(self, frame: Frame) -> Frame:
        self._follow_ipmx_reports()
        unpacker, deadline = self._unpacker, time.monotonic() + _WAIT_SECONDS
        misfits, silence = unpacker.misfits, unpacker.timeline.silence
        if packets := self._inlet.take_packets(0):
            self._alive = True
        unpacker.add(packets)
        while self._alive and not unpacker.has(frame):
            unpacker.add(self._inlet.take_packets(max(0.0, deadline - time.monotonic())))
            # Audio that has stopped is not waited for again, or it would hold up the video.
            self._alive = time.monotonic() < deadline
        samples = unpacker.take(frame)
        if unpacker.misfits and not misfits:
            self._notify(
                f"The audio is not {self._settings.channels} channels of {self._settings.encoding}. "
                "Set audio.channels and audio.encoding."
            )
        elif unpacker.timeline.silence and not silence:
            self._notify("Some audio is missing, and becomes silence.")
        return dataclasses.replace(frame, audio=samples[:, : audio.MAX_CHANNELS])

    def report(self) -> dict[str, Any]:
        report = super().report()
        report["audio"]["silent_samples"] = self._unpacker.timeline.silence
        return report
