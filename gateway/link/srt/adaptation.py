"""Lowers a sender's rate, down to codec.min_bpp, while its SRT route cannot carry all of it."""

import asyncio
import time
from fractions import Fraction

from xsgate.gateway import planning
from xsgate.gateway.errors import UserError
from xsgate.gateway.figures import Report
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.sending.engine import Engine
from xsgate.gateway.link.sending.input import Input
from xsgate.gateway.link.srt.tunnel import Tunnel
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.coding import RATE_KEYS
from xsgate.transport.srt.rate import RateControl

_TICK_SECONDS = 0.02


class Adaptation:
    def __init__(self, job: Job, opened: Input, engine: Engine, tunnel: Tunnel, events: Events) -> None:
        self._engine, self._tunnel, self._events = engine, tunnel, events
        profile, floor = engine.profile, job.profile.codec.min_bpp
        self._as_given = {key: getattr(profile.codec, key) for key in RATE_KEYS}
        self._full = self._floor = self._bpp = Fraction(
            8 * opened.picture_bytes, profile.video.picture_pixels
        )
        self._controls: list[RateControl] = []
        if floor and not (tunnel and opened.plan):
            events.warning(
                "codec.min_bpp has no effect: it needs an SRT link, and an input that is coded here."
            )
        elif floor and floor > self._full + Fraction(1, 100):
            raise UserError(f"codec.min_bpp is above the stream's {float(self._full):.3g} bpp. Lower it.")
        elif floor and floor < self._full:
            planning.plan(self._at(floor))  # a floor that cannot be coded is refused now
            self._floor = floor
            self._controls = [RateControl(float(floor / self._full)) for _ in tunnel.statistics()]

    def _at(self, bpp: Fraction) -> Profile:
        profile = self._engine.profile
        keys = self._as_given if bpp == self._full else dict.fromkeys(RATE_KEYS) | {"bpp": bpp}
        return profile.replace(codec=profile.codec.replace(**keys))

    async def run(self) -> None:
        while self._controls:
            await asyncio.sleep(_TICK_SECONDS)
            now, paths = time.monotonic(), zip(self._controls, self._tunnel.statistics(), strict=True)
            shares = [(known.alive, control.update(now, known)) for control, known in paths]
            _, share = max(shares)  # one path that carries it all is enough
            bpp = self._full if share == 1 else max(self._floor, Fraction(int(100 * share * self._full), 100))
            if bpp == self._bpp:
                continue
            self._engine.recode(self._at(bpp))
            if bpp < self._bpp:
                self._events.warning(
                    f"The route is congested, so the rate is lowered to {float(bpp):g} bpp.", "rate"
                )
            elif bpp == self._full:
                self._events.info(f"The rate is back at {float(bpp):.3g} bpp.")
            self._bpp = bpp

    def report(self) -> Report:
        return {"bandwidth": {"bpp": float(self._bpp)}} if self._tunnel else {}
