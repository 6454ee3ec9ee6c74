"""A receiver's sink. It outlives a reload, and its failure does not stop reception."""

import contextlib
import dataclasses

from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import Job
from xsgate.gateway.media import Frame, Writer, open_sink


class Output:
    def __init__(self, job: Job, events: Events) -> None:
        self.name = job.profile.output
        self.sink = open_sink(self.name, job.profile, overwrite=job.overwrite, notify=events.info)
        self.failure: Exception | None = None
        self._events = events
        self._next_index = self._shift = 0

    def write(self, frame: Frame) -> bool:
        """False if the frame could not be written."""
        assert isinstance(self.sink, Writer)
        if self.failure:
            return False
        # After a reload the frames count from 0 again, and the file's must not.
        self._shift = max(self._shift, self._next_index - frame.index)
        try:
            self.sink.write(dataclasses.replace(frame, index=frame.index + self._shift))
        except (UserError, OSError) as error:
            self.failure = error
            self._events.error(f"The output has failed, so frames are dropped: {describe(error)}")
            self.close()
            return False
        self._next_index = frame.index + self._shift + 1
        return True

    def close(self) -> None:
        if self.failure:
            with contextlib.suppress(UserError, OSError):
                self.sink.close()
        else:
            self.sink.close()
