"""Codecs from elsewhere: a command that is run, or a folder of pictures that were already decoded."""

import re
import shlex
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from shutil import which

from xsgate import codec
from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.lab.coders.base import Coded, Coder, CodingError, FrameCoder, Generation
from xsgate.gateway.lab.coders.search import search
from xsgate.gateway.lab.colour import recast
from xsgate.gateway.lab.content import Reading, like
from xsgate.gateway.media import Frame, RawLayout, open_writer
from xsgate.gateway.profile import Video

_TIME_LIMIT = 600
_QUALITY = re.compile(r"\{quality:(-?\d{1,4}(?:\.\d+)?)\.\.(-?\d{1,4}(?:\.\d+)?)\}")
_FILE = re.compile(r"\{(input|output|coded)\}(\.\w+)?")
_NUMBERS = ("bpp", "bytes", "width", "height", "depth")


@dataclass(frozen=True)
class Command(FrameCoder):
    template: str

    def __post_init__(self) -> None:
        try:
            steps = self._steps()
        except ValueError as error:
            raise UserError(f"--command {self.name}: {error}. Check its quotes.") from None
        files = dict(_FILE.findall(self.template))
        if not (files.get("input") and files.get("output")):
            raise UserError(
                f"--command {self.name} needs {{input}} and {{output}} with suffixes, as in {{input}}.png."
            )
        if _QUALITY.search(self.template) and "coded" not in files:
            raise UserError(
                f"--command {self.name} has a quality to search, so name the coded file as {{coded}}."
            )
        for field in re.findall(r"\{(.*?)\}", _FILE.sub("", _QUALITY.sub("", self.template))):
            if field not in _NUMBERS:
                known = ", ".join(("input", "output", "coded", *_NUMBERS, "quality:LOW..HIGH"))
                raise UserError(f"--command {self.name}: there is no {{{field}}}. Use: {known}.")
        if not all(steps):
            raise UserError(f"--command {self.name}: && needs a command on each side.")

    @property
    def origin(self) -> str:
        return self.template

    def identity(self, picture: str) -> str:
        programs = filter(None, (which(step[0]) for step in self._steps()))
        return f"{self!r} {[Path(program).stat().st_mtime_ns for program in programs]}"

    def code(self, frame: Frame, bpp: float, setting: float | None = None) -> Coded:
        pixels = frame.video.width * frame.video.height

        def attempt(setting: float) -> tuple[float, Coded]:
            coded = self._run(frame, bpp, setting)
            return coded.bits / pixels, coded

        if quality := _QUALITY.search(self.template):
            return search(attempt, _guesses(quality[1], quality[2], bpp), bpp, setting)[1]
        return self._run(frame, bpp, setting)

    def _steps(self) -> list[list[str]]:
        steps: list[list[str]] = [[]]
        for word in shlex.split(self.template):
            if word == "&&":
                steps.append([])
            else:
                steps[-1].append(word)
        return steps

    def _run(self, frame: Frame, bpp: float, setting: float | None) -> Coded:
        video = frame.video
        bits = bpp * video.width * video.height
        values = (f"{bpp:g}", int(bits / 8), video.width, video.height, video.depth)
        with tempfile.TemporaryDirectory(prefix="xsgate-") as folder:
            files = {role: Path(folder, role + suffix) for role, suffix in _FILE.findall(self.template)}

            def fill(word: str) -> str:
                for field, value in zip(_NUMBERS, values, strict=True):
                    word = word.replace(f"{{{field}}}", str(value))
                return _FILE.sub(lambda file: str(files[file[1]]), _QUALITY.sub(f"{setting or 0:g}", word))

            try:
                with open_writer(files["input"], decoded=True) as sink:
                    sink.write(frame)
                for step in self._steps():
                    _execute([fill(word) for word in step])
                if missing := [role for role, path in files.items() if not path.exists()]:
                    raise CodingError(f"The command wrote no {{{missing[0]}}}.")
                decoded = _read_like(files["output"], [frame])[0]
            except (UserError, OSError) as error:
                raise CodingError(describe(error).replace(f"{folder}/", "")) from None
            return Coded(decoded, 8 * files["coded"].stat().st_size if "coded" in files else bits, setting)


def _guesses(low: str, high: str, bpp: float) -> dict[float, float]:
    """Whole settings if both ends are whole, else 200 steps. The search starts in the middle."""
    first, last = float(low), float(high)
    steps = 200 if "." in low + high else max(1, int(abs(last - first)))
    return {
        round(first + (last - first) * n / steps, 4): bpp * 20 ** (n / steps - 0.5) for n in range(steps + 1)
    }


def _execute(words: list[str]) -> None:
    if not which(words[0]):
        raise CodingError(f"There is no program {words[0]}. Install it, or give its path.")
    try:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=_TIME_LIMIT)
    except subprocess.TimeoutExpired:
        raise CodingError(f"{words[0]} was stopped after {_TIME_LIMIT} s.") from None
    if done.returncode:
        said = (done.stderr or done.stdout).decode(errors="replace").strip().splitlines() or ["no message"]
        raise CodingError(f"{words[0]} failed with exit code {done.returncode}: {said[-1][:200]}")


@dataclass(frozen=True)
class Folder(Coder):
    """Holds PICTURE_BPP.SUFFIX, as in harbour_2.5.png. The rate is taken on trust."""

    path: Path

    def __post_init__(self) -> None:
        if not self.path.is_dir():
            raise UserError(f"--folder {self.name}: there is no folder {self.path}. Check its name.")

    @property
    def origin(self) -> str:
        return str(self.path)

    def identity(self, picture: str) -> str:
        files = [(file, file.stat().st_size, file.stat().st_mtime_ns) for _, file in self._files(picture)]
        return f"{self!r} {files}"

    def generations(
        self, picture: str, frames: Sequence[Frame], bpp: float, count: int
    ) -> Iterator[Generation]:
        try:
            files = self._files(picture)
            if not files:
                raise CodingError(f"{self.path} has no file named like {picture}_{bpp:g}.png.")
            rate, file = min(files, key=lambda found: abs(found[0] - bpp))
            yield Generation(_read_like(file, frames), rate)
        except (UserError, OSError) as error:
            raise CodingError(describe(error)) from None

    def _files(self, picture: str) -> list[tuple[float, Path]]:
        pattern = re.compile(re.escape(picture) + r"_(\d+(?:\.\d+)?)(?:bpp)?", re.IGNORECASE)
        named = ((pattern.fullmatch(file.stem), file) for file in sorted(self.path.iterdir()))
        return [(float(match[1]), file) for match, file in named if match]


def _read_like(file: Path, references: Sequence[Frame]) -> list[Frame]:
    """Decoded frames in the references' format, which is also that of a raw file."""
    reading = Reading(_raw_layout(references[0].video), limit=len(references))
    first = references[0]
    frames = [recast(like(frame, first, str(file)), first.video) for frame in reading.frames(file)]
    if len(frames) < len(references):
        raise CodingError(f"{file} has {len(frames)} of the {len(references)} frames. Use --frames.")
    return frames


def _raw_layout(video: Video) -> RawLayout:
    return RawLayout(str(video.size), f"rgb{video.depth}" if video.rgb else codec.pixel_format(video.format))
