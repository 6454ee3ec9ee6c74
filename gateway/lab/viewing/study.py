"""A viewing test's folder: what it shows, and to what rules."""

from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from gateway.errors import UserError
from gateway.files import read_text
from gateway.lab import png
from gateway.lab.colour import Floats

GAP = 20  # pixels between the two sides
FILE = "study.json"


class Stimulus(BaseModel):
    """A crop and its original, as files in the folder's stimuli/."""

    model_config = ConfigDict(frozen=True)

    role: Literal["test", "control", "training"]
    picture: str
    codec: str = ""
    bpp: float | None = None
    actual_bpp: float | None = None
    grade: str | None = None  # the grade that a training stimulus is an example of
    reference: int
    test: int


class Picture(BaseModel):
    x: int
    y: int
    width: int
    height: int
    transfer: str
    colorimetry: str


class Study(BaseModel):
    version: Literal[1] = 1
    protocol: Literal["three-way", "forced-choice", "dsis"]
    repeats: int = Field(ge=1, le=1000)
    generations: int
    recipe: str  # a digest of all that the stimuli were made from
    seed: str  # of the orders and sides; never sent to the page
    pictures: dict[str, Picture] = Field(min_length=1)
    stimuli: list[Stimulus] = Field(min_length=1)


def load_study(folder: Path) -> Study:
    if not (folder / FILE).exists():
        raise UserError(f"There is no test in {folder}. Name the pictures to make one from.")
    try:
        return Study.model_validate_json(read_text(folder / FILE, 16 << 20))
    except ValidationError as error:
        if error.errors()[0]["loc"] == ("version",):
            raise UserError(f"{folder / FILE} is from a later xsgate. Upgrade xsgate.") from None
        raise UserError(f"{folder / FILE} is damaged: {error.errors()[0]['msg']}. Restore it.") from None


def image_path(folder: Path, number: int) -> Path:
    return folder / "stimuli" / f"{number:04}.png"


def phases(folder: Path, stimulus: Stimulus, side: str, flickers: bool) -> list[tuple[Floats, Floats]]:
    """The left and right pictures of each phase, with the test picture on the given side."""
    reference, test = (
        png.decode(image_path(folder, n).read_bytes()) for n in (stimulus.reference, stimulus.test)
    )
    shown = (test, reference) if side == "left" else (reference, test)
    return [(reference, reference), shown] if flickers else [shown]


def side_by_side(left: Floats, right: Floats, gap: float) -> Floats:
    return np.concatenate([left, np.full((3, left.shape[1], GAP), gap, left.dtype), right], axis=2)
