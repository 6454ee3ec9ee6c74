"""Finds the lowest rate at which content meets a threshold of one metric."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from xsgate.gateway import planning
from xsgate.gateway.errors import UserError
from xsgate.gateway.lab.content import Reading
from xsgate.gateway.lab.metrics import LOWER_IS_BETTER, measure, unavailable
from xsgate.gateway.lab.scielab import Display
from xsgate.gateway.media import Frame
from xsgate.gateway.media.conversion.coding import FrameDecoder, FrameEncoder
from xsgate.gateway.profile import Profile, with_settings

STEPS_PER_BIT = 20
CAVEAT = "A metric is no viewing test. Confirm the rate with 'xsgate lab flicker'."


@dataclass(frozen=True)
class Tuning:
    inputs: Sequence[str]
    reading: Reading
    profile: Profile
    metric: str
    threshold: float
    generations: int
    display: Display

    def search(self, tried: Callable[[float, float], None]) -> tuple[Profile, float, bool]:
        """The lowest passing profile, its worst frame's value and True; or the highest rate's, and False."""
        if reason := unavailable(self.metric, self.profile.video):
            raise UserError(reason)
        if self.profile.codec.lossless:
            raise UserError("A lossless profile has no rate to tune. Choose another codec.profile.")
        profiles = self._candidates()

        @cache
        def worst(index: int) -> float:
            values = [value for name in self.inputs for value in self._values(name, profiles[index][1])]
            value = max(values) if self.metric in LOWER_IS_BETTER else min(values)
            tried(profiles[index][0], value)
            return value

        def passes(index: int) -> bool:
            return (
                worst(index) <= self.threshold
                if self.metric in LOWER_IS_BETTER
                else worst(index) >= self.threshold
            )

        index = min(bisect_left(range(len(profiles)), True, key=passes), len(profiles) - 1)
        return profiles[index][1], worst(index), passes(index)

    def _candidates(self) -> list[tuple[float, Profile]]:
        """Every rate that the profile allows, up to that of the uncompressed pictures."""
        candidates, refusal = [], None
        for step in range(
            STEPS_PER_BIT // 2, int(self.profile.video.format.bits_per_pixel * STEPS_PER_BIT) + 1
        ):
            try:
                profile = with_settings(self.profile, [f"codec.bpp={step / STEPS_PER_BIT}"])
                planning.plan(profile)
            except (UserError, ValueError) as error:
                refusal = error
            else:
                candidates.append((step / STEPS_PER_BIT, profile))
        if not candidates:
            raise UserError(str(refusal))
        return candidates

    def _values(self, name: str, profile: Profile) -> list[float]:
        values = measure(self._pairs(name, profile), [self.metric], self.display).frames[self.metric]
        if any(map(math.isnan, values)):
            raise UserError(f"{self.metric} has no value for a frame of {name}. Use another --metric.")
        return values

    def _pairs(self, name: str, profile: Profile) -> Iterator[tuple[Frame, Frame]]:
        links = [(FrameEncoder(profile), FrameDecoder()) for _ in range(self.generations)]
        for frame in self.reading.frames(name, profile):
            original = None
            for encoder, decoder in links:
                coded = encoder.encode(frame)
                original = original or Frame(coded.video, coded.planes)  # as the first link takes it in
                frame = decoder.decode(coded)
            yield original or frame, frame
