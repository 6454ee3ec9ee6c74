"""The files of one recorder: how they are named, which are its own, and when they go."""

import contextlib
import hashlib
import itertools
import os
import re
import stat
import threading
import time
from pathlib import Path

from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.files import check_output, replacing
from xsgate.gateway.media.base import Notify

_FIELDS = "YmdHMSFjz%"
_STAMP = "-%Y%m%d-%H%M%S"
_SWEEP_SECONDS = 60.0


def has_time(name: str) -> bool:
    """%d alone numbers stills, and other signs may be chance. So it takes a year, or an hour and a minute."""
    return re.search(r"%[YF]|%H.*%M", name) is not None


class Segments:
    """Files are its own only if its list names them, so one that merely looks alike is never deleted."""

    def __init__(self, name: str, notify: Notify) -> None:
        path = Path(name)
        if has_time(name):
            if odd := next((field for field in re.findall("%(.?)", name) if field not in [*_FIELDS]), None):
                raise UserError(
                    f"{name}: %{odd} is not known. Use {' '.join('%' + each for each in _FIELDS)}."
                )
            self.folder = Path(*itertools.takewhile(lambda part: "%" not in part, path.parts))
            self._pattern = str(path.relative_to(self.folder))
        else:
            self.folder, self._pattern = path.parent, path.stem.replace("%", "%%") + _STAMP + path.suffix
        self._list = self.folder / f".xsgate-{hashlib.sha256(os.fsencode(self._pattern)).hexdigest()[:12]}"
        self._notify = notify
        self._lock = threading.Lock()
        self._current: Path | None = None
        self._keep: float | None = None
        self._wake = threading.Event()
        self._sweeper: threading.Thread | None = None

    def example(self) -> Path:
        """A name like those to come, in a folder that must exist already."""
        path = self.folder / Path(time.strftime(self._pattern)).name
        check_output(path)
        return path

    def create(self) -> Path:
        """A new, empty file. It never takes the place of another, whatever the clock does."""
        first = path = self.folder / time.strftime(self._pattern, time.localtime(time.time()))
        first.parent.mkdir(parents=True, exist_ok=True)
        with self._lock:
            for number in itertools.count(2):
                with contextlib.suppress(FileExistsError):
                    path.touch(exist_ok=False)
                    break
                path = first.with_stem(f"{first.stem}_{number:03}")  # sorts after the first
            self._current = path
            try:
                with self._list.open("ab") as file:
                    # The line break comes first, in case a full disk cut the last line short.
                    file.write(b"\n" + os.fsencode(path.relative_to(self.folder)))
            except OSError:
                path.unlink()
                raise
        self._wake.set()
        return path

    def keep_for(self, seconds: float | None) -> None:
        """Deletes old files from now on; on a thread, since deleting a large one can take seconds."""
        self._keep = seconds
        self._wake.set()
        if seconds and not self._sweeper:
            self._sweeper = threading.Thread(target=self._keep_sweeping, name="xsgate-sweep", daemon=True)
            self._sweeper.start()
        elif not seconds and self._sweeper:
            self._sweeper.join()
            self._sweeper = None

    def _keep_sweeping(self) -> None:
        while True:
            self._wake.clear()
            if not (keep := self._keep):
                return
            try:
                self._sweep(time.time() - keep)
            except (UserError, OSError) as error:
                self._notify(f"Old recordings cannot be deleted: {describe(error)}")
            self._wake.wait(min(_SWEEP_SECONDS, keep))

    def _listed(self) -> list[bytes]:
        return [*filter(None, self._list.read_bytes().splitlines())] if self._list.exists() else []

    def _sweep(self, before: float) -> None:
        with self._lock:
            listed = self._listed()
        gone = {line for line in listed if self._keep and self._expire(Path(os.fsdecode(line)), before)}
        if gone:
            # On a full disk the list stays longer than it need be, which does no harm.
            with self._lock, contextlib.suppress(OSError), replacing(self._list) as temporary:
                # A name that was missing may have been taken again meanwhile.
                kept = [line for n, line in enumerate(self._listed()) if n >= len(listed) or line not in gone]
                temporary.write_bytes(b"".join(b"\n" + line for line in kept))

    def _expire(self, name: Path, before: float) -> bool:
        """True if the file is no longer the recorder's to look after."""
        path = self.folder / name
        if name.is_absolute() or ".." in name.parts or name.suffix != Path(self._pattern).suffix:
            return True  # the list is damaged
        try:
            status = path.lstat()
            if not stat.S_ISREG(status.st_mode):
                return True
            if status.st_mtime >= before or path == self._current:
                return False
            path.unlink()
        except (FileNotFoundError, ValueError):
            return True
        except OSError as error:
            self._notify(f"An old recording cannot be deleted: {describe(error)}")
            return False
        self._notify(f"Deleted {path}, which had reached recording.keep.")
        with self._lock, contextlib.suppress(OSError):
            for folder in name.parents[:-1]:
                (self.folder / folder).rmdir()  # only if it is empty
        return True
