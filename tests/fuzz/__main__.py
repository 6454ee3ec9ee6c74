"""Fuzzes a Python parser, guided by coverage: python -m tests.fuzz NAME [CPU_SECONDS [LIBFUZZER OPTIONS...]]

A run keeps the first input of each distinct finding, with its traceback, in build/fuzz/findings-NAME, and
goes on. Files in place of the seconds are run once each. With no arguments it lists the targets.
"""

import os
import random
import resource
import shutil
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

_OUTPUT = Path(__file__).parents[2] / "build" / "fuzz"
_LONGEST_INPUT = 1 << 16
_HANG_SECONDS = 5  # of CPU time, so that a busy host makes no finding
_MOST_GROWTH, _MOST_MAPPED = 256 << 20, 1536 << 20


class Hang(BaseException):
    pass


def _hang(*_):
    raise Hang


def _peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss << 10


class Run:
    def __init__(self, name, target, seconds, folder):
        self._name, self._target, self._seconds, self._folder = name, target, seconds, folder
        self._inputs, self._findings = 0, set()
        self._began = time.process_time(), time.monotonic()

    def stop(self, *_):
        self._seconds = 0

    def try_input(self, data):
        self._inputs += 1
        before = _peak_memory()
        try:
            signal.setitimer(signal.ITIMER_PROF, _HANG_SECONDS)
            try:
                self._target.run(data, self._folder)
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
            if _peak_memory() > before + _MOST_GROWTH:
                raise MemoryError(f"{len(data)} bytes took {_peak_memory() - before >> 20} MiB")
        except (Exception, Hang) as error:
            self._keep(data, error)
        if time.process_time() - self._began[0] >= self._seconds:
            self._finish()

    def _keep(self, data, error):
        frames = traceback.extract_tb(error.__traceback__)
        root = str(_OUTPUT.parents[1])
        ours = [
            frame for frame in frames if frame.filename.startswith(root) and ".venv" not in frame.filename
        ]
        last = ([frame for frame in ours if "tests/fuzz" not in frame.filename] or ours or frames)[-1]
        kind = f"{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
        if kind not in self._findings:
            self._findings.add(kind)
            path = _OUTPUT / f"findings-{self._name}" / kind
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(data)
            path.with_suffix(".txt").write_text("".join(traceback.format_exception(error)), errors="replace")
            print(f"finding: {path}", file=sys.stderr)

    def _finish(self):
        cpu, wall = time.process_time() - self._began[0], time.monotonic() - self._began[1]
        print(
            f"{self._name}: {self._inputs} inputs, {cpu:.0f} CPU seconds in {wall:.0f} s, "
            f"{len(self._findings)} findings",
            flush=True,
        )
        shutil.rmtree(self._folder)
        os._exit(bool(self._findings))  # libFuzzer never returns, and takes any other exit for a crash


def fuzz(name, seconds, options):
    try:
        import atheris
    except ModuleNotFoundError:
        sys.exit("Fuzzing needs atheris. Run: pip install 'xsgate[fuzz]'")
    folder, corpus = Path(tempfile.mkdtemp(prefix="fuzz-")), _OUTPUT / f"corpus-{name}"
    corpus.mkdir(parents=True, exist_ok=True)
    with atheris.instrument_imports(include=["xsgate"]):
        from tests.fuzz import harness, mutation

        target = harness.load(name)
        with harness.offline():
            seeds = target.seeds()
            for number, seed in enumerate(seeds):
                (corpus / f"seed-{number}").write_bytes(seed)
                target.run(seed, folder)  # which also imports what is loaded on use

    def mutate(data, longest, seed):
        if seed % 2:
            return atheris.Mutate(data, longest)
        return mutation.mutate(data, random.Random(seed), seeds)[:longest]

    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + _MOST_MAPPED,) * 2)
    signal.signal(signal.SIGPROF, _hang)
    longest = min(_LONGEST_INPUT, max(8192, 2 * max(map(len, seeds))))
    flags = [f"-max_len={longest}", "-len_control=0", f"-artifact_prefix={_OUTPUT}/{name}-", *options]
    run = Run(name, target, seconds, folder)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, run.stop)
    flags = ["-handle_int=0", "-handle_term=0", *flags]
    atheris.Setup([sys.argv[0], *flags, str(corpus)], run.try_input, custom_mutator=mutate)
    with harness.offline():
        atheris.Fuzz()


def replay(name, paths):
    from tests.fuzz import harness

    with tempfile.TemporaryDirectory() as folder, harness.offline():
        for path in paths:
            harness.load(name).run(Path(path).read_bytes(), Path(folder))


def main(name=None, seconds="60", *rest):
    names = sorted(path.stem for path in Path(__file__).with_name("targets").glob("*.py"))
    if name is None:
        print(*names, sep="\n")
    elif name not in names:
        sys.exit(f"There is no target {name}. The Python ones are: {', '.join(names)}.")
    elif seconds.isdecimal():
        fuzz(name, int(seconds), rest)
    else:
        replay(name, [seconds, *rest])


main(*sys.argv[1:])
