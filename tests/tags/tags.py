"""Frames that carry their number, and the audit of what comes out at the far end."""

import asyncio
import contextlib
import itertools
from typing import NamedTuple

import numpy as np

import xsgate
from tests.library.links import SHAPES, SMALL

BITS, BAR = 16, 8  # bars of this width, over the picture's whole height
LOW, HIGH = 0.25, 0.75  # of full scale


def tagged(number):
    bits = number >> np.arange(BITS) & 1
    line = np.repeat(np.where(bits, HIGH, LOW) * 1024, BAR).astype(np.uint16)
    return [np.tile(line, (SHAPES[0][0], 1)), *(np.full(shape, 512, np.uint16) for shape in SHAPES[1:])]


def tag_of(luma, depth=10):
    """None unless every line has the same number, as in a slate or a mixture of two frames."""
    levels = luma.reshape(-1, BITS, BAR)[:, :, 2:-2].mean(axis=2) / (1 << depth)
    bits = levels > 0.5
    if np.abs(levels - np.where(bits, HIGH, LOW)).max() > 0.15 or (bits != bits[0]).any():
        return None
    return int(bits[0] @ (1 << np.arange(BITS)))


class Camera:
    def __init__(self, link):
        self.link, self.next = link, 0

    async def run(self):
        for self.next in itertools.count(1):
            await self.link.write(tagged(self.next - 1))


@contextlib.asynccontextmanager
async def camera(to, settings=None):
    async with xsgate.send("1080p50", to=to, settings=SMALL | (settings or {})) as link:
        running = Camera(link)
        task = asyncio.create_task(running.run())
        try:
            yield running
        finally:
            task.cancel()


class Admitted(NamedTuple):
    """How many frames the links' reports own up to."""

    missing: int = 0
    doubled: int = 0
    spoilt: int = 0

    @classmethod
    def by(cls, links):
        def count(*names):
            reports = [link.stats().report() for link in links]
            return sum(report.get(part, {}).get(key) or 0 for report in reports for part, key in names)

        spoilt = count(("frames", "damaged"), ("frames", "recovering"), ("input", "damaged"))
        lost = count(("frames", "lost"), ("input", "lost_frames"))
        dropped = count(("frames", "dropped"), ("input", "dropped"), ("output", "dropped"))
        return cls(spoilt + lost + dropped, spoilt + count(("frames", "repeated")), spoilt)

    def since(self, earlier):
        return Admitted(*(now - then for now, then in zip(self, earlier, strict=True)))


def audit(tags, span, admitted):
    """Fails unless the frames of the span are in order and every fault is admitted. Returns the missing."""
    places = [place for place, tag in enumerate(tags) if tag in span]
    assert places, f"no frame of {span} arrived: {tags}"
    shown = tags[places[0] : places[-1] + 1]
    whole = [tag for tag in shown if tag is not None]
    missing = set(span) - set(whole)
    assert whole == sorted(whole), f"frames are out of order: {shown}"
    assert len(missing) <= admitted.missing, f"{sorted(missing)} were lost unnoticed: {admitted}"
    assert len(whole) - len(set(whole)) <= admitted.doubled, f"doubled unnoticed: {shown}, {admitted}"
    assert len(shown) - len(whole) <= admitted.spoilt, f"spoilt unnoticed: {shown}, {admitted}"
    return missing
