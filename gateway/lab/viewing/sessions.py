"""Where each observer has got to. The votes on disk are the only state, so any restart resumes."""

import fcntl
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from xsgate.gateway.errors import UserError
from xsgate.gateway.files import check_size
from xsgate.gateway.lab.protocols import DSIS
from xsgate.gateway.lab.tables import SIZE_LIMIT, csv_lines, read_table
from xsgate.gateway.lab.viewing.schedule import SIDES, Trial, observer_name, schedule
from xsgate.gateway.lab.viewing.study import Study

MAX_OBSERVERS = 1000
SHEET_COLUMNS = ("protocol", "observer", "trial", "role", "picture", "codec", "bpp", "actual_bpp", "side")
TIMING_COLUMNS = ("response_ms", "refresh_hz", "frames", "missed_frames", "display_bits")
_COLUMNS = (*SHEET_COLUMNS, "answer", "vote", *TIMING_COLUMNS, "time")


@dataclass
class Session:
    observer: str
    trials: list[Trial]
    done: int = 0

    @property
    def current(self) -> Trial | None:
        return self.trials[self.done] if self.done < len(self.trials) else None


def sheet_row(study: Study, observer: str, number: int, trial: Trial) -> list[object]:
    stimulus = trial.stimulus
    condition = (stimulus.picture, stimulus.codec, stimulus.bpp, stimulus.actual_bpp)
    return [study.protocol, observer, number, trial.role, *condition, trial.side]


class Sessions:
    def __init__(self, study: Study, folder: Path) -> None:
        self._study = study
        self._path = folder / "votes.csv"
        self._sessions: dict[str, Session] = {}
        self._lock = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._resume()
        except BlockingIOError:
            self.close()
            raise UserError(f"The test in {folder} is already being served. Stop that one first.") from None
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        os.close(self._lock)

    def of(self, observer: str, side: str | None = None) -> Session:
        name = observer_name(observer)
        if name.casefold() not in self._sessions:
            if len(self._sessions) >= MAX_OBSERVERS:
                raise UserError(
                    f"A test takes at most {MAX_OBSERVERS} observers. Start another with --output."
                )
            # Half of the observers get the impairment test's reference on each side.
            side = side or min(SIDES, key=[each.trials[0].side for each in self._sessions.values()].count)
            self._sessions[name.casefold()] = Session(name, schedule(self._study, name, side))
        return self._sessions[name.casefold()]

    def vote(self, session: Session, answer: str, timing: Mapping[str, float]) -> str:
        """Puts a vote for the current trial on disk, moves on, and returns the vote as it counts."""
        trial = session.trials[session.done]
        vote = answer
        if self._study.protocol != DSIS.name and answer in SIDES:
            vote = "correct" if answer == trial.side else "wrong"
        row = sheet_row(self._study, session.observer, session.done + 1, trial)
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        self._append(csv_lines([[*row, answer, vote, *map(timing.get, TIMING_COLUMNS), now]]))
        session.done += 1
        return vote

    def _append(self, text: str) -> None:
        data = text.encode()
        with self._path.open("ab", buffering=0) as file:
            size = file.tell()
            try:
                while data:
                    data = data[file.write(data) :]
                os.fsync(file.fileno())
            except OSError:
                file.truncate(size)
                raise

    def _resume(self) -> None:
        header = csv_lines([_COLUMNS])
        size = self._path.stat().st_size if self._path.exists() else 0
        check_size(size, str(self._path), SIZE_LIMIT)
        data = self._path.read_bytes() if size else b""
        if not data:
            self._append(header)
            os.fsync(self._lock)  # the folder, so that the new file outlasts a power cut
            return
        if not data.removeprefix(b"\xef\xbb\xbf").startswith(header.strip().encode()):
            raise UserError(
                f"{self._path} was saved in another form, so votes cannot be added. "
                f"Save it as UTF-8, with this first line: {header.strip()}"
            )
        if last := data[max(data.rfind(b"\n"), data.rfind(b"\r")) + 1 :]:
            if last.count(b",") >= header.count(","):  # the header, or a row with all its cells
                self._append("\n")
            else:  # torn by a power cut; the page was never told that it counted
                os.truncate(self._path, len(data) - len(last))
        columns = ("observer", "trial", "side")
        for line, row in read_table(self._path, dict.fromkeys(columns, ()), columns):
            trial, side = re.fullmatch(r"(\d{1,9})(\.0+)?", row["trial"]), row["side"].casefold()
            try:
                if not trial or side not in SIDES:
                    raise UserError("the trial or side is damaged. Correct or remove it.")
                session = self.of(row["observer"], side)
            except UserError as error:
                raise UserError(f"{self._path}, line {line}: {error}") from None
            session.done = max(session.done, int(trial[1]))
