"""Makes a viewing test's stimuli: whole pictures are coded, then cropped where a difference is likeliest."""

import hashlib
import json
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from xsgate.gateway.errors import UserError
from xsgate.gateway.files import replacing, write_text
from xsgate.gateway.lab import png, scielab
from xsgate.gateway.lab.coders.base import Coder, CodingError, Generation
from xsgate.gateway.lab.colour import Floats, to_rgb
from xsgate.gateway.lab.content import Reading, picture_names
from xsgate.gateway.lab.protocols import DSIS, Protocol
from xsgate.gateway.lab.rates import on_target
from xsgate.gateway.lab.viewing.study import (
    FILE,
    Picture,
    Stimulus,
    Study,
    check_trials,
    image_path,
    load_study,
)
from xsgate.gateway.media import Frame


@dataclass(frozen=True)
class Recipe:
    protocol: Protocol
    inputs: Sequence[str]
    reading: Reading
    coders: Sequence[Coder]
    rates: Sequence[float]
    crop: tuple[int, int]
    display: scielab.Display

    @property
    def job_count(self) -> int:
        return len(self.inputs) * len(self.coders) * len(self.rates)


def prepare(recipe: Recipe, folder: Path, advance: Callable[[], None]) -> Study:
    """Makes the test, unless the folder already holds the same one."""
    check_trials(recipe.job_count * recipe.protocol.repeats)
    frames = {name: next(recipe.reading.frames(path)) for name, path in picture_names(recipe.inputs).items()}
    digest = _digest(recipe, frames)
    if (folder / FILE).exists():
        study = load_study(folder)
        if study.recipe != digest:
            raise UserError(
                f"{folder} holds another test. Name no pictures to resume it, or change --output."
            )
        return study
    if (folder / "votes.csv").exists():
        raise UserError(f"{folder} holds the votes of another test. Change --output.")
    pictures, stimuli = {}, []
    images = _Images(folder)
    for name, frame in frames.items():
        coded = dict(_code(recipe, name, frame, advance))
        crop = _choose_crop(recipe, frame, coded)
        pictures[name] = Picture(
            **crop._asdict(), transfer=frame.video.transfer, colorimetry=frame.video.colorimetry
        )
        original = crop.of(to_rgb(frame))
        common: dict[str, Any] = {"picture": name, "reference": images.add(original)}
        for (codec, bpp), generation in coded.items():
            test = images.add(crop.of(to_rgb(generation.frames[0])))
            actual = round(generation.bpp, 4)
            stimuli.append(
                Stimulus(role="test", codec=codec, test=test, bpp=bpp, actual_bpp=actual, **common)
            )
        stimuli += [
            Stimulus(test=images.add(impair(original, strength)), **keys, **common)
            for strength, keys in _examples(recipe.protocol, first=len(pictures) == 1)
        ]
    study = Study(
        protocol=recipe.protocol.name,
        repeats=recipe.protocol.repeats,
        generations=recipe.protocol.generations,
        recipe=digest,
        seed=secrets.token_hex(16),
        pictures=pictures,
        stimuli=stimuli,
    )
    write_text(folder / FILE, study.model_dump_json(indent=1) + "\n")
    return study


def impair(rgb: Floats, strength: float) -> Floats:
    """Blur and blotches. A codec at a low rate would not do: on plain content, even that can be lossless."""
    if not strength:
        return rgb
    _, rows, columns = rgb.shape
    blocks = np.random.default_rng(0).uniform(-1, 1, (rows // 8 + 1, columns // 8 + 1))
    blotches = blocks.repeat(8, 0).repeat(8, 1)[:rows, :columns]
    return np.clip(ndimage.gaussian_filter(rgb, (0, strength, strength)) + 0.03 * strength * blotches, 0, 1)


def _examples(protocol: Protocol, first: bool) -> list[tuple[float, dict[str, Any]]]:
    """The strength of each training and control stimulus that a picture gives."""
    if protocol.name == DSIS.name:
        grades = {"5": 0, "1": 4, "3": 0.8} if first else {}
        return [(strength, {"role": "training", "grade": grade}) for grade, strength in grades.items()]
    training = [(strength, {"role": "training"}) for strength in (3, 1.5, 0.8)] if first else []
    return [*training, (2, {"role": "control"})]


def _code(
    recipe: Recipe, name: str, frame: Frame, advance: Callable[[], None]
) -> Iterator[tuple[tuple[str, float], Generation]]:
    for coder in recipe.coders:
        for bpp in recipe.rates:
            try:
                *_, last = coder.generations(name, [frame], bpp, recipe.protocol.generations)
            except CodingError as error:
                raise UserError(f"{name}, {coder.name} at {bpp:g} bpp: {error}") from None
            if not on_target(last.bpp, bpp):
                recipe.reading.notify(f"{name}, {coder.name} is off target: {last.bpp:.2f} bpp for {bpp:g}.")
            advance()
            yield (coder.name, bpp), last


def _choose_crop(recipe: Recipe, frame: Frame, coded: dict[tuple[str, float], Generation]) -> scielab.Crop:
    """One crop serves all of a picture's stimuli, so that its place gives none of them away."""
    lowest = [generation.frames[0] for (_, bpp), generation in coded.items() if bpp == min(recipe.rates)]
    differences = np.sum([scielab.difference(frame, each, recipe.display) for each in lowest], axis=0)
    return scielab.worst_crop(differences, *recipe.crop)


def _digest(recipe: Recipe, frames: dict[str, Frame]) -> str:
    # Plain values, so that the command that made a test still finds it to be the same in a later release.
    rules = (recipe.protocol.name, recipe.protocol.generations, recipe.protocol.repeats)
    codecs = [[coder.name, coder.origin] for coder in recipe.coders]
    settings = (rules, recipe.rates, recipe.crop, astuple(recipe.display), codecs)
    digest = hashlib.sha256(json.dumps(settings).encode())
    for name, frame in frames.items():
        digest.update(f"{name} {frame.video.transfer}".encode() + b"".join(p.tobytes() for p in frame.planes))
    return digest.hexdigest()


class _Images:
    def __init__(self, folder: Path) -> None:
        self._folder, self._count = folder, 0

    def add(self, rgb: Floats) -> int:
        self._count += 1
        path = image_path(self._folder, self._count)
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            temporary.write_bytes(png.encode(rgb, 16))
        return self._count
