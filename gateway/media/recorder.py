"""A link's output to files. A new one starts by time or size, on a change of format or after a failure."""

import contextlib
import time
from dataclasses import replace
from pathlib import Path

from xsgate.gateway.errors import UserError
from xsgate.gateway.files import check_output
from xsgate.gateway.media import audio, mending
from xsgate.gateway.media.base import CodestreamSink, Frame, FrameSink, Notify, Sink, Writer
from xsgate.gateway.media.registry import names_a_file, open_sink, open_writer
from xsgate.gateway.media.segments import Segments, has_time
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.recording import Recording
from xsgate.transport import timecode

_PAUSE_SECONDS = 15.0  # without a frame, after which the time in a file's name would mislead


def open_link_sink(profile: Profile, *, overwrite: bool, unattended: bool, notify: Notify) -> Sink:
    """A link's sink. One that is `unattended` records beside a file that exists, rather than refusing."""
    name, keys = profile.output or "none", profile.recording
    in_parts = has_time(name) or bool(keys.segment_time or keys.segment_size or keys.keep)
    if names_a_file(name):
        segments = Segments(name, notify)
        example = segments.example() if in_parts else name
        with open_writer(example, profile, overwrite=True) as sink:
            if not sink.still:
                if not in_parts:
                    check_output(name, overwrite or unattended)
                kind = _CodestreamRecorder if isinstance(sink, CodestreamSink) else _FrameRecorder
                return kind(profile, segments, sink, overwrite, notify)
    if keys.segment_time or keys.segment_size or keys.keep:
        raise UserError(
            f"{name} cannot be cut into files. Remove the recording keys, or record to .mp4, .mxf or .ts."
        )
    return open_sink(name, profile, overwrite=overwrite, notify=notify)


def _same_format(first: Frame, frame: Frame) -> bool:
    """The rate is measured from timestamps, so it may settle a little."""
    a, b = first.video, frame.video
    channels = [None if each.audio is None else each.audio.shape[1] for each in (first, frame)]
    return channels[0] == channels[1] and (
        a == b
        or (
            (a.format, a.scan, a.range, a.colorimetry, a.transfer)
            == (b.format, b.scan, b.range, b.colorimetry, b.transfer)
            and 0.99 < a.rate / b.rate < 1.01
        )
    )


class Recorder(Writer):
    def __init__(
        self, profile: Profile, segments: Segments, example: Writer, overwrite: bool, notify: Notify
    ) -> None:
        self.takes_audio, self._one_format = example.takes_audio, example.one_format
        self._longest_gap = example.longest_gap
        self.path: Path | None = None  # of the latest file
        self.files = 0
        self._segments, self._overwrite, self._notify = segments, overwrite, notify
        self._profile = profile.replace(recording=Recording())  # each file's timecode comes with its frames
        self._name = profile.output or ""
        self._sink: Writer | None = None
        self._first: Frame | None = None  # of the open file, without its pictures
        self._zero: timecode.Timecode | None = None  # of the frame with index 0
        self._size = self._growth = self._index = 0
        self._written = 0.0
        self._taken = 0  # frames, by the open file
        self._take_keys(profile.recording)

    def _take_keys(self, keys: Recording) -> None:
        self._keys, self._seconds, self._bytes = keys, keys.segment_seconds, keys.segment_bytes
        self.in_parts = has_time(self._name) or bool(self._seconds or self._bytes or keys.keep)

    def begin(self, profile: Profile) -> None:
        self._take_keys(profile.recording)
        self._segments.keep_for(profile.recording.keep_seconds)

    def write(self, frame: Frame) -> None:
        try:
            if self._first and self._breaks_off(self._first, frame):
                self._finish_file()
                self._zero = None
            begins = False
            if not (self._sink and self._first) or self._is_full(self._first, frame):
                if first := mending.as_first(frame):
                    self._finish_file()
                    frame, begins = self._start_file(first), True
                elif not self._sink:
                    return
            assert self._sink and self.path and self._zero
            self._sink.write(replace(frame, timecode=frame.timecode or self._zero.plus(frame.index)))
            self._index, self._written, self.held_back = frame.index, time.monotonic(), self._sink.held_back
            self._taken += 1
            if begins and self.path != Path(self._name):
                self._notify(f"Recording {frame.video} to {self.path}.")
            if self._bytes:
                before, self._size = self._size, self.path.stat().st_size
                self._growth = max(self._growth, self._size - before)
        except (UserError, OSError):
            lost = self.held_back
            hollow = self._taken <= lost  # a header may have fitted where no frame did
            with contextlib.suppress(UserError, OSError):
                self._finish_file()
            self.held_back = lost
            with contextlib.suppress(OSError):
                if self.in_parts and self.path and (hollow or not self.path.stat().st_size):
                    self.path.unlink()
            raise

    def _breaks_off(self, first: Frame, frame: Frame) -> bool:
        if (self.in_parts or self._one_format) and not _same_format(first, frame):
            return True
        if self._longest_gap and frame.index - self._index - 1 > self._longest_gap * frame.video.rate:
            return True
        return self.in_parts and time.monotonic() > self._written + _PAUSE_SECONDS

    def _is_full(self, first: Frame, frame: Frame) -> bool:
        if self._seconds and frame.index - first.index >= round(self._seconds * first.video.rate):
            return True
        # Room for this frame, and as much again for what a container adds at its end.
        return bool(self._bytes and self._size + 2 * self._growth > self._bytes)

    def _start_file(self, frame: Frame) -> Frame:
        plain = Path(self._name)
        free = self._overwrite or not plain.exists() or not plain.stat().st_size
        self.path = plain if free and not (self.in_parts or self.files) else self._segments.create()
        self._taken = 0
        self._sink = open_writer(self.path, self._profile, overwrite=True, notify=self._notify)
        self._size = self._growth = 0
        rate = frame.video.rate
        if not self._zero:
            stated = not self.files and self._keys.timecode
            self._zero = (timecode.parse(stated, rate) if stated else timecode.of_now(rate)).plus(
                -frame.index
            )
        self.files += 1
        if frame.audio is not None:  # that of lost frames has no place before a file's first frame
            own = audio.sample_at(frame.index + 1, rate) - audio.sample_at(frame.index, rate)
            if len(frame.audio) > own + 1:
                frame = replace(frame, audio=frame.audio[-own:])
        self._first = replace(frame, planes=(), codestreams=(), alone=None)
        return frame

    def _finish_file(self) -> None:
        sink, self._sink, self._first = self._sink, None, None
        if sink:
            sink.close()
        self.held_back = 0

    def close(self) -> None:
        try:
            self._finish_file()
        finally:
            self._segments.keep_for(None)


class _FrameRecorder(Recorder, FrameSink):
    pass


class _CodestreamRecorder(Recorder, CodestreamSink):
    pass
