"""A viewing test's folder: what it shows, and to what rules."""

from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from xsgate.gateway.errors import UserError, first_mistake
from xsgate.gateway.files import check_size, read_text
from xsgate.gateway.lab import png, protocols
from xsgate.gateway.lab.colour import Floats

GAP = 20  # pixels between the two sides
FILE = "study.json"
MAX_TRIALS = 10_000  # for each observer
_SIZE_LIMIT, _IMAGE_LIMIT = 16 << 20, 256 << 20


class Stimulus(BaseModel):
    """A crop and its original, as files in the folder's stimuli/."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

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
    protocol: protocols.Name
    repeats: int = Field(ge=1, le=1000)
    generations: int
    recipe: str  # a digest of all that the stimuli were made from
    seed: str  # of the orders and sides; never sent to the page
    pictures: dict[str, Picture] = Field(min_length=1)
    stimuli: list[Stimulus]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if {each.picture for each in self.stimuli if each.role == "test"} != self.pictures.keys() or any(
            each.picture not in self.pictures for each in self.stimuli
        ):
            raise ValueError("its stimuli and its pictures do not match")
        check_trials(self.repeats * sum(each.role == "test" for each in self.stimuli))
        return self


def check_trials(count: int) -> None:
    if count > MAX_TRIALS:
        raise UserError(
            f"The test has {count} trials for each observer, and the limit is {MAX_TRIALS}. "
            "Use fewer pictures, codecs, rates or repeats."
        )


def load_study(folder: Path) -> Study:
    if not (folder / FILE).exists():
        raise UserError(f"There is no test in {folder}. Name the pictures to make one from.")
    try:
        return Study.model_validate_json(read_text(folder / FILE, _SIZE_LIMIT))
    except ValidationError as error:
        if (first := error.errors()[0])["loc"] == ("version",) and isinstance(first["input"], int):
            raise UserError(f"{folder / FILE} is from a later xsgate. Upgrade xsgate.") from None
        raise UserError(f"{folder / FILE} is damaged: {first_mistake(error)}. Restore it.") from None


def image_path(folder: Path, number: int) -> Path:
    return folder / "stimuli" / f"{number:04}.png"


def phases(folder: Path, stimulus: Stimulus, side: str, flickers: bool) -> list[tuple[Floats, Floats]]:
    """The left and right pictures of each phase, with the test picture on the given side."""
    reference, test = (_read_image(image_path(folder, n)) for n in (stimulus.reference, stimulus.test))
    shown = (test, reference) if side == "left" else (reference, test)
    return [(reference, reference), shown] if flickers else [shown]


def _read_image(path: Path) -> Floats:
    try:
        check_size(path.stat().st_size, str(path), _IMAGE_LIMIT)
        return png.decode(path.read_bytes())
    except (ValueError, IndexError, EOFError):
        raise UserError(f"{path} is damaged. Restore it.") from None


def side_by_side(left: Floats, right: Floats, gap: float) -> Floats:
    return np.concatenate([left, np.full((3, left.shape[1], GAP), gap, left.dtype), right], axis=2)
