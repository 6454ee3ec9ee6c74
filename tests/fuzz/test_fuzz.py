"""A seeded few hundred inputs for each Python parser. scripts/fuzz runs the same targets for longer."""

import random

import pytest

from tests.fuzz import harness
from tests.fuzz.mutation import mutate

INPUTS = {
    "captures": 300,
    "files": 250,
    "mp4": 250,
    "mxf": 200,
    "names": 1000,
    "nmos": 200,
    "raster": 30,
    "rtcp": 3000,
    "sdp": 400,
    "ts": 150,
}


@pytest.mark.parametrize("name", harness.NAMES)
def test_a_changed_input_is_read_or_refused_in_one_line(name, tmp_path):
    target, generator = harness.load(name), random.Random(1)
    with harness.offline():
        seeds = target.seeds()
        for data in seeds + [mutate(generator.choice(seeds), generator, seeds) for _ in range(INPUTS[name])]:
            (tmp_path / "last-input").write_bytes(data)  # python -m tests.fuzz NAME FILE runs it again
            target.run(data, tmp_path)
