"""Runs a comparison, keeping each result as it comes so that the next run resumes."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from xsgate.gateway.files import write_text
from xsgate.gateway.lab.coders.base import Coder
from xsgate.gateway.lab.compare.bd import deltas
from xsgate.gateway.lab.compare.points import Content, Experiment
from xsgate.gateway.lab.compare.workers import Workers
from xsgate.gateway.lab.content import Reading, picture_names
from xsgate.gateway.lab.metrics import usual_metrics
from xsgate.gateway.lab.scielab import Display


@dataclass(frozen=True)
class Comparison:
    inputs: Sequence[str]
    reading: Reading
    coders: Sequence[Coder]
    rates: Sequence[float]
    generations: int
    metrics: Sequence[str]  # empty for all that suit the pictures
    display: Display

    @property
    def job_count(self) -> int:
        return len(self.inputs) * len(self.coders) * len(self.rates)

    def run(self, cache: Path, workers: Workers, advance: Callable[[], None]) -> dict[str, Any]:
        names = picture_names(self.inputs)
        # A bad last input should not wait for hours of work on the others.
        usual = [usual_metrics(self.reading.video(path)) for path in self.inputs]
        metrics = tuple(self.metrics or sorted(usual, key=len)[-1])
        jobs = [
            Experiment(coder, bpp, self.generations, metrics, self.display)
            for coder in self.coders
            for bpp in self.rates
        ]
        cache.mkdir(parents=True, exist_ok=True)
        pictures, results = [], []
        for name, path in names.items():
            content = Content.of(name, list(self.reading.frames(path)), self.display)
            pictures.append(content.describe())
            results += _resume(content, jobs, cache, workers, advance)
        points = [point for result in results for point in result.get("points", ())]
        return {
            "version": 1,
            "software": {name: version(name) for name in ("xsgate", "av")},
            "display": asdict(self.display) | {"pixels_per_degree": round(self.display.pixels_per_degree, 1)},
            "metrics": metrics,
            "codecs": [coder.name for coder in self.coders],
            "rates": self.rates,
            "pictures": pictures,
            "points": points,
            "failures": [result["failure"] for result in results if "failure" in result],
            "bd": deltas(points, metrics),
            "crops": [result["crops"] for result in results if "crops" in result],
        }


def _resume(
    content: Content, jobs: Sequence[Experiment], cache: Path, workers: Workers, advance: Callable[[], None]
) -> list[dict[str, Any]]:
    files = {job: cache / f"{job.key(content)}.json" for job in jobs}
    results = {}
    for job, file in files.items():
        try:
            results[job] = json.loads(file.read_bytes())
        except (FileNotFoundError, ValueError):
            continue
        advance()
    for job, result in workers(content, [job for job in jobs if job not in results]):
        results[job] = result
        if "failure" not in result:  # its cause may be gone by the next run
            write_text(files[job], json.dumps(result))
        advance()
    return [results[job] for job in jobs]
