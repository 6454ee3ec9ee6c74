"""Reads a file's frames from the kernel's cache where they lie, since a copy costs a sixth of coding them."""

import contextlib
import errno
import fcntl
import io
import math
import mmap
import os
import signal
import time

_POPULATE_READ = 22  # madvise, since Linux 5.14
_FRAMES_AHEAD = 2  # that the disk is asked for
_MOST_BYTES_KEPT = 4 << 30
_CACHED_SECONDS = 5  # for which pages that were in use are taken to be still in memory


class MappedFile:
    """Touching a mapping beyond a file's end kills the process, so the file is leased: a program that opens
    it for writing waits until the frames in use have been let go. From then on view() gives nothing."""

    def __init__(self, file: io.BufferedReader, size: int, repeats: bool) -> None:
        self._kept: dict[int, tuple[mmap.mmap, float]] = {}  # by offset, with when each was last read in
        self._keeps = repeats and size <= _MOST_BYTES_KEPT
        self._size = size
        self._leased: int | None = None
        with contextlib.suppress(OSError):
            # Its own description, so that the lease ends with the last mapping.
            self._leased = os.open(f"/proc/self/fd/{file.fileno()}", os.O_RDONLY | os.O_CLOEXEC)
            try:
                fcntl.fcntl(self._leased, fcntl.F_SETSIG, signal.SIGURG)  # ignored by default, unlike SIGIO
                fcntl.fcntl(self._leased, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            except OSError:  # it is another user's, or is being written
                self.close()

    def view(self, offset: int, size: int) -> memoryview | None:
        """These bytes, in memory already, or None if they must be read in the usual way."""
        if self._leased is None or offset + size > self._size:
            return None
        start = offset - offset % mmap.ALLOCATIONGRANULARITY
        try:
            if fcntl.fcntl(self._leased, fcntl.F_GETLEASE) != fcntl.F_RDLCK:
                raise OSError(errno.EBUSY, "another program wants to write the file")
            mapped, read_in = self._kept.get(offset, (None, -math.inf))
            if mapped is None:
                os.posix_fadvise(self._leased, offset + size, _FRAMES_AHEAD * size, os.POSIX_FADV_WILLNEED)
                mapped = mmap.mmap(self._leased, offset + size - start, prot=mmap.PROT_READ, offset=start)
            if time.monotonic() > read_in + _CACHED_SECONDS:
                # The disk is read here, and reports its errors here, and not on the encoder's thread.
                mapped.madvise(_POPULATE_READ)
                read_in = time.monotonic()
        except (OSError, ValueError):
            self.close()
            return None
        if self._keeps:
            self._kept[offset] = mapped, read_in
        return memoryview(mapped)[offset - start :]

    def close(self) -> None:
        self._kept.clear()
        if self._leased is not None:
            os.close(self._leased)
            self._leased = None
