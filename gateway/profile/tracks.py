"""Which streams of an input are played."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from xsgate.gateway.profile.values import Section, shown

_MOST_TRACKS = 16


def _numbers(value: Any) -> Any:
    """Takes 3, "1,2", "3-6" and [1, 2] alike."""
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    spans = [
        re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", part) for part in re.split(r"[, ]+", text.strip("[] "))
    ]
    ranges = [range(int(span[1]), int(span[2] or span[1]) + 1) if span else range(0) for span in spans]
    numbers = [number for each in ranges[: _MOST_TRACKS + 1] for number in each]
    if not all(ranges) or 0 in numbers or not len(set(numbers)) == len(numbers) <= _MOST_TRACKS:
        raise ValueError(
            f"{shown(text)} is not a list of up to {_MOST_TRACKS} different tracks, counted from 1. "
            "Write it as in 2, 3,4 or 1-8."
        )
    return ",".join(map(str, numbers))


class Tracks(Section):
    """Selection from an input with several programmes or tracks."""

    programme: int | None = Field(
        default=None,
        ge=1,
        le=65535,
        description="Programme number. Default: the largest video's.",
    )
    video: int | None = Field(default=None, ge=1, description="Video track. Default: the largest.")
    audio: Annotated[str, BeforeValidator(_numbers)] | None = Field(
        default=None, description="Audio tracks in channel order: 2, 3,4 or 1-8."
    )

    @property
    def audio_numbers(self) -> list[int]:
        return [int(number) for number in self.audio.split(",")] if self.audio else []
