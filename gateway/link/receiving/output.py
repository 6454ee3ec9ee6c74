"""A receiver's sink. It outlives a reload, and its failure does not stop reception."""

import contextlib
import dataclasses
import errno
import math
import os
import time

from xsgate.gateway.errors import UserError, describe, without_traceback
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import Job
from xsgate.gateway.media import Frame, Sink, Writer, byte_files
from xsgate.gateway.media.names import is_standard_output
from xsgate.gateway.media.recorder import Recorder, open_link_sink

RETRY_SECONDS = 2.0


class Output:
    def __init__(self, job: Job, events: Events, sink: Sink | None = None) -> None:
        self.name = job.profile.output
        self.sink = sink or open_link_sink(
            job.profile, overwrite=job.overwrite, unattended=job.patient, notify=events.info
        )
        self.failure: Exception | None = None
        self._events = events
        self._next_index = self._shift = 0
        self._retry_at = math.inf
        self.unwritten = 0

    def write(self, frame: Frame) -> bool:
        """False if the frame could not be written. `unwritten` then tells how many frames that has cost."""
        assert isinstance(self.sink, Writer)
        self.unwritten = 1
        if self.failure and time.monotonic() < self._retry_at:
            return False
        # After a reload the frames count from 0 again, and the file's must not.
        self._shift = max(self._shift, self._next_index - frame.index)
        try:
            self.sink.write(dataclasses.replace(frame, index=frame.index + self._shift))
        except (UserError, OSError) as error:
            self.unwritten += 0 if self.failure else self.sink.held_back
            self.failure = without_traceback(error)
            self._events.error(f"The output has failed, so frames are dropped: {describe(error)}", "output")
            # A recorder that chooses its files' names can go on in a new one, as when there is room again.
            if isinstance(self.sink, Recorder) and self.sink.in_parts:
                self._retry_at = time.monotonic() + RETRY_SECONDS
            else:
                self._retry_at = math.inf
                self.close()
            return False
        self.failure, self.unwritten = None, 0
        self._next_index = frame.index + self._shift + 1
        return True

    def reader_has_gone(self) -> bool:
        """Of the standard output this is known even while no frames come."""
        if (
            not self.failure
            and is_standard_output(self.name or "")
            and byte_files.standard_output_is_closed()
        ):
            self.failure = BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE), self.name)
            self._events.error(f"The output has failed: {describe(self.failure)}", "output")
        return isinstance(self.failure, BrokenPipeError)

    def close(self) -> None:
        if self.failure:
            with contextlib.suppress(UserError, OSError):
                self.sink.close()
        else:
            self.sink.close()
