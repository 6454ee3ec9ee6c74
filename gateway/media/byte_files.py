"""Files of bare bytes, where "-" is the standard input or output."""

import contextlib
import io
import os
import select
import stat
import sys
from pathlib import Path

from xsgate.gateway.errors import UserError
from xsgate.gateway.files import check_output


def open_input(name: str) -> io.BufferedReader:
    if name == "-":
        return standard_input()
    try:
        return Path(name).open("rb")
    except OSError as error:
        raise UserError(f"Cannot read {name}: {error.strerror}.") from None


def standard_input() -> io.BufferedReader:
    if sys.stdin.isatty() or not isinstance(sys.stdin.buffer, io.BufferedReader):
        raise UserError('"-" reads the standard input, but nothing is piped to it.')
    return sys.stdin.buffer


def standard_output_is_closed() -> bool:
    poller = select.poll()
    poller.register(1, 0)  # errors are always reported
    return bool(poller.poll(0))


def first_bytes(name: str, count: int) -> bytes:
    """The start of an input, without using it up; nothing where that is not possible."""
    if name == "-":
        return standard_input().peek(count)[:count]
    if not Path(name).is_file():
        return b""
    with open_input(name) as file:
        return file.read(count)


def size_of(file: io.BufferedReader) -> int | None:
    status = os.fstat(file.fileno())
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def check_writable(name: str, overwrite: bool) -> None:
    if name != "-":
        check_output(name, overwrite)
    elif sys.stdout.isatty():
        raise UserError('"-" writes video to the standard output, which is a terminal. Add a pipe.')


class OutputFile:
    """A file that is checked at once, but made (or emptied) only when there is something to put in it."""

    def __init__(self, name: str, overwrite: bool) -> None:
        check_writable(name, overwrite)
        self._name = name
        self._file: io.FileIO | None = None

    def write(self, data: bytes | memoryview) -> None:
        try:
            if self._file is None:
                self._file = (
                    io.FileIO(1, "w", closefd=False) if self._name == "-" else io.FileIO(self._name, "w")
                )
            view = memoryview(data).cast("B")
            while view:
                view = view[self._file.write(view) :]
        except OSError as error:
            error.filename = self._name
            raise

    def write_whole(self, data: bytes) -> None:
        """Leaves nothing of the data in a file that has no room for all of it."""
        start = self._file.tell() if self._file and self._name != "-" and self._file.seekable() else None
        try:
            self.write(data)
        except OSError:
            if self._file and start is not None:
                with contextlib.suppress(OSError):
                    self._file.truncate(self._file.seek(start))
            raise

    def rewrite_start(self, data: bytes) -> None:
        """Does nothing to a pipe."""
        if self._file and self._file.seekable():
            self._file.seek(0)
            self.write(data)

    def close(self) -> None:
        if self._file:
            self._file.close()
