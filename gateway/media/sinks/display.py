"""Shows frames in a window or on the whole screen, and plays their audio."""

import re
from fractions import Fraction
from typing import Any
from urllib.parse import parse_qsl

import numpy as np

from xsgate.gateway.errors import UserError, suggest
from xsgate.gateway.media import audio
from xsgate.gateway.media.base import Frame, FrameSink, Options
from xsgate.gateway.media.screen.speaker import Speaker
from xsgate.gateway.media.screen.viewer import Viewer

_KEYS = ("screen", "aspect")


def _parse(name: str) -> tuple[bool, int, Fraction | None]:
    """Whether to fill the screen, the screen's number, and the picture's shape if it is stated."""
    where, _, query = name.lower().partition("?")
    if where not in ("display", "display:", "display:full"):
        raise UserError(f"{name}: write display for a window, or display:full for the whole screen.")
    settings = dict(parse_qsl(query, keep_blank_values=True))
    for key in settings.keys() - set(_KEYS):
        raise UserError(f'{name}: "{key}" is not one of {", ".join(_KEYS)}.{suggest(key, _KEYS)}')
    if not re.fullmatch(r"[0-9]{1,3}", screen := settings.get("screen", "0")):
        raise UserError(f"{name}: screen must be a number, from 0.")
    aspect = None
    if "aspect" in settings:
        match = re.fullmatch(r"([0-9]{1,4}(?:\.[0-9]{1,4})?)[:/]([1-9][0-9]{0,3})", settings["aspect"])
        if not match or not 0.1 <= (aspect := Fraction(match[1]) / int(match[2])) <= 10:
            raise UserError(f"{name}: write the aspect as in 16:9.")
    return where == "display:full", int(screen), aspect


class DisplaySink(FrameSink):
    """Unlike other sinks, it keeps a frame's planes until two more have come."""

    takes_audio = True

    def __init__(self, name: str, options: Options, title: str | None = None) -> None:
        full, screen, aspect = _parse(name)
        self._notify = options.notify
        self._speaker: Speaker | None = None
        self._mute = False
        self.viewer = Viewer(
            title or (options.profile.name if options.profile else "xsgate"), full, screen, aspect
        )

    @property
    def ended(self) -> bool:
        return self.viewer.closed.is_set()

    def no_signal(self, cause: str) -> None:
        self.viewer.show_no_signal(cause)

    def write(self, frame: Frame) -> None:
        if self.viewer.failure:
            raise self.viewer.failure
        self.viewer.show(frame.video, frame.planes, frame.completed)
        self.play_audio(frame)

    def play_audio(self, frame: Frame) -> None:
        if frame.audio is not None and (speaker := self._speaker_for(frame.audio.shape[1])):
            # After a loss it also covers the lost frames, whose time has passed.
            own = audio.sample_at(frame.index + 1, frame.video.rate) - audio.sample_at(
                frame.index, frame.video.rate
            )
            speaker.play(frame.audio[max(0, len(frame.audio) - own) :])

    def _speaker_for(self, channels: int) -> Speaker | None:
        if self._speaker and self._speaker.channels != channels:
            self._close_speaker()
        if not self._speaker and not self._mute:
            try:
                self._speaker = Speaker(channels)
            except UserError as error:
                self._mute = True
                self._notify(str(error))
        return self._speaker

    def report(self) -> dict[str, Any]:
        viewer = self.viewer
        figures: dict[str, Any] = {
            "renderer": viewer.renderer,
            "shown": viewer.shown,
            "skipped": viewer.skipped,
        }
        if delays := viewer.delays.copy():
            spread = (np.percentile(delays, (50, 99, 100)) * 1e6).round().tolist()
            figures["delay_us"] = dict(zip(("p50", "p99", "max"), spread, strict=True))
        if speaker := self._speaker:
            figures["audio_delay_us"] = round(speaker.delay * 1e6)
        return {"display": figures}

    def _close_speaker(self) -> None:
        if self._speaker:
            self._speaker.close()
        self._speaker = None

    def close(self) -> None:
        self._close_speaker()
        self.viewer.close()
